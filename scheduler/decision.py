"""Who is served in one slot: as a policy asks, and as the gateway will carry it out."""

from typing import NamedTuple

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.scheduler.clusters import Clusters

SILENT = -1  # in place of a cluster


class Request(NamedTuple):
    """A valid `Choice`. With `terminals`, its `clusters` are all SILENT."""

    clusters: Ints
    terminals: Ints | None = None
    weights: Floats | None = None
    power_w: Floats | None = None


class Decision(NamedTuple):
    """A request, amended for the queues and for the beams that are dark.

    Attributes:
        clusters: The cluster at each beam index, or SILENT.
        active: The beam indexes that are precoded and radiate, ascending.
        muted: Those whose cluster has packets only for terminals out of range. They stay off,
            and their frames count as outages.
        out_of_range: Whether noise alone defeats each terminal; None if it defeats nobody.
        formed: The clusters that `clusters` counts in, if they were formed for this slot alone.
        by_terminal: Whether the policy named terminals, even if none is left to form a cluster.
        weights, power_w: At each beam index, if the policy set them.
        lit: Whether each beam is lit, (beams,); None without hopping.
    """

    clusters: Ints
    active: Ints
    muted: Ints
    out_of_range: Bools | None
    formed: Clusters | None
    by_terminal: bool
    weights: Floats | None
    power_w: Floats | None
    lit: Bools | None

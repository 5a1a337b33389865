"""Who is served in one slot: as a policy asks, and as the gateway will carry it out.

Arrays over beams run over those that have terminals. A place in them is a *beam index*.
"""

from typing import NamedTuple

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.scheduler.clusters import Clusters

SILENT = -1  # in place of a cluster


class Request(NamedTuple):
    """A policy's `Choice`, after its checks. With `terminals`, all `clusters` are SILENT."""

    clusters: Ints
    terminals: Ints | None = None
    weights: Floats | None = None
    power_w: Floats | None = None


class Decision(NamedTuple):
    """A request, amended for the queues and for the beams that are dark.

    Attributes:
        clusters: The cluster at each beam index, or SILENT.
        active: The beam indexes that are precoded and radiate, ascending.
        muted: The beam indexes whose cluster has packets only for terminals that are
            `paused_for_snr`. These beams stay off, and their frames count as outages.
        paused_for_snr: As `OutageBackoff` has it. None under full buffers.
        formed: The clusters that `clusters` refers to, if they were formed for this slot alone.
        by_terminal: Whether the policy named terminals, even if none was left to form a cluster.
        weights: At each beam index, if the policy set them.
        asked_power_w: Likewise.
        lit: (beams,): whether each beam is lit. None if neither hopping nor a handover darkens any.
    """

    clusters: Ints
    active: Ints
    muted: Ints
    paused_for_snr: Bools | None
    formed: Clusters | None
    by_terminal: bool
    weights: Floats | None
    asked_power_w: Floats | None
    lit: Bools | None

"""A scenario's beams, its terminals and their clear-sky channel."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.errors import BeamcastError
from beamcast.channel import colouring
from beamcast.channel.antenna import Antenna
from beamcast.channel.budget import Channel, Downlink
from beamcast.channel.coverage import NOT_COVERED
from beamcast.channel.geometry import Viewpoint
from beamcast.scenarios.describing.schema import SETTINGS
from beamcast.scenarios.readers.beams import BeamTable
from beamcast.scenarios.readers.labels import Labels

_BEGINNINGS = (
    "seed",
    "satellite.",
    "beams.",
    "terminals.",
    "channel.",
    "tables.",
    "array.",
    "propagation.",
    "csi.phase_reference",
)
_APPLIED_LATER = ("satellite.feed_power_w", "satellite.eirp_dbw_per_mhz", "terminals.balance_db")
# The settings that a deployment depends on.
DEPLOYMENT_SETTINGS = [
    key for key in SETTINGS if key.startswith(_BEGINNINGS) and key not in _APPLIED_LATER
]


@dataclass(frozen=True)
class Deployment:
    """What stays fixed through a run. A user's own channel has no antenna, and maybe no positions.

    `channel` has a feed for each beam, at the satellite's stated position. For an array, those are
    its steered beams. For a series, it has the root of each mean power. Polarisation comes later,
    so each beam here is a spot of `beam_plan.py`.
    """

    channel: Channel
    names: pd.Series
    columns: pd.DataFrame  # the terminals file's other columns
    beams: Labels
    viewpoint: Viewpoint
    positions_deg: Floats | None = None
    centres_deg: Floats | None = None
    ids: dict[str, list[str]] = field(default_factory=dict)  # of the terminals, in their own file
    named: bool = False  # whether `names` can stand for their ids
    beam_table: BeamTable | None = None  # if the beams came from one
    antenna: Antenna | None = None
    downlink: Downlink | None = None
    series: Matrix | None = None  # (steps, terminals, feeds)
    warnings: tuple[str, ...] = ()  # that making it gave

    @property
    def terminals(self) -> Labels:
        return Labels(self.names.tolist(), self.ids, self.named, self.columns)

    @cached_property
    def beam_offsets_deg(self) -> Floats | None:
        """Each terminal's angle east and north of its beam's axis."""
        if self.positions_deg is None or self.centres_deg is None:
            return None
        axes = self.viewpoint.direction(*self.centres_deg.T)[self.channel.beam]
        return np.degrees(self.viewpoint.direction(*self.positions_deg.T) - axes)[:, :2]

    @property
    def terminals_per_beam(self) -> Ints:
        beam = self.channel.beam
        return np.bincount(beam[beam != NOT_COVERED], minlength=len(self.beams.names))

    def colours(self, count: int) -> Ints:
        """Each beam's sub-band, out of `count`."""
        if count == 1:
            return np.zeros(len(self.beams.names), np.int64)
        if self.beam_table and (own := self.beam_table.colour) is not None:
            if own.max() >= count:
                raise BeamcastError(
                    f"beams.file has {own.max() + 1} colours, and precoding.method has {count}. "
                    "Choose a method with as many, or remove the column."
                )
            return own
        return colouring.plan_colours(self.coupling, self.adjacent, count)

    def gateways(self, count: int) -> Ints:
        """Each beam's gateway: as the beams file says, or else in `count` even, compact groups."""
        beams = np.arange(len(self.beams.names))
        if count == 1:
            return np.zeros_like(beams)
        if self.beam_table and (own := self.beam_table.gateway) is not None:
            if count != own.max() + 1:
                raise BeamcastError(
                    f"beams.file names {own.max() + 1} gateways, and gateways.count is {count}. "
                    "Make them agree, or remove the column."
                )
            return own
        if self.antenna is None:
            beams = np.flatnonzero(self.terminals_per_beam)
        if count > len(beams):
            raise BeamcastError(
                f"gateways.count = {count} is more than the {len(beams)} beams. Lower it."
            )
        if self.antenna is not None:
            return _halves(self.viewpoint.direction(*self.antenna.centres_deg.T), count)
        own = np.arange(len(beams)) * count // len(beams)
        gateway = own[colouring.mean_gains(self.channel)[beams].argmax(axis=0)]  # of spare feeds
        gateway[beams] = own
        return gateway

    @cached_property
    def coupling(self) -> Floats:
        """How much each pair of beams would interfere, (beams, beams)."""
        if self.centres_deg is None or self.antenna is None:
            return colouring.measured_coupling(self.channel)
        return colouring.geometric_coupling(self.viewpoint.direction(*self.centres_deg.T))

    @cached_property
    def adjacent(self) -> Bools:
        """Whether each pair of beams are neighbours, (beams, beams)."""
        if self.centres_deg is None or self.antenna is None:
            return colouring.measured_adjacency(self.channel)
        return colouring.geometric_adjacency(self.viewpoint.direction(*self.centres_deg.T))


def _halves(axes: Floats, count: int) -> Ints:
    """Cut the beams across their longest extent, and each part again, until there are `count`."""
    group = np.zeros(len(axes), np.int64)
    if count > 1:
        longest = np.linalg.svd(axes - axes.mean(axis=0), full_matrices=False)[2][0]
        order = np.argsort((axes @ longest * np.sign(longest.sum())).round(12), kind="stable")
        near, far = np.split(order, [len(axes) * (count // 2) // count])
        group[near] = _halves(axes[near], count // 2)
        group[far] = count // 2 + _halves(axes[far], count - count // 2)
    return group

"""The channel of satellites that pass overhead, one at a time, with beams held on the ground."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.budget import Channel, Downlink
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.model import (
    NO_SATELLITE,
    STEP_ROUNDING,
    ChannelModel,
    Instant,
    Path,
    path_loss_db,
)
from beamcast.channel.orbit import Course

PATH_STEP_S = 0.25  # in this time, a satellite at 600 km moves at most 0.2° across the sky


def path_step(time_s: float) -> int:
    return math.floor(time_s / PATH_STEP_S + STEP_ROUNDING)


@dataclass(frozen=True)
class Scene:
    """All that the channel follows from, at any place of the satellite.

    Attributes:
        positions_km: (terminals, 3).
        min_elevation_deg: A terminal that sees the satellite lower than this hears nothing.
        propagation_s: Gives each terminal's delay from a place of the satellite.
    """

    antenna: SteeredAntenna
    orbit: Course
    positions_km: Floats
    downlink: Downlink
    min_elevation_deg: float
    propagation_s: Callable[[Viewpoint], Floats]


class PassModel(ChannelModel):
    """Works out rows only when they are asked for, so memory does not grow with the pass."""

    def __init__(self, channel: Channel, scene: Scene) -> None:
        """`channel` is the deployment's, with the satellite at its stated position."""
        super().__init__(channel.beam, channel.feed_phase_rad)
        self._scene = scene
        self._usual_gain = channel.own_gain()
        self._beams = np.arange(channel.matrix.shape[1])
        self._terminals_of_beam = [np.flatnonzero(self.beam == beam) for beam in self._beams]
        self._cached_path = lru_cache(4)(self._path)
        self._cached_instant = lru_cache(2)(self._instant)

    def at(self, time_s: float) -> Instant:
        return self._cached_instant(time_s)

    def _instant(self, time_s: float) -> Instant:
        viewpoint = self._scene.orbit.at(time_s)
        antenna = self._scene.antenna.seen_from(viewpoint)
        path = self._cached_path(path_step(time_s))
        rows = partial(self._rows, viewpoint, antenna, path.hidden)
        service = self._scene.orbit.service(time_s)
        return Instant(rows=rows, version=time_s, path=path, antenna=antenna, service=service)

    def _rows(
        self, viewpoint: Viewpoint, antenna: SteeredAntenna, hidden: Bools | None, terminals: Ints
    ) -> Matrix:
        directions, range_km = viewpoint.sight(self._scene.positions_km[terminals])
        own_feed = self.beam[terminals] if self.has_own_feeds else None
        field = self._field(antenna, directions)
        rows = self._scene.downlink.rows(field, terminals, viewpoint, range_km, own_feed)
        if hidden is not None:
            rows[hidden[terminals]] = 0
        return rows

    def _field(self, antenna: SteeredAntenna, directions: Floats) -> Matrix:
        """Of every feed toward each direction, (directions, feeds)."""
        return antenna.toward(directions, self._beams)

    def _path(self, step: int) -> Path:
        """The path in the middle of a step."""
        scene = self._scene
        time_s = (step + 0.5) * PATH_STEP_S
        viewpoint = scene.orbit.at(time_s)
        antenna = scene.antenna.seen_from(viewpoint)
        directions, range_km = viewpoint.sight(scene.positions_km)

        gain = np.zeros(len(self.beam))
        for beam, terminals in enumerate(self._terminals_of_beam):
            field = antenna.toward(directions[terminals], np.array([beam]))
            gain[terminals] = np.abs(field[:, 0]) ** 2
        gain *= scene.downlink.scale(np.arange(len(gain)), viewpoint, range_km) ** 2
        if scene.downlink.feed_power is not None:
            gain *= scene.downlink.feed_power[self.beam]

        hidden = viewpoint.elevation_at(range_km) < scene.min_elevation_deg
        hidden |= scene.orbit.service(time_s).satellite == NO_SATELLITE
        hidden &= self.beam >= 0
        return Path(
            step=step,
            loss_db=path_loss_db(gain * ~hidden, self._usual_gain),
            hidden=hidden if hidden.any() else None,
            propagation_s=scene.propagation_s(viewpoint),
        )

"""The clear-sky channel over time: a still one, a user's series, or a satellite's pass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.errors import BeamcastError
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.budget import Channel, Downlink, decibels, in_parts, reference_to_own_feed
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.orbit import Orbit
from beamcast.channel.phased_array import PhasedArray

PATH_STEP_S = 0.25  # in which a satellite at 600 km moves 0.2° across the sky, at most
UNHEARD_DB = 300.0  # in place of an infinite loss
_ROUNDING = 1e-9


class Path(NamedTuple):
    """What changes slowly for each terminal, (terminals,). It holds for one step of a course."""

    step: int
    loss_db: Floats  # of SNR, against that of the deployment's channel
    hidden: Bools | None = None  # whether the satellite stands too low; None if it does for nobody
    propagation_s: Floats | None = None


class Instant(NamedTuple):
    """The clear-sky channel at one time.

    Attributes:
        rows: Gives some terminals' channels as a new array, (terminals, feeds).
        matrix: All of them, if they are at hand.
        version: Equal at two times only if the rows are.
        path: None if the channel never moves.
        beamformer: B, (elements, beams), if the feeds are an array's steered beams.
    """

    rows: Callable[[Ints], Matrix]
    matrix: Matrix | None = None
    version: float = 0
    path: Path | None = None
    beamformer: Matrix | None = None


class Course(ABC):
    """`channel` is the deployment's: each beam's own feed, at the satellite's stated position.

    With `over_elements`, the course's feeds are an array's elements instead.
    """

    moves = True

    def __init__(self, channel: Channel, elements: int = 0) -> None:
        self.beam, self.over_elements = channel.beam, elements > 0
        self.feed_phase_rad = np.zeros(elements) if elements else channel.feed_phase_rad

    @abstractmethod
    def at(self, time_s: float) -> Instant:
        """At any time, in any order, even before the run."""


class Still(Course):
    moves = False

    def __init__(
        self, channel: Channel, beamformer: Matrix | None, elements: Matrix | None
    ) -> None:
        super().__init__(channel, 0 if elements is None else elements.shape[1])
        matrix = channel.matrix if elements is None else elements
        self._instant = Instant(matrix.__getitem__, matrix, beamformer=beamformer)

    def at(self, time_s: float) -> Instant:
        return self._instant


def element_matrix(
    array: PhasedArray, viewpoint: Viewpoint, positions_km: Floats, downlink: Downlink
) -> Matrix:
    """Every terminal's channel from every element."""
    matrix = np.empty((len(positions_km), array.elements), complex)
    for rows in in_parts(len(matrix)):
        directions, range_km = viewpoint.sight(positions_km[rows])
        matrix[rows] = downlink.rows(array.element_fields(directions), rows, range_km, None)
    return matrix


class Series(Course):
    """Each of a user's matrices holds for `step_s`. Before the run, the first does."""

    def __init__(self, channel: Channel, matrices: Matrix, step_s: float, own_feed: bool) -> None:
        super().__init__(channel)
        self._matrices, self._step_s, self._own_feed = matrices, step_s, own_feed
        self._gain, self._instant = channel.own_gain(), lru_cache(4)(self._at_step)

    def check_reaches(self, time_s: float) -> None:
        """Refuse a slot that would start at `time_s`, if that is past the last matrix."""
        if time_s / self._step_s + _ROUNDING >= len(self._matrices):
            raise BeamcastError(
                f"channel.file's {len(self._matrices):,} matrices, of channel.step_s = "
                f"{self._step_s:g} each, end before the run does. Set run.seconds to "
                f"{len(self._matrices) * self._step_s:.9g} or less, or give more."
            )

    def at(self, time_s: float) -> Instant:
        self.check_reaches(time_s)
        return self._instant(max(math.floor(time_s / self._step_s + _ROUNDING), 0))

    def _at_step(self, step: int) -> Instant:
        matrix = self._matrices[step]
        if self._own_feed:
            matrix = reference_to_own_feed(matrix, self.beam)
        gain = Channel(matrix, self.beam, self.feed_phase_rad).own_gain()
        return Instant(matrix.__getitem__, matrix, step, Path(step, _loss_db(gain, self._gain)))


class Pass(Course):
    """Rows are worked out when asked for, at the very time, so memory does not grow with it.

    A terminal that sees the satellite under `min_elevation_deg` hears nothing.
    """

    def __init__(
        self,
        channel: Channel,
        antenna: SteeredAntenna,
        elements: int,
        orbit: Orbit,
        positions_km: Floats,
        downlink: Downlink,
        min_elevation_deg: float,
        propagation_s: Callable[[Viewpoint], Floats],
    ) -> None:
        super().__init__(channel, elements)
        self._antenna, self._orbit, self._downlink = antenna, orbit, downlink
        self._positions_km, self._min_elevation_deg = positions_km, min_elevation_deg
        self._propagation_s, self._gain = propagation_s, channel.own_gain()
        self._feeds = np.arange(channel.matrix.shape[1])
        self._of_beams = [np.flatnonzero(self.beam == feed) for feed in self._feeds]
        self._path, self._instant = lru_cache(4)(self._path_at), lru_cache(2)(self._at_time)

    def at(self, time_s: float) -> Instant:
        return self._instant(time_s)

    def _at_time(self, time_s: float) -> Instant:
        viewpoint = self._orbit.at(time_s)
        antenna = self._antenna.seen_from(viewpoint)
        path, beamformer = self._path(math.floor(time_s / PATH_STEP_S + _ROUNDING)), None
        if isinstance(antenna, PhasedArray) and not self.over_elements:
            beamformer = antenna.beamformer
        rows = partial(self._rows, viewpoint, antenna, path.hidden)
        return Instant(rows, None, time_s, path, beamformer)

    def _rows(
        self, viewpoint: Viewpoint, antenna: SteeredAntenna, hidden: Bools | None, terminals: Ints
    ) -> Matrix:
        directions, range_km = viewpoint.sight(self._positions_km[terminals])
        if isinstance(antenna, PhasedArray) and self.over_elements:
            field, beam = antenna.element_fields(directions), None
        else:
            field, beam = antenna.toward(directions, self._feeds), self.beam[terminals]
        rows = self._downlink.rows(field, terminals, range_km, beam)
        if hidden is not None:
            rows[hidden[terminals]] = 0
        return rows

    def _path_at(self, step: int) -> Path:
        """As it is in the middle of the step."""
        viewpoint, downlink = self._orbit.at((step + 0.5) * PATH_STEP_S), self._downlink
        antenna, gain = self._antenna.seen_from(viewpoint), np.zeros(len(self.beam))
        directions, range_km = viewpoint.sight(self._positions_km)
        for feed, own in enumerate(self._of_beams):
            gain[own] = np.abs(antenna.toward(directions[own], np.array([feed]))[:, 0]) ** 2
        gain *= downlink.scale(np.arange(len(gain)), range_km) ** 2
        gain *= 1 if downlink.feed_power is None else downlink.feed_power[self.beam]
        hidden = (viewpoint.elevation_at(range_km) < self._min_elevation_deg) & (self.beam >= 0)
        loss_db = _loss_db(gain * ~hidden, self._gain)
        return Path(step, loss_db, hidden if hidden.any() else None, self._propagation_s(viewpoint))


def _loss_db(gain: Floats, usual: Floats) -> Floats:
    """0 where there is no `usual` gain, as outside the coverage."""
    ratio = np.divide(gain, usual, out=np.ones(len(gain)), where=usual > 0)
    return np.minimum(-decibels(ratio), UNHEARD_DB)

"""A channel that follows a user's series of matrices."""

import math
from functools import lru_cache

from beamcast.base.arrays import Matrix
from beamcast.base.errors import BeamcastError
from beamcast.channel.budget import Channel, reference_to_own_feed
from beamcast.channel.model import STEP_ROUNDING, ChannelModel, Instant, Path, path_loss_db


class SeriesModel(ChannelModel):
    """Each matrix holds for `step_s`. The first one also holds before the run."""

    def __init__(
        self, channel: Channel, matrices: Matrix, step_s: float, own_feed_reference: bool
    ) -> None:
        """`channel` is the deployment's, and `matrices` is (steps, terminals, feeds)."""
        super().__init__(channel.beam, channel.feed_phase_rad)
        self._matrices = matrices
        self._step_s = step_s
        self._own_feed_reference = own_feed_reference
        self._usual_gain = channel.own_gain()
        self._cached_instant = lru_cache(4)(self._instant)

    def check_reaches(self, time_s: float) -> None:
        if time_s / self._step_s + STEP_ROUNDING >= len(self._matrices):
            raise BeamcastError(
                f"channel.file's {len(self._matrices):,} matrices, of channel.step_s = "
                f"{self._step_s:g} each, end before the run does. Set run.seconds to "
                f"{len(self._matrices) * self._step_s:.9g} or less, or give more."
            )

    def at(self, time_s: float) -> Instant:
        self.check_reaches(time_s)
        step = math.floor(time_s / self._step_s + STEP_ROUNDING)
        return self._cached_instant(max(step, 0))

    def _instant(self, step: int) -> Instant:
        matrix = self._matrices[step]
        if self._own_feed_reference:
            matrix = reference_to_own_feed(matrix, self.beam)
        gain = Channel(matrix, self.beam, self.feed_phase_rad).own_gain()
        path = Path(step, loss_db=path_loss_db(gain, self._usual_gain))
        return Instant(rows=matrix.__getitem__, matrix=matrix, version=step, path=path)

"""Whether a run's queues have settled."""

import numpy as np

from beamcast.base.arrays import Ints

_MOST_SAMPLES = 4_096
# A rise must exceed one of two shares: of the data that arrived meanwhile, or of the backlog.
_LEAST_OF_ARRIVALS = 0.01
_LEAST_OF_BACKLOG = 0.1
_LEAST_BITS = 10 * 1_500 * 8  # it must also exceed ten packets, which come and go by chance


class BacklogTrend:
    """Keeps the backlog of all beams at evenly spaced frames, in bounded memory."""

    def __init__(self) -> None:
        self._frames = 0
        self._step = 1  # frames from one sample to the next
        self._bits: Ints = np.zeros(0, np.int64)

    def add(self, bits: Ints) -> None:
        """Take the backlog after each of the next frames, (frames,)."""
        first = -self._frames % self._step
        self._bits = np.concatenate([self._bits, bits[first :: self._step]])
        self._frames += len(bits)
        while len(self._bits) > _MOST_SAMPLES:
            self._bits = self._bits[::2]
            self._step *= 2

    def growth_bps(self, frame_s: float, offered_bps: float) -> float:
        """The slope from the second quarter of the frames to the last, or 0 if it is no trend.

        It is a trend if each quarter's mean is above the one before, and the rise is large enough
        to matter. Queues that fill within the first quarter, and then stay level, have none.
        """
        if len(self._bits) < 4:
            return 0.0
        means = [quarter.mean() for quarter in np.array_split(self._bits, 4)]
        _, second, _, last = means
        rise_bits = last - second
        span_s = self._frames * frame_s / 2
        least_bits = min(_LEAST_OF_ARRIVALS * offered_bps * span_s, _LEAST_OF_BACKLOG * second)
        is_trend = (np.diff(means) > 0).all() and rise_bits > max(least_bits, _LEAST_BITS)
        return float(rise_bits / span_s) if is_trend else 0.0

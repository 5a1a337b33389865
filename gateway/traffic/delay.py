"""Each terminal's packet delays, in memory that does not grow with the run."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel

_BINS_PER_OCTAVE = 16  # so a percentile is within 1/16 of the true one, and mostly far nearer
_OCTAVES = 24  # from one frame up: 45 minutes at the default frame length
BINS = _BINS_PER_OCTAVE * _OCTAVES
_TALLY = np.dtype([("count", "i8"), ("total", "f8"), ("least", "f8"), ("most", "f8")])
_RECENT = np.dtype([("terminal", "u8"), ("frames", "f8")])


class DelayArrays(NamedTuple):
    """Delays in frames, as kernels take them."""

    tally: Records  # of each terminal
    histogram: Ints  # of each terminal
    everyone: Ints  # the sum of the histograms
    recent: Records  # not yet in those three
    recent_count: Ints


@inner_kernel
def count_delay(delays: DelayArrays, terminal: int, frames: float) -> None:
    """Count one delivered packet. No delay is shorter than a frame."""
    entry = delays.recent[delays.recent_count[0]]
    entry["terminal"], entry["frames"] = terminal, frames
    delays.recent_count[0] += 1
    if delays.recent_count[0] == len(delays.recent):
        _file_recent(delays)


@kernel
def _file_recent(delays: DelayArrays) -> None:
    """In one tight loop, the waits for memory overlap."""
    for i in range(delays.recent_count[0]):
        terminal, frames = delays.recent[i]["terminal"], delays.recent[i]["frames"]
        own = delays.tally[terminal]
        own["count"] += 1
        own["total"] += frames
        own["least"], own["most"] = min(own["least"], frames), max(own["most"], frames)
        delays.histogram[terminal, _bin_of(frames)] += 1
        delays.everyone[_bin_of(frames)] += 1
    delays.recent_count[0] = 0


@inner_kernel
def _bin_of(frames: float) -> int:
    """A float's exponent is its octave, and the next four bits are its 16th of that."""
    bits = np.float64(max(frames, 1.0)).view(np.int64)
    return min(int(bits >> 48) - 1023 * _BINS_PER_OCTAVE, BINS - 1)


class Delays:
    """From a packet's arrival to the end of the frame that carries its last byte."""

    def __init__(self, propagation_s: Floats, frame_s: float) -> None:
        self._propagation_s, self._frame_s = propagation_s, frame_s
        self.arrays = DelayArrays(
            np.zeros(len(propagation_s), _TALLY),
            np.zeros((len(propagation_s), BINS), np.uint32),
            np.zeros(BINS, np.int64),
            np.empty(2048, _RECENT),
            np.zeros(1, np.int64),
        )
        self.arrays.tally["least"] = np.inf
        self._warmup: list[Records] = []
        # Under a moving satellite: the present paths, and how much longer those of the packets that
        # have been `_counted` were, in sum, than `_propagation_s`.
        self._now_s = propagation_s
        self._counted, self._longer_s, self._warmup_longer_s = np.zeros((3, len(propagation_s)))

    def follow(self, propagation_s: Floats) -> None:
        """Packets that are delivered from now on take these times."""
        if propagation_s is not self._now_s:
            self._file()
            self._now_s = propagation_s

    def _file(self) -> None:
        _file_recent(self.arrays)
        count = self.arrays.tally["count"]
        self._longer_s += (count - self._counted) * (self._now_s - self._propagation_s)
        self._counted[:] = count

    def end_warmup(self) -> None:
        self._file()
        self._warmup_longer_s = self._longer_s.copy()
        self._warmup = [array.copy() for array in self.arrays[:3]]

    def figures(self, steady: bool) -> tuple[dict[str, Floats], dict[str, float]]:
        """Columns for each terminal, and figures over all: of the run, or since its warm-up."""
        self._file()
        tally, histogram, everyone = self.arrays[:3]
        count, total, least, most = (tally[name] for name in ("count", "total", "least", "most"))
        if steady:  # `least` and `most` only bound a percentile, and still do
            before, *counts = self._warmup or self.arrays[:3]
            count, total = count - before["count"], total - before["total"]
            histogram, everyone = histogram - counts[0], everyone - counts[1]
        longer_s = self._longer_s - steady * self._warmup_longer_s
        propagation_s = self._propagation_s + longer_s / np.maximum(count, 1)
        with np.errstate(invalid="ignore"):
            mean_s = self._frame_s * total / count
            overall_s = self._frame_s * total.sum() / count.sum()
            travel_s = np.nansum(propagation_s * count) / count.sum()
        p95_s = self._frame_s * _percentile(0.95, histogram, count, least, most)
        overall = np.array([count.sum()]), np.array([least.min()]), np.array([most.max()])
        overall_p95 = _percentile(0.95, everyone[None], *overall)[0]
        columns = {
            "delay_mean_s": mean_s,
            "delay_p95_s": p95_s,
            "total_delay_mean_s": mean_s + propagation_s,
            "total_delay_p95_s": p95_s + propagation_s,
        }
        return columns, {
            "delay_mean_s": float(overall_s),
            "delay_p95_s": float(self._frame_s * overall_p95),
            "total_delay_mean_s": float(overall_s + travel_s),
        }


@kernel
def _percentile(share: float, histogram: Ints, count: Ints, least: Floats, most: Floats) -> Floats:
    """Of each row, by linear interpolation within a bin; NaN for an empty row."""
    result = np.full(len(histogram), np.nan)
    for row in np.flatnonzero(count):
        index, below, rank = _bin_of(most[row]) + 1, count[row], share * count[row]
        while below >= rank and index:  # from the top, which is the nearer end
            index -= 1
            below -= histogram[row, index]
        octave, step = divmod(index, _BINS_PER_OCTAVE)
        steps = step + (rank - below) / histogram[row, index]
        result[row] = min(max(2.0**octave * (1 + steps / _BINS_PER_OCTAVE), least[row]), most[row])
    return result

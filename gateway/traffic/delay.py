"""Each terminal's packet delays, in memory that does not grow with the run."""

import numpy as np

from channel.arrays import Floats, Ints, Records, inner_kernel, kernel

_BINS_PER_OCTAVE = 16  # so a percentile is within 1/16 of the true one, and mostly far nearer
_OCTAVES = 24  # from one frame up: 45 minutes at the default frame length
BINS = _BINS_PER_OCTAVE * _OCTAVES
TALLY = np.dtype([("count", "i8"), ("total", "f8"), ("least", "f8"), ("most", "f8")])


@inner_kernel
def count_delay(tally: Records, histogram: Ints, terminal: int, frames: float) -> None:
    """Count one delivered packet. No delay is shorter than a frame."""
    own = tally[terminal]
    own["count"] += 1
    own["total"] += frames
    own["least"], own["most"] = min(own["least"], frames), max(own["most"], frames)
    histogram[terminal, bin_of(frames)] += 1


@inner_kernel
def bin_of(frames: float) -> int:
    """A float's exponent is its octave, and the next four bits are its 16th of that."""
    bits = np.float64(max(frames, 1.0)).view(np.int64)
    return min(int(bits >> 48) - 1023 * _BINS_PER_OCTAVE, BINS - 1)


class Delays:
    """From a packet's arrival to the end of the frame that carries its last byte."""

    def __init__(self, propagation_s: Floats, frame_s: float) -> None:
        self._propagation_s, self._frame_s = propagation_s, frame_s
        self.tally = np.zeros(len(propagation_s), TALLY)
        self.tally["least"] = np.inf
        self.histogram = np.zeros((len(propagation_s), BINS), np.uint32)

    def figures(self) -> tuple[dict[str, Floats], dict[str, float]]:
        """Columns for each terminal, and figures over all delivered packets."""
        count, total, least, most = (
            self.tally[name] for name in ("count", "total", "least", "most")
        )
        everyone = self.histogram.sum(axis=0, keepdims=True, dtype=np.int64)
        with np.errstate(invalid="ignore"):
            mean_s = self._frame_s * total / count
            overall_s = self._frame_s * total.sum() / count.sum()
            travel_s = np.nansum(self._propagation_s * count) / count.sum()
        p95_s = self._frame_s * np.minimum(
            np.maximum(_percentile(self.histogram, 0.95), least), most
        )
        overall_p95 = min(max(_percentile(everyone, 0.95)[0], least.min()), most.max())
        columns = {
            "delay_mean_s": mean_s,
            "delay_p95_s": p95_s,
            "total_delay_mean_s": mean_s + self._propagation_s,
            "total_delay_p95_s": p95_s + self._propagation_s,
        }
        return columns, {
            "delay_mean_s": float(overall_s),
            "delay_p95_s": float(self._frame_s * overall_p95),
            "total_delay_mean_s": float(overall_s + travel_s),
        }


@kernel
def _percentile(histogram: Ints, share: float) -> Floats:
    """Of each row, in frames, by linear interpolation within a bin; NaN for an empty row."""
    result = np.full(len(histogram), np.nan)
    for row, counts in enumerate(histogram):
        left = share * counts.sum()
        for place, count in enumerate(counts):
            if count and count >= left:
                octave, step = divmod(place, _BINS_PER_OCTAVE)
                result[row] = 2.0**octave * (1 + (step + left / count) / _BINS_PER_OCTAVE)
                break
            left -= count
    return result

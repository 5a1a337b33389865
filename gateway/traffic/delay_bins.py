"""The logarithmic bins of a histogram of delays, and percentiles from one. Delays are in frames."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, kernel

_BIN_BITS = 4
_BINS_PER_OCTAVE = 2**_BIN_BITS  # so a percentile is within 1/16 of the true one, and mostly nearer
_OCTAVES = 24  # from one frame up: 45 minutes at the default frame length
BINS = _BINS_PER_OCTAVE * _OCTAVES

_MANTISSA_BITS = 52  # this and the next are those of a float64
_EXPONENT_BIAS = 1023


@inner_kernel
def bin_of(frames: float) -> int:
    """A float's exponent is its octave, and its mantissa's first bits are its bin in the octave."""
    bits = np.float64(max(frames, 1.0)).view(np.int64)
    leading_bits = int(bits >> (_MANTISSA_BITS - _BIN_BITS))
    return min(leading_bits - _EXPONENT_BIAS * _BINS_PER_OCTAVE, BINS - 1)


@kernel
def percentile(share: float, histogram: Ints, count: Ints, least: Floats, most: Floats) -> Floats:
    """The delay below which `share` of each row lies, by linear interpolation within its bin.

    Args:
        histogram: (rows, BINS). An empty row gives NaN.
        count: Each row's sum.
        least, most: Bounds on each row's delays, and so on the result.
    """
    result = np.empty(len(histogram))
    for row in range(len(histogram)):
        if not count[row]:
            result[row] = np.nan
            continue
        rank = share * count[row]
        # The search starts at the top, which is the nearer end for a high percentile.
        index = bin_of(most[row]) + 1
        below = count[row]  # how many delays are in the bins below `index`
        while below >= rank and index:
            index -= 1
            below -= histogram[row, index]
        octave, bin_in_octave = divmod(index, _BINS_PER_OCTAVE)
        position = bin_in_octave + (rank - below) / histogram[row, index]
        frames = 2.0**octave * (1 + position / _BINS_PER_OCTAVE)
        result[row] = min(max(frames, least[row]), most[row])
    return result

"""Products of matrices that are mostly zero, as channels are under a CSI floor."""

from typing import Any

import numpy as np

from beamcast.base import lanes
from beamcast.base.arrays import Ints, Matrix
from beamcast.base.kernels import inner_kernel, summing_kernel

SPARSE_BELOW = 1 / 3  # the share of nonzero entries; above it, BLAS is faster


@inner_kernel
def nonzero_terms(row: Matrix, first: int, which: Ints, factors: Matrix) -> int:
    """List the nonzero entries of `row[first:]`, and return how many there are.

    Their indexes in `row` go to the start of `which`, and their values to that of `factors`.
    """
    terms = 0
    for j in range(first, len(row)):
        value = row[np.uint64(j)]
        which[np.uint64(terms)] = j
        factors[np.uint64(terms)] = value
        terms += value != 0  # the next entry overwrites a zero, so no branch is needed
    return terms


@inner_kernel
def combine_rows(target: Matrix, rows: Matrix, first: int, which: Ints, factors: Matrix) -> None:
    """Set `target` to Σ factors[k]·rows[which[k], first : first + len(target)].

    `target` may be that part of one of the rows. All three are contiguous, and of one type.
    """
    width = lanes.LANE_BYTES // target.itemsize
    if len(target) < width:
        for j in range(len(target)):
            total = target.dtype.type(0)
            for k in range(len(which)):
                total += factors[k] * rows[which[k], np.uint64(first + j)]
            target[j] = total
        return

    # The last lanes overlap those before them, so they are read before anything is written.
    last = len(target) - width
    last_lanes = _combined_lanes(rows, first + last, which, factors)
    for start in range(0, last, width):
        lanes.store(target, start, _combined_lanes(rows, first + start, which, factors))
    lanes.store(target, last, last_lanes)


@inner_kernel
def _combined_lanes(rows: Matrix, start: int, which: Ints, factors: Matrix) -> Any:
    by_real_parts = lanes.zeros(rows)
    by_imaginary_parts = lanes.zeros(rows)
    for k in range(len(which)):
        entries = lanes.load(rows[which[k]], start)
        by_real_parts = lanes.add_multiple(by_real_parts, factors[k].real, entries)
        by_imaginary_parts = lanes.add_multiple(by_imaginary_parts, factors[k].imag, entries)
    return lanes.add_times_j(by_real_parts, by_imaginary_parts)


@summing_kernel
def power_of(row: Matrix) -> float:
    """Σ|row_j|², summed in the row's own precision."""
    power = np.float32(0)  # Numba widens it if the row is in double precision
    for j in range(len(row)):
        power += row[j].real * row[j].real + row[j].imag * row[j].imag
    return float(power)


def narrow_order(matrix: Matrix) -> Ints:
    """An order of the columns in which MᴴM is banded: reverse Cuthill-McKee."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = csr_array(matrix != 0)
    return reverse_cuthill_mckee((pattern.T @ pattern).tocsr(), symmetric_mode=True)

"""Products of matrices that are mostly zero, as channels are under a CSI floor."""

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.base.kernels import inner_kernel, summing_kernel

SPARSE_BELOW = 1 / 3  # the share of nonzero entries; above it, BLAS is faster
PADDING = 3  # how many entries `add_rows` may read past the last term


@summing_kernel
def add_rows(
    target: Matrix, rows: Matrix, first: int, which: Ints, factors: Matrix, terms: int
) -> None:
    """target += Σ factors[k]·rows[which[k], first:], for k below `terms`.

    The loop takes four terms at a time, which the compiler vectorises. So the terms must be
    followed by `PADDING` factors of 0, as `nonzero_terms` leaves them.
    """
    for k in range(0, terms, 4):
        a = factors[k]
        b = factors[k + 1]
        c = factors[k + 2]
        d = factors[k + 3]
        row_a = rows[which[k], first:]
        row_b = rows[which[k + 1], first:]
        row_c = rows[which[k + 2], first:]
        row_d = rows[which[k + 3], first:]
        for i in range(len(target)):
            target[i] += a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]


@inner_kernel
def nonzero_terms(row: Matrix, first: int, which: Ints, factors: Matrix) -> int:
    """List the nonzero entries of `row[first:]` for `add_rows`, and return how many there are.

    Their indexes in `row` go to `which`, and their values to `factors`.
    """
    terms = 0
    for j in range(first, len(row)):
        value = row[np.uint64(j)]
        which[terms] = j
        factors[terms] = value
        terms += value != 0  # the next entry overwrites a zero, so no branch is needed
    for k in range(terms, terms + PADDING):
        which[k] = 0
        factors[k] = 0
    return terms


def narrow_order(matrix: Matrix) -> Ints:
    """An order of the columns in which MᴴM is banded: reverse Cuthill-McKee."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = csr_array(matrix != 0)
    return reverse_cuthill_mckee((pattern.T @ pattern).tocsr(), symmetric_mode=True)

"""Products of matrices that are mostly zero, as channels are under a CSI floor."""

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.base.kernels import inner_kernel, summing_kernel

SPARSE_BELOW = 1 / 3  # the share of entries that are not 0; above it, BLAS is faster
SPARE = 3  # entries past the last term that `add_rows` reads


@summing_kernel
def add_rows(
    target: Matrix, rows: Matrix, first: int, which: Ints, factors: Matrix, terms: int
) -> None:
    """target += Σ factors[k]·rows[which[k], first:], with `SPARE` factors of 0 after the terms.

    Four terms at a time is what the compiler will vectorise.
    """
    for k in range(0, terms, 4):
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        w, x = rows[which[k], first:], rows[which[k + 1], first:]
        y, z = rows[which[k + 2], first:], rows[which[k + 3], first:]
        for i in range(len(target)):
            target[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]


@inner_kernel
def gather(row: Matrix, first: int, which: Ints, factors: Matrix) -> int:
    """Put a row's entries that are not 0, from `first` on, as `add_rows` takes them."""
    terms = 0
    for j in range(first, len(row)):
        which[terms], factors[terms] = j, row[np.uint64(j)]
        terms += row[np.uint64(j)] != 0
    for k in range(terms, terms + SPARE):
        which[k], factors[k] = 0, 0
    return terms


def narrow_order(matrix: Matrix) -> Ints:
    """An order of the columns in which MᴴM is banded: reverse Cuthill-McKee."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = csr_array(matrix != 0)
    return reverse_cuthill_mckee((pattern.T @ pattern).tocsr(), symmetric_mode=True)

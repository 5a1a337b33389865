"""Solve Hermitian positive definite systems, free of the GIL.

At 71 feeds this is up to twice as fast as LAPACK's Cholesky solver, and it passes over the zeros of
a banded system.
"""

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.base.kernels import kernel
from beamcast.gateway.sparse import SPARE, add_rows, gather

LARGE = 128  # unknowns, above which LAPACK's blocks make it the faster for a dense system


def solve(grams: Matrix, sides: Matrix) -> bool:
    """`eliminate` each of a stack: (systems, n, n) and (systems, n, columns)."""
    if grams.shape[1] <= LARGE:
        return _eliminate_each(grams, sides)
    from scipy.linalg import get_lapack_funcs

    posv = get_lapack_funcs("posv", (grams, sides))
    for gram, side in zip(grams, sides, strict=True):
        _, side[:], failed = posv(gram, side, lower=True)
        if failed:
            return False
    return True


@kernel
def _eliminate_each(grams: Matrix, sides: Matrix) -> bool:
    solved = True
    for system in range(len(grams)):
        solved &= eliminate(grams[system], sides[system])
    return solved


@kernel
def eliminate(gram: Matrix, side: Matrix) -> bool:
    """Replace `side` by G⁻¹·side, and spoil G. False if G is not positive definite.

    G = Uᴴ·D⁻¹·U, with D the diagonal of U. Each row of U, and of the side, is a sum of others. Both
    arrays are C-contiguous, and of one type.
    """
    size, end = len(gram), 0
    which, factors = np.zeros(size + SPARE + 1, np.uint64), np.zeros(size + SPARE + 1, gram.dtype)
    inverse, column = np.empty(size, gram.dtype), np.empty(size, gram.dtype)
    ends = np.empty(size, np.int64)  # of each row's band
    for i in range(size):
        first, last_end, end = 0, end, size
        while first < i and gram[i, first] == 0:
            first += 1
        while end > last_end and gram[i, end - 1] == 0:
            end -= 1
        for k in range(first, i):
            column[k] = -np.conj(gram[k, i]) * inverse[k]
        terms, ends[i] = gather(column[:i], first, which, factors), end
        add_rows(gram[i, i:end], gram, i, which, factors, terms)
        add_rows(side[i], side, 0, which, factors, terms)
        if not gram[i, i].real > 0:
            return False
        inverse[i] = 1 / gram[i, i].real
    for i in range(size - 1, -1, -1):
        terms = gather(gram[i, : ends[i]], i + 1, which, factors)
        for k in range(terms):
            factors[k] = -factors[k]
        row, scale = side[i], inverse[i].real
        add_rows(row, side, 0, which, factors, terms)
        for j in range(len(row)):
            row[j] *= scale
    return True

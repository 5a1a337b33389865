"""Solve Hermitian positive definite systems, free of the GIL.

At 71 feeds this is up to twice as fast as LAPACK's Cholesky solver, and it skips the zeros of a
banded system.
"""

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.base.kernels import kernel
from beamcast.gateway.sparse import PADDING, add_rows, nonzero_terms

LARGE = 128  # unknowns; LAPACK's blocked solver is faster for a dense system that has more


def solve(grams: Matrix, sides: Matrix) -> bool:
    """Do as `eliminate` for a stack of systems: (systems, n, n) and (systems, n, columns)."""
    if grams.shape[1] <= LARGE:
        return _eliminate_each(grams, sides)
    from scipy.linalg import get_lapack_funcs

    posv = get_lapack_funcs("posv", (grams, sides))
    for gram, rhs in zip(grams, sides, strict=True):
        _, solution, failed = posv(gram, rhs, lower=True)
        rhs[:] = solution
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
def eliminate(gram: Matrix, rhs: Matrix) -> bool:
    """Replace `rhs` by G⁻¹·rhs. Returns False if G is not positive definite.

    G's upper triangle is overwritten by U, where G = Uᴴ·D⁻¹·U and D is the diagonal of U. Every
    step adds multiples of other rows to one row. Both arrays are C-contiguous, and of one type.
    """
    size = len(gram)
    which = np.zeros(size + PADDING + 1, np.uint64)  # this and `factors` are for `add_rows`
    factors = np.zeros(size + PADDING + 1, gram.dtype)
    multiples = np.empty(size, gram.dtype)  # of the rows above, to be added to the present one
    inverse_pivots = np.empty(size, gram.dtype)
    band_ends = np.empty(size, np.int64)

    # Forward elimination. Row i is 0 outside its band, the columns from `first` to `end`. A band
    # ends no sooner than the one above it, which may fill it in.
    end = 0
    for i in range(size):
        first = 0
        while first < i and gram[i, first] == 0:
            first += 1
        end_above = end
        end = size
        while end > end_above and gram[i, end - 1] == 0:
            end -= 1
        band_ends[i] = end

        for k in range(first, i):
            multiples[k] = -np.conj(gram[k, i]) * inverse_pivots[k]
        terms = nonzero_terms(multiples[:i], first, which, factors)
        add_rows(gram[i, i:end], gram, i, which, factors, terms)
        add_rows(rhs[i], rhs, 0, which, factors, terms)
        if not gram[i, i].real > 0:
            return False
        inverse_pivots[i] = 1 / gram[i, i].real

    # Back substitution.
    for i in range(size - 1, -1, -1):
        terms = nonzero_terms(gram[i, : band_ends[i]], i + 1, which, factors)
        for k in range(terms):
            factors[k] = -factors[k]
        row = rhs[i]
        scale = inverse_pivots[i].real
        add_rows(row, rhs, 0, which, factors, terms)
        for j in range(len(row)):
            row[j] *= scale
    return True

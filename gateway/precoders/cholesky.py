"""Solve Hermitian positive definite systems, free of the GIL.

At 71 feeds this is up to twice as fast as LAPACK's Cholesky solver, and it skips the zeros of a
banded system.
"""

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.base.lanes import LANE_BYTES
from beamcast.base.sparse import combine_rows, nonzero_terms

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

    Only G's upper triangle counts. It is overwritten by U, where G = Uᴴ·D⁻¹·U and D is the diagonal
    of U. Every step replaces one row by a combination of rows. Both arrays are C-contiguous, and of
    one type.
    """
    size = len(gram)
    which = np.empty(size, np.uint64)  # this and `factors` hold the terms of a combination
    factors = np.empty(size, gram.dtype)
    inverse_pivots = np.empty(size, gram.dtype)
    band_ends = np.empty(size, np.int64)
    if not _forward(gram, rhs, inverse_pivots, band_ends, which, factors):
        return False
    _backward(gram, rhs, inverse_pivots, band_ends, which, factors)
    return True


@inner_kernel
def _forward(
    gram: Matrix, rhs: Matrix, inverse_pivots: Matrix, band_ends: Ints, which: Ints, factors: Matrix
) -> bool:
    """Eliminate, and fill `inverse_pivots` and `band_ends`: row i of U is 0 from that column on."""
    first = 0  # the rows above it end before column i
    end = 0
    for i in range(len(gram)):
        # A band ends no sooner than the one above it, which may fill it in.
        end_above = max(end, i + 1)
        end = len(gram)
        while end > end_above and gram[i, end - 1] == 0:
            end -= 1
        band_ends[i] = end
        while band_ends[first] <= i:
            first += 1

        terms = 0
        for k in range(np.uint64(first), np.uint64(i)):
            which[terms] = k
            factors[terms] = -np.conj(gram[k, i]) * inverse_pivots[k]
            terms += gram[k, i] != 0
        which[terms] = i
        factors[terms] = 1
        terms += 1

        # A short row is slow, so it is lengthened into the lower triangle, which nothing needs.
        start = max(min(i, end - LANE_BYTES // gram.itemsize), 0)
        combine_rows(gram[i, start:end], gram, start, which[:terms], factors[:terms])
        combine_rows(rhs[i], rhs, 0, which[:terms], factors[:terms])
        if not gram[i, i].real > 0:
            return False
        inverse_pivots[i] = 1 / gram[i, i].real
    return True


@inner_kernel
def _backward(
    gram: Matrix, rhs: Matrix, inverse_pivots: Matrix, band_ends: Ints, which: Ints, factors: Matrix
) -> None:
    """Substitute back: x_i = (y_i − Σ U_ij·x_j) / U_ii. The first term is that of y_i."""
    for i in range(len(gram) - 1, -1, -1):
        terms = nonzero_terms(gram[i, : band_ends[i]], i, which, factors)
        factors[0] = -1
        for k in range(terms):
            factors[k] *= -inverse_pivots[i].real
        combine_rows(rhs[i], rhs, 0, which[:terms], factors[:terms])

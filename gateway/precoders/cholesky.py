"""LAPACK's Cholesky solver over a stack of systems, free of the GIL.

NumPy offers only LU, which takes nearly twice as long, and SciPy's wrappers take the GIL back after
each system. So this binds the routines that SciPy exports for compiled code.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from beamcast.channel.arrays import Matrix, kernel


def _bind(routine: str) -> Any:
    """By name and not by address, so that the kernel that calls it can be cached."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    add_symbol(f"beamcast_{routine}", address)
    return types.ExternalFunction(f"beamcast_{routine}", types.void(*[types.voidptr] * 8))


_DPOSV, _ZPOSV = _bind("dposv"), _bind("zposv")


@kernel
def solve_with_ridge(grams: Matrix, ridge: float, means: Matrix) -> bool:
    """Replace each G of `grams` by (conj(G) + ridge·I)⁻¹·Mᴴ, for Hermitian G and each M of `means`.

    Both are C-contiguous, (systems, n, n), of one type. False if a sum is not positive definite.
    """
    lower, info = np.full(1, ord("L"), np.uint8), np.zeros(1, np.int32)
    size, side = np.full(1, grams.shape[1], np.int32), np.empty_like(grams[0])
    n, feeds = size.ctypes, len(side)
    for k, gram in enumerate(grams):
        # LAPACK reads arrays by columns. So it takes G for conj(G), and conj(M) for Mᴴ.
        for i in range(feeds):
            gram[i, i] += ridge
            for j in range(feeds):
                side[i, j] = np.conj(means[k, i, j])
        if grams.itemsize == 8:
            _DPOSV(lower.ctypes, n, n, gram.ctypes, n, side.ctypes, n, info.ctypes)
        else:
            _ZPOSV(lower.ctypes, n, n, gram.ctypes, n, side.ctypes, n, info.ctypes)
        if info[0]:
            return False
        for i in range(feeds):
            for j in range(feeds):
                gram[i, j] = side[j, i]
    return True

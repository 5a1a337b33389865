"""LAPACK's Cholesky solver over a stack of systems, free of the GIL.

NumPy offers only LU, which takes nearly twice as long, and SciPy's wrappers take the GIL back after
each system. So this binds the routines that SciPy exports for compiled code.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from channel.arrays import Matrix, kernel


def _bind(routine: str) -> Any:
    """By name and not by address, so that the kernel that calls it can be cached."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    add_symbol(f"beamcast_{routine}", address)
    return types.ExternalFunction(f"beamcast_{routine}", types.void(*[types.voidptr] * 8))


_DPOSV, _ZPOSV = _bind("dposv"), _bind("zposv")


@kernel
def solve_in_place(grams: Matrix, sides: Matrix) -> bool:
    """Replace each B of `sides` by G⁻¹·B. False if some G is not positive definite.

    Both are C-contiguous, (systems, n, n), of one type, and read by columns, that is, transposed.
    """
    lower, info = np.full(1, ord("L"), np.uint8), np.zeros(1, np.int32)
    n = np.full(1, grams.shape[1], np.int32)
    for k in range(len(grams)):
        gram, side = grams[k].ctypes, sides[k].ctypes
        if grams.itemsize == 8:
            _DPOSV(lower.ctypes, n.ctypes, n.ctypes, gram, n.ctypes, side, n.ctypes, info.ctypes)
        else:
            _ZPOSV(lower.ctypes, n.ctypes, n.ctypes, gram, n.ctypes, side, n.ctypes, info.ctypes)
        if info[0]:
            return False
    return True

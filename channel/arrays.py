"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Matrix = NDArray[Any]  # float64 where the phases cancel, else complex128
Records = NDArray[Any]  # a structured array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk and free of the GIL.

    Numba's cache sees changes to a kernel's own file only. After editing a kernel that one in
    another file calls, delete that package's `__pycache__`.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums may be reordered, so that they vectorise."""
    flags = {"reassoc", "contract"}
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that a plug-in cannot write through."""
    view = array.view()
    view.flags.writeable = False
    return view


def join_records(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """Flatten and concatenate. As bytes, this is many times faster than field by field."""
    as_bytes = [part.reshape(-1).view(np.uint8) for part in parts]
    return np.concatenate([np.empty(0, np.uint8), *as_bytes]).view(dtype)

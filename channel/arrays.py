"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Matrix = NDArray[Any]  # float64 where the phases cancel, else complex128
Records = NDArray[Any]  # a structured array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk and free of the GIL.

    Numba's cache sees changes to a kernel's own file only. After editing a kernel that one in
    another file calls, delete that package's `__pycache__`.

    In hot loops an index is cast to `np.uint64`, which spares the test for a negative one.
    """
    return _compile(function, _nrt=True, fastmath=False)


def inner_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no arrays, and so need not count references to those it is given."""
    return _compile(function, _nrt=False, fastmath=False, forceinline=True)


def summing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` whose sums may be reordered, so that they vectorise."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"}, forceinline=True)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that a plug-in cannot write through."""
    view = array.view()
    view.flags.writeable = False
    return view


def join_records(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """Flatten and concatenate. As bytes, this is many times faster than field by field."""
    as_bytes = [part.reshape(-1).view(np.uint8) for part in parts]
    return np.concatenate([np.empty(0, np.uint8), *as_bytes]).view(dtype)

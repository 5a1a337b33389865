"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from beamcast.channel.kernel_cache import cache_folder

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Matrix = NDArray[Any]  # float64 where the phases cancel, else complex128
Records = NDArray[Any]  # a structured array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)  # it is read as a function is decorated
    try:
        return numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: _Function) -> _Function:
    """Compile with Numba, free of the GIL, and cached on disk if there is a place for it.

    In hot loops an index is cast to `np.uint64`, which spares the test for a negative one.
    """
    return _compile(function, _nrt=True, fastmath=False)


def inner_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no arrays, and so need not count references to those it is given.

    That takes Numba's private option `_nrt`. docs/performance.md has what it gains.
    """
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

"""Decorators that compile a loop over arrays with Numba. Such a function is a *kernel*."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from beamcast.base.kernel_cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
# No kernel is passed as a value, so none needs the wrapper for that, which takes time to compile.
_COMMON_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function, free of the GIL. It is cached on disk if there is a place for that.

    A hot loop may cast an index to `np.uint64`, which spares Numba the test for a negative one.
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


def _compile(function: _Function, **options: Any) -> _Function:
    folder = cache_folder()
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual_folder)  # Numba reads it as it decorates
    try:
        return numba.njit(cache=bool(folder), **_COMMON_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual_folder

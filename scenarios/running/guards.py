"""What a run holds back while it works: BLAS's threads, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the limit on threads reaches it)
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """NumPy's and SciPy's pools would else fight over the cores. Cheap enough for every slot."""
    before = [(library, library.num_threads) for library in _BLAS.lib_controllers]
    for library, _ in before:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in before:
            library.set_num_threads(threads)


@contextmanager
def deferring_interrupt(stop: Callable[[], None] = lambda: None) -> Iterator[list[bool]]:
    """A first Ctrl-C waits for the slot's end, where the tables agree. A second acts at once."""
    interrupted: list[bool] = []

    def handle(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.append(True)
        stop()

    is_main_thread = threading.current_thread() is threading.main_thread()
    can_defer = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if can_defer:
        signal.signal(signal.SIGINT, handle)
    try:
        yield interrupted
    finally:
        if can_defer:
            signal.signal(signal.SIGINT, signal.default_int_handler)

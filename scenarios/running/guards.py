"""What a run holds back while it works: BLAS's threads, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the limit on threads reaches it)
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """NumPy's and SciPy's pools would else fight over the cores."""
    return _BLAS.limit(limits=1)


@contextmanager
def deferring_interrupt(stop: Callable[[], None] = lambda: None) -> Iterator[list[bool]]:
    """A first Ctrl-C waits for the slot's end, where the tables agree. A second acts at once."""
    interrupted: list[bool] = []

    def handle(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.append(True)
        stop()

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield interrupted
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)

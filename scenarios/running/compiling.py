"""Tell the user when kernels are being compiled, since a first run would else seem to hang."""

import logging
import multiprocessing
import sys
import threading
from functools import cache

from numba.core import event

from beamcast.base.kernel_cache import cache_folder
from beamcast.scenarios.events import log, logger

_KEPT = "compiling: this takes 10 to 40 s, and only the first time that a kind of run is made"
_NOT_KEPT = (
    "compiling: this takes 10 to 40 s. To do it only once, set NUMBA_CACHE_DIR to a folder that "
    "you can write"
)
_SAID = threading.Event()


class _Listener(event.Listener):
    """Numba calls it when it compiles a function, but not when it finds one in its cache."""

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("beamcast.") and multiprocessing.parent_process() is None:
            _announce()

    def on_end(self, compilation: event.Event) -> None:
        """Only the start is of interest."""


@cache
def watch_for_compiling() -> None:
    """From now on, announce this process's first compilation."""
    event.register("numba:compile", _Listener())


def announce_for_workers() -> None:
    """Workers say nothing themselves. They are sure to compile if no kernel has been kept yet."""
    folder = cache_folder()
    if folder is None or not any(folder.rglob("*.nbc")):
        _announce()


def keep_quiet() -> None:
    """Announce nothing more in this process."""
    _SAID.set()


def _announce() -> None:
    """It is logged as an event. Where those are not shown, a terminal or a notebook shows it."""
    if _SAID.is_set():
        return
    _SAID.set()
    message = _KEPT if cache_folder() else _NOT_KEPT
    if logger.isEnabledFor(logging.INFO):
        log.info(message)
    elif "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        print(f"beamcast is {message}.", file=sys.stderr)

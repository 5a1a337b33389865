"""The run's events. They go to the standard logger "beamcast", which is silent until configured.

A warning is also issued through Python's `warnings`, as a `BeamcastWarning`.
"""

import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import structlog

from beamcast.base.errors import BeamcastWarning

_PASSED_OVER = ("beamcast", "structlog", "contextlib")

logger = logging.getLogger("beamcast")
logger.addHandler(logging.NullHandler())
_noted: ContextVar[tuple[list[str], ...]] = ContextVar("noted", default=())
_held: ContextVar[bool] = ContextVar("held", default=False)


@contextmanager
def noting_warnings(hold: bool = False) -> Iterator[list[str]]:
    """A list of this thread's warnings. With `hold`, it is left to the caller to `issue` them."""
    noted: list[str] = []
    tokens = _noted.set((*_noted.get(), noted)), _held.set(hold or _held.get())
    try:
        yield noted
    finally:
        _noted.reset(tokens[0])
        _held.reset(tokens[1])


def issue(messages: Iterable[str]) -> None:
    """Warn as from the line of the user's code that called beamcast."""
    if _held.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame = frame.f_back
        level = level + 1
    for message in messages:
        warnings.warn(message, BeamcastWarning, stacklevel=level)


def _note(_: Any, level: str, event: Any) -> Any:
    if level == "warning":
        for noted in _noted.get():
            noted.append(event["event"])
        issue([event["event"]])
    return event


log = structlog.wrap_logger(
    logger,
    processors=[
        _note,
        structlog.stdlib.filter_by_level,
        structlog.stdlib.add_log_level,
        structlog.dev.ConsoleRenderer(colors=False, sort_keys=False, pad_level=False),
    ],
    wrapper_class=structlog.stdlib.BoundLogger,
)

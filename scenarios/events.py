"""The run's events. They go to the standard logger "beamcast", which is silent until configured."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import structlog

logger = logging.getLogger("beamcast")
logger.addHandler(logging.NullHandler())
_noted: ContextVar[tuple[list[str], ...]] = ContextVar("noted", default=())


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """A list of this thread's warnings, whether or not the logger shows them."""
    warnings: list[str] = []
    token = _noted.set((*_noted.get(), warnings))
    try:
        yield warnings
    finally:
        _noted.reset(token)


def _note(_: Any, level: str, event: Any) -> Any:
    for warnings in _noted.get() if level == "warning" else ():
        warnings.append(event["event"])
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

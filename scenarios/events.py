"""The run's events. They go to the standard logger "beamcast", which is silent until configured."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import structlog

logger = logging.getLogger("beamcast")
logger.addHandler(logging.NullHandler())
_noted: ContextVar[list[str] | None] = ContextVar("noted", default=None)


@contextmanager
def noting_warnings(warnings: list[str]) -> Iterator[list[str]]:
    """Add this thread's warnings to a list as well, whether or not the logger shows them."""
    token = _noted.set(warnings)
    try:
        yield warnings
    finally:
        _noted.reset(token)


def _note(_: Any, level: str, event: Any) -> Any:
    if level == "warning" and (warnings := _noted.get()) is not None:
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

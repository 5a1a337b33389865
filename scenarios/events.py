"""The run's events. They go to the standard logger "beamcast", which is silent until configured."""

import logging

import structlog

logger = logging.getLogger("beamcast")
logger.addHandler(logging.NullHandler())

log = structlog.wrap_logger(
    logger,
    processors=[
        structlog.stdlib.filter_by_level,
        structlog.stdlib.add_log_level,
        structlog.dev.ConsoleRenderer(colors=False, sort_keys=False, pad_level=False),
    ],
    wrapper_class=structlog.stdlib.BoundLogger,
)

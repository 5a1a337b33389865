"""Find what is wrong with a scenario, and how large its run is, without sending a frame."""

import shutil
from contextlib import closing

from gateway.trace.display import quantity
from scenarios import cautions
from scenarios.assembly import assemble
from scenarios.deployment import deploy
from scenarios.events import log
from scenarios.memo import Memo
from scenarios.runner import one_blas_thread
from scenarios.schema import Scenario
from scenarios.sizing import Size, check_size, estimate
from scenarios.system import System


def rehearse(scenario: Scenario) -> tuple[System, Size]:
    """Forms the clusters and precodes the first slots, so that every plug-in has been called."""
    with one_blas_thread():
        system = System(scenario, deploy(scenario))
        check_size(system, in_memory=False)
        cautions.before_run(system)
        parts = assemble(system, Memo(), threads=1, interactive=False)
        size = estimate(system, parts.planner.expected_frames)
        with closing(parts.slots):
            next(parts.slots)
    cautions.after_run(system, size.frames * system.frame_s)
    if size.disk_bytes > (free := shutil.disk_usage(".").free):
        log.warning(f"The trace would not fit on this disk, where {quantity(free, 'B')} is free")
    return system, size

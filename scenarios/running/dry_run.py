"""Find what is wrong with a scenario, and how large its run is, without sending a frame."""

import shutil

from beamcast.gateway.trace.display import quantity
from beamcast.scenarios.building import unused
from beamcast.scenarios.building.assembly import assemble
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.sizing import Size, check_size, estimate
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import log
from beamcast.scenarios.running.guards import one_blas_thread


def dry_run(scenario: Scenario) -> tuple[System, Size]:
    """Forms the clusters and precodes the first slot, which calls the plug-ins."""
    with one_blas_thread():
        system = System(scenario, deploy(scenario))
        check_size(system, in_memory=False)
        unused.before_run(system)
        engine = assemble(system, Memo(), threads=1, mode="watched")
        scheduling = engine.scheduling
        size = estimate(system, scheduling.expected_frames)
        decision = scheduling.ask_policy(engine.observe())
        engine.precoding.precode(scheduling.schedule(decision))
    unused.after_run(system, size.frames * system.frame_s)
    if size.disk_bytes > (free := shutil.disk_usage(".").free):
        log.warning(f"The trace would not fit on this disk, where {quantity(free, 'B')} is free")
    return system, size

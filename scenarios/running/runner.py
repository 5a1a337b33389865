"""Run one scenario from start to end."""

import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from typing import Any

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the limit on threads reaches it)
from threadpoolctl import ThreadpoolController

from beamcast.channel.errors import BeamcastError
from beamcast.gateway.gateway import Gateway, Process
from beamcast.gateway.slot import Slot, Transmission
from beamcast.gateway.trace.memory import MemoryTables
from beamcast.gateway.trace.recorder import Recorder
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.building import unused
from beamcast.scenarios.building.assembly import assemble
from beamcast.scenarios.building.deployment import deploy
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.sizing import check_size, check_trace_size, estimate
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import issue, log, noting_warnings
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.storage.folder import read_trace

_MOST_THREADS = 4  # by default: beyond this, the gateway's own thread is the bottleneck
_BLAS = ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """NumPy's and SciPy's pools would else fight over the cores."""
    return _BLAS.limit(limits=1)


def run_scenario(
    scenario: Scenario,
    outputs: Outputs,
    *,
    on_slot: Callable[[Slot], object] | None = None,
    processes: Sequence[Callable[[Gateway], Process]] = (),
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    memo: Memo | None = None,
) -> Trace:
    if threads is not None and not 1 <= threads <= 256:
        raise BeamcastError(f"threads = {threads} is out of range. Use 1 to 256.")
    threads, memo = threads or min(joblib.cpu_count(), _MOST_THREADS), memo or Memo()
    outputs.check(scenario)
    with one_blas_thread(), noting_warnings() as warnings:
        system = System(scenario, memo.get("deployment", lambda: deploy(scenario)))
        warnings[:] = dict.fromkeys([*system.deployment.warnings, *warnings])  # if it was kept
        check_size(system, outputs.in_memory)
        unused.before_run(system)
        log.info("deployed", terminals=int(system.covered.sum()), beams=len(system.beams))
        parts = assemble(system, memo, threads, interactive=bool(processes))
        if outputs.in_memory:
            check_trace_size(estimate(system, parts.planner.expected_frames))
        info = outputs.describe(system) | {"warnings": warnings}
        memory, started = MemoryTables(system.beams_table(), threads), time.perf_counter()

        with outputs.opened(system, info, memory) as sinks, closing(parts.slots):
            recorder = Recorder(
                parts.carrier, system.roster(), parts.sender, scenario.record, sinks
            )

            def after_slot(slot: Transmission) -> None:
                end = slot.frame + slot.frames
                parts.planner.learn(slot)
                parts.acm.hear(slot.notes, end * system.frame_s)
                recorder.record(slot)
                if on_slot:
                    on_slot(Slot(slot, system.power_w))
                if progress:
                    progress(end, parts.planner.expected_frames)

            gateway = Gateway(
                parts.slots, parts.sender, system.link, after_slot, system.frame_s, system.power_w
            )
            for process in processes:
                _start(process, gateway)
            with _deferring_interrupt(gateway.stop) as interrupted:
                if outputs.folder:
                    recorder.flush(finished=False)
                log.info("transmitting", frames=parts.planner.expected_frames)
                gateway.env.run(gateway.env.process(gateway.transmit()))
                with noting_warnings(
                    hold=True
                ) as late:  # raised as errors, they would cut it short
                    if not interrupted:
                        unused.after_run(system, gateway.time_s)
                last = recorder.flush(finished=not interrupted)

    if interrupted:
        log.error("interrupted: the trace is unfinished", frames=last.summary["frames"])
        raise KeyboardInterrupt
    log.info(
        "finished", frames=last.summary["frames"], wall_s=round(time.perf_counter() - started, 2)
    )
    issue(late)
    if outputs.folder:
        return read_trace(outputs.folder)
    return Trace(info | {"summary": last.summary, "finished": True}, memory)


def _start(process: Callable[[Gateway], Process], gateway: Gateway) -> None:
    steps = process(gateway) if callable(process) else None
    if not isinstance(steps, Generator):
        raise BeamcastError("A process must be a function of the gateway that yields SimPy events.")
    gateway.env.process(steps)


@contextmanager
def _deferring_interrupt(stop: Callable[[], None]) -> Iterator[list[bool]]:
    """A first Ctrl-C ends the run between slots, where the tables agree. A second acts at once."""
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

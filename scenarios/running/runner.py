"""Run one scenario from start to end."""

from collections.abc import Callable, Generator, Sequence

from beamcast.base.errors import BeamcastError
from beamcast.gateway.gateway import Gateway, Process
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.slot_view import Slot
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.building.assembly import Mode
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import log
from beamcast.scenarios.running.guards import deferring_interrupt, one_blas_thread
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.recording import Recording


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
    with one_blas_thread():
        mode: Mode = "watched" if processes else "alone"
        recording = Recording(scenario, outputs, mode, threads, memo)
        engine = recording.engine
        gateway = Gateway(engine)

        def tell_caller(sent: SentSlot) -> None:
            if on_slot:
                on_slot(Slot(sent))
            if progress:
                progress(sent.precoded.scheduled.end_frame, engine.scheduling.expected_frames)

        engine.listeners.append(tell_caller)
        for process in processes:
            _start(process, gateway)
        with deferring_interrupt(gateway.stop) as interrupted:
            try:
                recording.start()
                gateway.env.run(gateway.env.process(gateway.transmit()))
            except BaseException:
                recording.abandon()
                raise
            trace = recording.close(finished=not interrupted)
    if interrupted:
        log.error("interrupted: the trace is unfinished", frames=trace.summary()["frames"])
        raise KeyboardInterrupt
    return trace


def _start(process: Callable[[Gateway], Process], gateway: Gateway) -> None:
    steps = process(gateway) if callable(process) else None
    if not isinstance(steps, Generator):
        raise BeamcastError("A process must be a function of the gateway that yields SimPy events.")
    gateway.env.process(steps)

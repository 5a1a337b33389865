"""Watch a live run's commands and its lag, decide when it ends, and close its trace."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from beamcast.base.arrays import Ints
from beamcast.gateway.trace.trace import Trace
from beamcast.live.commands import Commands
from beamcast.live.lines import RETURN_QUEUE_S
from beamcast.live.messages import Report
from beamcast.live.meter import LAG_CURE, Meter
from beamcast.live.pacing import Pacer
from beamcast.live.plan import Plan
from beamcast.live.sandbox import Sandbox
from beamcast.scenarios.events import issue, log, noting_warnings
from beamcast.scenarios.running.guards import deferring_interrupt
from beamcast.scenarios.running.recording import Recording

INTERRUPTED = 130  # the exit status after Ctrl-C
_MOST_OVERDUE_S = 10  # a gateway that is this far behind gives up


class Ended(NamedTuple):
    """A live run's trace, and how it ended."""

    trace: Trace
    status: int  # the clients' exit status, or INTERRUPTED
    failure: str | None  # why the run could not go on, with the cure


class Supervisor:
    """For one run."""

    def __init__(
        self, recording: Recording, sandbox: Sandbox, plan: Plan, terminals: Ints, meter: Meter
    ) -> None:
        self._recording = recording
        self._plan = plan
        self._terminals = terminals
        self._meter = meter
        self._commands = Commands(sandbox, plan.server, plan.client_of_each)
        self._pacer = Pacer(recording.engine, terminals, sandbox.exchange, self._on_report)
        self._failure: str | None = None
        self._end_s = math.inf

    def run(self, on_start: Callable[[], None]) -> Ended:
        """`on_start` is called just before the clock starts."""
        recording = self._recording
        self._note_in_trace()
        with deferring_interrupt(self._stop) as interrupted, _quick_collections():
            try:
                recording.start()
                on_start()
                self._pacer.run()
                status = self._commands.client_status
            except BaseException:
                recording.abandon()
                raise
            finally:
                self._commands.end()
            if self._plan.clients and status is None and not recording.engine.stopped:
                self._failure = "The run ended before the client did. Raise run.seconds."
            trace = self._close(finished=not interrupted and not self._failure)
        if interrupted:
            return Ended(trace, status=INTERRUPTED, failure=None)
        return Ended(trace, status=status or 0, failure=self._failure)

    def _on_report(self, report: Report, overdue_s: float) -> None:
        second_has_ended = self._meter.take(report, overdue_s)
        if second_has_ended:
            self._note_in_trace()
        if self._recording.engine.stopped:
            return
        self._commands.start_when_due(report.now_s)
        if self._commands.client_status is not None:
            # The clients' last packets are still on their way to the server.
            last_arrival_s = report.now_s + RETURN_QUEUE_S + max(self._pacer.propagation_s)
            self._end_s = min(self._end_s, last_arrival_s)
            if report.now_s >= self._end_s:
                self._stop()
        elif status := self._commands.server_failure:
            self._fail(f"The server ended with status {status}. Check --server, and its output.")
        elif overdue_s > _MOST_OVERDUE_S:
            self._fail(f"The gateway fell {_MOST_OVERDUE_S} s behind the wall clock. {LAG_CURE}.")

    def _stop(self) -> None:
        self._recording.engine.stopped = True

    def _fail(self, why: str) -> None:
        self._failure = why
        self._stop()

    def _note_in_trace(self) -> None:
        self._recording.info["live"] = {
            "terminals": self._terminals.tolist(),
            "return_bps": self._plan.return_bps,
            "clients_started_s": self._commands.clients_started_s,
            **self._meter.record(),
        }

    def _close(self, finished: bool) -> Trace:
        self._note_in_trace()
        with noting_warnings(hold=True) as late:  # raised as an error, it would cut the trace short
            if not self._meter.kept_up:
                log.warning(
                    "This machine did not keep up with the link, so the programs saw more delay, "
                    f"and perhaps less rate, than the link gives. {LAG_CURE}"
                )
        self._recording.info["warnings"] += late
        trace = self._recording.close(finished)
        issue(late)
        return trace


@contextmanager
def _quick_collections() -> Iterator[None]:
    """Keep Python's collector off the objects that exist now, which it takes long to go through."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()

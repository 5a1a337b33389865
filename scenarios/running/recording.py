"""An engine with its outputs open: from set-up until it gives its trace."""

import time
from contextlib import ExitStack
from typing import Any

import joblib

from beamcast.base.errors import BeamcastError
from beamcast.channel.constellation.serving import Constellation
from beamcast.gateway.trace.batch import Carrier
from beamcast.gateway.trace.memory import MemoryTables
from beamcast.gateway.trace.recorder import Recorder
from beamcast.gateway.trace.satellites import SatelliteLog
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.building import plausibility, unused
from beamcast.scenarios.building.assembly import Mode, assemble
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.payloads import payload_needs
from beamcast.scenarios.building.sizing import check_size, check_trace_size, estimate
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import issue, log, noting_warnings
from beamcast.scenarios.running.compiling import watch_for_compiling
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.storage.folder import read_trace

_MOST_THREADS = 4  # by default: beyond this, the gateway's own thread is the bottleneck


class Recording:
    """Call `start`, drive `engine`, and end with one call of `close`."""

    def __init__(
        self,
        scenario: Scenario,
        outputs: Outputs,
        mode: Mode,
        threads: int | None = None,
        memo: Memo | None = None,
    ) -> None:
        """Does all that can refuse a scenario, and writes nothing."""
        if threads is not None and not 1 <= threads <= 256:
            raise BeamcastError(f"threads = {threads} is out of range. Use 1 to 256.")
        threads = threads or min(joblib.cpu_count(), _MOST_THREADS)
        memo = memo or Memo()
        outputs.check(scenario)
        watch_for_compiling()
        with noting_warnings() as warnings:
            system = System(scenario, memo.get("deployment", lambda: deploy(scenario)))
            # A deployment from the memo gave its warnings in an earlier run. Note each one once.
            warnings[:] = dict.fromkeys([*system.deployment.warnings, *warnings])
            check_size(system, outputs.in_memory)
            unused.before_run(system)
            log.info("deployed", terminals=int(system.covered.sum()), beams=len(system.beams))
            self.engine = assemble(system, memo, threads, mode)
        if outputs.in_memory:
            check_trace_size(estimate(system, self.engine.scheduling.expected_frames))
        self._system = system
        self._outputs = outputs
        self._open = ExitStack()
        self._info = outputs.describe(system)
        self._info |= {"warnings": warnings, "driven": mode != "alone"}
        self._memory = MemoryTables(system.beams_table(), threads)

    @property
    def info(self) -> dict[str, Any]:
        """The trace's `info`. What is put here is written at the next checkpoint."""
        return self._info

    def start(self) -> None:
        """Open the outputs. A folder holds a readable trace from then on."""
        self._started = time.perf_counter()
        system = self._system
        engine = self.engine
        sinks = self._open.enter_context(self._outputs.opened(system, self._info, self._memory))
        self._open.callback(engine.close)
        scenario = system.scenario
        payload = system.payload
        carrier = Carrier(
            beams=system.beams,
            modcods=engine.acm.table.modcods,
            timing=system.timing,
            symbol_rate=scenario.satellite.symbol_rate,
            colours=payload.colours,
            power_w=float(payload.feed_power_w.mean()),
            hops=system.plan is not None,
            spots=len(set(system.beam_plan.spot[system.beams])),
            needs=payload_needs(scenario, payload, system.beams),
            saturates=payload.amplifier is not None,
        )
        satellites = None
        if isinstance(system.orbit, Constellation):
            satellites = SatelliteLog(system.orbit.fleet, system.frame_s, system.warmup_frames)
        self._recorder = Recorder(
            carrier,
            system.fixed_columns(),
            engine.sender,
            scenario.record,
            warmup_frames=system.warmup_frames,
            expected_frames=engine.scheduling.expected_frames,
            sinks=sinks,
            satellites=satellites,
        )
        engine.listeners.insert(0, self._recorder.record)
        if self._outputs.folder:
            self._recorder.flush()
        log.info("transmitting", frames=engine.scheduling.expected_frames)

    def close(self, finished: bool) -> Trace:
        """Write out every slot that was sent, and return the trace."""
        system = self._system
        with self._open:
            checkpoint = self._recorder.checkpoint(finished)
            # These warnings wait until the trace is written, since a user may make them errors.
            with noting_warnings(hold=True) as late:
                plausibility.after_run(system)
                if finished:
                    unused.after_run(system, self._recorder.frames * system.frame_s)
                    plausibility.check_service(checkpoint.summary)
                    plausibility.check_backlog(checkpoint.summary)
            self._info["warnings"] += late
            self._recorder.hand_on(checkpoint)
        summary = checkpoint.summary
        if finished:
            wall_s = round(time.perf_counter() - self._started, 2)
            log.info("finished", frames=summary["frames"], wall_s=wall_s)
        issue(late)
        if self._outputs.folder:
            return read_trace(self._outputs.folder)
        return Trace(self._info | checkpoint.progress | {"finished": finished}, self._memory)

    def abandon(self) -> None:
        """After a failure, which may have come mid-slot: the trace ends at its last checkpoint."""
        self._open.close()

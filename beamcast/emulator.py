"""Step the gateway from a loop of your own."""

from typing import Self

from numpy.typing import ArrayLike

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import describe
from beamcast.gateway.slot import PrecodedSlot
from beamcast.gateway.slot_view import Slot
from beamcast.gateway.trace.trace import Trace
from beamcast.running import Place, as_path
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.loading import DEFAULT_PRESET, Source, load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.running.guards import deferring_interrupt, one_blas_thread
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.recording import Recording
from beamcast.scheduler.choice import Choice
from beamcast.scheduler.view import View


class Emulator:
    """A run that advances one slot at each `step`. Use it in a `with` block, or call `finish`.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. It sets the run's length.
        out: A folder to stream the trace to.
        force: Replace beamcast's own files in `out`.

    Example:
        >>> with beamcast.Emulator("small") as emulator:
        ...     while not emulator.done:
        ...         slot = emulator.step()
        ...     trace = emulator.finish()
        >>> trace.finished
        True
    """

    def __init__(
        self, scenario: Source = DEFAULT_PRESET, out: Place | None = None, *, force: bool = False
    ) -> None:
        self._open(load(scenario), Outputs(as_path(out), force=force), Memo())

    def _open(self, scenario: Scenario, outputs: Outputs, memo: Memo) -> None:
        with one_blas_thread():
            self._recording = Recording(scenario, outputs, "stepped", memo=memo)
            self._engine = self._recording.engine
            self._view = self._engine.observe()
        self._trace: Trace | None = None
        self._failure: BaseException | None = None
        self._recording.start()

    @property
    def done(self) -> bool:
        """Whether there is no slot left to send."""
        return self._engine.done

    @property
    def view(self) -> View:
        """What a policy would see now, at the start of the next slot or the end of the last."""
        return self._view

    def light(self, beams: ArrayLike) -> None:
        """Under hopping, light these beams, and not the plan's, in the dwell that starts now.

        Call it before the dwell's first slot.

        Args:
            beams: The numbers of at most `hopping.lit_beams` beams.

        Example:
            >>> scenario = beamcast.load("small", {"hopping.lit_beams": 2})
            >>> with beamcast.Emulator(scenario) as emulator:
            ...     emulator.light([0, 3])
            ...     print(emulator.step().beams)
            [0 3]
        """
        self._check_running()
        self._engine.scheduling.light(beams, _your_fault)

    def inject(self, terminals: ArrayLike, sizes: ArrayLike) -> Ints:
        """Queue packets now, and return their ids, which count from 0 over the run.

        A later slot gives each id back once: in `delivered_packets`, `lost_packets` or
        `dropped_packets`. An invalid call raises, and queues nothing.

        Args:
            terminals: Each packet's terminal, or one terminal for all.
            sizes: Each packet's bytes, or one size for all.

        Returns:
            (packets,), their ids.

        Example:
            >>> scenario = beamcast.load("small", {"traffic.model": "injected"})
            >>> with beamcast.Emulator(scenario) as emulator:
            ...     print(emulator.inject(terminals=[0, 0, 7], sizes=1500))
            [0 1 2]
        """
        self._check_running()
        ids = self._engine.sender.inject(terminals, sizes, arrival_s=self._view.time_s)
        self._engine.scheduling.refresh_pauses_and_queues()
        return ids

    def step(self, choice: Choice | ArrayLike | None = None) -> Slot:
        """Send the next slot, and return it.

        Args:
            choice: A cluster for each of `view.beams`, or -1 for silence; or a `Choice`. Without
                one, the scenario's policy chooses. An invalid one raises, and changes nothing.

        Returns:
            The `Slot` that was sent.

        Example:
            >>> with beamcast.Emulator("small") as emulator:
            ...     choice = emulator.view.best(emulator.view.rate_bps)
            ...     choice[0] = -1
            ...     print(emulator.step(choice).beams)
            [1 2 3 4 5 6]
        """
        engine = self._engine
        scheduling = engine.scheduling
        self._check_running()
        with one_blas_thread():
            answer = scheduling.policy(self._view) if choice is None else choice
            fault = scheduling.policy.fault if choice is None else _your_fault
            with deferring_interrupt() as interrupted:
                decision = scheduling.decide(answer, fault)
                try:
                    for _ in engine.step(decision):
                        pass
                    if engine.done:  # no model is asked about a time beyond the run
                        scheduling.refresh_pauses_and_queues()
                    else:
                        engine.observe()
                except BaseException as error:
                    self._failure = error
                    raise
        if interrupted:
            raise KeyboardInterrupt
        assert engine.on_air is not None
        return Slot(engine.on_air)

    def finish(self) -> Trace:
        """End the run where it is.

        Returns:
            The `Trace` of the slots that were sent. One cut short is marked unfinished.

        Example:
            >>> emulator = beamcast.Emulator("small")
            >>> slot = emulator.step()
            >>> emulator.finish().finished
            False
        """
        self._close()
        if self._trace is None:
            raise self._failed()
        return self._trace

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _check_running(self) -> None:
        if self._failure:
            raise self._failed()
        if self.done:
            raise BeamcastError("The run has ended. Step only while not `done`, then `finish`.")

    def _close(self) -> None:
        engine = self._engine
        if engine.stopped:
            return
        finished = engine.done and not self._failure
        engine.stopped = True
        is_mid_slot = isinstance(engine.on_air, PrecodedSlot)
        failed_cleanly = isinstance(self._failure, BeamcastError) and not is_mid_slot
        if self._failure and not failed_cleanly:
            self._recording.abandon()
        else:
            self._trace = self._recording.close(finished)

    def _failed(self) -> BeamcastError:
        cause = f": {describe(self._failure)}" if self._failure else "."
        return BeamcastError(f"Make a new Emulator, for this one has failed{cause}")


def _your_fault(problem: str) -> BeamcastError:
    return BeamcastError(f"Your loop {problem}")

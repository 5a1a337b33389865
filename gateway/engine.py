"""The path of one slot: observe, decide, precode, send, record."""

from collections.abc import Callable, Iterator

from beamcast.gateway.acm import Acm
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.scheduling import Scheduling
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import PrecodedSlot, SentSlot
from beamcast.gateway.thresholds import as_sent
from beamcast.scheduler.decision import Decision
from beamcast.scheduler.view import View


class Engine:
    """The gateway without SimPy. `Gateway.transmit` drives it, or a user's own loop does.

    Attributes:
        listeners: Each is given every slot, once it is sent. The first one records it.
        on_air: The slot that is being sent, or else the last that was. None before the first.
        stopped: Set it to end the run when that slot ends.
    """

    def __init__(
        self, scheduling: Scheduling, precoding: Precoding, sender: Sender, acm: Acm
    ) -> None:
        self.scheduling = scheduling
        self.precoding = precoding
        self.sender = sender
        self.acm = acm
        self.frame_s = scheduling.clock.timing.frame_s
        self.listeners: list[Callable[[SentSlot], object]] = []
        self.on_air: PrecodedSlot | SentSlot | None = None
        self.stopped = False

    @property
    def done(self) -> bool:
        return self.stopped or self.scheduling.clock.frame >= self.scheduling.expected_frames

    def observe(self) -> View:
        """What the gateway knows at the start of the next slot."""
        return self.scheduling.observe()

    def step(self, decision: Decision) -> Iterator[None]:
        """Precode the observed slot and send it. The iterator yields once after each frame."""
        scheduled = self.scheduling.schedule(decision)
        return self._send(self.precoding.precode(scheduled))

    def close(self) -> None:
        """There is nothing to release here. `BatchingEngine` stops its threads."""

    def _send(self, slot: PrecodedSlot) -> Iterator[None]:
        self.on_air = slot
        sent = yield from self.sender.send(slot)  # which yields after each frame but the last
        self.scheduling.learn(sent, margins_are_per_terminal=self.acm.is_per_terminal)
        self.acm.update_outer_loop(sent, time_s=slot.scheduled.end_frame * self.frame_s)
        sent = as_sent(sent, self.acm.table)  # only now: the two above go by the reference SINRs
        self.on_air = sent
        for listener in self.listeners:
            listener(sent)
        yield

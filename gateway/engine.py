"""The path of one slot: observe, decide, precode, send, record."""

from collections.abc import Callable, Iterator

from beamcast.gateway.acm import Acm
from beamcast.gateway.precoding import Precoding
from beamcast.gateway.scheduling import Scheduling
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import PrecodedSlot, SentSlot
from beamcast.scheduler.decision import Decision
from beamcast.scheduler.view import View


class Engine:
    """The gateway without a clock. `Gateway.transmit` drives it, or a user's own loop does.

    Attributes:
        listeners: Each is given every slot once it is sent. The first records it.
        on_air: The slot being sent, or the last that was; None before the first.
        stopped: Set it to end the run when that slot ends.
    """

    def __init__(
        self, scheduling: Scheduling, precoding: Precoding, sender: Sender, acm: Acm
    ) -> None:
        self.scheduling, self.precoding, self.sender, self.acm = scheduling, precoding, sender, acm
        self.listeners: list[Callable[[SentSlot], object]] = []
        self.on_air: PrecodedSlot | SentSlot | None = None
        self.stopped = False

    @property
    def done(self) -> bool:
        return self.stopped or self.scheduling.known.frame >= self.scheduling.expected_frames

    def observe(self) -> View:
        """What the gateway knows at the start of the next slot."""
        return self.scheduling.observe()

    def step(self, decision: Decision) -> Iterator[None]:
        """Precode the observed slot and send it. Yields after each frame, for the clock to tick."""
        return self._send(self.precoding.precode(self.scheduling.schedule(decision)))

    def close(self) -> None:
        """Give up any work in hand."""

    def _send(self, slot: PrecodedSlot) -> Iterator[None]:
        self.on_air = slot
        self.on_air = sent = yield from self.sender.send(slot)
        end_s = (slot.scheduled.frame + slot.scheduled.frames) * self.scheduling.known.frame_s
        self.scheduling.learn(sent, self.acm.per_terminal)
        self.acm.update_outer_loop(sent, end_s)
        for listener in self.listeners:
            listener(sent)
        yield

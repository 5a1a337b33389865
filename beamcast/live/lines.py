"""The packets that are on their way in one direction of one terminal's link."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from beamcast.live.messages import Tally

RETURN_QUEUE_S = 0.25  # the return link drops a packet that would wait longer than this


class Packet(NamedTuple):
    content: bytes
    arrival_s: float  # when the relay read it
    unread_s: float  # the longest that it can have waited before that


class Line:
    """Hands each packet over at its time, and never before one that was put on earlier."""

    def __init__(self, hand_over: Callable[[bytes], None], clock: Callable[[], float]) -> None:
        self.tally = Tally()
        self._hand_over = hand_over
        self._clock = clock
        self._packets: deque[tuple[float, Packet]] = deque()
        self._last_due_s = 0.0

    @property
    def next_due_s(self) -> float:
        return self._packets[0][0] if self._packets else math.inf

    def put(self, packet: Packet, due_s: float) -> None:
        self._last_due_s = max(due_s, self._last_due_s)  # the path may have become shorter
        self._packets.append((self._last_due_s, packet))

    def release(self, most: int) -> list[float]:
        """Hand over packets that are due. Returns each one's lag: what this machine added to it."""
        lags_s: list[float] = []
        now_s = self._clock()
        while self.next_due_s <= now_s and len(lags_s) < most:
            due_s, packet = self._packets.popleft()
            self._hand_over(packet.content)
            now_s = self._clock()
            lags_s.append(packet.unread_s + now_s - due_s)
            self.tally.packets += 1
            self.tally.bits += 8 * len(packet.content)
            self.tally.delay_s += due_s - packet.arrival_s
        return lags_s


class ReturnLine(Line):
    """A queue that drains at a fixed rate, and then the path."""

    def __init__(
        self, hand_over: Callable[[bytes], None], clock: Callable[[], float], rate_bps: float
    ) -> None:
        super().__init__(hand_over, clock)
        self.propagation_s = 0.0
        self._rate_bps = rate_bps
        self._free_s = 0.0  # when the last packet will have been sent

    def send(self, packet: Packet) -> None:
        start_s = max(packet.arrival_s, self._free_s)
        if start_s - packet.arrival_s > RETURN_QUEUE_S:
            self.tally.gone += 1
            return
        self._free_s = start_s + 8 * len(packet.content) / self._rate_bps
        self.put(packet, due_s=self._free_s + self.propagation_s)

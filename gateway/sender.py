"""What turns a precoded slot into frames, and keeps each terminal's accounts."""

from abc import ABC, abstractmethod
from collections.abc import Generator

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.gateway.slot import PrecodedSlot, SentSlot
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.packet_log import PACKET_LOG


class Sender(ABC):
    """Full-buffer traffic and packets each have one. The defaults are those without queues."""

    frames_served: Ints  # (terminals,): the frames that each one's cluster has had
    delays: Delays | None = None

    @abstractmethod
    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        """Send a slot. Yields between one frame and the next, and returns after the last."""

    @abstractmethod
    def accounts(self) -> dict[str, Floats]:
        """Each terminal's offered, delivered, dropped, lost and queued bits, by column name."""

    def take_backlogs(self) -> Ints | None:
        """Each beam's queued bytes after each frame since the last call, (frames, beams)."""
        return None

    def take_packets(self) -> Records:
        """The packets that have been sent or dropped since the last call, if they are kept."""
        return np.empty(0, PACKET_LOG)

"""What turns a precoded slot into frames, and keeps each terminal's accounts."""

from abc import ABC, abstractmethod
from collections.abc import Generator

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.errors import BeamcastError
from beamcast.gateway.slot import PrecodedSlot, SentSlot
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.packet_log import PACKET_LOG


class Sender(ABC):
    """Full-buffer traffic has one sender, and packets another. The defaults suit the first."""

    frames_served: Ints  # (terminals,): how many frames each terminal's clusters have been given
    delays: Delays | None = None  # only packets have them

    @abstractmethod
    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        """Send a slot. Yields between one frame and the next, and returns after the last."""

    @abstractmethod
    def accounts(self) -> dict[str, Floats]:
        """Each terminal's offered, delivered, dropped, lost and queued bits, by column name."""

    def inject(self, terminals: ArrayLike, sizes: ArrayLike, arrival_s: float) -> Ints:
        """Check a caller's packets, and queue them for the next frame. Returns their ids."""
        raise BeamcastError(
            "Full-buffer traffic has no queues to inject packets into. Set traffic.model to "
            "'injected', or to 'poisson' for competing load."
        )

    def take_backlogs(self) -> Ints | None:
        """Each beam's queued bytes after each frame since the last call, (frames, beams)."""
        return None

    def take_packets(self) -> Records:
        """The packets that have been sent or dropped since the last call, if they are kept."""
        return np.empty(0, PACKET_LOG)

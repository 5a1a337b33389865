"""What turns a precoded slot into frames, and keeps each terminal's accounts."""

from typing import Protocol

from beamcast.channel.arrays import Floats, Ints, Records
from beamcast.gateway.slot import Transmission


class Sender(Protocol):
    """Full-buffer traffic and packets each have one."""

    frames_served: Ints

    def send(self, slot: Transmission, frame: int) -> None:
        """Send one frame. After a slot's last, its `notes` and members' bits are complete."""

    def accounts(self) -> dict[str, Floats]:
        """Each terminal's offered, delivered, dropped, lost and queued bits, by column name."""

    def delays(self) -> tuple[dict[str, Floats], dict[str, float]]:
        """The columns of delay for each terminal, and the figures over all packets."""

    def take_backlogs(self) -> Ints | None:
        """Each beam's queued bytes after each frame since the last call, if there are queues."""

    def take_packets(self) -> Records:
        """The packets that have been sent or dropped since the last call, if they are kept."""

"""The fate of each packet, for the optional `packets` table."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Ints, Records
from beamcast.base.kernels import inner_kernel

FATES = ("delivered", "lost", "dropped")
DELIVERED, LOST, DROPPED = range(3)
PACKET_LOG = np.dtype(
    [
        ("terminal", "i8"),
        ("arrival_s", "f8"),
        ("departure_s", "f8"),
        ("bytes", "i4"),
        ("fate", "i4"),
    ]
)


class PacketLog(NamedTuple):
    """A log with no room keeps nothing."""

    entries: Records
    used: Ints  # how many entries, as an array that kernels can change

    @classmethod
    def empty(cls, keep: bool) -> "PacketLog":
        return cls(np.empty(int(keep), PACKET_LOG), np.zeros(1, np.int64))

    def with_room(self, more: int) -> "PacketLog":
        count = self.used[0]
        if len(self.entries) == 0 or count + more <= len(self.entries):
            return self
        entries = np.empty(2 * (count + more), PACKET_LOG)
        entries[:count] = self.entries[:count]
        return PacketLog(entries, self.used)

    def take(self) -> Records:
        """Empty the log, in order of departure or drop, whenever the drops were noticed."""
        taken, self.used[0] = self.entries[: self.used[0]], 0
        time_s = np.where(taken["fate"] == DROPPED, taken["arrival_s"], taken["departure_s"])
        return taken[np.lexsort((taken["terminal"], time_s))]


@inner_kernel
def log_packet(log: PacketLog, terminal: int, packet: Any, departure_s: float, fate: int) -> None:
    if len(log.entries):
        entry = log.entries[log.used[0]]
        entry["terminal"], entry["bytes"], entry["fate"] = terminal, packet["size"], fate
        entry["arrival_s"], entry["departure_s"] = packet["arrival_s"], departure_s
        log.used[0] += 1

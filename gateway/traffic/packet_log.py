"""The fate of each packet, for the optional `packets` table and for those who inject packets."""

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
INJECTED_LOG = np.dtype([*PACKET_LOG.descr, ("id", "i8")])


class PacketLog(NamedTuple):
    """The log, as kernels take it. If `entries` has length 0, the log is off."""

    entries: Records
    used: Ints  # how many entries are filled, in an array so that kernels can change it

    @classmethod
    def empty(cls, entry: np.dtype, keep: bool) -> "PacketLog":
        room = 1 if keep else 0
        return cls(entries=np.empty(room, entry), used=np.zeros(1, np.int64))

    def with_room(self, more: int) -> "PacketLog":
        """This log, or a larger copy if it has no room for `more` entries."""
        count = self.used[0]
        if len(self.entries) == 0 or count + more <= len(self.entries):
            return self
        entries = np.empty(2 * (count + more), self.entries.dtype)
        entries[:count] = self.entries[:count]
        return PacketLog(entries, self.used)

    def take(self) -> Records:
        """Empty the log, and return its entries in order of departure.

        A drop may be logged late. It takes its place by the time at which the packet arrived.
        """
        taken = self.entries[: self.used[0]]
        self.used[0] = 0
        time_s = np.where(taken["fate"] == DROPPED, taken["arrival_s"], taken["departure_s"])
        return taken[np.lexsort((taken["terminal"], time_s))]


@inner_kernel
def log_packet(log: PacketLog, terminal: int, packet: Any, departure_s: float, fate: int) -> None:
    if len(log.entries):
        entry = log.entries[log.used[0]]
        entry["terminal"] = terminal
        entry["arrival_s"] = packet["arrival_s"]
        entry["departure_s"] = departure_s
        entry["bytes"] = packet["size"]
        entry["fate"] = fate
        log.used[0] += 1


@inner_kernel
def log_injected(
    log: PacketLog, packet_id: int, terminal: int, packet: Any, departure_s: float, fate: int
) -> None:
    log.entries[log.used[0]]["id"] = packet_id
    log_packet(log, terminal, packet, departure_s, fate)

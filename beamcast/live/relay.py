"""The process that holds the real packets, and hands each over when the gateway says.

It is the first process of a PID namespace. It ends when its connection to the gateway does, for
whatever reason, and the kernel then ends every command and frees every device.
"""

import gc
import math
import os
import select
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from pyroute2 import NetlinkError

from beamcast.live import addresses
from beamcast.live.addresses import SERVER
from beamcast.live.devices import Device
from beamcast.live.lines import Line, Packet, ReturnLine
from beamcast.live.messages import Arrivals, Layout, Orders, Report

# A packet's wait to be read is known only to lie within the time since its device was seen empty.
# Short sleeps keep that bound tight.
_LONGEST_SLEEP_S = 0.0005
# The most packets in one turn of a device or a line. A write can set off many packets in answer,
# which would queue up unread unless the reads could outrun the writes.
_READS_AT_ONCE = 2_048
_WRITES_AT_ONCE = 32


class Relay:
    """Each terminal has a line from the server and a line back, under the number of its side."""

    def __init__(self, gateway: Connection, layout: Layout) -> None:
        self._gateway = gateway
        sides = range(SERVER, layout.terminals + 1)
        # The server's comes last, so that this process stays in its namespace. See `Sandbox`.
        self.devices = [Device(side) for side in reversed(sides)][::-1]
        self._sources: list[Connection | Device] = [gateway, *self.devices]
        server, *terminals = self.devices
        self._forward = {own.side: Line(own.write, self._now_s) for own in terminals}
        self._back = {
            own.side: ReturnLine(server.write, self._now_s, layout.return_bps) for own in terminals
        }
        self._side_at = {
            address(side).packed: side
            for side in sides
            for address in (addresses.ipv4, addresses.ipv6)
        }
        self._at_gateway: dict[int, tuple[Line, Packet]] = {}  # by their ids
        self._next_id = 0
        self._arrivals = Arrivals()
        self._lags_s: list[float] = []
        self._report_at_s = math.inf
        self._started = 0.0

    def run(self) -> None:
        """Until the gateway's connection breaks, which raises."""
        self._obey(self._gateway.recv())
        self._started = time.monotonic()
        lines = [*self._forward.values(), *self._back.values()]
        while True:
            next_due_s = min(line.next_due_s for line in lines)
            self._listen(until_s=min(next_due_s, self._report_at_s))
            for line in lines:
                self._lags_s += line.release(_WRITES_AT_ONCE)
            if self._now_s() >= self._report_at_s:
                self._report()

    def _now_s(self) -> float:
        return time.monotonic() - self._started

    def _listen(self, until_s: float) -> None:
        """Wait for packets or orders, and take them in."""
        asked_s = self._now_s()
        sleep_s = min(max(until_s - asked_s, 0), _LONGEST_SLEEP_S)
        ready, _, _ = select.select(self._sources, [], [], sleep_s)
        for device in self.devices:
            if device in ready:
                self._read(device)
            else:
                device.empty_s = asked_s if ready else asked_s + sleep_s
        if self._gateway in ready:
            self._obey(self._gateway.recv())

    def _read(self, device: Device) -> None:
        now_s = self._now_s()
        for _ in range(_READS_AT_ONCE):
            content = device.read()
            if content is None:
                device.empty_s = now_s
                return
            now_s = self._now_s()
            packet = Packet(content, arrival_s=now_s, unread_s=now_s - device.empty_s)
            self._route(packet, from_side=device.side)

    def _route(self, packet: Packet, from_side: int) -> None:
        """Only what goes between the server and a terminal is carried."""
        to_side = self._side_at.get(addresses.destination(packet.content))
        if from_side == SERVER and to_side in self._forward:
            self._at_gateway[self._next_id] = (self._forward[to_side], packet)
            self._next_id += 1
            self._arrivals.time_s.append(packet.arrival_s)
            self._arrivals.side.append(to_side)
            self._arrivals.size.append(len(packet.content))
        elif from_side != SERVER and to_side == SERVER:
            self._back[from_side].send(packet)

    def _obey(self, orders: Orders) -> None:
        for packet_id, due_s in zip(orders.delivered, orders.due_s, strict=True):
            line, packet = self._at_gateway.pop(packet_id)
            line.put(packet, due_s)
        for packet_id in orders.gone:
            line, _ = self._at_gateway.pop(packet_id)
            line.tally.gone += 1
        for back, propagation_s in zip(self._back.values(), orders.propagation_s, strict=True):
            back.propagation_s = propagation_s
        self._report_at_s = orders.report_at_s

    def _report(self) -> None:
        """The gateway is waiting for it, so sending does not block."""
        report = Report(
            now_s=self._now_s(),
            arrivals=self._arrivals,
            lags_s=self._lags_s,
            forward=[line.tally for line in self._forward.values()],
            back=[line.tally for line in self._back.values()],
        )
        self._gateway.send(report)
        self._arrivals = Arrivals()
        self._lags_s = []
        self._report_at_s = math.inf


def main(gateway: Connection) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # orphans fall to this process; reap them
    layout = gateway.recv()
    try:
        relay = Relay(gateway, layout)
    except (OSError, NetlinkError) as error:
        gateway.send(OSError(str(error)))
        return
    gateway.send([device.namespace for device in relay.devices])
    gc.disable()  # the loop makes no cycles, and a collection would visit every waiting packet
    with suppress(OSError):  # if it may, it goes ahead of other programs, which would add lag
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    relay.run()


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))

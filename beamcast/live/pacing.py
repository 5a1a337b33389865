"""Drive the gateway by the wall clock, with the relay's packets.

A frame is worked out only after its start has passed, when all that arrived before it is known. So
a packet gets the frame that it would get offline, however late the gateway comes to it. The gateway
has the path's delay in which to do that work, before the packet is due at its terminal.
"""

import math
import time
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.gateway.engine import Engine
from beamcast.gateway.traffic.injection import Fates
from beamcast.gateway.traffic.packets import PacketSender
from beamcast.live.addresses import FIRST_TERMINAL
from beamcast.live.messages import Arrivals, Orders, Report

# The gateway and the relay talk once in a *stride*, which is this share of the path's delay. The
# rest of that delay is the gateway's time to spare.
_STRIDE_OF_PATH = 0.1


class Pacer:
    """The live terminals get the relay's packets, and none of the scenario's."""

    def __init__(
        self,
        engine: Engine,
        terminals: Ints,
        exchange: Callable[[Orders], Report],
        on_report: Callable[[Report, float], None],
    ) -> None:
        """`on_report` is also told how long the next frame's packets are overdue, if at all."""
        assert isinstance(engine.sender, PacketSender)
        self._engine = engine
        self._sender = engine.sender
        self._terminals = terminals
        self._exchange = exchange
        self._on_report = on_report
        self._fates: list[Fates] = []
        self._waiting = Arrivals()  # reported, and not yet queued
        self._reported_s = -math.inf  # all arrivals up to this time have been reported
        self._next_talk = 0.0  # by `time.monotonic`: when a gateway that is behind breaks off
        self._sender.queues.reserve(terminals)
        self._sender.follow_path(engine.scheduling.link.at(0.0))
        engine.listeners.append(lambda sent: self._fates.append(sent.fates))

    @property
    def propagation_s(self) -> list[float]:
        """Each live terminal's, as the satellite stands now."""
        return self._sender.delays.propagation_s[self._terminals].tolist()

    def run(self) -> None:
        """Until the engine is done or stopped. It must send frame by frame."""
        engine = self._engine
        frame = 0
        self._reach(frame)
        while not engine.done:
            decision = engine.scheduling.ask_policy(engine.observe())
            for _ in engine.step(decision):
                frame += 1
                self._reach(frame)
        self._talk_to_relay(frame * engine.frame_s)  # the last fates, and the last of the lag

    def _reach(self, frame: int) -> None:
        """Wait for a frame's start, and queue what has arrived by then."""
        start_s = frame * self._engine.frame_s
        if start_s > self._reported_s or time.monotonic() > self._next_talk:
            self._talk_to_relay(start_s)
        waiting = self._waiting
        count = bisect_right(waiting.time_s, start_s)
        if count:
            self._sender.queues.inject(
                terminals=self._terminals[np.array(waiting.side[:count]) - FIRST_TERMINAL],
                sizes=np.array(waiting.size[:count]),
                arrival_s=np.array(waiting.time_s[:count]),
            )
            del waiting.time_s[:count]
            del waiting.side[:count]
            del waiting.size[:count]

    def _talk_to_relay(self, start_s: float) -> None:
        """Give it the fates so far, and wait for the arrivals of the stride that starts here."""
        propagation_s = self.propagation_s
        stride_s = _STRIDE_OF_PATH * min(propagation_s)
        orders = Orders(report_at_s=start_s + stride_s, propagation_s=propagation_s)
        for fates in [*self._fates, self._sender.take_fates()]:
            orders.delivered += fates.delivered.tolist()
            orders.due_s += fates.received_s.tolist()
            orders.gone += fates.lost.tolist() + fates.dropped.tolist()
        self._fates.clear()

        report = self._exchange(orders)
        self._reported_s = report.now_s
        self._next_talk = time.monotonic() + stride_s
        self._waiting.time_s += report.arrivals.time_s
        self._waiting.side += report.arrivals.side
        self._waiting.size += report.arrivals.size
        first_due_s = start_s + self._engine.frame_s + min(propagation_s)
        self._on_report(report, max(report.now_s - first_due_s, 0))

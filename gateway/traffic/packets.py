"""Send packets: one call a frame into the compiled framing, with no Python object per packet."""

from typing import Any

import numpy as np

from channel.arrays import Floats, Ints, Records
from gateway.acm import Acm
from gateway.precoding import Precoding
from gateway.slot import Transmission, idle_frames
from gateway.traffic.delay import Delays
from gateway.traffic.framing import DRAFT, send_frame
from gateway.traffic.queues import Queues
from scheduler.knowledge import Contracts


class PacketSender:
    """A beam whose cluster runs out of data mid-slot falls silent, and the others hear it stop."""

    def __init__(
        self,
        queues: Queues,
        delays: Delays,
        acm: Acm,
        precoding: Precoding,
        contracts: Contracts,
        beams: Ints,
        label_bytes: int,
        frame_s: float,
    ) -> None:
        self._queues, self._delays, self._precoding = queues, delays, precoding
        self.frames_served = np.zeros(len(contracts.weight), np.int64)
        codewords = np.array([rung.codewords for rung in acm.ladder.rungs])
        codeword_bytes = np.array([rung.codeword_bits // 8 for rung in acm.ladder.rungs])
        self._acm = (acm.margin_db, acm.ladder.esn0_db, codewords, codeword_bytes)
        self._terms = (beams, contracts.weight, contracts.priority, label_bytes, frame_s)
        self._accounts = (self.frames_served, delays.tally, delays.histogram)
        self._slot: tuple[Any, ...] = ()
        self._drafts = np.empty(0, DRAFT)
        queues.admit(0)

    def send(self, slot: Transmission, frame: int) -> None:
        if frame == slot.frame:
            self._begin(slot)
        q = self._queues
        queues = (q.state, q.queued_bytes, q.beam_bytes, q.pool, q.log, q.counts)
        notes = slot.notes[frame - slot.frame]
        send_frame(
            frame, notes, self._drafts, self._slot, self._acm, queues, self._terms, self._accounts
        )
        q.admit(frame + 1)

    def _begin(self, slot: Transmission) -> None:
        slot.notes = idle_frames(slot.frames, len(slot.choice))
        slot.sent_bits, slot.delivered_bits = np.zeros((2, len(slot.members)))
        self._drafts = np.empty(len(slot.members), DRAFT)
        self._slot = (
            slot.places,
            slot.members,
            slot.bounds,
            slot.gains,
            slot.estimated_gains,
            slot.gains is slot.estimated_gains,
            self._precoding.interferes(slot.round.beams[slot.places]),
            slot.sent_bits,
            slot.delivered_bits,
        )

    def accounts(self) -> dict[str, Floats]:
        names = ("offered", "delivered", "dropped", "lost")
        settled = {f"{name}_bits": 8.0 * self._queues.state[name] for name in names}
        return settled | {"queued_bits": 8.0 * self._queues.queued_bytes}

    def delays(self) -> tuple[dict[str, Floats], dict[str, float]]:
        return self._delays.figures()

    def take_packets(self) -> Records:
        return self._queues.take_log()

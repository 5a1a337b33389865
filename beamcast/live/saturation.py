"""Run a scenario offline, with one terminal that always has data, and see what it gets."""

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.gateway.gateway import Gateway, Process
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.traffic.packets import PacketSender

PACKET_BYTES = 1_500
_MOST_QUEUED_BYTES = 2**28  # however large the buffer is


class Saturation:
    """Give `process` to a run. Its terminal then gets none of the scenario's own packets."""

    def __init__(self, terminal: int) -> None:
        self._terminal = terminal
        self._departures_s: list[Floats] = [np.empty(0)]
        self._spare_bits = 0.0  # under full buffers: delivered, and short of a whole packet

    @property
    def departure_s(self) -> Floats:
        """For each packet that was delivered, the end of the frame with its last byte."""
        return np.concatenate(self._departures_s)

    def process(self, gateway: Gateway) -> Process:
        engine = gateway.engine
        sender = engine.sender
        if not isinstance(sender, PacketSender):
            engine.listeners.append(lambda sent: self._count_bits(sent, engine.frame_s))
            return
        engine.listeners.append(lambda sent: self._count_packets(sent, sender))
        sender.queues.reserve(np.array([self._terminal]))
        full_bytes = min(sender.queues.buffer_bytes, _MOST_QUEUED_BYTES)
        while True:
            room = (full_bytes - sender.queues.queued_bytes[self._terminal]) // PACKET_BYTES
            if room > 0:
                gateway.inject(self._terminal, np.full(room, PACKET_BYTES))
            yield gateway.env.timeout(1)

    def _count_packets(self, sent: SentSlot, sender: PacketSender) -> None:
        propagation_s = sender.delays.propagation_s[self._terminal]
        self._departures_s.append(sent.fates.received_s - propagation_s)

    def _count_bits(self, sent: SentSlot, frame_s: float) -> None:
        """Full buffers have no packets, so cut the bits into some. A slot's frames are alike."""
        slot = sent.precoded.scheduled
        is_ours = sent.precoded.streams.members == self._terminal
        slot_bits = sent.outcome.delivered_bits[is_ours].sum()
        if not slot_bits:
            return
        frames = np.arange(1, slot.frames + 1)
        bits = self._spare_bits + slot_bits * frames / slot.frames
        packets, spare_bits = np.divmod(bits, 8 * PACKET_BYTES)
        in_each_frame = np.diff(packets, prepend=0).astype(int)
        self._departures_s.append(np.repeat((slot.frame + frames) * frame_s, in_each_frame))
        self._spare_bits = spare_bits[-1]

"""The paper's traffic: every terminal always has data, and members share a frame by weight."""

from collections.abc import Generator
from itertools import repeat

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, select_modcod
from beamcast.gateway.acm import Acm
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import FRAME, Outcome, PrecodedSlot, SentSlot, frame_margin_db, mark_idle


class FullBufferSender(Sender):
    """The frames of a slot are all alike, so the first is worked out and stands for the rest."""

    def __init__(self, acm: Acm, weight: Floats) -> None:
        self.frames_served = np.zeros(len(weight), np.int64)
        self._delivered, self._lost = np.zeros((2, len(weight)))
        self._terminals = weight, self.frames_served, self._delivered, self._lost
        self._acm, self._table = acm, (acm.table.esn0_db, acm.table.frame_bits)

    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        frames, margins = slot.scheduled.frames, self._acm.margins(slot)
        link = slot.true.sinr, slot.estimated.sinr, margins, slot.power_w
        records = np.empty((1, len(slot.scheduled.decision.clusters)), FRAME)
        outcome = Outcome.empty(len(slot.streams.members))
        # Numba takes plain tuples in half the time of named ones.
        _send(records, outcome[:], frames, slot.streams[:], link, self._table, self._terminals)
        yield from repeat(None, frames - 1)
        return SentSlot(slot, records, outcome, margins)

    def accounts(self) -> dict[str, Floats]:
        return {
            "offered_bits": self._delivered + self._lost,
            "delivered_bits": self._delivered.copy(),
            "dropped_bits": np.zeros(len(self._lost)),
            "lost_bits": self._lost.copy(),
            "queued_bits": np.zeros(len(self._lost)),
        }


@inner_kernel
def _send(
    records: Records,
    outcome: tuple[Floats, Floats, Bools],
    frames: int,
    streams: tuple[Ints, Ints, Ints],
    link: tuple[Floats, Floats, Floats, Floats],
    table: tuple[Floats, Ints],
    terminals: tuple[Floats, Ints, Floats, Floats],
) -> None:
    """A cluster gets the ModCod of its weakest member's estimate: the paper's equation (7)."""
    (esn0_db, frame_bits), (weight, frames_served, delivered, lost) = table, terminals
    sinr, estimated, margin, power_w = link
    (sent_bits, delivered_bits, unreached), (beam_index, members, bounds) = outcome, streams
    mark_idle(records[0])
    for stream, beam in enumerate(beam_index):
        record, cluster = records[0, beam], range(bounds[stream], bounds[stream + 1])
        lowest, estimate, backed_off, all_weight, decoded_weight = np.inf, np.inf, np.inf, 0.0, 0.0
        for i in cluster:
            lowest, estimate = min(lowest, sinr[i]), min(estimate, estimated[i])
            backed_off = min(backed_off, estimated[i] / margin[i])
            all_weight += weight[members[i]]
        margin_db = frame_margin_db(estimate, backed_off, margin[bounds[stream]])
        lowest, estimate = 10 * np.log10(lowest), 10 * np.log10(estimate)
        modcod, record["margin_db"] = select_modcod(esn0_db, estimate - margin_db), margin_db
        for i in cluster:
            terminal = members[i]
            frames_served[terminal] += frames
            if modcod == OUTAGE:
                alone = select_modcod(esn0_db, 10 * np.log10(estimated[i] / margin[i]))
                unreached[i] = alone == OUTAGE
                record["unreached_members"] += alone == OUTAGE
            bits = sent_bits[i] = frames * frame_bits[modcod] * weight[terminal] / all_weight
            if lowest >= esn0_db[modcod] or 10 * np.log10(sinr[i]) >= esn0_db[modcod]:
                delivered_bits[i] = bits
                delivered[terminal] += bits
                decoded_weight += weight[terminal]
            else:
                lost[terminal] += bits
                record["failed_members"] += 1
        record["modcod"], record["fill"] = modcod, 0.0 if modcod == OUTAGE else 1.0
        record["sinr_db"] = record["sent_sinr_db"] = lowest
        record["estimated_sinr_db"] = record["sent_estimate_db"] = estimate
        record["decoded_share"] = decoded_weight / all_weight
        record["carried_bits"], record["power_w"] = frame_bits[modcod], power_w[stream]
        record["delivered_bits"] = frame_bits[modcod] * record["decoded_share"]

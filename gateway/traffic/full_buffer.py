"""The paper's traffic: every terminal always has data, and members share a frame by weight."""

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints, Records, inner_kernel
from beamcast.gateway.acm import Acm
from beamcast.gateway.slot import Transmission, note_idle
from beamcast.gateway.traffic.packet_log import PACKET_LOG


class FullBufferSender:
    """The frames of a slot are all alike, so the first is worked out and stands for the rest."""

    def __init__(self, acm: Acm, weight: Floats) -> None:
        self._acm, self._weight = acm, weight
        self.frames_served: Ints = np.zeros(len(weight), np.int64)
        self._delivered, self._lost = np.zeros((2, len(weight)))

    def send(self, slot: Transmission, frame: int) -> None:
        if frame != slot.frame:
            return
        slot.begin_sending(1)
        _send(
            slot.notes,
            slot.frames,
            slot.places,
            slot.members,
            slot.bounds,
            slot.sinr,
            slot.estimated_sinr,
            slot.sent_bits,
            slot.delivered_bits,
            slot.unreached,
            self._acm.margin_db,
            self._acm.ladder.esn0_db,
            self._acm.ladder.frame_bits,
            self._weight,
            self.frames_served,
            self._delivered,
            self._lost,
        )

    def accounts(self) -> dict[str, Floats]:
        return {
            "offered_bits": self._delivered + self._lost,
            "delivered_bits": self._delivered.copy(),
            "dropped_bits": np.zeros(len(self._weight)),
            "lost_bits": self._lost.copy(),
            "queued_bits": np.zeros(len(self._weight)),
        }

    def delays(self) -> tuple[dict[str, Floats], dict[str, float]]:
        return {}, {}

    def take_backlogs(self) -> Ints | None:
        return None

    def take_packets(self) -> Records:
        return np.empty(0, PACKET_LOG)


@inner_kernel
def _send(
    notes: Records,
    frames: int,
    places: Ints,
    members: Ints,
    bounds: Ints,
    sinr: Floats,
    estimated: Floats,
    sent: Floats,
    decoded: Floats,
    unreached: Bools,
    margin_db: Floats,
    esn0_db: Floats,
    frame_bits: Ints,
    weight: Floats,
    frames_served: Ints,
    delivered: Floats,
    lost: Floats,
) -> None:
    note_idle(notes[0])
    for stream, place in enumerate(places):
        note, cluster = notes[0, place], range(bounds[stream], bounds[stream + 1])
        lowest, estimate, all_weight, decoded_weight = np.inf, np.inf, 0.0, 0.0
        for i in cluster:
            lowest, estimate = min(lowest, sinr[i]), min(estimate, estimated[i])
            all_weight += weight[members[i]]
        lowest, estimate, rung = 10 * np.log10(lowest), 10 * np.log10(estimate), -1
        for threshold in esn0_db:
            rung += threshold <= estimate - margin_db[place]
        for i in cluster:
            terminal = members[i]
            frames_served[terminal] += frames
            if rung == 0 and 10 * np.log10(estimated[i]) - margin_db[place] < esn0_db[1]:
                unreached[i] = True
                note["unreached_members"] += 1
            sent[i] = frames * frame_bits[rung] * weight[terminal] / all_weight
            if lowest >= esn0_db[rung] or 10 * np.log10(sinr[i]) >= esn0_db[rung]:
                decoded[i] = sent[i]
                delivered[terminal] += sent[i]
                decoded_weight += weight[terminal]
            else:
                lost[terminal] += sent[i]
                note["failed_members"] += 1
        note["rung"], note["sinr_db"], note["estimated_sinr_db"] = rung, lowest, estimate
        note["sent_sinr_db"], note["sent_estimate_db"] = lowest, estimate
        note["decoded_share"] = decoded_weight / all_weight
        note["carried_bits"] = frame_bits[rung]
        note["delivered_bits"] = frame_bits[rung] * note["decoded_share"]
        note["fill"] = 1.0 if rung else 0.0

"""The paper's traffic: every terminal always has data, and members share a frame by weight."""

from collections.abc import Generator
from itertools import repeat

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, select_modcod
from beamcast.gateway.acm import Acm
from beamcast.gateway.decoding import decode_frame
from beamcast.gateway.frame_record import (
    FRAME,
    MEMBER_FIELDS,
    decoded_share,
    is_unreached,
    mark_idle,
    record_frame,
)
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import Outcome, PrecodedSlot, SentSlot

_MEMBER = np.dtype([*MEMBER_FIELDS, ("frame_part", "f8")])  # a member's part is its weight


class FullBufferSender(Sender):
    """The frames of a slot are all alike, so the first is worked out and stands for the rest."""

    def __init__(self, acm: Acm, weight: Floats) -> None:
        self.frames_served = np.zeros(len(weight), np.int64)
        self._acm = acm
        self._weight = weight
        self._delivered_bits = np.zeros(len(weight))
        self._lost_bits = np.zeros(len(weight))
        self._scratch = np.empty(len(weight), _MEMBER)

    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        margins = self._acm.margins(slot)
        records = np.empty((1, len(slot.scheduled.decision.clusters)), FRAME)
        outcome = Outcome.empty(len(slot.streams.members))
        # The arguments are packed in plain tuples, which Numba takes twice as fast as named ones.
        _send(
            frames=slot.scheduled.frames,
            streams=tuple(slot.streams),
            link=(slot.true.sinr, slot.estimated.sinr, margins, slot.stream_power_w),
            table=(self._acm.thresholds(slot), self._acm.table.frame_bits),
            accounts=(self._weight, self.frames_served, self._delivered_bits, self._lost_bits),
            scratch=self._scratch,
            records=records,
            outcome=tuple(outcome),
        )
        yield from repeat(None, slot.scheduled.frames - 1)
        return SentSlot(precoded=slot, records=records, outcome=outcome, margins=margins)

    def accounts(self) -> dict[str, Floats]:
        return {
            "offered_bits": self._delivered_bits + self._lost_bits,
            "delivered_bits": self._delivered_bits.copy(),
            "dropped_bits": np.zeros(len(self._weight)),
            "lost_bits": self._lost_bits.copy(),
            "queued_bits": np.zeros(len(self._weight)),
        }


@inner_kernel
def _send(
    frames: int,
    streams: tuple[Ints, ...],
    link: tuple[Floats, Floats, Floats, Floats],
    table: tuple[Floats, Ints],
    accounts: tuple[Floats, Ints, Floats, Floats],
    scratch: Records,
    records: Records,
    outcome: tuple[Floats | Bools, ...],
) -> None:
    """Fill in `records` and `outcome`, and add the slot to the terminals' `accounts`."""
    beam_index, terminals, bounds = streams
    true_sinr, estimated_sinr, margins, power_w = link
    all_thresholds, frame_bits = table
    weight, frames_served, all_delivered_bits, all_lost_bits = accounts
    sent_bits, delivered_bits, unreached = outcome

    mark_idle(records[0])
    for stream in range(len(beam_index)):
        thresholds = all_thresholds[stream]
        first = bounds[stream]
        members = scratch[: bounds[stream + 1] - first]

        # The cluster takes the ModCod of its weakest member: the paper's equation (7).
        modcod = len(thresholds)
        cluster_weight = 0.0
        for i, member in enumerate(members, first):
            member["sinr"] = true_sinr[i]
            member["estimate"] = estimated_sinr[i]
            member["margin"] = margins[i]
            member["modcod"] = select_modcod(thresholds, estimated_sinr[i] / margins[i])
            member["waiting"] = True
            member["frame_part"] = weight[terminals[i]]
            modcod = min(modcod, member["modcod"])
            cluster_weight += member["frame_part"]

        decode_frame(members, modcod, thresholds)
        for i, member in enumerate(members, first):
            terminal = terminals[i]
            bits = frames * frame_bits[modcod] * member["frame_part"] / cluster_weight
            frames_served[terminal] += frames
            sent_bits[i] = bits
            unreached[i] = is_unreached(member)
            if member["decodes"]:
                delivered_bits[i] = bits
                all_delivered_bits[terminal] += bits
            else:
                all_lost_bits[terminal] += bits

        record_frame(
            records[0, beam_index[stream]],
            members,
            modcod,
            carried_bits=frame_bits[modcod],
            delivered_bits=frame_bits[modcod] * decoded_share(members),
            fill=0.0 if modcod == OUTAGE else 1.0,
            power_w=power_w[stream],
        )

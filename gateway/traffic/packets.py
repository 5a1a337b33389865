"""Send packets, frame by frame, with no Python object or SimPy event for any one of them."""

from typing import Any

import numpy as np

from channel.arrays import Floats, Ints, Records, inner_kernel
from gateway.acm import Acm
from gateway.precoding import Precoding
from gateway.sinr import sinr
from gateway.slot import FRAME, Transmission, note_idle
from gateway.traffic.delay import BINS, Delays, bin_of, count_delay
from gateway.traffic.framing import DRAFT, draft_frame
from gateway.traffic.prefetch import prefetch
from gateway.traffic.queues import DELIVERED, LOST, Queues, admit, log_packet, place_of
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
        watched: bool,
    ) -> None:
        """Unless `watched` by a user's process, a slot's frames are worked out in one call."""
        self._queues, self._delays, self._acm, self._precoding = queues, delays, acm, precoding
        self.frames_served: Ints = np.zeros(len(contracts.weight), np.int64)
        self._watched = watched
        self._ladder = (
            10 ** (acm.ladder.esn0_db / 10),
            np.array([rung.codewords for rung in acm.ladder.rungs]),
            np.array([rung.codeword_bits // 8 for rung in acm.ladder.rungs]),
        )
        self._terms = (beams, contracts.weight, contracts.priority, label_bytes)
        self._accounts = (self.frames_served, delays.tally, delays.histogram, frame_s)

    def send(self, slot: Transmission, frame: int) -> None:
        done = frame - slot.frame
        if done == 0:
            slot.notes = np.empty((slot.frames, len(slot.choice)), FRAME)
            slot.sent_bits, slot.delivered_bits = np.zeros((2, len(slot.members)))
        elif not self._watched:
            return
        notes = slot.notes[done : done + 1] if self._watched else slot.notes
        arrivals = self._queues.arrivals(frame + 1, frame + len(notes))
        interferes = self._precoding.interferes(slot.round.beams[slot.places])
        _send(
            frame,
            notes,
            np.empty(len(slot.members), DRAFT),
            np.empty(len(slot.places)),
            (slot.places, slot.members, slot.bounds, slot.sent_bits, slot.delivered_bits),
            (slot.gains, slot.estimated_gains, slot.gains is slot.estimated_gains, interferes),
            10 ** (self._acm.margin_db / 10),
            self._ladder,
            self._queues.arrays(),
            arrivals,
            self._terms,
            self._accounts,
        )

    def accounts(self) -> dict[str, Floats]:
        names = ("offered", "delivered", "dropped", "lost")
        settled = {f"{name}_bits": 8.0 * self._queues.state[name] for name in names}
        return settled | {"queued_bits": 8.0 * self._queues.queued_bytes}

    def delays(self) -> tuple[dict[str, Floats], dict[str, float]]:
        return self._delays.figures()

    def take_packets(self) -> Records:
        return self._queues.take_log()


@inner_kernel
def _send(
    first_frame: int,
    notes: Records,
    drafts: Records,
    sending: Floats,
    slot: tuple[Any, ...],
    reception: tuple[Any, ...],
    margin: Floats,
    ladder: tuple[Any, ...],
    queues: tuple[Any, ...],
    arrivals: tuple[Any, ...],
    terms: tuple[Any, ...],
    accounts: tuple[Any, ...],
) -> None:
    """Send a frame for each row of `notes`, and after each admit what arrived during it."""
    places, members, bounds, sent, delivered = slot
    gains, estimated_gains, exact, interferes = reception
    state, packets, queued, beam_bytes = queues[:4]
    beams, weight, priority, label = terms
    for i, terminal in enumerate(members):
        draft = drafts[i]
        draft["terminal"], draft["priority"] = terminal, priority[terminal]
        draft["cost"], draft["estimate"] = 1 / weight[terminal], 0.0
        prefetch(packets, place_of(state[terminal], 0))
        prefetch(accounts[1], terminal)

    admitted = 0
    for row in range(len(notes)):
        note_idle(notes[row])
        for stream in range(len(places)):
            sending[stream] = 0
            for i in range(bounds[stream], bounds[stream + 1]):
                sending[stream] = max(sending[stream], queued[members[i]] > 0)
        for stream, place in enumerate(places):
            if not sending[stream]:
                continue
            first, end = bounds[stream], bounds[stream + 1]
            for i in range(first, end):
                draft = drafts[i]
                if queued[members[i]]:
                    draft["sinr"] = draft["estimate"] = sinr(gains, i, stream, interferes, sending)
                    if not exact:
                        draft["estimate"] = sinr(estimated_gains, i, stream, interferes, sending)
            if stream + 1 < len(places):
                _prefetch_members(
                    members[end : bounds[stream + 2]], first_frame + row, queues, accounts
                )
            own, note = drafts[first:end], notes[row, place]
            rung, used = draft_frame(own, margin[place], ladder, state, packets, label)
            note["rung"], note["fill"] = rung, used / max(ladder[1][rung] * ladder[2][rung], 1)
            bits = sent[first:end], delivered[first:end]
            _settle(note, own, bits, ladder[0][rung], first_frame + row + 1, queues, accounts)
        for place, beam in enumerate(beams):
            notes[row, place]["queued_bits"] = 8 * beam_bytes[beam]
        admitted = admit(queues, arrivals, admitted, first_frame + row + 1)


@inner_kernel
def _prefetch_members(
    members: Ints, frame: int, queues: tuple[Any, ...], accounts: tuple[Any, ...]
) -> None:
    """The packets behind each queue's first, and the bin that the first one's delay falls in."""
    state, packets = queues[:2]
    for terminal in members:
        queue = state[terminal]
        if queue["length"]:
            prefetch(packets, place_of(queue, min(6, queue["length"] - 1)))
            waited = frame + 1 - packets[place_of(queue, 0)]["arrival_s"] / accounts[3]
            prefetch(accounts[2], terminal * BINS + bin_of(waited))


@inner_kernel
def _settle(
    note: Any,
    drafts: Records,
    bits: tuple[Floats, Floats],
    threshold: float,
    end_frame: int,
    queues: tuple[Any, ...],
    accounts: tuple[Any, ...],
) -> None:
    """Send one beam's drafted frame: take its packets off the queues, and note how it went."""
    state, queued, frames_served = queues[0], queues[2], accounts[0]
    lowest, estimate, understood = np.inf, np.inf, 0
    for i, draft in enumerate(drafts):
        terminal, payload = draft["terminal"], 8 * draft["payload"]
        frames_served[terminal] += 1
        if payload or (note["rung"] == 0 and queued[terminal]):
            lowest, estimate = min(lowest, draft["sinr"]), min(estimate, draft["estimate"])
        if note["rung"]:
            state[terminal]["service"] = draft["service"]
        if payload:
            decodes = draft["sinr"] >= threshold
            arrived = 8 * _dequeue(draft, decodes, end_frame, queues, accounts)
            bits[0][i] += payload
            bits[1][i] += arrived
            understood += decodes * payload
            note["carried_bits"] += payload
            note["delivered_bits"] += arrived
            note["failed_members"] += not decodes
    note["sinr_db"] = 10 * np.log10(lowest)
    note["estimated_sinr_db"] = note["sinr_db"] if estimate == lowest else 10 * np.log10(estimate)
    note["decoded_share"] = understood / max(note["carried_bits"], 1)


@inner_kernel
def _dequeue(
    draft: Any, decodes: bool, end_frame: int, queues: tuple[Any, ...], accounts: tuple[Any, ...]
) -> int:
    """Take a member's finished packets off its queue, and return the bytes delivered.

    A packet is lost whole if any frame with a piece of it failed to decode.
    """
    state, packets, queued, beam_bytes, beam, _, log, logged = queues
    _, tally, histogram, frame_s = accounts
    terminal = draft["terminal"]
    queue, gone, arrived = state[terminal], 0, 0
    for position in range(draft["finished"]):
        packet = packets[place_of(queue, position)]
        arrival_s, size = packet["arrival_s"], packet["size"]
        fate = DELIVERED if decodes and not queue["head_broken"] else LOST
        gone += size
        if fate == DELIVERED:
            arrived += size
            count_delay(tally, histogram, terminal, end_frame - arrival_s / frame_s)
        if len(log):
            log_packet(log, logged, terminal, arrival_s, end_frame * frame_s, size, fate)
        queue["head_broken"] = False
    queue["length"] -= draft["finished"]
    # An empty ring starts over, so that a short queue stays in the same few lines of cache.
    queue["head"] = place_of(queue, draft["finished"]) - queue["ring"] if queue["length"] else 0
    queue["head_sent"] = draft["head_sent"]
    queue["head_broken"] |= draft["head_sent"] > 0 and not decodes
    queue["delivered"] += arrived
    queue["lost"] += gone - arrived
    queued[terminal] -= gone
    beam_bytes[beam[terminal]] -= gone
    return arrived

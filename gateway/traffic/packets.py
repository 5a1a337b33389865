"""Send packets, frame by frame, with no Python object or SimPy event for any one of them."""

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints, Records, inner_kernel
from beamcast.gateway.acm import Acm
from beamcast.gateway.prefetch import prefetch
from beamcast.gateway.sinr import Reception, sinr_while
from beamcast.gateway.slot import IDLE, Transmission, note_idle
from beamcast.gateway.traffic.delay import DelayArrays, Delays
from beamcast.gateway.traffic.fragments import NOBODY
from beamcast.gateway.traffic.framing import DRAFT, Framing, draft_frame
from beamcast.gateway.traffic.pages import prefetch_ahead
from beamcast.gateway.traffic.queues import QueueArrays, Queues, admit
from beamcast.gateway.traffic.settling import note_frame, settle
from beamcast.scheduler.knowledge import Contracts


class PacketSender:
    """A beam whose cluster runs out of data mid-slot falls silent, and the others hear it stop."""

    def __init__(
        self,
        queues: Queues,
        delays: Delays,
        acm: Acm,
        contracts: Contracts,
        snr_db: Floats,
        label_bytes: int,
        watched: bool,
    ) -> None:
        """Unless `watched` by a user's process, a slot's frames are worked out together."""
        self._queues, self._delays, self._acm, self._watched = queues, delays, acm, watched
        self.frames_served: Ints = np.zeros(len(contracts.weight), np.int64)
        self._framing = Framing.of(acm.ladder, label_bytes, len(contracts.weight))
        self._terms = (contracts.weight, contracts.priority, self.frames_served)
        self._snr_db, self._nobody = snr_db, np.zeros(len(snr_db), bool)
        self._next_frame, self._frames_ready = 0, queues.advance(0)

    def send(self, slot: Transmission, frame: int) -> None:
        if frame < self._next_frame:
            return
        if frame == slot.frame:
            slot.begin_sending(slot.frames)
        notes = slot.notes[frame - slot.frame :][: 1 if self._watched else self._frames_ready]
        _send(
            frame,
            notes,
            np.empty(len(slot.members), DRAFT),
            (
                np.empty(len(slot.places), bool),
                np.empty(len(slot.places)),
                np.empty(len(slot.members)),
            ),
            (slot.places, slot.members, slot.bounds, slot.round.bounds, slot.frame + slot.frames),
            (slot.sent_bits, slot.delivered_bits, slot.unreached),
            (slot.reception, slot.estimated_reception, slot.reception is slot.estimated_reception),
            10 ** (self._acm.margin_db / 10),
            self._framing,
            self._queues.arrays,
            self._delays.arrays,
            (*self._terms, self._nobody if slot.out_of_range is None else slot.out_of_range),
        )
        if slot.muted is not None:
            self._note_muted(slot, notes, np.flatnonzero(slot.muted))
        self._next_frame = frame + len(notes)
        self._frames_ready = self._queues.advance(self._next_frame)

    def _note_muted(self, slot: Transmission, notes: Records, places: Ints) -> None:
        """A muted beam's frames are outages, and its members' SNR stands for their SINR."""
        members, bounds = slot.round.clusters.gather(slot.choice[places])
        if slot.frame == self._next_frame:
            self._muted_waiting = self._queues.queued_bytes[members] > 0
        self.frames_served[members] += len(notes)
        notes["rung"][:, places] = 0
        notes["unreached_members"][:, places] = np.add.reduceat(self._muted_waiting, bounds[:-1])
        for name, state in ("sinr_db", slot.link.true), ("estimated_sinr_db", slot.link.reported):
            snr_db = np.where(
                self._muted_waiting, self._snr_db[members] - state.loss_db(members), np.inf
            )
            notes[name][:, places] = np.minimum.reduceat(snr_db, bounds[:-1])

    def accounts(self) -> dict[str, Floats]:
        names = ("offered", "delivered", "dropped", "lost")
        settled = {f"{name}_bits": 8.0 * self._queues.totals(name) for name in names}
        return settled | {"queued_bits": 8.0 * self._queues.queued_bytes}

    def delays(self) -> tuple[dict[str, Floats], dict[str, float]]:
        return self._delays.figures()

    def take_backlogs(self) -> Ints | None:
        return self._queues.take_backlogs()

    def take_packets(self) -> Records:
        return self._queues.take_log()


@inner_kernel
def _send(
    first_frame: int,
    notes: Records,
    drafts: Records,
    scratch: tuple[Bools, Floats, Floats],
    slot: tuple[Ints, Ints, Ints, Ints, int],
    results: tuple[Floats, Floats, Bools],
    receptions: tuple[Reception, Reception, bool],
    margin: Floats,
    framing: Framing,
    queues: QueueArrays,
    delays: DelayArrays,
    terms: tuple[Floats, Ints, Ints, Bools],
) -> None:
    """Send a frame for each row of `notes`."""
    places, members, bounds, beam_bounds, end_frame = slot
    sent, delivered, unreached = results
    weight, priority, frames_served, out_of_range = terms
    has_data, sending, ratios = scratch
    _start_drafts(drafts, members, weight, priority, queues)
    for stream, place in enumerate(places):
        for i in range(bounds[stream], bounds[stream + 1]):
            alone = receptions[1].wanted[i] >= margin[place] * framing.thresholds[1]
            drafts[i]["out_of_range"] = not alone and out_of_range[members[i]]
    for row in range(len(notes)):
        frame = first_frame + row
        note_idle(notes[row])
        _find_senders(has_data, sending, drafts, places, bounds, frame, queues)
        _hear(drafts, sending, receptions, ratios)
        for stream, place in enumerate(places):
            if has_data[stream]:
                own = slice(bounds[stream], bounds[stream + 1])
                only_cluster = beam_bounds[place + 1] - beam_bounds[place] == 1
                later = np.inf if only_cluster else end_frame - frame - 1.0
                drafted = draft_frame(drafts[own], margin[place], later, framing, queues)
                carry = queues.carries[place]
                carry["silent_until"] = end_frame if drafted.ends_turn else 0
                carry["open_terminal"] = NOBODY
                if drafted.part:
                    cut = framing.line[drafted.whole]
                    carry["open_terminal"] = drafts[own][cut["member"]]["terminal"]
                arrived = settle(drafts[own], drafted, frame, framing.line, queues, delays)
                note_frame(notes[row, place], drafts[own], drafted, arrived)
    for stream, place in enumerate(places):
        frames = 0
        for row in range(len(notes)):
            frames += notes[row, place]["rung"] != IDLE
        for i in range(bounds[stream], bounds[stream + 1]):
            frames_served[members[i]] += frames
            sent[i] += 8 * drafts[i]["all_sent"]
            delivered[i] += 8 * drafts[i]["all_delivered"]
            unreached[i] |= drafts[i]["ever_unreached"] > 0


@inner_kernel
def _start_drafts(
    drafts: Records, members: Ints, weight: Floats, priority: Ints, queues: QueueArrays
) -> None:
    for i, terminal in enumerate(members):
        draft, cursor = drafts[i], queues.block.cursors[terminal]
        draft["terminal"], draft["priority"] = terminal, priority[terminal]
        draft["cost"], draft["due"] = 1 / weight[terminal], cursor["due"]
        draft["all_sent"] = draft["all_delivered"] = draft["ever_unreached"] = 0
        prefetch(queues.block.packets, cursor["next"])
        prefetch(queues.state, terminal)
        prefetch(queues.queued, terminal)
    for terminal in members:
        queue = queues.state[terminal]
        prefetch(queues.pages.packets, queue["head"])
        prefetch(queues.pages.packets, queue["tail"])
        prefetch_ahead(queues.pages, queue["head"])


@inner_kernel
def _find_senders(
    has_data: Bools,
    sending: Floats,
    drafts: Records,
    places: Ints,
    bounds: Ints,
    frame: int,
    queues: QueueArrays,
) -> None:
    """Admit the members' arrivals, and see which streams then have data.

    `sending` becomes 1 for those that have any for a member in range, and 0 for the others.
    """
    for draft in drafts:
        if draft["due"] <= frame:
            draft["due"] = admit(queues, int(draft["terminal"]), frame)
    for stream in range(len(sending)):
        has_data[stream], sending[stream] = False, 0
        if frame < queues.carries[places[stream]]["silent_until"]:
            continue
        for i in range(bounds[stream], bounds[stream + 1]):
            if queues.queued[drafts[i]["terminal"]]:
                has_data[stream] = True
                if not drafts[i]["out_of_range"]:
                    sending[stream] = 1
                    break


@inner_kernel
def _hear(
    drafts: Records, sending: Floats, receptions: tuple[Reception, Reception, bool], ratios: Floats
) -> None:
    true, estimated, exact = receptions
    sinr_while(sending, true, ratios)
    for i, draft in enumerate(drafts):
        draft["sinr"] = draft["estimate"] = ratios[i]
    if not exact:
        sinr_while(sending, estimated, ratios)
        for i, draft in enumerate(drafts):
            draft["estimate"] = ratios[i]

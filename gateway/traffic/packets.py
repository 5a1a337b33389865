"""Send packets, frame by frame, with no Python object or SimPy event for any one of them."""

from collections.abc import Generator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE, select_modcod
from beamcast.gateway.acm import Acm
from beamcast.gateway.sender import Sender
from beamcast.gateway.sinr import Reception, sinr_while
from beamcast.gateway.slot import FRAME, IDLE, Outcome, PrecodedSlot, SentSlot, Streams, mark_idle
from beamcast.gateway.traffic.delay import DelayArrays, Delays
from beamcast.gateway.traffic.delivery import deliver, record_frame
from beamcast.gateway.traffic.fragments import NOBODY
from beamcast.gateway.traffic.framing import MEMBER, Framing, plan_frame
from beamcast.gateway.traffic.queues import FATES, QueueArrays, Queues, admit
from beamcast.scheduler.knowledge import QosProfiles


class _OnAir(NamedTuple):
    """A precoded slot as kernels take it, with room to work in."""

    streams: Streams
    true: Reception
    estimated: Reception
    is_known: bool  # whether those two are the same
    end_frame: int
    keeps_beam: Bools  # (beam indexes,): whether the cluster is its beam's only one
    power_w: Floats  # (streams,)
    margin: Floats  # (members,), as ratios
    out_of_range: Bools  # (terminals,)
    members: Records  # MEMBER
    ratios: Floats  # (members,)
    has_data: Bools  # (streams,), in the present frame
    sending: Floats  # (streams,): 1 if any of that data is for a member in range, and else 0


class PacketSender(Sender):
    """A beam whose cluster runs out of data mid-slot falls silent, and stops interfering."""

    delays: Delays

    def __init__(
        self,
        queues: Queues,
        delays: Delays,
        acm: Acm,
        qos: QosProfiles,
        snr_db: Floats,
        label_bytes: int,
        watched: bool,
    ) -> None:
        """Unless `watched` by a user's process, a slot's frames are worked out together."""
        self._queues, self.delays, self._acm, self._watched = queues, delays, acm, watched
        self.frames_served = np.zeros(len(snr_db), np.int64)
        self._framing = Framing.of(acm.table, label_bytes, len(snr_db))
        self._terminals = qos.weight, qos.priority, self.frames_served
        self._snr_db, self._nobody = snr_db, np.zeros(len(snr_db), bool)
        self._frames_ready = queues.advance(0)

    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        scheduled, queues, done = slot.scheduled, self._queues, 0
        records = np.empty((scheduled.frames, len(scheduled.decision.clusters)), FRAME)
        on_air, outcome = self._on_air(slot), Outcome.empty(len(slot.streams.members))
        muted, path = scheduled.decision.muted, scheduled.link.true.channel.path
        if path and path.propagation_s is not None:
            self.delays.follow(path.propagation_s)
        if len(muted):
            muted_members, muted_records = self._muted(slot)
        while done < len(records):
            part = records[done:][: 1 if self._watched else self._frames_ready]
            state = self._framing, queues.arrays, self.delays.arrays, self._terminals
            _send(scheduled.frame + done, part, outcome, on_air, *state)
            if len(muted):
                part[:, muted] = muted_records
                self.frames_served[muted_members] += len(part)
            done += len(part)
            self._frames_ready = queues.advance(scheduled.frame + done)
            yield from repeat(None, len(part) - (done == len(records)))
        return SentSlot(slot, records, outcome, on_air.margin)

    def _on_air(self, slot: PrecodedSlot) -> _OnAir:
        scheduled, out_of_range = slot.scheduled, slot.scheduled.decision.out_of_range
        members, streams = len(slot.streams.members), len(slot.streams.beam_index)
        bounds = scheduled.clustering.clusters.beam_bounds
        return _OnAir(
            *(slot.streams, slot.true, slot.estimated, scheduled.link.is_known),
            scheduled.frame + scheduled.frames,
            (bounds[1:] - bounds[:-1] == 1) & (scheduled.decision.formed is None),
            slot.power_w,
            self._acm.margins(slot),
            self._nobody if out_of_range is None else out_of_range,
            *(np.empty(members, MEMBER), np.empty(members)),
            *(np.empty(streams, bool), np.empty(streams)),
        )

    def _muted(self, slot: PrecodedSlot) -> tuple[Ints, Records]:
        """The muted beams' members, and their record of outage, in which SNR stands for SINR."""
        decision, link = slot.scheduled.decision, slot.scheduled.link
        clusters = slot.scheduled.clustering.clusters
        members, bounds = clusters.gather(decision.clusters[decision.muted])
        waiting, records = self._queues.queued_bytes[members] > 0, np.empty(len(bounds) - 1, FRAME)
        mark_idle(records)
        records["modcod"] = OUTAGE
        records["unreached_members"] = np.add.reduceat(waiting, bounds[:-1])
        for name, snapshot in ("sinr_db", link.true), ("estimated_sinr_db", link.reported):
            snr_db = np.where(waiting, self._snr_db[members] - snapshot.loss_db(members), np.inf)
            records[name] = np.minimum.reduceat(snr_db, bounds[:-1])
        return members, records

    def accounts(self) -> dict[str, Floats]:
        totals = {
            f"{fate}_bits": bits
            for fate, bits in zip(FATES, self._queues.total_bits(), strict=True)
        }
        return totals | {"queued_bits": 8.0 * self._queues.queued_bytes}

    def take_backlogs(self) -> Ints | None:
        return self._queues.take_backlogs()

    def take_packets(self) -> Records:
        return self._queues.take_log()


@inner_kernel
def _send(
    first_frame: int,
    records: Records,
    outcome: Outcome,
    slot: _OnAir,
    framing: Framing,
    queues: QueueArrays,
    delays: DelayArrays,
    terminals: tuple[Floats, Ints, Ints],
) -> None:
    """Send a frame for each row of `records`."""
    (beam_index, terminal_of, bounds), (weight, priority, frames_served) = slot.streams, terminals
    for i in range(len(terminal_of)):
        member, terminal = slot.members[i], terminal_of[i]
        member["terminal"], member["priority"] = terminal, priority[terminal]
        member["cost"], member["margin"] = 1 / weight[terminal], slot.margin[i]
        member["due"] = queues.block.cursors[terminal]["due"]
        member["all_sent"] = member["all_delivered"] = member["ever_unreached"] = 0
        member["out_of_range"] = (
            slot.out_of_range[terminal]
            and select_modcod(framing.thresholds, slot.estimated.wanted[i] / slot.margin[i])
            == OUTAGE
        )
    for row in range(len(records)):
        frame = first_frame + row
        mark_idle(records[row])
        _find_senders(slot, frame, queues)
        _update_sinr(slot)
        for stream, beam in enumerate(beam_index):
            if slot.has_data[stream]:
                members = slot.members[bounds[stream] : bounds[stream + 1]]
                entries = framing.send_queue
                later = np.inf if slot.keeps_beam[beam] else slot.end_frame - frame - 1.0
                plan = plan_frame(members, later, framing, queues)
                carry = queues.carries[beam]
                carry["silent_until"] = slot.end_frame if plan.ends_turn else 0
                carry["open_terminal"] = NOBODY
                if plan.part:
                    carry["open_terminal"] = members[entries[plan.whole]["member"]]["terminal"]
                arrived = deliver(members, plan, frame, entries, queues, delays)
                record_frame(records[row, beam], members, plan, arrived)
                records[row, beam]["power_w"] = slot.sending[stream] * slot.power_w[stream]
    for stream, beam in enumerate(beam_index):
        frames = 0
        for row in range(len(records)):
            frames += records[row, beam]["modcod"] != IDLE
        for i in range(bounds[stream], bounds[stream + 1]):
            frames_served[terminal_of[i]] += frames
            outcome.sent_bits[i] += 8 * slot.members[i]["all_sent"]
            outcome.delivered_bits[i] += 8 * slot.members[i]["all_delivered"]
            outcome.unreached[i] |= slot.members[i]["ever_unreached"] > 0


@inner_kernel
def _find_senders(slot: _OnAir, frame: int, queues: QueueArrays) -> None:
    """Admit the members' arrivals, and set `has_data` and `sending` for a frame."""
    for member in slot.members:
        if member["due"] <= frame:
            member["due"] = admit(queues, int(member["terminal"]), frame)
    for stream, beam in enumerate(slot.streams.beam_index):
        slot.has_data[stream], slot.sending[stream] = False, 0
        if frame < queues.carries[beam]["silent_until"]:
            continue
        for i in range(slot.streams.bounds[stream], slot.streams.bounds[stream + 1]):
            if queues.queued[slot.members[i]["terminal"]]:
                slot.has_data[stream] = True
                if not slot.members[i]["out_of_range"]:
                    slot.sending[stream] = 1
                    break


@inner_kernel
def _update_sinr(slot: _OnAir) -> None:
    """Set each member's true and estimated SINR among the streams that are `sending`."""
    sinr_while(slot.sending, slot.true, slot.ratios)
    for i, member in enumerate(slot.members):
        member["sinr"] = member["estimate"] = slot.ratios[i]
    if not slot.is_known:
        sinr_while(slot.sending, slot.estimated, slot.ratios)
        for i, member in enumerate(slot.members):
            member["estimate"] = slot.ratios[i]

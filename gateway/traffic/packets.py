"""Send packets, frame by frame, with no Python object or SimPy event for any one of them."""

from collections.abc import Generator
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.link import LinkState
from beamcast.gateway.acm import Acm
from beamcast.gateway.frame_record import FRAME, muted_records
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import Outcome, PrecodedSlot, ScheduledSlot, SentSlot
from beamcast.gateway.traffic.delay import Delays
from beamcast.gateway.traffic.frames import OnAir, send_frames
from beamcast.gateway.traffic.framing import MEMBER, Framing
from beamcast.gateway.traffic.injection import NO_FATES, Fates, checked_packets
from beamcast.gateway.traffic.queues import ACCOUNTS, Queues
from beamcast.scheduler.knowledge import QosProfiles


class PacketSender(Sender):
    """A beam whose cluster runs out of data within a slot falls silent, and stops interfering."""

    delays: Delays

    def __init__(
        self,
        queues: Queues,
        delays: Delays,
        acm: Acm,
        qos: QosProfiles,
        snr_db: Floats,
        label_bytes: int,
        frame_by_frame: bool,
    ) -> None:
        """A user's process may look between frames, and needs them sent `frame_by_frame`."""
        self.delays = delays
        self.frames_served = np.zeros(len(snr_db), np.int64)
        self.queues = queues
        self._acm = acm
        self._qos = qos
        self._snr_db = snr_db
        self._frame_by_frame = frame_by_frame
        self._framing = Framing.of(acm.table, label_bytes, terminals=len(snr_db))
        self._nobody = np.zeros(len(snr_db), bool)
        self._frames_ready = queues.advance(0)  # how many can be sent before the next `advance`

    def send(self, slot: PrecodedSlot) -> Generator[None, None, SentSlot]:
        scheduled = slot.scheduled
        records = np.empty((scheduled.frames, len(scheduled.decision.clusters)), FRAME)
        outcome = Outcome.empty(len(slot.streams.members))
        on_air = self._on_air(slot)
        self.follow_path(scheduled.link)
        muted = scheduled.decision.muted
        if len(muted):
            muted_members, outages = self._muted(scheduled)

        done = 0
        while done < scheduled.frames:
            count = 1 if self._frame_by_frame else min(self._frames_ready, scheduled.frames - done)
            part = records[done : done + count]
            send_frames(
                first_frame=scheduled.frame + done,
                slot=on_air,
                framing=self._framing,
                queues=self.queues.arrays,
                delays=self.delays.arrays,
                terminals=(self._qos.weight, self._qos.priority, self.frames_served),
                records=part,
                outcome=outcome,
            )
            if len(muted):
                part[:, muted] = outages
                self.frames_served[muted_members] += count
            done += count
            self._frames_ready = self.queues.advance(scheduled.frame + done)
            yield from repeat(None, count if done < scheduled.frames else count - 1)
        return SentSlot(
            precoded=slot,
            records=records,
            outcome=outcome,
            margins=on_air.margins,
            fates=self.take_fates(),
        )

    def follow_path(self, link: LinkState) -> None:
        """If the satellite moves, take its propagation times for the packets from now on."""
        path = link.true.channel.path
        if path and path.propagation_s is not None:
            self.delays.set_propagation(path.propagation_s)

    def inject(self, terminals: ArrayLike, sizes: ArrayLike, arrival_s: float) -> Ints:
        terminal, size = checked_packets(terminals, sizes, self.queues.covered)
        return self.queues.inject(terminal, size, arrival_s)

    def take_fates(self) -> Fates:
        """What has become of injected packets since the last call. A slot's end makes one."""
        log = self.queues.take_injected_log()
        return NO_FATES if log is None else Fates.of(log, self.delays.propagation_s)

    def accounts(self) -> dict[str, Floats]:
        totals = zip(ACCOUNTS, self.queues.total_bits(), strict=True)
        accounts = {f"{fate}_bits": bits for fate, bits in totals}
        return accounts | {"queued_bits": 8.0 * self.queues.queued_bytes}

    def take_backlogs(self) -> Ints | None:
        return self.queues.take_backlogs()

    def take_packets(self) -> Records:
        return self.queues.take_log()

    def _on_air(self, slot: PrecodedSlot) -> OnAir:
        decision = slot.scheduled.decision
        members = len(slot.streams.members)
        streams = len(slot.streams.beam_index)
        bounds = slot.scheduled.clustering.clusters.beam_bounds
        has_one_cluster = bounds[1:] - bounds[:-1] == 1
        paused_for_snr = decision.paused_for_snr
        return OnAir(
            streams=slot.streams,
            true=slot.true,
            estimated=slot.estimated,
            estimate_is_exact=slot.estimated is slot.true,
            end_frame=slot.scheduled.end_frame,
            is_only_cluster=has_one_cluster & (decision.formed is None),
            stream_power_w=slot.stream_power_w,
            thresholds=self._acm.thresholds(slot),
            margins=self._acm.margins(slot),
            paused_for_snr=self._nobody if paused_for_snr is None else paused_for_snr,
            member_states=np.empty(members, MEMBER),
            sinr=np.empty(members),
            has_data=np.empty(streams, bool),
            radiating=np.empty(streams),
        )

    def _muted(self, slot: ScheduledSlot) -> tuple[Ints, Records]:
        """The members of the muted beams, and each such beam's record."""
        clusters = slot.decision.clusters[slot.decision.muted]
        members, bounds = slot.clustering.clusters.gather(clusters)
        waiting = self.queues.queued_bytes[members] > 0

        def lowest_snr_db(channel: ChannelSnapshot) -> Floats:
            snr_db = self._snr_db[members] - channel.loss_db(members)
            return np.minimum.reduceat(np.where(waiting, snr_db, np.inf), bounds[:-1])

        records = muted_records(
            unreached_members=np.add.reduceat(waiting, bounds[:-1]),
            snr_db=lowest_snr_db(slot.link.true),
            reported_snr_db=lowest_snr_db(slot.link.reported),
        )
        return members, records

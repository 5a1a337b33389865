"""A slot as users see it.

Inside the gateway, the feeds' phases are left out, and their unequal powers are part of the
channel. This view follows the textbook: it puts the phases back, and shows the powers in W.
"""

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.channel.budget import decibels, rotate_phases
from beamcast.channel.csi import ChannelSnapshot
from beamcast.gateway.slot import Outcome, PrecodedSlot, SentSlot
from beamcast.gateway.traffic.injection import Fates


class Slot:
    """One slot, as `on_slot` and `Emulator.step` give it. Lists run over the active beams.

    Example:
        >>> slots = []
        >>> trace = beamcast.run("small", on_slot=slots.append)
        >>> slots[0].precoder.shape, len(slots[0].sinr_db)
        ((7, 7), 7)
    """

    def __init__(self, slot: PrecodedSlot | SentSlot) -> None:
        self._outcome: Outcome | None = None
        self._fates: Fates | None = None
        if isinstance(slot, SentSlot):
            self._outcome = slot.outcome
            self._fates = slot.fates
            slot = slot.precoded
        self._slot = slot
        self._scheduled = self._slot.scheduled
        self._payload = self._slot.payload

    @property
    def frame(self) -> int:
        """The slot's first frame."""
        return self._scheduled.frame

    @property
    def beams(self) -> Ints:
        """The active beams."""
        return self._scheduled.beams

    @property
    def feeds(self) -> Ints:
        """The feeds in use, ascending: the active beams' own, all, or an array's elements."""
        return read_only(self._slot.feeds)

    @property
    def clusters(self) -> Ints:
        """The active beams' clusters, numbered as in the trace."""
        decision = self._scheduled.decision
        return self._scheduled.clustering.first_cluster + decision.clusters[decision.active]

    @property
    def members(self) -> list[Ints]:
        """Each cluster's terminals."""
        return self._split(self._slot.streams.members)

    @property
    def channels(self) -> list[Matrix]:
        """Each cluster's true channels, members × feeds in use, over the root of the noise."""
        link = self._scheduled.link
        drift = 0 if link.drift_rad is None else link.drift_rad
        return self._channels(link.true, link.feed_phase_rad + drift)

    @property
    def reported_channels(self) -> list[Matrix]:
        """The same, as the gateway knows them."""
        link = self._scheduled.link
        return self._channels(link.reported, link.feed_phase_rad)

    @property
    def precoder(self) -> Matrix:
        """W, feeds in use × active beams, scaled to the power constraint."""
        beam_feeds = self._payload.own_feed[self.beams]
        phase_rad = self._scheduled.link.feed_phase_rad
        rotated = rotate_phases(self._slot.precoder, self.feeds, beam_feeds, phase_rad)
        return rotated * self._amplitudes()[:, None]

    @property
    def power_w(self) -> float:
        """P in `SINR = P·|h·w|² / (1 + Σ P·|h·w'|²)`: the feed's power, times any colours."""
        return self._payload.power_w

    @property
    def radiated_w(self) -> Floats:
        """The power that all feeds together radiate for each active beam."""
        return read_only(self._slot.stream_power_w)

    @property
    def sinr_db(self) -> list[Floats]:
        """Each member's true SINR while all the active beams send."""
        return self._split(decibels(self._slot.true.sinr))

    @property
    def delivered_bits(self) -> list[Floats] | None:
        """The payload delivered to each member; None until the slot's last frame is sent."""
        return None if self._outcome is None else self._split(self._outcome.delivered_bits)

    @property
    def delivered_packets(self) -> Ints | None:
        """The ids of the injected packets that it delivered; None until its last frame is sent."""
        return None if self._fates is None else read_only(self._fates.delivered)

    @property
    def received_s(self) -> Floats | None:
        """When each of `delivered_packets` reaches its terminal, with the propagation time."""
        return None if self._fates is None else read_only(self._fates.received_s)

    @property
    def lost_packets(self) -> Ints | None:
        """The ids of those that ended in this slot, and had a piece that did not decode."""
        return None if self._fates is None else read_only(self._fates.lost)

    @property
    def dropped_packets(self) -> Ints | None:
        """The ids of those that found their queue full, since the slot before this one ended."""
        return None if self._fates is None else read_only(self._fates.dropped)

    def _channels(self, snapshot: ChannelSnapshot, phase_rad: Floats) -> list[Matrix]:
        _, members, bounds = self._slot.streams
        member_feeds = np.repeat(self._payload.own_feed[self.beams], np.diff(bounds))
        rows = snapshot.rows(members)[:, self.feeds] / self._amplitudes()
        return self._split(rotate_phases(rows, member_feeds, self.feeds, phase_rad))

    def _amplitudes(self) -> Floats:
        """The root of each feed's relative power, which moves from the channel to W."""
        return np.sqrt(self._payload.feed_power[self.feeds])

    def _split(self, values: Matrix) -> list[Matrix]:
        """One read-only piece for each cluster, from values that run over the members."""
        return np.split(read_only(values), self._slot.streams.bounds[1:])[:-1]

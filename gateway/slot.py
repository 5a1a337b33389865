"""A slot as it passes through the gateway: scheduled, then precoded, then sent.

Each stage makes a new value that holds the one before, and changes none.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix, Records
from beamcast.channel.link import LinkState
from beamcast.gateway.payloads.amplifiers import FamilyEffects
from beamcast.gateway.payloads.payload import Payload
from beamcast.gateway.sinr import Reception
from beamcast.gateway.traffic.injection import NO_FATES, Fates
from beamcast.gateway.uncertainty import Uncertainty
from beamcast.scheduler.clusterer import Clustering
from beamcast.scheduler.decision import Decision


class ScheduledSlot(NamedTuple):
    """When a slot is sent, to whom, and over which link."""

    number: int
    frame: int  # its first
    frames: int
    round: int
    clustering: Clustering
    link: LinkState
    decision: Decision
    re_served: Bools  # at each beam index: whether its cluster had no turn left in this round

    @property
    def end_frame(self) -> int:
        """The first frame after it."""
        return self.frame + self.frames

    @property
    def beams(self) -> Ints:
        """The numbers of the active beams. Each has one *stream*: a column of W."""
        return self.clustering.clusters.beams[self.decision.active]


class Streams(NamedTuple):
    """Whom the columns of W are for.

    Attributes:
        beam_index: (streams,): each stream's place among the beams that have terminals.
        members: The terminals of all the streams' clusters, end to end.
        bounds: (streams + 1,): stream s is for `members[bounds[s] : bounds[s + 1]]`.
    """

    beam_index: Ints
    members: Ints
    bounds: Ints


class PrecodedSlot(NamedTuple):
    """W, and what it gives each member.

    Attributes:
        payload: As it was in this slot.
        feeds: Those in use, which are the rows of W.
        precoder: W, (feeds, streams), scaled to the power constraint or to the powers that the
            policy asked for. Like the channel, it leaves out the feeds' phases.
        stream_power_w: (streams,): what all feeds together radiate for each.
        true: What the members receive.
        estimated: What the gateway expects them to receive, from their reports. If the gateway
            knows that exactly, this is the same object as `true`.
        uncertainty: How far apart the two are likely to be. None unless ACM needs it, and they can
            differ.
        effects: None unless the amplifiers saturate. The SINRs and powers are then those of one
            reference constellation, until `thresholds.as_sent` has converted them.
    """

    scheduled: ScheduledSlot
    streams: Streams
    payload: Payload
    feeds: Ints
    precoder: Matrix
    stream_power_w: Floats
    true: Reception
    estimated: Reception
    uncertainty: Uncertainty | None = None
    effects: FamilyEffects | None = None


class Outcome(NamedTuple):
    """What became of each member of a slot, (members,)."""

    sent_bits: Floats
    delivered_bits: Floats
    unreached: Bools  # whether it had data in some frame, and its estimate allowed no ModCod

    @classmethod
    def empty(cls, members: int) -> "Outcome":
        return cls(np.zeros(members), np.zeros(members), np.zeros(members, bool))


class SentSlot(NamedTuple):
    """Each frame's ModCod and bits.

    Attributes:
        records: `FRAME` records, (frames, beam indexes). If all frames are alike, one row stands
            for them all.
        margins: (members,): what ACM took off each estimated SINR, as ratios.
        fates: Of the injected packets that it sent, and of those dropped since the slot before.
    """

    precoded: PrecodedSlot
    records: Records
    outcome: Outcome
    margins: Floats
    fates: Fates = NO_FATES

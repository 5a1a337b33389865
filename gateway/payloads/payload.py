"""What a slot needs of any payload: its feeds, their power, its colours, and what it radiates.

A *stream* is a column of W: the data of one beam that is being served. Methods take a stack of W,
(slots, feeds, streams), so that many slots can be worked out in one call.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.budget import Channel
from beamcast.channel.model import Instant
from beamcast.gateway.payloads.amplifiers import Amplifier, FamilyEffects
from beamcast.gateway.payloads.distortion import Distortion
from beamcast.gateway.payloads.scaling import scale_to_full_power, scale_to_limit, stream_powers
from beamcast.scheduler.power import PowerBudget


class FeedGroups(NamedTuple):
    """Groups of feeds that are precoded apart: those of each gateway, in each polarisation."""

    of_feed: Ints  # (feeds,): its gateway times the number of polarisations, plus its polarisation
    share_csi: bool  # whether each knows whom the others serve, and their channels


class Radiated(NamedTuple):
    """What leaves the feeds.

    Attributes:
        precoders: (slots, feeds, streams): W, as the amplifiers pass it on.
        stream_w: (slots, streams): the power of each stream over all feeds, with its share of
            their distortion.
        distortion: This and `effects` are None if the amplifiers are linear.
    """

    precoders: Matrix
    stream_w: Floats
    distortion: Distortion | None = None
    effects: FamilyEffects | None = None

    def turned(self, phasor: Matrix) -> "Radiated":
        """The same, had each feed's signal been multiplied by its `phasor`."""
        distortion = None if self.distortion is None else self.distortion.turned(phasor)
        return self._replace(precoders=self.precoders * phasor[:, None], distortion=distortion)

    def effects_in(self, slot: int) -> FamilyEffects | None:
        return None if self.effects is None else self.effects.of_slot(slot)


class Hardware(NamedTuple):
    """What it takes to serve some beams at once."""

    amplifier_w: Floats  # the operating power of each amplifier
    feeder_bands: float  # how many times the whole band the feeder link must carry


@dataclass(frozen=True, eq=False, kw_only=True)
class Payload(ABC):
    """The satellite's transmitter.

    Attributes:
        own_feed: (beams,): the feed that is on whenever a beam is served. Its terminals report
            their phases against that feed's.
        borrows_feeds: Whether a beam may also be sent from the feeds of beams that are silent.
        power_w: P in the SINR. It is the feeds' mean power, times the number of colours.
        feed_power: (feeds,): each feed's power over that mean. The channel includes its root.
        beam_power_w: (beams,): the power of a beam's own feed, or its even share of an array's.
        constraint: "pac" holds each feed in use to its own power, and "spc" all to their sum.
        power_is_limit: Whether the feeds may send less than that.
        colours: The number of sub-bands that the band is split into.
        colour: (beams,): each beam's sub-band. Only beams of one colour interfere.
        polarisations: 1 or 2.
        polarisation: (beams,): each beam's.
        groups: None if all feeds are precoded together.
        amplifier: None if the amplifiers are linear. Otherwise all powers are operating powers.
        has_own_feeds: As in `ChannelModel`, with which it must agree.
    """

    has_own_feeds: ClassVar[bool] = True

    own_feed: Ints
    borrows_feeds: bool
    power_w: float
    feed_power: Floats
    beam_power_w: Floats
    constraint: str
    power_is_limit: bool
    colours: int
    colour: Ints
    polarisations: int
    polarisation: Ints
    groups: FeedGroups | None
    amplifier: Amplifier | None

    @abstractmethod
    def power_budget(self) -> PowerBudget:
        """The powers that a policy may ask for."""

    @abstractmethod
    def highest_snr(self, channel: Channel, beams: Ints) -> Floats | None:
        """Each terminal's SNR if all power went to it alone. None if there is no simple bound."""

    @abstractmethod
    def hardware(self, beams: Ints, most_lit: int | None) -> Hardware:
        """For a run that serves `beams`, and under hopping lights at most so many at once."""

    def during(self, instant: Instant) -> Self:
        """The payload at one time. It is the same object, unless motion has changed it."""
        return self

    @cached_property
    def feed_power_w(self) -> Floats:
        """(feeds,)."""
        return self.feed_power * (self.power_w / self.colours)

    def at_power(self, beams: Ints, power_w: Floats) -> Self:
        """The same payload, with the own feeds of `beams` at another power."""
        feed_power = self.feed_power.copy()
        feed_power[self.own_feed[beams]] = power_w * self.colours / self.power_w
        return replace(self, feed_power=feed_power)

    def evened(self, feeds: Ints) -> Self:
        """The same payload, with each group's total over `feeds` shared equally among them."""
        feed_power = self.feed_power.copy()
        group = np.zeros(len(feeds)) if self.groups is None else self.groups.of_feed[feeds]
        for number in np.unique(group):
            sharing = feeds[group == number]
            feed_power[sharing] = feed_power[sharing].mean()
        return replace(self, feed_power=feed_power)

    def feeds_for(self, beams: Ints, lit: Bools | None = None) -> Ints:
        """The feeds in use while `beams` are served, ascending. They are the rows of W.

        Under hopping, only the feeds of beams that are `lit` can be borrowed.
        """
        if not self.borrows_feeds or not len(beams):
            return self.own_feed[beams]
        return np.arange(len(self.feed_power)) if lit is None else self.own_feed[lit]

    def may_carry(self, feeds: Ints, beams: Ints) -> Bools | None:
        """(feeds, beams): whether both belong to one group. None if there are no groups."""
        if self.groups is None:
            return None
        group = self.groups.of_feed
        return group[feeds, None] == group[self.own_feed[beams]]

    def interferers(self, beams: Ints) -> Floats:
        """(beams, beams): 1 where the column's beam disturbs the row's, and else 0."""
        if len(beams) == len(self.colour):
            return self._all_interferers
        return self._all_interferers.take(beams, axis=0).take(beams, axis=1)

    def limit_power(self, precoders: Matrix, feeds: Ints, may_scale_up: bool = True) -> Matrix:
        """Scale each W to the power constraint. Each group scales its own rows.

        Without `may_scale_up`, a W that is within a limit on power stays as it is.
        """
        scales_each_row = self.constraint == "pac" and not self.power_is_limit
        if self.groups is None or scales_each_row:
            return self._limit_rows(precoders, feeds, may_scale_up)
        group_of_row = self.groups.of_feed[feeds]
        scaled = np.empty(precoders.shape, np.result_type(precoders, float))
        for group in np.unique(group_of_row):
            rows = group_of_row == group
            scaled[:, rows] = self._limit_rows(precoders[:, rows], feeds[rows], may_scale_up)
        return scaled

    def radiate(self, precoders: Matrix, feeds: Ints, beams: Ints) -> Radiated:
        """What the feeds send under each W, which is within the power constraint."""
        if self.amplifier is None:
            return Radiated(precoders, stream_w=self.stream_power_w(precoders, feeds))
        return self._amplify(self.amplifier, precoders, feeds, self.colour[beams])

    def stream_power_w(self, precoders: Matrix, feeds: Ints) -> Floats:
        """The power of each stream over all feeds, (slots, streams), if they were linear."""
        return stream_powers(precoders, self.feed_power_w[feeds])

    def _amplify(
        self, amplifier: Amplifier, precoders: Matrix, feeds: Ints, colour: Ints
    ) -> Radiated:
        """What saturating amplifiers send. `colour` is each stream's."""
        output = amplifier.amplify(precoders, self.feed_power_w[feeds])
        return Radiated(
            precoders=output.precoders,
            stream_w=output.stream_w,
            distortion=Distortion.of(output.distortion, precoders, colour),
            effects=output.effects,
        )

    def _limit_rows(self, precoders: Matrix, feeds: Ints, may_scale_up: bool) -> Matrix:
        """Scale the rows of one group.

        At full power, PAC gives each row the norm 1. As a limit, it scales W as a whole until its
        largest row has that norm. SPC holds Σ feed_power·‖row‖² to Σ feed_power.
        """
        feed_power = self.feed_power[feeds]
        is_pac = self.constraint == "pac"
        if not self.power_is_limit and (is_pac or (feed_power == 1).all()):
            return scale_to_full_power(precoders, self.constraint)
        row_power = np.vecdot(precoders, precoders).real
        load = row_power.max(axis=1) if is_pac else row_power @ feed_power / feed_power.sum()
        return scale_to_limit(precoders, load, may_scale_up)

    @cached_property
    def _all_interferers(self) -> Floats:
        return (self.colour[:, None] == self.colour) - np.eye(len(self.colour))

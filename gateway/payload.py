"""The satellite's payload: which feeds carry which beams, at what power, in which colour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import kernel, summing_kernel


@dataclass(frozen=True, eq=False)
class Payload:
    """All that a slot needs to know of feeds, power and spectrum.

    Attributes:
        own_feed: (beams,), ascending: the feed that is on whenever each beam is served, and
            whose phase its terminals report against.
        shared_feeds: Whether every feed may carry any beam, even while its own beam is silent.
        power_w: P in the SINR: the feeds' mean power, times the colours.
        feed_power: (feeds,), each one's power over that mean. The channel includes its root.
        constraint: "pac" holds each feed in use to its power, and "spc" all to their sum.
        power_is_limit: Whether they may send less than that.
        colours: The sub-bands that the band is split into.
        colour: (beams,), each beam's sub-band. Only beams of one colour interfere.
        gateway: (feeds,), the gateway that drives each, and its beam; None if there is only one.
        shared_csi: Whether each gateway knows whom the others serve, and their channels.
        over_elements: Whether the feeds are an array's elements. All then carry every beam, and
            `own_feed` is only a reference for phases.
        beamformer: B, (elements, beams), if the feeds are an array's steered beams. The elements
            send B·W, and it is their power that is constrained.
    """

    own_feed: Ints
    shared_feeds: bool
    power_w: float
    feed_power: Floats
    constraint: str
    power_is_limit: bool
    colours: int
    colour: Ints
    gateway: Ints | None = None
    shared_csi: bool = False
    over_elements: bool = False
    beamformer: Matrix | None = None

    @cached_property
    def feed_power_w(self) -> Floats:
        """Each feed's power, (feeds,)."""
        return self.feed_power * (self.power_w / self.colours)

    def at_power(self, beams: Ints, power_w: Floats) -> "Payload":
        """The same payload, with the own feeds of `beams` at another power."""
        feed_power = self.feed_power.copy()
        feed_power[self.own_feed[beams]] = power_w * self.colours / self.power_w
        return replace(self, feed_power=feed_power)

    def feeds_for(self, beams: Ints, lit: Bools | None = None) -> Ints:
        """The feeds in use while `beams` are served, ascending: the rows of W.

        Under hopping, only those of the beams that are `lit` can be shared.
        """
        if self.shared_feeds and len(beams):
            every = lit is None or self.over_elements
            return np.arange(len(self.feed_power)) if every else self.own_feed[lit]
        return self.own_feed[beams]

    def radiated_w(self, precoders: Matrix, feeds: Ints) -> Floats:
        """Each stream's power, (slots, streams), from a stack of W, (slots, feeds, streams)."""
        if self.beamformer is None:
            return _stream_powers(precoders, self.feed_power_w[feeds])
        elements_w = np.full(len(self.beamformer), self.power_w / self.colours)
        return _stream_powers(self.beamformer[:, feeds] @ precoders, elements_w)

    def may_carry(self, feeds: Ints, beams: Ints) -> Bools | None:
        """(feeds, beams): whether both are one gateway's. None if there is only one."""
        if self.gateway is None:
            return None
        return self.gateway[feeds, None] == self.gateway[self.own_feed[beams]]

    def interferers(self, beams: Ints) -> Floats:
        """(beams, beams): 1 where the column's beam disturbs the row's, and else 0."""
        if len(beams) == len(self.colour):
            return self._interferers
        return self._interferers.take(beams, axis=0).take(beams, axis=1)

    def limit_power(self, precoders: Matrix, feeds: Ints, may_raise: bool = True) -> Matrix:
        """Scale a stack of W, (slots, feeds, beams), to the constraint.

        PAC gives each row the norm 1. As a limit, it scales W as a whole, until its largest row has
        that norm. SPC holds Σ feed_power·‖row‖² to Σ feed_power. Unless it `may_raise`, a W that
        is within its limit stays as it is.

        Each gateway scales its own rows. Under a `beamformer`, W is then scaled as a whole, until
        the strongest element, or under SPC the mean one, sends its power.
        """
        if self.gateway is None:
            scaled = self._limit(precoders, feeds, may_raise)
        else:
            scaled = np.empty(precoders.shape, np.result_type(precoders, float))
            for gateway in np.unique(self.gateway[feeds]):
                own = self.gateway[feeds] == gateway
                scaled[:, own] = self._limit(precoders[:, own], feeds[own], may_raise)
        if self.beamformer is None:
            return scaled
        sent = self.beamformer[:, feeds] @ scaled
        rows = np.vecdot(sent, sent).real * (len(self.beamformer) / len(self.feed_power))
        return _unload(scaled, rows.max(1) if self.constraint == "pac" else rows.mean(1), may_raise)

    def _limit(self, precoders: Matrix, feeds: Ints, may_raise: bool) -> Matrix:
        power = self.feed_power[feeds]
        if not self.power_is_limit and (self.constraint == "pac" or (power == 1).all()):
            return constrain(precoders, self.constraint)
        rows = np.vecdot(precoders, precoders).real
        load = rows.max(axis=1) if self.constraint == "pac" else rows @ power / power.sum()
        return _unload(precoders, load, may_raise)

    @cached_property
    def _interferers(self) -> Floats:
        return (self.colour[:, None] == self.colour) - np.eye(len(self.colour))


def _unload(precoders: Matrix, load: Floats, may_raise: bool) -> Matrix:
    """Scale each W, which draws `load` times its limit, to that limit."""
    load = np.where(load > 0, load, 1) if may_raise else np.maximum(load, 1)
    return np.divide(precoders, np.sqrt(load)[:, None, None], order="C")


def constrain(precoders: Matrix, constraint: str) -> Matrix:
    """Scale each W of (..., feeds, beams): PAC to rows of unit norm, SPC to tr(W·Wᴴ) = feeds.

    A feed whose row is all zeros stays off.
    """
    scaled = precoders.astype(complex if precoders.dtype.kind == "c" else float, order="C")
    parts = scaled.view(float)
    _scale(parts.reshape(-1, *parts.shape[-2:]), constraint == "pac")
    return scaled


@summing_kernel
def _scale(stack: Floats, each_feed: bool) -> None:
    slots, feeds, columns = stack.shape
    together = 1 if each_feed else feeds
    for slot in range(slots):
        for first in range(0, feeds, together):
            power = 0.0
            for i in range(together):
                for j in range(columns):
                    power += stack[slot, first + i, j] ** 2
            factor = np.sqrt(together / power) if power else 0.0
            for i in range(together):
                for j in range(columns):
                    stack[slot, first + i, j] *= factor


@kernel
def _stream_powers(precoders: Matrix, feed_power_w: Floats) -> Floats:
    slots, feeds, streams = precoders.shape
    power_w = np.zeros((slots, streams))
    for slot in range(slots):
        for i in range(feeds):
            for j in range(streams):
                weight = precoders[slot, i, j]
                power_w[slot, j] += feed_power_w[i] * (weight * np.conj(weight)).real
    return power_w

"""The satellite's payload: which feeds carry which beams, at what power, in which colour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix, summing_kernel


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
        colours: The sub-bands that the band is split into.
        colour: (beams,), each beam's sub-band. Only beams of one colour interfere.
    """

    own_feed: Ints
    shared_feeds: bool
    power_w: float
    feed_power: Floats
    constraint: str
    colours: int
    colour: Ints

    def feeds_for(self, beams: Ints) -> Ints:
        """The feeds in use while `beams` are served, ascending: the rows of W."""
        if self.shared_feeds and len(beams):
            return np.arange(len(self.feed_power))
        return self.own_feed[beams]

    def interferers(self, beams: Ints) -> Floats:
        """(beams, beams): 1 where the column's beam disturbs the row's, and else 0."""
        if len(beams) == len(self.colour):
            return self._interferers
        return self._interferers.take(beams, axis=0).take(beams, axis=1)

    def limit_power(self, precoders: Matrix, feeds: Ints) -> Matrix:
        """`constrain` for a stack of W, (slots, feeds, beams), over feeds that may differ in power.

        SPC then holds Σ feed_power·‖row‖² to Σ feed_power.
        """
        scaled = constrain(precoders, self.constraint)
        if self.constraint == "pac" or (self.feed_power == 1).all():
            return scaled
        power = self.feed_power[feeds]
        used = np.vecdot(scaled, scaled).real @ power
        return scaled * np.sqrt(power.sum() / np.where(used > 0, used, 1))[:, None, None]

    @cached_property
    def _interferers(self) -> Floats:
        return (self.colour[:, None] == self.colour) - np.eye(len(self.colour))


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

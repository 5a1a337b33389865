"""Phased arrays: precoded over their elements, or over beams that a beamformer has steered."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.budget import Channel
from beamcast.channel.model import Instant
from beamcast.channel.phased_array import PhasedArray
from beamcast.gateway.payloads.amplifiers import Linear
from beamcast.gateway.payloads.payload import Payload
from beamcast.gateway.payloads.scaling import scale_to_limit, stream_powers
from beamcast.scheduler.power import ArrayBudget


class _Array(Payload):
    def power_budget(self) -> ArrayBudget:
        return ArrayBudget(beam_power_w=self.beam_power_w, is_pooled=self.constraint == "spc")

    def highest_snr(self, channel: Channel, beams: Ints) -> None:
        return None


class ElementArray(_Array):
    """The feeds are the elements, and all of them carry every beam.

    No element belongs to a beam, so `own_feed` only names a reference for phases.
    """

    has_own_feeds = False

    def feeds_for(self, beams: Ints, lit: Bools | None = None) -> Ints:
        return np.arange(len(self.feed_power) if len(beams) else 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class SteeredArray(_Array):
    """The feeds are the steered beams. The elements send B·W, with B the array's beamformer.

    It is the elements whose power is constrained.
    """

    array: PhasedArray

    def __post_init__(self) -> None:
        # Distortion would come from the elements, and the channel holds only the steered beams.
        assert isinstance(self.amplifier, Linear)

    def during(self, instant: Instant) -> Self:
        if isinstance(instant.antenna, PhasedArray):
            return replace(self, array=instant.antenna)
        return self

    def limit_power(self, precoders: Matrix, feeds: Ints, may_scale_up: bool = True) -> Matrix:
        """W is scaled as for any feeds, and then once more as a whole.

        After that, the strongest element sends its power under PAC, and the mean one under SPC.
        """
        scaled = super().limit_power(precoders, feeds, may_scale_up)
        weights = self._element_weights(scaled, feeds)
        # B's columns have norm 1, so these squares are in units of a feed's power. An element has
        # that power over `elements_per_feed`.
        elements_per_feed = self.array.elements / len(self.feed_power)
        element_load = np.vecdot(weights, weights).real * elements_per_feed
        load = element_load.max(axis=1) if self.constraint == "pac" else element_load.mean(axis=1)
        return scale_to_limit(scaled, load, may_scale_up)

    def stream_power_w(self, precoders: Matrix, feeds: Ints) -> Floats:
        unit_w = np.full(self.array.elements, self.power_w / self.colours)  # of a weight of 1
        return stream_powers(self._element_weights(precoders, feeds), unit_w)

    def _element_weights(self, precoders: Matrix, feeds: Ints) -> Matrix:
        """B·W, (slots, elements, streams)."""
        return self.array.beamformer[:, feeds] @ precoders

"""Phased arrays: precoded over their elements, or over beams that a beamformer has steered."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.budget import Channel
from beamcast.channel.model import Instant
from beamcast.channel.phased_array import PhasedArray
from beamcast.gateway.payloads.amplifiers import Amplifier
from beamcast.gateway.payloads.distortion import Distortion
from beamcast.gateway.payloads.payload import Hardware, Payload, Radiated
from beamcast.gateway.payloads.scaling import scale_to_limit, stream_powers
from beamcast.scheduler.power import ArrayBudget

# A mix of beams that B makes this much weaker than its strongest is left out of B's inverse. It
# would magnify the errors of the CSI.
_LEAST_SINGULAR_SHARE = 0.1


class _Array(Payload):
    def power_budget(self) -> ArrayBudget:
        """A polarisation's beams share its amplifiers, however many or few they are."""
        even_share = len(self.polarisation) / self.polarisations
        sharing = np.bincount(self.polarisation)[self.polarisation]
        return ArrayBudget(
            beam_power_w=self.beam_power_w * (even_share / sharing),
            is_pooled=self.constraint == "spc",
            polarisation=self.polarisation,
        )

    def highest_snr(self, channel: Channel, beams: Ints) -> None:
        return None


class ElementArray(_Array):
    """The feeds are the elements, and all of them carry every beam.

    No element belongs to a beam, so `own_feed` only names a reference for phases.
    """

    has_own_feeds = False

    def feeds_for(self, beams: Ints, lit: Bools | None = None) -> Ints:
        return np.arange(len(self.feed_power) if len(beams) else 0)

    def hardware(self, beams: Ints, most_lit: int | None) -> Hardware:
        """The gateway precodes, so the feeder link carries each element's signal."""
        return Hardware(amplifier_w=self.feed_power_w, feeder_bands=len(self.feed_power))


@dataclass(frozen=True, eq=False, kw_only=True)
class SteeredArray(_Array):
    """The feeds are the steered beams. The elements send B·W, with B the array's beamformer.

    It is the elements whose power is constrained, and whose amplifiers distort.

    Attributes:
        spot: (feeds,): which of the array's beams each feed is steered as.
    """

    array: PhasedArray
    spot: Ints

    def during(self, instant: Instant) -> Self:
        if isinstance(instant.antenna, PhasedArray):
            return replace(self, array=instant.antenna)
        return self

    def limit_power(self, precoders: Matrix, feeds: Ints, may_scale_up: bool = True) -> Matrix:
        """W is scaled as for any feeds, and then once more as a whole in each polarisation.

        After that, the strongest element sends its power under PAC, and the mean one under SPC.
        """
        scaled = super().limit_power(precoders, feeds, may_scale_up)
        weights = self._element_weights(scaled, feeds)
        element_load = np.vecdot(weights, weights).real * self._elements_per_feed
        element_load = element_load.reshape(len(scaled), self.polarisations, -1)
        load = element_load.max(axis=2) if self.constraint == "pac" else element_load.mean(axis=2)
        for polarisation in range(self.polarisations):
            rows = self.polarisation[feeds] == polarisation
            scaled[:, rows] = scale_to_limit(scaled[:, rows], load[:, polarisation], may_scale_up)
        return scaled

    def stream_power_w(self, precoders: Matrix, feeds: Ints) -> Floats:
        unit_w = np.full(len(self._beamformer), self.power_w / self.colours)  # of a weight of 1
        return stream_powers(self._element_weights(precoders, feeds), unit_w)

    def hardware(self, beams: Ints, most_lit: int | None) -> Hardware:
        signals = min(len(beams), most_lit) if most_lit else len(self.feeds_for(beams))
        return Hardware(amplifier_w=self._element_w, feeder_bands=signals / self.colours)

    def _amplify(
        self, amplifier: Amplifier, precoders: Matrix, feeds: Ints, colour: Ints
    ) -> Radiated:
        """The channel holds only the steered beams, so the output is projected back onto them."""
        beamformer = np.sqrt(self._elements_per_feed) * self._beamformer[:, feeds]
        inverse = np.linalg.pinv(beamformer, rtol=_LEAST_SINGULAR_SHARE)
        weights = beamformer @ precoders
        output = amplifier.amplify(weights, self._element_w)
        # Each stream's mean gain needs no projection, and so loses nothing by it.
        power = np.sum(np.abs(weights) ** 2, axis=1, keepdims=True)
        gain = np.sum(weights.conj() * output.precoders, axis=1, keepdims=True)
        gain /= np.where(power, power, 1)
        return Radiated(
            precoders=gain * precoders + inverse @ (output.precoders - gain * weights),
            stream_w=output.stream_w,
            distortion=Distortion.of(output.distortion, weights, colour).through(inverse),
            effects=output.effects,
        )

    @cached_property
    def _beamformer(self) -> Matrix:
        """B, with a row for each element in each polarisation. Its columns have norm 1."""
        of_feeds = self.array.beamformer[:, self.spot]
        in_each = [of_feeds * (self.polarisation == own) for own in range(self.polarisations)]
        return np.vstack(in_each)

    @property
    def _elements_per_feed(self) -> float:
        """An element has a feed's power over this."""
        return len(self._beamformer) / len(self.feed_power)

    @property
    def _element_w(self) -> Floats:
        return np.full(len(self._beamformer), self.power_w / self.colours / self._elements_per_feed)

    def _element_weights(self, precoders: Matrix, feeds: Ints) -> Matrix:
        """B·W, (slots, elements, streams). Its squares are in units of a feed's power."""
        return self._beamformer[:, feeds] @ precoders

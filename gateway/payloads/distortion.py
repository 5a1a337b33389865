"""How the amplifiers' distortion adds up at a terminal.

Feeds that carry the same streams distort alike. If two inputs have the correlation ρ, their
third-order distortions have ρ·|ρ|². So a precoder cancels some of the distortion along with the
interference, and an array that sends one stream aims all its distortion along that stream.

A feed's distortion is shared among the sub-bands as its signal is. None spills into another.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel, summing_kernel

# A feed that a member hears this far under its strong ones adds in power, which is far cheaper.
_LEAST_COHERENT_SHARE = 0.03


class Distortion(NamedTuple):
    """That of a stack of slots, relative to a feed's power.

    Attributes:
        covariance: (slots, colours, feeds, feeds).
        colour: (streams,): each stream's sub-band.
    """

    covariance: Matrix
    colour: Ints

    @classmethod
    def of(cls, power: Floats, precoders: Matrix, colour: Ints) -> "Distortion":
        """Each feed's distortion has this `power`, (slots, feeds), when `precoders` drive it."""
        slots, feeds, _ = precoders.shape
        covariance = np.empty((slots, colour.max() + 1, feeds, feeds), precoders.dtype)
        for band in range(colour.max() + 1):
            in_band = precoders.compress(colour == band, axis=2) if colour.any() else precoders
            np.matmul(in_band, in_band.mT.conj(), out=covariance[:, band])
        whole = covariance.sum(axis=1) if colour.any() else covariance[:, 0]
        _from_inputs(covariance, whole, power)
        return cls(covariance, colour)

    def through(self, mapping: Matrix) -> "Distortion":
        """The distortion of `mapping` times the feeds' signals."""
        return self._replace(covariance=mapping @ self.covariance @ mapping.T.conj())

    def turned(self, phasor: Matrix) -> "Distortion":
        """The same, had each feed's signal been multiplied by its `phasor`."""
        return self._replace(covariance=self.covariance * np.outer(phasor, phasor.conj()))


@kernel
def _from_inputs(covariance: Matrix, over_all_bands: Matrix, power: Floats) -> None:
    """Replace the covariance of the amplifiers' inputs by that of their distortion."""
    slots, bands, feeds, _ = covariance.shape
    scale = np.empty(feeds)
    for slot in range(slots):
        whole = over_all_bands[slot]
        for j in range(feeds):
            input_power = whole[j, j].real
            scale[j] = np.sqrt(power[slot, j] / input_power**3) if power[slot, j] else 0.0
        for band in range(bands):
            for j in range(feeds):
                for k in range(feeds):
                    squared = whole[j, k].real ** 2 + whole[j, k].imag ** 2
                    covariance[slot, band, j, k] *= squared * scale[j] * scale[k]


@kernel
def heard(channels: Matrix, bounds: Ints, covariance: Matrix, colour: Ints) -> Floats:
    """What one slot's members hear, for each watt of P: h·C·hᴴ, (members,).

    Args:
        channels: (members, feeds).
        bounds: (streams + 1,): stream s is for the members from `bounds[s]` to `bounds[s + 1]`.
        covariance: That slot's C, (colours, feeds, feeds).
    """
    bands, feeds, _ = covariance.shape
    variance = np.empty((bands, feeds))
    for band, j in np.ndindex(bands, feeds):
        variance[band, j] = covariance[band, j, j].real
    power = np.empty(feeds)
    strong = np.empty(feeds, np.uint64)
    total = np.empty(len(channels))
    for stream, band in enumerate(colour):
        members = slice(bounds[stream], bounds[stream + 1])
        _hear(channels[members], covariance[band], variance[band], power, strong, total[members])
    return total


@inner_kernel
def _hear(
    channels: Matrix,
    covariance: Matrix,
    variance: Floats,
    power: Floats,
    strong: Ints,
    total: Floats,
) -> None:
    """Set `total` for one cluster, with the cross terms of each member's strong feeds only.

    `variance` is the diagonal of `covariance`. `power` and `strong` are scratch arrays.
    """
    for i, channel in enumerate(channels):
        for j in range(len(channel)):
            power[j] = channel[j].real ** 2 + channel[j].imag ** 2
        in_power, strong_power = _in_power(power, variance)
        count = _find_over(power, _LEAST_COHERENT_SHARE * strong_power, strong)
        total[i] = in_power + _cross_terms(channel, covariance, strong[:count])


@summing_kernel
def _in_power(power: Floats, variance: Floats) -> tuple[float, float]:
    """From |h|²: Σ |h|²·variance, and Σ |h|⁴ / Σ |h|², which is a strong feed's power.

    The loop writes to no array. If it did, the order of its sums would depend on where that lies.
    """
    heard = 0.0
    total = 0.0
    squares = 0.0
    for j in range(len(power)):
        heard += power[j] * variance[j]
        total += power[j]
        squares += power[j] * power[j]
    return heard, squares / total


@inner_kernel
def _find_over(values: Floats, least: float, places: Ints) -> int:
    """Put the places of the values over `least` at the start of `places`, and count them."""
    count = 0
    for j in range(len(values)):
        if values[j] > least:
            places[np.uint64(count)] = j
            count += 1
    return count


@inner_kernel
def _cross_terms(channel: Matrix, covariance: Matrix, feeds: Ints) -> float:
    total = 0.0
    for later in range(len(feeds)):
        j = feeds[later]
        for earlier in range(later):
            k = feeds[earlier]
            total += (channel[j] * covariance[j, k] * np.conj(channel[k])).real
    return 2 * total

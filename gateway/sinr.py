"""What members receive under a precoder. For a member of beam b, the paper's equation (5) is

    SINR = P·|h·w_b|² / (N + Σ P·|h·w_l|²),

where l runs over the streams that disturb b. The channel h is divided by the root of the thermal
noise, so N is 1, plus whatever distortion the member hears from the amplifiers.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel, summing_kernel
from beamcast.base.sparse import SPARSE_BELOW, combine_rows, nonzero_terms
from beamcast.gateway.member_channels import MemberChannels
from beamcast.gateway.payloads.distortion import Distortion, heard

THERMAL_NOISE = 1.0


class Reception(NamedTuple):
    """What each member of a slot receives. Powers are in units of the thermal noise."""

    sinr: Floats  # (members,), as a ratio, while all streams radiate
    wanted: Floats  # (members,): the power of its own stream
    crosstalk: Floats  # (members, streams): that of each stream that disturbs it, and else 0
    noise: Floats  # (members,): N


@kernel
def sinr_while(radiating: Floats, reception: Reception, sinr: Floats) -> None:
    """Set each member's `sinr` while only the streams that are 1 in `radiating` interfere."""
    interference = np.dot(reception.crosstalk, radiating, sinr)  # `sinr` is the scratch array
    for i in range(len(sinr)):
        sinr[i] = reception.wanted[i] / (reception.noise[i] + interference[i])


def receive(
    channels: MemberChannels,
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
    distortion: Distortion | None = None,
) -> Reception:
    """What the members of a stack of slots receive. Only `batching/` passes more than one slot.

    The result's `sinr` covers the members of all slots. Its other fields cover the last slot only.

    Args:
        precoders: Each slot's W as it is radiated, (slots, feeds, streams).
        power_w: P.
        interferes: (streams, streams): 1 where the column's stream disturbs the row's members.
        distortion: None if the amplifiers are linear.
    """
    noise = np.full(len(channels.rows), THERMAL_NOISE)
    if channels.table.dtype.kind == "c":
        precoders = precoders.astype(complex, copy=False)
    else:
        precoders = precoders.view(float)  # a real channel takes a complex W's parts as two columns
    sinr, wanted, crosstalk = _receive(
        tuple(channels), precoders, power_w, interferes, noise, distortion
    )
    return Reception(sinr, wanted, crosstalk, noise=noise[len(noise) - len(wanted) :])


@kernel
def _receive(
    channels: tuple[Matrix, ...],
    precoders: Matrix,
    power_w: float,
    interferes: Floats,
    noise: Floats,
    distortion: Distortion | None,
) -> tuple[Floats, Floats, Floats]:
    """Returns `sinr`, `wanted` and `crosstalk`, and adds the distortion to `noise`."""
    table, rows, bounds, feeds = channels
    streams = len(interferes)
    most_members = 0
    for slot in range(len(precoders)):
        most_members = max(most_members, bounds[(slot + 1) * streams] - bounds[slot * streams])

    # All slots share these scratch arrays, which stay in the processor's cache.
    slot_channels = np.empty((most_members, len(feeds)), table.dtype)
    fields = np.empty((most_members, precoders.shape[2]), table.dtype)  # H·W
    parts = fields.view(np.float64)
    is_complex = parts.shape[1] > streams
    crosstalk = np.empty((most_members, streams)) if is_complex else parts
    wanted = np.empty(most_members)
    sinr = np.empty(len(rows))

    members = 0
    for slot in range(len(precoders)):
        first = bounds[slot * streams]
        members = bounds[(slot + 1) * streams] - first
        _copy_channels(table, rows[first : first + members], feeds, slot_channels)
        if distortion is not None:
            distortion_heard = heard(
                slot_channels[:members],
                bounds[slot * streams : (slot + 1) * streams + 1] - first,
                distortion.covariance[slot],
                distortion.colour,
            )
            for i in range(members):
                noise[first + i] += power_w * distortion_heard[i]
        _multiply(slot_channels[:members], precoders[slot], fields[:members])
        for stream in range(streams):
            cluster = slot * streams + stream
            weights = interferes[stream]
            for i in range(bounds[cluster] - first, bounds[cluster + 1] - first):
                if is_complex:
                    own_power = parts[i, 2 * stream] ** 2 + parts[i, 2 * stream + 1] ** 2
                    interference = _complex_powers(parts[i], weights, power_w, crosstalk[i])
                else:
                    own_power = parts[i, stream] ** 2
                    interference = _to_powers(crosstalk[i], weights, power_w)
                wanted[i] = power_w * own_power
                sinr[first + i] = wanted[i] / (noise[first + i] + interference)
    return sinr, wanted[:members], crosstalk[:members]


@inner_kernel
def _copy_channels(table: Matrix, rows: Ints, feeds: Ints, target: Matrix) -> None:
    """Set the first rows of `target` to those `rows` of the table, over the `feeds` in use."""
    for i, row in enumerate(rows):
        if len(feeds) == table.shape[1]:  # this loop vectorises
            for j in range(len(feeds)):
                target[i, j] = table[row, j]
        else:
            for j in range(len(feeds)):
                target[i, j] = table[row, np.uint64(feeds[j])]


@kernel
def _multiply(channels: Matrix, precoder: Matrix, product: Matrix) -> None:
    """Set `product` to H·W. If H's first row is mostly 0, as under a floor, skip the zeros."""
    feeds = channels.shape[1]
    columns = np.empty(feeds, np.uint64)
    values = np.empty(feeds, channels.dtype)
    if nonzero_terms(channels[0], 0, columns, values) >= SPARSE_BELOW * feeds:
        np.dot(channels, precoder, product)
        return
    for i in range(len(channels)):
        terms = nonzero_terms(channels[i], 0, columns, values)
        combine_rows(product[i], precoder, 0, columns[:terms], values[:terms])


@summing_kernel
def _to_powers(amplitudes: Floats, weights: Floats, power_w: float) -> float:
    """Replace each amplitude by its weighted power, and return the sum of those."""
    total = 0.0
    for j in range(len(amplitudes)):
        amplitudes[j] *= amplitudes[j] * power_w * weights[j]
        total += amplitudes[j]
    return total


@inner_kernel
def _complex_powers(parts: Floats, weights: Floats, power_w: float, powers: Floats) -> float:
    """Set `powers` as `_to_powers` would, from real and imaginary parts side by side."""
    for j in range(len(powers)):
        powers[j] = (parts[2 * j] ** 2 + parts[2 * j + 1] ** 2) * power_w * weights[j]
    return _total(powers)


@summing_kernel
def _total(values: Floats) -> float:
    """A loop of its own, or the order of the sum would depend on where the arrays lie."""
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total

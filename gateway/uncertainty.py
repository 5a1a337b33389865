"""How far a member's true SINR will be from its estimate, given what the gateway does not know.

With a = h·W, S = |a_b|² and N = noise + Σ|a_l|² over the streams that disturb it, a member's SINR
is S/N. An error e_j in h_j moves its logarithm by 2·Re(e_j·G_j), to first order, where

    G_j = W_jb / a_b − Σ_l W_jl·conj(a_l) / N.

To second order it also fills the precoder's nulls, by |e_j|²·Σ_l |W_jl|² / N.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.channel.csi import Errors
from beamcast.gateway.sinr import THERMAL_NOISE

_DB = 10 / np.log(10)  # in a neper of power
_UNDER_FLOOR = 0.1  # the power that a feed is taken to have, against the floor that hides it


class Uncertainty(NamedTuple):
    """Of the estimated SINR less the true one, (members,)."""

    mean_db: Floats
    variance_db2: Floats


def uncertainty(
    channels: Matrix,
    precoder: Matrix,
    bounds: Ints,
    interferes: Floats,
    errors: Errors,
    noise: Floats | float = THERMAL_NOISE,
) -> Uncertainty:
    """For one slot.

    Args:
        channels: √P·h as the gateway knows it, (members, feeds), with 0 for a feed not reported.
        precoder: W, (feeds, streams).
        bounds: Of each stream's members.
        interferes: (streams, streams): 1 where the column's stream disturbs the row's members.
        noise: Each member's, with the amplifiers' distortion.
    """
    stream = np.repeat(np.arange(len(interferes)), np.diff(bounds))
    channels, columns = channels.astype(complex, copy=False), precoder.T.astype(complex, order="C")
    received = channels @ columns.T
    wanted = received[np.arange(len(stream)), stream]
    received *= interferes[stream]
    noise = np.zeros(len(stream)) + noise
    disturbance = noise + np.vecdot(received, received).real
    leakage = interferes @ np.abs(columns) ** 2
    reception = wanted, noise, disturbance, received.conj() @ columns
    mean, variance = _moments(channels, columns, leakage, stream, reception, errors)
    return Uncertainty(_DB * mean, _DB**2 * variance)


@kernel
def _moments(
    channels: Matrix,
    columns: Matrix,
    leakage: Floats,
    stream: Ints,
    reception: tuple[Matrix, Floats, Floats, Matrix],
    errors: Errors,
) -> tuple[Floats, Floats]:
    """In nepers. Both are 0 for a member whose own stream does not reach it."""
    wanted, noise, disturbance, pull = reception
    mean, variance = np.zeros((2, len(stream)))
    for i in np.flatnonzero(np.abs(wanted) > 1e-9):
        own, per_wanted, per_noise = columns[stream[i]], 1 / wanted[i], 1 / disturbance[i]
        by_size, by_phase, unreported, leaked, apart, strongest = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for j, h in enumerate(channels[i]):
            slope = own[j] * per_wanted - pull[i, j] * per_noise
            power, steepness = h.real**2 + h.imag**2, slope.real**2 + slope.imag**2
            by_size, by_phase = by_size + power * steepness, by_phase + (h * slope).imag ** 2
            unreported, strongest = unreported + (power == 0) * steepness, max(strongest, power)
            leaked += power * leakage[stream[i], j]
            apart += power * (own[j].real ** 2 + own[j].imag ** 2)
        # As the phases drift, the feeds' fields add less in amplitude and more in power.
        nulls = abs(leaked - disturbance[i] + noise[i]) * per_noise
        drifted = errors.drift * (nulls + abs(1 - apart * abs(per_wanted) ** 2))
        blurred = errors.coefficient[i] * leaked * per_noise
        mean[i] = np.log1p(drifted + blurred)
        variance[i] = (
            2 * errors.coefficient[i] * by_size
            + 4 * errors.drift * by_phase
            + 4 * errors.gain[i] * per_noise**2
            + 2 * _UNDER_FLOOR * errors.floor * strongest * unreported
            + mean[i] ** 2  # a few feeds make most of it, so it spreads as far as its mean
        )
    return mean, variance

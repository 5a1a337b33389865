"""How far a member's true SINR will be from its estimate, given what the gateway does not know.

A member of stream b receives the amplitudes a = h·W. Its SINR is |a_b|² / D. The *disturbance* D
is the noise plus Σ|a_l|² over the streams l that interfere with it. To first order, an error e_j in
h_j moves the logarithm of the SINR by 2·Re(e_j·G_j), where the gradient is

    G_j = W_jb / a_b − Σ_l W_jl·conj(a_l) / D.

To second order, the error also fills the precoder's nulls, by |e_j|²·Σ_l |W_jl|² / D.

The terms of the first order are derived. Those of the second are cautious estimates, and
`TerminalAcm` learns from feedback what they get wrong.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.channel.csi import Errors
from beamcast.gateway.sinr import THERMAL_NOISE

_DB = 10 / np.log(10)  # turns the natural logarithm of a power ratio into dB
_UNDER_FLOOR = 0.1  # the power that an unreported feed is taken to have, over the CSI floor
_LEAST_AMPLITUDE = 1e-9  # below it, a member is taken not to receive its stream


class Uncertainty(NamedTuple):
    """The mean and variance of each member's estimated SINR less its true one, (members,)."""

    mean_db: Floats
    variance_db2: Floats


class _FeedSums(NamedTuple):
    """What one member's moments need to know of the feeds j."""

    coefficient_sensitivity: float  # Σ |h_j·G_j|²
    phase_sensitivity: float  # Σ Im(h_j·G_j)²
    reported_sensitivity: float  # Σ |G_j|² over the feeds that are reported
    reported_interfering_power: float  # Σ_l |W_jl|², over those feeds
    unreported_sensitivity: float  # Σ |G_j|² over the feeds that are not reported
    strongest_power: float  # the highest |h_j|²
    # The member's interference and signal, if the feeds added in power and not in amplitude:
    incoherent_interference: float  # Σ |h_j|²·Σ_l |W_jl|²
    incoherent_signal: float  # Σ |h_j|²·|W_jb|²


def uncertainty(
    channels: Matrix,
    precoder: Matrix,
    bounds: Ints,
    interferes: Floats,
    errors: Errors,
    noise: Floats | float = THERMAL_NOISE,
) -> Uncertainty:
    """The uncertainty of one slot's members.

    Args:
        channels: √P·h as the gateway knows it, (members, feeds), with 0 for a feed not reported.
        precoder: W, (feeds, streams).
        bounds: (streams + 1,): stream s is for the members from `bounds[s]` to `bounds[s + 1]`.
        interferes: (streams, streams): 1 where the column's stream disturbs the row's members.
        errors: The variances of the errors in these members' CSI, in the units of `channels`.
        noise: Each member's noise, with the amplifiers' distortion.
    """
    stream = np.repeat(np.arange(len(interferes)), np.diff(bounds))
    channels = channels.astype(complex, copy=False)
    columns = precoder.T.astype(complex, order="C")
    received = channels @ columns.T
    wanted = received[np.arange(len(stream)), stream]
    received *= interferes[stream]  # which leaves the interfering amplitudes a_l
    noise = np.zeros(len(stream)) + noise
    mean, variance = _moments(
        channels=channels,
        columns=columns,
        stream=stream,
        wanted=wanted,
        noise=noise,
        disturbance=noise + np.vecdot(received, received).real,
        disturbance_gradient=received.conj() @ columns,
        interfering_power=interferes @ np.abs(columns) ** 2,
        errors=errors,
    )
    return Uncertainty(mean_db=_DB * mean, variance_db2=_DB**2 * variance)


@kernel
def _moments(
    channels: Matrix,
    columns: Matrix,
    stream: Ints,
    wanted: Matrix,
    noise: Floats,
    disturbance: Floats,
    disturbance_gradient: Matrix,
    interfering_power: Floats,
    errors: Errors,
) -> tuple[Floats, Floats]:
    """The mean and variance of ln(estimated SINR / true SINR), (members,).

    Both are 0 for a member that does not receive its stream.

    Args:
        columns: Wᵀ, (streams, feeds).
        wanted: a_b, (members,).
        disturbance: D, (members,).
        disturbance_gradient: Σ_l W_jl·conj(a_l), (members, feeds).
        interfering_power: Σ_l |W_jl|², (streams, feeds).
    """
    mean = np.zeros(len(stream))
    variance = np.zeros(len(stream))
    for i in np.flatnonzero(np.abs(wanted) > _LEAST_AMPLITUDE):
        per_wanted = 1 / wanted[i]
        per_disturbance = 1 / disturbance[i]
        sums = _sum_over_feeds(
            channel=channels[i],
            column=columns[stream[i]],
            disturbance_gradient=disturbance_gradient[i],
            interfering_power=interfering_power[stream[i]],
            per_wanted=per_wanted,
            per_disturbance=per_disturbance,
        )
        # As the phases drift, the feeds add less in amplitude and more in power. So interference
        # and signal both move toward their incoherent values. Either move is counted as a loss,
        # whatever its sign.
        interference_change = abs(sums.incoherent_interference - disturbance[i] + noise[i])
        signal_change = abs(1 - sums.incoherent_signal * abs(per_wanted) ** 2)
        drift_loss = errors.drift * (interference_change * per_disturbance + signal_change)
        coefficient_loss = errors.coefficient[i] * sums.incoherent_interference * per_disturbance
        additive_loss = errors.additive[i] * sums.reported_interfering_power * per_disturbance
        mean[i] = np.log1p(drift_loss + coefficient_loss + additive_loss)
        variance[i] = (
            2 * errors.coefficient[i] * sums.coefficient_sensitivity
            + 2 * errors.additive[i] * sums.reported_sensitivity
            + 4 * errors.drift * sums.phase_sensitivity
            + 4 * errors.gain[i] * per_disturbance**2
            + 2 * _UNDER_FLOOR * errors.floor * sums.strongest_power * sums.unreported_sensitivity
            # A few feeds cause most of the second-order loss, so it spreads as far as its mean.
            + mean[i] ** 2
        )
    return mean, variance


@inner_kernel
def _sum_over_feeds(
    channel: Matrix,
    column: Matrix,
    disturbance_gradient: Matrix,
    interfering_power: Floats,
    per_wanted: complex,
    per_disturbance: float,
) -> _FeedSums:
    """For one member. The arrays are (feeds,), and the last two arguments are 1/a_b and 1/D."""
    coefficient_sensitivity = 0.0
    phase_sensitivity = 0.0
    reported_sensitivity = 0.0
    reported_interfering_power = 0.0
    unreported_sensitivity = 0.0
    strongest_power = 0.0
    incoherent_interference = 0.0
    incoherent_signal = 0.0
    for j, h in enumerate(channel):
        gradient = column[j] * per_wanted - disturbance_gradient[j] * per_disturbance
        squared_gradient = gradient.real**2 + gradient.imag**2
        power = h.real**2 + h.imag**2
        coefficient_sensitivity += power * squared_gradient
        phase_sensitivity += (h * gradient).imag ** 2
        reported_sensitivity += (power > 0) * squared_gradient
        reported_interfering_power += (power > 0) * interfering_power[j]
        unreported_sensitivity += (power == 0) * squared_gradient
        strongest_power = max(strongest_power, power)
        incoherent_interference += power * interfering_power[j]
        incoherent_signal += power * (column[j].real ** 2 + column[j].imag ** 2)
    return _FeedSums(
        coefficient_sensitivity=coefficient_sensitivity,
        phase_sensitivity=phase_sensitivity,
        reported_sensitivity=reported_sensitivity,
        reported_interfering_power=reported_interfering_power,
        unreported_sensitivity=unreported_sensitivity,
        strongest_power=strongest_power,
        incoherent_interference=incoherent_interference,
        incoherent_signal=incoherent_signal,
    )

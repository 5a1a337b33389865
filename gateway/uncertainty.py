"""How far a member's true SINR will be from its estimate, given what the gateway does not know.

A member of stream b receives the amplitudes a = h·W. Its SINR is |a_b|² / D. The *disturbance* D
is the noise plus Σ|a_l|² over the streams l that interfere with it. To first order, an error e_j in
h_j moves the logarithm of the SINR by 2·Re(e_j·G_j), where the gradient is

    G_j = W_jb / a_b − Σ_l W_jl·conj(a_l) / D.

To second order, the error also fills the precoder's nulls, by |e_j|²·Σ_l |W_jl|² / D.

A terminal reports few feeds. So the sums over l are taken once for the slot, as the covariance of
the feeds' signals, C_kj = Σ_l conj(W_kl)·W_jl. Then Σ_l W_jl·conj(a_l) = Σ_k conj(h_k)·C_kj has a
term only for each reported feed. An array with many more feeds than streams does without C.

The terms of the first order are derived. Those of the second are cautious estimates, and
`TerminalAcm` learns from feedback what they get wrong.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.base.sparse import combine_rows, nonzero_terms, power_of
from beamcast.channel.csi import Errors
from beamcast.gateway.sinr import THERMAL_NOISE

_DB = 10 / np.log(10)  # turns the natural logarithm of a power ratio into dB
_UNDER_FLOOR = 0.1  # the power that an unreported feed is taken to have, over the CSI floor
_MOST_FEEDS_PER_STREAM = 2  # with more, C costs more than it saves
_LEAST_AMPLITUDE = 1e-9  # below it, a member is taken not to receive its stream


class Uncertainty(NamedTuple):
    """The mean and variance of each member's estimated SINR less its true one, (members,)."""

    mean_db: Floats
    variance_db2: Floats


class _FeedSums(NamedTuple):
    """What one member's moments need to know of the feeds j that it reports."""

    coefficient_sensitivity: float  # Σ |h_j·G_j|²
    phase_sensitivity: float  # Σ Im(h_j·G_j)²
    reported_sensitivity: float  # Σ |G_j|²
    reported_interfering_power: float  # Σ Σ_l |W_jl|²
    strongest_power: float  # the highest |h_j|²
    # The member's interference and signal, if the feeds added in power and not in amplitude:
    incoherent_interference: float  # Σ |h_j|²·Σ_l |W_jl|²
    incoherent_signal: float  # Σ |h_j|²·|W_jb|²


def uncertainty(
    channels: Matrix,
    precoder: Matrix,
    bounds: Ints,
    colour: Ints,
    errors: Errors,
    noise: Floats | float = THERMAL_NOISE,
) -> Uncertainty:
    """The uncertainty of one slot's members.

    Args:
        channels: √P·h as the gateway knows it, (members, feeds), with 0 for a feed not reported.
        precoder: W, (feeds, streams).
        bounds: (streams + 1,): stream s is for the members from `bounds[s]` to `bounds[s + 1]`.
        colour: (streams,): each stream's sub-band. Those in one sub-band disturb each other.
        errors: The variances of the errors in these members' CSI, in the units of `channels`.
        noise: Each member's noise, with the amplifiers' distortion.
    """
    columns = precoder.T.astype(complex, order="C")
    in_bands = [columns[colour == band] for band in range(colour.max() + 1)]
    streams, feeds = columns.shape
    covariances = np.empty((0, feeds, feeds), complex)
    if feeds <= _MOST_FEEDS_PER_STREAM * streams:
        covariances = np.stack([band.T.conj() @ band for band in in_bands])
    mean, variance = _moments(
        channels=np.ascontiguousarray(channels, complex),
        columns=columns,
        covariances=covariances,
        feed_powers=np.stack([np.vecdot(band.T, band.T).real for band in in_bands]),
        stream=np.repeat(np.arange(len(colour)), np.diff(bounds)),
        colour=np.array(colour, np.int64),
        noise=np.zeros(len(channels)) + noise,
        errors=errors,
    )
    return Uncertainty(mean_db=_DB * mean, variance_db2=_DB**2 * variance)


@kernel
def _moments(
    channels: Matrix,
    columns: Matrix,
    covariances: Matrix,
    feed_powers: Floats,
    stream: Ints,
    colour: Ints,
    noise: Floats,
    errors: Errors,
) -> tuple[Floats, Floats]:
    """The mean and variance of ln(estimated SINR / true SINR), (members,).

    Both are 0 for a member that does not receive its stream.

    Args:
        columns: Wᵀ, (streams, feeds).
        covariances: C over all the streams of each sub-band, (sub-bands, feeds, feeds), or empty.
        feed_powers: C's diagonal, (sub-bands, feeds).
    """
    mean = np.zeros(len(stream))
    variance = np.zeros(len(stream))
    feeds = np.empty(channels.shape[1], np.uint64)
    conjugates = np.empty(channels.shape[1], channels.dtype)
    gradient = np.empty(channels.shape[1], channels.dtype)
    for i in range(len(stream)):
        channel = channels[i]
        column = columns[stream[i]]
        band = colour[stream[i]]
        count = nonzero_terms(channel, 0, feeds, conjugates)
        reported = feeds[:count]
        wanted = 0j  # a_b
        for k, j in enumerate(reported):
            conjugates[k] = np.conj(channel[j])
            wanted += channel[j] * column[j]
        signal = _squared(wanted)
        if not signal > _LEAST_AMPLITUDE**2:
            continue

        # `gradient` first holds Σ_l W_jl·conj(a_l), with the member's own stream among the l.
        if len(covariances):
            combine_rows(gradient, covariances[band], 0, reported, conjugates[:count])
        else:
            amplitudes = np.dot(columns, channel) * (colour == band)
            np.dot(np.conj(amplitudes), columns, gradient)
        received_power = 0.0
        for j in reported:
            received_power += (channel[j] * gradient[j]).real
        interference = max(received_power - signal, 0.0)
        per_disturbance = 1 / (noise[i] + interference)
        own_factor = np.conj(wanted) * (1 / signal + per_disturbance)
        for j in range(len(gradient)):
            gradient[j] = column[j] * own_factor - gradient[j] * per_disturbance

        sums = _sum_over_feeds(reported, channel, column, feed_powers[band], gradient)
        unreported_sensitivity = max(power_of(gradient) - sums.reported_sensitivity, 0.0)
        # As the phases drift, the feeds add less in amplitude and more in power. So interference
        # and signal both move toward their incoherent values. Either move is counted as a loss,
        # whatever its sign.
        interference_change = abs(sums.incoherent_interference - interference)
        signal_change = abs(1 - sums.incoherent_signal / signal)
        drift_loss = errors.drift * (interference_change * per_disturbance + signal_change)
        coefficient_loss = errors.coefficient[i] * sums.incoherent_interference * per_disturbance
        additive_loss = errors.additive[i] * sums.reported_interfering_power * per_disturbance
        mean[i] = np.log1p(drift_loss + coefficient_loss + additive_loss)
        variance[i] = (
            2 * errors.coefficient[i] * sums.coefficient_sensitivity
            + 2 * errors.additive[i] * sums.reported_sensitivity
            + 4 * errors.drift * sums.phase_sensitivity
            + 4 * errors.gain[i] * per_disturbance**2
            + 2 * _UNDER_FLOOR * errors.floor * sums.strongest_power * unreported_sensitivity
            # A few feeds cause most of the second-order loss, so it spreads as far as its mean.
            + mean[i] ** 2
        )
    return mean, variance


@inner_kernel
def _sum_over_feeds(
    reported: Ints, channel: Matrix, column: Matrix, feed_power: Floats, gradient: Matrix
) -> _FeedSums:
    """For one member, over the feeds that it has `reported`."""
    coefficient_sensitivity = 0.0
    phase_sensitivity = 0.0
    reported_sensitivity = 0.0
    reported_interfering_power = 0.0
    strongest_power = 0.0
    incoherent_interference = 0.0
    incoherent_signal = 0.0
    for j in reported:
        power = _squared(channel[j])
        own_power = _squared(column[j])
        interfering_power = max(feed_power[j] - own_power, 0.0)
        coefficient_sensitivity += power * _squared(gradient[j])
        phase_sensitivity += (channel[j] * gradient[j]).imag ** 2
        reported_sensitivity += _squared(gradient[j])
        reported_interfering_power += interfering_power
        strongest_power = max(strongest_power, power)
        incoherent_interference += power * interfering_power
        incoherent_signal += power * own_power
    return _FeedSums(
        coefficient_sensitivity=coefficient_sensitivity,
        phase_sensitivity=phase_sensitivity,
        reported_sensitivity=reported_sensitivity,
        reported_interfering_power=reported_interfering_power,
        strongest_power=strongest_power,
        incoherent_interference=incoherent_interference,
        incoherent_signal=incoherent_signal,
    )


@inner_kernel
def _squared(value: complex) -> float:
    return value.real**2 + value.imag**2

"""The feeds in WMMSE's iterations: which may carry each stream, and how much they may send."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.base.sparse import power_of
from beamcast.gateway.precoders.cholesky import eliminate
from beamcast.gateway.precoders.problem import PrecodingProblem

_LEAST_MULTIPLIER = 1e-12  # keeps ν above 0, from where it could not grow again
_MOST_MULTIPLIER_STEP = 4.0  # the factor by which one iteration may raise or lower ν
# Diagonal loading: a Gram matrix's diagonal grows by this share, in case ν is lost in rounding. It
# is the same in single and double precision, or rates would jump where the precision changes.
_LOADING = 4e-6


class Feeds(NamedTuple):
    """The power constraint, as kernels take it."""

    gateway: Ints  # of each feed
    stream_gateway: Ints  # of each stream
    pooled: bool  # whether a gateway's feeds share their power
    limited: bool  # whether each feed's power is only a limit, so that it may send less

    @classmethod
    def of(cls, problem: PrecodingProblem) -> "Feeds":
        streams, feeds = problem.mean_channels.shape
        idle = len(problem.gateways)  # one number for all the gateways that have no stream
        gateway = np.full(feeds, idle)
        stream_gateway = np.full(streams, idle)
        for number, (rows, columns) in enumerate(problem.gateways):
            gateway[rows] = number
            stream_gateway[columns] = number
        pooled = problem.constraint == "spc"
        return cls(gateway, stream_gateway, pooled, limited=problem.power_is_limit and not pooled)


@kernel
def solve_by_gateway(gram: Matrix, ridge: Floats, rhs: Matrix, feeds: Feeds) -> bool:
    """Replace `rhs` by (gram + diag(ridge))⁻¹·rhs, with each stream on its gateway's feeds only.

    `gram` is overwritten. Returns False if the system is not positive definite.
    """
    several_gateways = False
    for j in range(len(gram)):
        gram[j, j] = (gram[j, j].real + ridge[j]) * (1 + _LOADING)
        several_gateways |= feeds.gateway[j] > 0
    if several_gateways:  # zero every entry that joins two of them
        for j in range(len(gram)):
            for k in range(len(gram)):
                gram[j, k] *= feeds.gateway[j] == feeds.gateway[k]
            for stream in range(rhs.shape[1]):
                rhs[j, stream] *= feeds.gateway[j] == feeds.stream_gateway[stream]
    return eliminate(gram, rhs)


@kernel
def feed_powers(precoder: Matrix, feeds: Feeds) -> Floats:
    """The power of each row of W, (feeds,). Feeds that share power get their gateway's mean."""
    power = np.empty(len(precoder))
    gateway_power = np.zeros(len(precoder))
    gateway_feeds = np.zeros(len(precoder))
    for j in range(len(power)):
        power[j] = power_of(precoder[j])
        gateway_power[feeds.gateway[j]] += power[j]
        gateway_feeds[feeds.gateway[j]] += 1
    if feeds.pooled:
        for j in range(len(power)):
            power[j] = gateway_power[feeds.gateway[j]] / gateway_feeds[feeds.gateway[j]]
    return power


@kernel
def shift_multipliers(multipliers: Floats, power: Floats, limited: bool) -> float:
    """Raise the ν of the feeds that ask for more than the mean power, and lower the others'.

    Returns the `limit` for `scale_rows`. Where power is `limited`, that is the mean, which is then
    weighted by ν. Otherwise it is 0.
    """
    mean_power = 0.0
    for j in range(len(power)):
        weight = multipliers[j] if limited else 1 / len(power)
        mean_power += power[j] * weight
    least = _LEAST_MULTIPLIER if limited else 0.0
    for j in range(len(power)):
        step = min(max(power[j] / mean_power, 1 / _MOST_MULTIPLIER_STEP), _MOST_MULTIPLIER_STEP)
        multipliers[j] = max(multipliers[j] * step, least)
    return mean_power if limited else 0.0


@kernel
def scale_rows(precoder: Matrix, power: Floats, limit: float) -> None:
    """Scale W so that a `power` of `limit` becomes 1, and cut each feed above that back to 1.

    If no feed reaches the limit, the strongest sets it. A limit of 0 brings every feed to 1.
    """
    limit = min(limit, max(power))
    for j in range(len(power)):
        full_power = max(power[j], limit)
        factor = precoder.dtype.type(1 / np.sqrt(full_power) if full_power > 0 else 1.0).real
        for stream in range(precoder.shape[1]):
            precoder[j, stream] *= factor

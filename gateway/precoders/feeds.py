"""The feeds in WMMSE's iterations: which may carry each stream, and how much they may send."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.gateway.precoders.cholesky import eliminate
from beamcast.gateway.precoders.members import power_of
from beamcast.gateway.precoders.problem import PrecodingProblem

_LEAST_MULTIPLIER = 1e-12  # so that a feed can win its multiplier back
# A Gram matrix's diagonal grows by this share, in case ν is lost in rounding. It is the same in
# either precision, or rates would jump where that changes.
_LOADING = 4e-6


class Feeds(NamedTuple):
    """The power constraint, as kernels take it."""

    gateway: Ints  # of each feed
    stream_gateway: Ints
    pooled: bool  # whether a gateway's feeds share their power
    limited: bool  # whether a feed may send less than its own

    @classmethod
    def of(cls, problem: PrecodingProblem) -> "Feeds":
        idle = len(problem.gateways)  # stands for the gateways that have no stream
        of_streams, of_feeds = (np.full(n, idle) for n in problem.mean_channels.shape)
        for number, (rows, columns) in enumerate(problem.gateways):
            of_feeds[rows], of_streams[columns] = number, number
        pooled = problem.constraint == "spc"
        return cls(of_feeds, of_streams, pooled, problem.power_is_limit and not pooled)


@kernel
def solve_by_gateway(gram: Matrix, ridge: Floats, aims: Matrix, feeds: Feeds) -> bool:
    """Replace `aims` by (gram + diag(ridge))⁻¹·aims, each gateway's columns over its own feeds."""
    several = False
    for j in range(len(gram)):
        gram[j, j] = (gram[j, j].real + ridge[j]) * (1 + _LOADING)
        several |= feeds.gateway[j] > 0
    for j in range(len(gram) * several):
        for k in range(len(gram)):
            gram[j, k] *= feeds.gateway[j] == feeds.gateway[k]
        for stream in range(aims.shape[1]):
            aims[j, stream] *= feeds.gateway[j] == feeds.stream_gateway[stream]
    return eliminate(gram, aims)


@kernel
def feed_powers(precoder: Matrix, feeds: Feeds) -> Floats:
    """Each feed's, or where they share it, the mean over its gateway's."""
    power, sums, counts = np.empty(len(precoder)), np.zeros(len(precoder)), np.zeros(len(precoder))
    for j in range(len(power)):
        power[j] = power_of(precoder[j])
        sums[feeds.gateway[j]] += power[j]
        counts[feeds.gateway[j]] += 1
    for j in range(len(power) * feeds.pooled):
        power[j] = sums[feeds.gateway[j]] / counts[feeds.gateway[j]]
    return power


@kernel
def shift_multipliers(multiplier: Floats, power: Floats, limited: bool) -> float:
    """Toward the feeds that ask for more than the mean. Returns that, if it is a limit, else 0."""
    level = 0.0
    for j in range(len(power)):
        level += power[j] * (multiplier[j] if limited else 1 / len(power))
    for j in range(len(power)):
        multiplier[j] = max(
            multiplier[j] * min(max(power[j] / level, 0.25), 4), _LEAST_MULTIPLIER * limited
        )
    return level * limited


@kernel
def scale_rows(precoder: Matrix, power: Floats, level: float) -> None:
    """Scale W so that `level` is a feed's limit, and cut back each feed of a higher `power`."""
    level = min(level, power.max())
    for j in range(len(power)):
        own = max(power[j], level)
        factor = own**-0.5 if own > 0 else 1.0
        for stream in range(precoder.shape[1]):
            precoder[j, stream] *= factor

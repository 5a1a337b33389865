"""A multicast precoder that uses every member's channel, and raises each cluster's weakest."""

from typing import NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.arrays import Floats, Ints, Matrix, kernel
from beamcast.channel.plugin import Tags
from beamcast.gateway.precoders.cholesky import LARGE, eliminate
from beamcast.gateway.precoders.inversion import Mmse
from beamcast.gateway.precoders.members import Members, equations, power_of, receive
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.sparse import SPARSE_BELOW, narrow_order

_TINY = 1e-12
_ROUNDING = 32  # roundings that are added to a Gram matrix's diagonal, in case ν is lost in them
_MOST_SINGLE_SNR = 1e4
_SHIFT = 6.0  # how fast weight leaves a member whose rate is above its cluster's lowest
_MOST_LEAD = 0.3  # a larger lead moves weight no faster, or the weights would swing
_LEAST_SHARE = 1e-3  # so that a member can win its weight back


@dataclass
class Wmmse:
    """Weighted MMSE, aimed at Σ weight·log(rate of each cluster's weakest member).

    From the MMSE precoder, each iteration gives member i its MMSE receiver u_i and a weight
    ω_i = weight·λ_i·(1 + SINR_i) / rate^fairness, and solves

        W = (Σ ω_i·|u_i|²·h_iᴴh_i + diag(ν))⁻¹ · [Σ over each cluster of ω_i·u_i·h_iᴴ].

    Within a cluster the λ sum to 1, and shift toward the weakest member. The feeds' multipliers ν
    sum to Σ ω_i·|u_i|², and shift toward the feeds, or gateways, that ask for too much power. The
    best iterate is returned, so the aim is never met worse than by MMSE.

    Where a feed's power is only a limit, the ν of a feed that asks for less falls toward 0, and
    only the feeds that ask for more are cut back.

    The iterations run in single precision. The gateway works out the SINR of their W in double.
    """

    tags = Tags(pure=True)

    iterations: int = Field(8, ge=1, le=1000, description="Updates of the precoder")
    fairness: float = Field(
        1, ge=0, le=4, description="Clusters weigh 1/rate to this power; 0 seeks the sum rate"
    )
    caution: float = Field(
        0, ge=0, le=100, description="Add this many times the CSI's error power to the noise"
    )

    def precode(self, problem: PrecodingProblem) -> Matrix:
        means = problem.mean_channels
        sparse = bool(np.count_nonzero(means) < SPARSE_BELOW * means.size)
        if not sparse or means.shape[1] <= LARGE:
            return self._precode(problem, sparse)
        order = narrow_order(means)
        return self._precode(problem.with_feeds(order), sparse)[np.argsort(order)]

    def _precode(self, problem: PrecodingProblem, sparse: bool) -> Matrix:
        streams, kind = len(problem.mean_channels), _precision(problem)
        more_noise = np.reshape(1 + self.caution * problem.error_power, (-1, 1))
        channels = np.empty(problem.channels.shape, kind)
        np.multiply(problem.channels, np.sqrt(problem.power_w / more_noise), channels)
        members = Members.of(channels, problem.stream.searchsorted(np.arange(streams + 1)), sparse)
        worth = problem.weights * np.ones(streams)
        worth = worth / worth.max() if worth.any() else np.ones(streams)
        feeds, scratch = (
            _Feeds.of(problem),
            np.empty(max(channels.size, len(channels) * streams), kind),
        )
        start = _start(problem, sparse, feeds, scratch)
        best = _climb(members, start, feeds, worth, float(self.fairness), self.iterations, scratch)
        return (
            best.astype(complex) if np.iscomplexobj(problem.channels) else best.real.astype(float)
        )


class _Feeds(NamedTuple):
    """The power constraint, as kernels take it."""

    gateway: Ints  # of each feed
    stream_gateway: Ints
    pooled: bool  # whether a gateway's feeds share their power
    limited: bool  # whether a feed may send less than its own

    @classmethod
    def of(cls, problem: PrecodingProblem) -> "_Feeds":
        of_streams, of_feeds = (np.zeros(n, np.int64) for n in problem.mean_channels.shape)
        for number, (rows, columns) in enumerate(problem.gateways[1:], 1):
            of_feeds[rows], of_streams[columns] = number, number
        pooled = problem.constraint == "spc"
        return cls(of_feeds, of_streams, pooled, problem.power_is_limit and not pooled)


def _precision(problem: PrecodingProblem) -> type[np.inexact]:
    """Single, unless the SNR is so high or so low that its seven digits would not do."""
    snr = problem.power_w * np.vecdot(problem.channels, problem.channels).real.max()
    if not 1 / _MOST_SINGLE_SNR < snr < _MOST_SINGLE_SNR:
        return np.complex128
    return np.complex64 if np.iscomplexobj(problem.channels) else np.float32


def _start(problem: PrecodingProblem, sparse: bool, feeds: _Feeds, scratch: Matrix) -> Matrix:
    """The MMSE precoder, up to a factor."""
    if scratch.dtype != np.complex128:
        means = (np.sqrt(problem.power_w) * problem.mean_channels).astype(scratch.dtype, order="C")
        clusters = Members.of(means, np.arange(len(means) + 1), sparse)
        ones = np.ones(len(means), means.dtype)
        gram, precoder = equations(clusters, ones, ones, scratch)
        if _solve(gram, np.ones(len(gram)), precoder, feeds):
            return precoder
    return Mmse().precode(problem).astype(scratch.dtype, order="C")


@kernel
def _climb(
    members: Members,
    precoder: Matrix,
    feeds: _Feeds,
    worth: Floats,
    fairness: float,
    iterations: int,
    scratch: Matrix,
) -> Matrix:
    share, multiplier = np.ones(len(members.channels)), np.ones(len(precoder))
    emphasis, pull = np.empty(len(share), precoder.dtype), np.empty(len(share), precoder.dtype)
    power = _powers(precoder, feeds)
    _scale(precoder, power, power.sum() / len(worth) * feeds.limited)
    best, best_utility = precoder, -np.inf
    for iteration in range(iterations + 1):
        wanted, noise = receive(members, precoder, scratch)
        aim = members.bounds, worth, fairness
        utility, heard = _reweigh(wanted, noise, aim, share, emphasis, pull)
        if utility > best_utility:
            best, best_utility = precoder, utility
        if iteration == iterations or not heard:
            break
        gram, precoder = equations(members, emphasis, pull, scratch)
        if feeds.limited and not iteration:  # feeds far from any member start nearly free
            least = _LEAST_SHARE * np.trace(gram).real / len(gram)
            for j in range(len(gram)):
                multiplier[j] = gram[j, j].real + least
        total = multiplier.sum()
        for j in range(len(gram)):
            multiplier[j] /= total
        if not _solve(gram, multiplier, precoder, feeds):
            break
        power = _powers(precoder, feeds)
        _scale(precoder, power, _shift_multipliers(multiplier, power, feeds.limited))
    return best


@kernel
def _reweigh(
    wanted: Matrix,
    noise: Floats,
    aim: tuple[Ints, Floats, float],
    share: Floats,
    emphasis: Matrix,
    pull: Matrix,
) -> tuple[float, bool]:
    """Shift each `share` λ. Set `emphasis` to ω·|u|² and `pull` to ω·u, over the former's sum.

    Returns the aim, whose gradient is worth/rate^fairness, and whether any member is heard.
    """
    (bounds, worth, fairness), utility, total = aim, 0.0, 0.0
    sinr, rate, weight = np.empty(len(share)), np.empty(len(share)), np.empty(len(share))
    for stream in range(len(worth)):
        cluster, weakest, shares = range(bounds[stream], bounds[stream + 1]), np.inf, 0.0
        for i in cluster:
            sinr[i] = (np.float64(wanted[i].real) ** 2 + np.float64(wanted[i].imag) ** 2) / noise[i]
            rate[i] = np.log1p(sinr[i])
            weakest = min(weakest, rate[i] + _TINY)
        slope = worth[stream] / weakest**fairness
        utility += slope * weakest * (np.log(weakest) if fairness == 1 else 1 / (1 - fairness))
        for i in cluster:
            share[i] *= np.exp(-_SHIFT * min(rate[i] / weakest - 1, _MOST_LEAD))
            shares += share[i]
        for i in cluster:
            share[i] = share[i] / shares + _LEAST_SHARE
            weight[i] = slope * share[i] / noise[i]
            total += weight[i] * sinr[i] / (1 + sinr[i])
    for i in range(len(share)):
        emphasis[i] = weight[i] / total * sinr[i] / (1 + sinr[i])
        pull[i] = weight[i] / total * wanted[i]
    return utility, total > 0


@kernel
def _solve(gram: Matrix, ridge: Floats, aims: Matrix, feeds: _Feeds) -> bool:
    """Replace `aims` by (gram + diag(ridge))⁻¹·aims, each gateway's columns over its own feeds."""
    several, rounding = False, _ROUNDING * np.finfo(gram.real.dtype).eps
    for j in range(len(gram)):
        gram[j, j] = (gram[j, j].real + ridge[j]) * (1 + rounding)
        several |= feeds.gateway[j] > 0
    for j in range(len(gram) * several):
        for k in range(len(gram)):
            gram[j, k] *= feeds.gateway[j] == feeds.gateway[k]
        for stream in range(aims.shape[1]):
            aims[j, stream] *= feeds.gateway[j] == feeds.stream_gateway[stream]
    return eliminate(gram, aims)


@kernel
def _powers(precoder: Matrix, feeds: _Feeds) -> Floats:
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
def _shift_multipliers(multiplier: Floats, power: Floats, limited: bool) -> float:
    """Toward the feeds that ask for more than the mean. Returns that, if it is a limit, else 0."""
    level = 0.0
    for j in range(len(power)):
        level += power[j] * (multiplier[j] if limited else 1 / len(power))
    for j in range(len(power)):
        multiplier[j] = max(multiplier[j] * min(max(power[j] / level, 0.25), 4), _TINY * limited)
    return level * limited


@kernel
def _scale(precoder: Matrix, power: Floats, level: float) -> None:
    """Scale W so that `level` is a feed's limit, and cut back each feed of a higher `power`."""
    level = min(level, power.max())
    for j in range(len(power)):
        own = max(power[j], level)
        factor = own**-0.5 if own > 0 else 1.0
        for stream in range(precoder.shape[1]):
            precoder[j, stream] *= factor

"""A multicast precoder that uses every member's channel, and raises each cluster's weakest."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.arrays import Floats, Ints, Matrix
from beamcast.channel.plugin import Tags
from beamcast.gateway.precoders.inversion import Mmse
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.sinr import mean_channels

_TINY = 1e-12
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
        more_noise = np.reshape(1 + self.caution * problem.error_power, (-1, 1))
        channels, stream = np.sqrt(problem.power_w / more_noise) * problem.channels, problem.stream
        members, feeds = np.arange(len(stream)), channels.shape[1]
        bounds = np.searchsorted(stream, np.arange(len(problem.mean_channels) + 1))
        starts, sizes = bounds[:-1], np.diff(bounds)
        share, multiplier = np.ones(len(stream)), np.ones(feeds)
        worth = np.broadcast_to(problem.weights, starts.shape)
        worth = worth / worth.max() if worth.any() else np.ones(len(starts))
        limited = problem.power_is_limit and problem.constraint == "pac"
        start = Mmse().precode(problem)
        power = problem.pooled(np.vecdot(start, start).real)
        best = precoder = _scale(start, power, power.sum() / len(starts) * limited)
        best_utility = -np.inf
        for iteration in range(self.iterations + 1):
            received = channels @ precoder
            wanted = received[members, stream]
            received[members, stream] = 0
            noise = 1 + np.vecdot(received, received).real
            total = noise + np.abs(wanted) ** 2
            rate = np.log1p(np.abs(wanted) ** 2 / noise)
            weakest = np.minimum.reduceat(rate, starts) + _TINY
            if (utility := self._utility(weakest, worth)) > best_utility:
                best, best_utility = precoder, utility
            if iteration == self.iterations:
                break

            share *= np.exp(-_SHIFT * np.minimum(rate / weakest[stream] - 1, _MOST_LEAD))
            share = share / np.add.reduceat(share, starts)[stream] + _LEAST_SHARE
            weight = worth[stream] * share * total / noise / weakest[stream] ** self.fairness
            receiver = wanted / total
            emphasis = weight * np.abs(receiver) ** 2
            if not emphasis.any():
                break
            scaled = np.sqrt(emphasis)[:, None] * channels
            gram = scaled.conj().T @ scaled
            if limited and not iteration:  # feeds far from any member start nearly free
                multiplier = gram.diagonal().real + _LEAST_SHARE * gram.diagonal().real.mean()
            gram[np.diag_indices(feeds)] += emphasis.sum() * multiplier / multiplier.sum()
            gram[np.diag_indices(feeds)] *= 1 + _TINY  # in case ν was lost in rounding
            pulls = (sizes[stream] * weight * receiver.conj())[:, None] * channels
            aims = mean_channels(pulls, members, bounds)
            precoder = _solve(gram, aims.conj().T, problem.gateways)
            power = problem.pooled(np.vecdot(precoder, precoder).real)
            level = float(np.average(power, weights=multiplier if limited else None))
            multiplier *= np.clip(power / level, 0.25, 4)
            if limited:
                multiplier = np.maximum(multiplier / multiplier.max(), _TINY)
            precoder = _scale(precoder, power, level * limited)
        return best

    def _utility(self, rates: Floats, worth: Floats) -> float:
        """The aim whose gradient is worth/rate^fairness."""
        if self.fairness == 1:
            return float((worth * np.log(rates)).sum())
        return float((worth * rates ** (1 - self.fairness)).sum() / (1 - self.fairness))


def _solve(gram: Matrix, aims: Matrix, gateways: list[tuple[Ints, Ints]]) -> Matrix:
    """gram⁻¹·aims, with each gateway's columns over its own feeds alone."""
    if len(gateways[0][0]) == len(gram):
        return np.linalg.solve(gram, aims)
    precoder = np.zeros_like(aims)
    for rows, columns in gateways:
        own = np.ix_(rows, columns)
        precoder[own] = np.linalg.solve(gram[np.ix_(rows, rows)], aims[own])
    return precoder


def _scale(precoder: Matrix, power: Floats, level: float) -> Matrix:
    """Scale W so that `level` is a feed's limit, and cut back each feed of a higher `power`."""
    power = np.maximum(power, min(level, power.max()))
    return precoder / np.sqrt(np.where(power > 0, power, 1))[:, None]

"""A multicast precoder that uses every member's channel, and raises each cluster's weakest."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Matrix
from beamcast.base.plugin import Tags
from beamcast.gateway.precoders.cholesky import LARGE
from beamcast.gateway.precoders.feeds import Feeds, solve_by_gateway
from beamcast.gateway.precoders.inversion import Mmse
from beamcast.gateway.precoders.iterations import climb
from beamcast.gateway.precoders.members import Members, equations
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.sparse import SPARSE_BELOW, narrow_order

_MOST_SINGLE_SNR = 3e3  # 35 dB: beyond it, or under its inverse, seven digits would not do
_ITERATIONS, _ITERATIONS_WITH_TOLERANCE = 8, 2_000
_LEAST_SNR = 0.1  # under the threshold of every ModCod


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

    iterations: int | None = Field(
        None, ge=1, le=10_000, description="The most updates; unset, 8, or 2,000 with a tolerance"
    )
    tolerance: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        kw_only=True,
        description="Stop once updates change the rates by less than this share, such as 1e-5",
    )
    fairness: float = Field(
        1, ge=0, le=4, description="Clusters weigh 1/rate to this power; 0 seeks the sum rate"
    )
    error_loading: float = Field(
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
        snr = problem.power_w * np.vecdot(problem.channels, problem.channels).real
        streams, is_complex = len(problem.mean_channels), np.iscomplexobj(problem.channels)
        kind: type[np.inexact] = np.complex64 if is_complex else np.float32
        if not 1 / _MOST_SINGLE_SNR < snr.max() < _MOST_SINGLE_SNR:
            kind = np.complex128
        more_noise: Floats | float = 1.0
        if self.error_loading:
            more_noise = np.reshape(1 + self.error_loading * problem.error_power, (-1, 1))
        channels, stream = np.empty(problem.channels.shape, kind), problem.stream
        np.multiply(problem.channels, np.sqrt(problem.power_w / more_noise), channels)
        if snr.min() < _LEAST_SNR:
            kept = _worth_trying(problem)
            channels, stream = channels[kept], stream[kept]
        members = Members.of(channels, stream.searchsorted(np.arange(streams + 1)), sparse)
        worth = problem.weights * np.ones(streams)
        worth = worth / worth.max() if worth.any() else np.ones(streams)
        scratch = np.empty(len(channels) * max(problem.mean_channels.shape), kind)
        start = _start(problem, sparse, feeds := Feeds.of(problem), scratch)
        default = _ITERATIONS_WITH_TOLERANCE if self.tolerance else _ITERATIONS
        best = climb(
            members,
            start,
            feeds,
            worth,
            fairness=float(self.fairness),
            iterations=self.iterations or default,
            tolerance=self.tolerance or 0.0,
            scratch=scratch,
        )
        return best.astype(complex) if is_complex else best.real.astype(float)


def _worth_trying(problem: PrecodingProblem) -> Bools:
    """All members but those that every feed together could not reach, beside one that they could.

    A cluster's weight is 1/rate of its weakest, so one such member would outweigh all other beams.
    """
    reachable = problem.power_w * np.abs(problem.channels).sum(axis=1) ** 2 >= _LEAST_SNR
    return reachable | (np.bincount(problem.stream, reachable) == 0)[problem.stream]


def _start(problem: PrecodingProblem, sparse: bool, feeds: Feeds, scratch: Matrix) -> Matrix:
    """The MMSE precoder, up to a factor."""
    if scratch.dtype != np.complex128:
        means = (np.sqrt(problem.power_w) * problem.mean_channels).astype(scratch.dtype, order="C")
        clusters = Members.of(means, np.arange(len(means) + 1), sparse)
        ones = np.ones(len(means), means.dtype)
        gram, precoder = equations(clusters, ones, ones, scratch)
        if solve_by_gateway(gram, np.ones(len(gram)), precoder, feeds):
            return precoder
    return Mmse().precode(problem).astype(scratch.dtype, order="C")

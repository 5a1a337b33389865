"""A multicast precoder that uses every member's channel, and raises each cluster's weakest."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Matrix
from beamcast.base.plugin import Tags
from beamcast.base.sparse import SPARSE_BELOW, narrow_order
from beamcast.gateway.precoders.cholesky import LARGE
from beamcast.gateway.precoders.feeds import Feeds, solve_by_gateway
from beamcast.gateway.precoders.inversion import Mmse
from beamcast.gateway.precoders.iterations import iterate
from beamcast.gateway.precoders.members import Members, normal_equations
from beamcast.gateway.precoders.problem import PrecodingProblem

# Single precision has too few digits if the highest SNR is above this, 35 dB, or below its inverse.
_MOST_SINGLE_SNR = 3e3
_ITERATIONS = 8
_ITERATIONS_WITH_TOLERANCE = 2_000
_HOPELESS_SNR = 0.1  # below the threshold of every ModCod


@dataclass
class Wmmse:
    """Weighted MMSE. By default its utility is Σ weight·log(rate of each cluster's weakest member).

    From the MMSE precoder, each iteration gives member i its MMSE receiver u_i and a weight
    ω_i = weight·λ_i·(1 + SINR_i) / rate^fairness, and solves

        W = (Σ ω_i·|u_i|²·h_iᴴh_i + diag(ν))⁻¹ · [Σ over each cluster of ω_i·u_i·h_iᴴ].

    Within a cluster the λ sum to 1, and shift toward the weakest member. The feeds' multipliers ν
    sum to Σ ω_i·|u_i|², and shift toward the feeds, or gateways, that ask for too much power. The
    best iterate is returned, so the utility is never below that of MMSE.

    Where a feed's power is only a limit, the ν of a feed that asks for less falls toward 0, and
    only the feeds that ask for more are cut back.

    The iterations run in single precision unless the SNR is extreme. The gateway works out the SINR
    of their W in double precision.
    """

    tags = Tags(pure=True, knobs={"fairness": (0, 0.5, 1, 2), "error_loading": (0, 2, 4, 8, 16)})

    iterations: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="The most updates; if unset, 8, or 2,000 with a tolerance",
    )
    tolerance: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        kw_only=True,
        description="Stop once updates change the rates by less than this share, such as 1e-5",
    )
    fairness: float = Field(
        1, ge=0, le=4, description="Weigh clusters by 1/rate to this power; 0 seeks the sum rate"
    )
    error_loading: float = Field(
        0, ge=0, le=100, description="Add this many times the CSI's error power to the noise"
    )

    def precode(self, problem: PrecodingProblem) -> Matrix:
        means = problem.mean_channels
        sparse = bool(np.count_nonzero(means) < SPARSE_BELOW * means.size)
        if not sparse or means.shape[1] <= LARGE:
            return self._precode(problem, sparse)
        # A large sparse system is solved faster with its feeds in an order that makes it banded.
        order = narrow_order(means)
        reordered = self._precode(problem.with_feeds(order), sparse)
        return reordered[np.argsort(order)]

    def _precode(self, problem: PrecodingProblem, sparse: bool) -> Matrix:
        snr = problem.power_w * np.vecdot(problem.channels, problem.channels).real
        is_complex = np.iscomplexobj(problem.channels)
        dtype = _working_type(snr.max(), is_complex)
        members = self._members(problem, snr, dtype, sparse)
        feeds = Feeds.of(problem)
        scratch = np.empty(len(members.channels) * max(problem.mean_channels.shape), dtype)
        default_iterations = _ITERATIONS_WITH_TOLERANCE if self.tolerance else _ITERATIONS
        best = iterate(
            members=members,
            precoder=_mmse_start(problem, sparse, feeds, scratch),
            feeds=feeds,
            weights=_relative_weights(problem),
            fairness=float(self.fairness),
            iterations=self.iterations or default_iterations,
            tolerance=self.tolerance or 0.0,
            scratch=scratch,
        )
        return best.astype(complex) if is_complex else best.real.astype(float)

    def _members(
        self, problem: PrecodingProblem, snr: Floats, dtype: type[np.inexact], sparse: bool
    ) -> Members:
        """The channels of the members that count, times √(P / noise)."""
        noise: Floats | float = 1.0
        if self.error_loading:
            noise = np.reshape(1 + self.error_loading * problem.error_power, (-1, 1))
        channels = np.empty(problem.channels.shape, dtype)
        np.multiply(problem.channels, np.sqrt(problem.power_w / noise), out=channels)
        stream = problem.stream
        if snr.min() < _HOPELESS_SNR:
            kept = _members_to_keep(problem)
            channels = channels[kept]
            stream = stream[kept]
        streams = len(problem.mean_channels)
        bounds = stream.searchsorted(np.arange(streams + 1))
        return Members.of(channels, bounds, sparse)


def _working_type(highest_snr: float, is_complex: bool) -> type[np.inexact]:
    """The type in which the iterations run."""
    if not 1 / _MOST_SINGLE_SNR < highest_snr < _MOST_SINGLE_SNR:
        return np.complex128
    return np.complex64 if is_complex else np.float32


def _members_to_keep(problem: PrecodingProblem) -> Bools:
    """Leave out a member whose SNR is hopeless, unless its whole cluster's is.

    The SNR that counts is P·(Σ|h_j|)², with every feed aimed at that member. A cluster weighs
    1/rate of its weakest member, so one hopeless member would outweigh all the other beams.
    """
    best_snr = problem.power_w * np.abs(problem.channels).sum(axis=1) ** 2
    reachable = best_snr >= _HOPELESS_SNR
    cluster_is_hopeless = np.bincount(problem.stream, reachable) == 0
    return reachable | cluster_is_hopeless[problem.stream]


def _relative_weights(problem: PrecodingProblem) -> Floats:
    """Each stream's weight over the highest, (streams,). If all are 0, all count alike."""
    equal = np.ones(len(problem.mean_channels))
    weights = problem.weights * equal
    return weights / weights.max() if weights.any() else equal


def _mmse_start(problem: PrecodingProblem, sparse: bool, feeds: Feeds, scratch: Matrix) -> Matrix:
    """The MMSE precoder, up to a factor, in the type of `scratch`."""
    dtype = scratch.dtype
    if dtype != np.complex128:
        # MMSE solves the same equations, with each cluster's mean as its one member, of weight 1.
        means = (np.sqrt(problem.power_w) * problem.mean_channels).astype(dtype, order="C")
        clusters = Members.of(means, bounds=np.arange(len(means) + 1), sparse=sparse)
        ones = np.ones(len(means), dtype)
        gram, precoder = normal_equations(clusters, ones, ones, scratch)
        ridge = np.ones(len(gram))
        if solve_by_gateway(gram, ridge, precoder, feeds):
            return precoder
    return Mmse().precode(problem).astype(dtype, order="C")

"""A multicast precoder that raises the lowest SINR of the whole slot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.precoders.wmmse import Wmmse

_SHARPNESS = (4.0, 16.0, 64.0, 256.0)  # of the soft minimum, stage by stage
_NUDGE = 0.05  # off the start, which may be a saddle


@dataclass
class MaxMinSinr:
    """From `wmmse`'s W, L-BFGS climbs the soft minimum −log(Σ SINR_i^−β)/β, for rising β.

    Normalising meets the constraint: each row of W under PAC, and each gateway's under SPC.
    Where power is a limit, one more column takes up what the feeds leave unused.
    """

    iterations: int = Field(40, ge=1, le=100_000, description="Steps in each of its four stages")

    def precode(self, problem: PrecodingProblem) -> Matrix:
        from scipy.optimize import minimize

        start = Wmmse(iterations=8, fairness=1, error_loading=0).precode(
            replace(problem, weights=1.0)
        )
        heard = problem.channels.any(axis=1)
        if not heard.any():
            return start
        channels = np.sqrt(problem.power_w) * problem.channels[heard]
        free = np.ones(start.shape, bool) if problem.may_carry is None else problem.may_carry
        spare = problem.power_is_limit and problem.constraint == "pac"
        normal = np.random.default_rng(0).standard_normal((*start.shape, 2)) @ [1, 1j]
        nudge = _NUDGE * np.abs(start).mean() * normal
        unused = np.sqrt(np.maximum(1 - np.vecdot(start, start).real, _NUDGE**2)) * spare
        point = np.column_stack([(start + nudge) * free, unused])
        aim = _SoftMinimum(channels, problem.stream[heard], free, problem.pooled)
        for sharpness in _SHARPNESS:
            options = {"maxiter": self.iterations, "ftol": 1e-7}
            flat = point.ravel().view(float)
            found = minimize(aim, flat, (sharpness,), "L-BFGS-B", jac=True, options=options)
            point = found.x.view(complex).reshape(point.shape)
        climbed = (point / aim.norms(point))[:, :-1]
        return max(climbed, start, key=lambda precoder: aim.log_sinr(precoder)[0].min())


class _SoftMinimum:
    def __init__(
        self, channels: Matrix, stream: Ints, free: Matrix, pooled: Callable[[Floats], Floats]
    ) -> None:
        self._channels, self._own = channels, (np.arange(len(stream)), stream)
        self._free, self._pooled = free, pooled

    def norms(self, point: Matrix) -> Floats:
        return np.sqrt(self._pooled(np.vecdot(point, point).real) + 1e-300)[:, None]

    def log_sinr(self, precoder: Matrix) -> tuple[Floats, Matrix]:
        """Each member's, and its derivative by the conjugate of each amplitude that it receives."""
        received = self._channels @ precoder
        wanted, received[self._own] = received[self._own], 0
        signal, noise = np.abs(wanted) ** 2 + 1e-30, 1 + np.vecdot(received, received).real
        slope = -received / noise[:, None]
        slope[self._own] = wanted / signal
        return np.log(signal / noise), slope

    def __call__(self, flat: Floats, sharpness: float) -> tuple[float, Floats]:
        """Minus the soft minimum, and its gradient."""
        point = flat.view(complex).reshape(len(self._free), -1)
        norms = self.norms(point)
        unit = point / norms
        log_sinr, slope = self.log_sinr(unit[:, :-1])
        weight = np.exp(-sharpness * (log_sinr - log_sinr.min()))
        gradient = np.zeros_like(point)
        pull = self._channels.conj().T @ (slope * (2 * weight / weight.sum())[:, None])
        gradient[:, :-1] = pull * self._free
        outward = self._pooled(np.vecdot(unit, gradient).real)[:, None]
        gradient = (gradient - unit * outward) / norms
        return np.log(weight.sum()) / sharpness - log_sinr.min(), -gradient.ravel().view(float)

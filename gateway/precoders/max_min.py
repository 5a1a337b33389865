"""A multicast precoder that raises the lowest SINR of the whole slot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.precoders.wmmse import Wmmse

_SHARPNESS = (4.0, 16.0, 64.0, 256.0)  # β of the soft minimum, stage by stage
_NUDGE = 0.05  # the relative size of a random step away from the start, which may be a saddle
_STAGE_TOLERANCE = 1e-7  # a stage ends once a step changes the objective by less than this share
_TINY_SIGNAL = 1e-30  # this and the next are added to powers that are divided by
_TINY_POWER = 1e-300


@dataclass
class MaxMinSinr:
    """From `wmmse`'s W, L-BFGS maximises the soft minimum −log(Σ SINR_i^−β)/β, for rising β.

    The search is unconstrained, and each *point* of it is normalised to give a W: row by row under
    PAC, and gateway by gateway under SPC. A point has one more column than W. Where a feed's power
    is only a limit, that slack column takes up the power that the feed leaves unused.
    """

    iterations: int = Field(40, ge=1, le=100_000, description="Steps in each of its four stages")

    def precode(self, problem: PrecodingProblem) -> Matrix:
        from scipy.optimize import minimize

        wmmse = Wmmse(iterations=8, fairness=1, error_loading=0)
        start = wmmse.precode(replace(problem, weights=1.0))
        has_channel = problem.channels.any(axis=1)
        if not has_channel.any():
            return start
        may_carry = np.ones(start.shape, bool) if problem.may_carry is None else problem.may_carry
        objective = _SoftMinimum(
            channels=np.sqrt(problem.power_w) * problem.channels[has_channel],
            stream=problem.stream[has_channel],
            may_carry=may_carry,
            pooled=problem.pooled,
        )
        has_slack = problem.power_is_limit and problem.constraint == "pac"
        point = _first_point(start, may_carry, has_slack)
        for sharpness in _SHARPNESS:
            found = minimize(
                objective,
                x0=point.ravel().view(float),
                args=(sharpness,),
                method="L-BFGS-B",
                jac=True,
                options={"maxiter": self.iterations, "ftol": _STAGE_TOLERANCE},
            )
            point = found.x.view(complex).reshape(point.shape)
        optimised = (point / objective.norms(point))[:, :-1]
        return max(optimised, start, key=objective.lowest_log_sinr)


def _first_point(start: Matrix, may_carry: Bools, has_slack: bool) -> Matrix:
    """The starting W, nudged, and the slack column: (feeds, streams + 1)."""
    feeds, streams = start.shape
    normal = np.random.default_rng(0).standard_normal((feeds, streams, 2)) @ [1, 1j]
    nudge = _NUDGE * np.abs(start).mean() * normal
    slack = np.zeros(feeds)
    if has_slack:
        unused_power = 1 - np.vecdot(start, start).real
        slack = np.sqrt(np.maximum(unused_power, _NUDGE**2))
    return np.column_stack([(start + nudge) * may_carry, slack])


class _SoftMinimum:
    """The objective, as L-BFGS takes it. `channels` are √P·h, (members, feeds)."""

    def __init__(
        self, channels: Matrix, stream: Ints, may_carry: Bools, pooled: Callable[[Floats], Floats]
    ) -> None:
        self._channels = channels
        self._wanted_entries = (np.arange(len(stream)), stream)  # of H·W
        self._may_carry = may_carry
        self._pooled = pooled

    def norms(self, point: Matrix) -> Floats:
        """What each row of a point is divided by to meet the power constraint, (feeds, 1)."""
        power = self._pooled(np.vecdot(point, point).real)
        return np.sqrt(power + _TINY_POWER)[:, None]

    def lowest_log_sinr(self, precoder: Matrix) -> float:
        log_sinr, _ = self._log_sinr(precoder)
        return log_sinr.min()

    def _log_sinr(self, precoder: Matrix) -> tuple[Floats, Matrix]:
        """Each member's log SINR, and its derivative by conj(H·W), (members, streams)."""
        received = self._channels @ precoder
        wanted = received[self._wanted_entries]
        received[self._wanted_entries] = 0
        signal = np.abs(wanted) ** 2 + _TINY_SIGNAL
        disturbance = 1 + np.vecdot(received, received).real
        derivative = -received / disturbance[:, None]
        derivative[self._wanted_entries] = wanted / signal
        return np.log(signal / disturbance), derivative

    def __call__(self, flat: Floats, sharpness: float) -> tuple[float, Floats]:
        """Minus the soft minimum, and its gradient. `flat` is a point, viewed as real numbers."""
        point = flat.view(complex).reshape(len(self._may_carry), -1)
        norms = self.norms(point)
        normalised = point / norms
        log_sinr, derivative = self._log_sinr(normalised[:, :-1])
        weight = np.exp(-sharpness * (log_sinr - log_sinr.min()))
        soft_minimum = log_sinr.min() - np.log(weight.sum()) / sharpness

        # The chain rule leads back from H·W to W, and then through the normalisation to the point.
        by_received = derivative * (2 * weight / weight.sum())[:, None]
        by_precoder = self._channels.conj().T @ by_received
        gradient = np.zeros_like(point)
        gradient[:, :-1] = by_precoder * self._may_carry
        radial = self._pooled(np.vecdot(normalised, gradient).real)[:, None]
        gradient = (gradient - normalised * radial) / norms
        return -soft_minimum, -gradient.ravel().view(float)

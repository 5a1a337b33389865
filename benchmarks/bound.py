"""How far the precoders fall below an upper bound on the lowest SINR of a slot, under PAC.

With X_b in place of w_b·w_bᴴ, asking for an SINR of γ at every member is a semidefinite program.
Dropping the demand that each X_b has rank one can only raise the γ that is feasible. Needs cvxpy.
"""

from collections.abc import Callable, Iterator

import numpy as np

import beamcast
from beamcast.gateway.slot_view import Slot
from benchmarks.timing import Result

_PRECISION_DB = 0.02
_METHODS = {"mmse": None, "wmmse": None, "max-min-sinr": 1}


def relaxation(slot: Slot) -> Callable[[float], bool]:
    """Tells whether every member can have an SINR, in dB, with each feed's power as a limit."""
    import cvxpy as cp

    feeds, ratio, spare = len(slot.feeds), cp.Parameter(nonneg=True), cp.Variable()
    # Each w is its real and imaginary parts end to end, so that |h·w|² is a real quadratic form.
    covariances = [cp.Variable((2 * feeds, 2 * feeds), PSD=True) for _ in slot.beams]
    powers = cp.diag(sum(covariances))
    rules = [powers[:feeds] + powers[feeds:] <= 1]
    for own, h in zip(covariances, slot.channels, strict=True):
        rows = np.hstack([h, 1j * h])
        outer = slot.power_w * np.einsum("ij,ik->ijk", rows, rows.conj()).real.reshape(len(h), -1)
        wanted, total = (outer @ cp.vec(x, "C") for x in (own, sum(covariances)))
        rules.append(wanted - ratio * (1 + total - wanted) >= spare)
    problem = cp.Problem(cp.Maximize(spare), rules)

    def is_feasible(sinr_db: float) -> bool:
        ratio.value = 10 ** (sinr_db / 10)
        return bool(problem.solve(cp.CLARABEL) >= 0)

    return is_feasible


def bound_db(slot: Slot, low_db: float, span_db: float) -> float:
    """By bisection, from `low_db` up to `span_db` above it."""
    is_feasible = relaxation(slot)
    while span_db > _PRECISION_DB:
        span_db /= 2
        low_db += span_db * is_feasible(low_db + span_db)
    return low_db + span_db


def bound() -> Iterator[Result]:
    """Over 20 slots of `small`. Each precoder takes the better of full power and a limit."""
    slots: dict[str, list[list[Slot]]] = {method: [[], []] for method in _METHODS}
    for method, runs in slots.items():
        for power, seen in zip(("full", "limit"), runs, strict=True):
            settings = {"run.superframes": 20, "precoding": {"method": method, "power": power}}
            beamcast.run(beamcast.load("small", settings), on_slot=seen.append)
    lowest_db = {
        method: np.max([[np.concatenate(s.sinr_db).min() for s in seen] for seen in runs], axis=0)
        for method, runs in slots.items()
    }
    reached = zip(slots["mmse"][0], lowest_db["max-min-sinr"], strict=True)
    bounds_db = np.array([bound_db(slot, own - 1, 8) for slot, own in reached])
    for method, at_most in _METHODS.items():
        gaps = bounds_db - lowest_db[method]
        detail = f"from {gaps.min():.2f} to {gaps.max():.2f} dB, under {bounds_db.mean():.2f} dB"
        yield Result(f"{method}: mean dB under the bound", gaps.mean(), detail, at_most)

"""WMMSE's loop. It is one kernel, so that two threads can run it. `Wmmse` has the equations."""

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.gateway.precoders.feeds import (
    Feeds,
    feed_powers,
    scale_rows,
    shift_multipliers,
    solve_by_gateway,
)
from beamcast.gateway.precoders.members import Members, normal_equations, receive

_TINY_RATE = 1e-12  # is added to a cluster's rate, which can then be divided by
_SETTLED_ITERATIONS = 5  # the utility does not rise steadily, so one small step proves nothing
_SHARE_STEP = 6.0  # how fast λ leaves a member whose rate is above its cluster's lowest
_MOST_LEAD = 0.3  # a larger relative lead in rate moves λ no faster, or the λ would oscillate
_LEAST_SHARE = 1e-3  # keeps λ above 0, from where it could not grow again
_START_FLOOR = 1e-3  # is added to each first ν, as a share of the mean


@kernel
def iterate(
    members: Members,
    precoder: Matrix,
    feeds: Feeds,
    weights: Floats,
    fairness: float,
    iterations: int,
    tolerance: float,
    scratch: Matrix,
) -> Matrix:
    """The W of the highest utility that the iterations find, (feeds, streams).

    Args:
        precoder: The W to start from. It is scaled in place.
        weights: Each stream's weight in the utility, (streams,).
        iterations: The most updates of W.
        tolerance: The iterations end early once several in a row have been small. An iteration is
            small if it moves the utility less than a change of every rate by this share would.
        scratch: Flat, with room for H and for H·W.
    """
    count = len(members.channels)
    shares = np.ones(count)  # λ
    multipliers = np.ones(len(precoder))  # ν
    gram_weights = np.empty(count, precoder.dtype)
    rhs_weights = np.empty(count, precoder.dtype)

    power = feed_powers(precoder, feeds)
    limit = power.sum() / len(weights) if feeds.limited else 0.0
    scale_rows(precoder, power, limit)

    best = precoder
    best_utility = -np.inf
    last_utility = -np.inf
    small_steps = 0
    for iteration in range(iterations + 1):
        wanted, disturbance = receive(members, precoder, scratch)
        utility, sensitivity, any_signal = _update_weights(
            wanted=wanted,
            disturbance=disturbance,
            bounds=members.bounds,
            weights=weights,
            fairness=fairness,
            shares=shares,
            gram_weights=gram_weights,
            rhs_weights=rhs_weights,
        )
        if utility > best_utility:
            best = precoder
            best_utility = utility
        is_small = abs(utility - last_utility) < tolerance * sensitivity
        small_steps = small_steps + 1 if is_small else 0
        last_utility = utility
        if iteration == iterations or small_steps == _SETTLED_ITERATIONS or not any_signal:
            break

        # `precoder` is now a new array. It holds the right-hand side until that is solved in place.
        gram, precoder = normal_equations(members, gram_weights, rhs_weights, scratch)
        if feeds.limited and iteration == 0:
            _start_multipliers(multipliers, gram)
        _normalise(multipliers)
        if not solve_by_gateway(gram, multipliers, precoder, feeds):
            break
        power = feed_powers(precoder, feeds)
        limit = shift_multipliers(multipliers, power, feeds.limited)
        scale_rows(precoder, power, limit)
    return best


@kernel
def _start_multipliers(multipliers: Floats, gram: Matrix) -> None:
    """Start ν from the Gram matrix's diagonal, so that a feed far from all members has little."""
    trace = 0.0
    for j in range(len(gram)):
        trace += gram[j, j].real
    floor = _START_FLOOR * trace / len(gram)
    for j in range(len(gram)):
        multipliers[j] = gram[j, j].real + floor


@kernel
def _normalise(multipliers: Floats) -> None:
    total = multipliers.sum()
    for j in range(len(multipliers)):
        multipliers[j] /= total


@kernel
def _update_weights(
    wanted: Matrix,
    disturbance: Floats,
    bounds: Ints,
    weights: Floats,
    fairness: float,
    shares: Floats,
    gram_weights: Matrix,
    rhs_weights: Matrix,
) -> tuple[float, float, bool]:
    """Shift the `shares` λ. Set `gram_weights` to ω·|u|² and `rhs_weights` to ω·u, over Σ ω·|u|².

    A cluster's rate r is that of its weakest member, in nats. Its utility is weight·log(r) if
    fairness is 1, and otherwise weight·r^(1 − fairness) / (1 − fairness).

    Returns:
        The sum of the clusters' utilities.
        Its sensitivity, Σ r·∂utility/∂r: its slope when all rates grow by the same share.
        Whether any member that has weight receives its stream.
    """
    sinr = np.empty(len(shares))
    rate = np.empty(len(shares))
    omega_over_power = np.empty(len(shares))  # ω, over all the power that the member receives
    utility = 0.0
    sensitivity = 0.0
    total = 0.0  # Σ ω·|u|²
    for stream in range(len(weights)):
        first = bounds[stream]
        end = bounds[stream + 1]
        lowest_rate = np.inf
        for i in range(first, end):
            signal = np.float64(wanted[i].real) ** 2 + np.float64(wanted[i].imag) ** 2
            sinr[i] = signal / disturbance[i]
            rate[i] = np.log1p(sinr[i])
            lowest_rate = min(lowest_rate, rate[i] + _TINY_RATE)

        marginal_utility = weights[stream] / lowest_rate**fairness
        sensitivity += marginal_utility * lowest_rate
        if fairness == 1:
            utility += marginal_utility * lowest_rate * np.log(lowest_rate)
        else:
            utility += marginal_utility * lowest_rate * (1 / (1 - fairness))

        _shift_shares(shares, rate, lowest_rate, first, end)
        for i in range(first, end):
            omega_over_power[i] = marginal_utility * shares[i] / disturbance[i]
            total += omega_over_power[i] * sinr[i] / (1 + sinr[i])
    for i in range(len(shares)):
        gram_weights[i] = omega_over_power[i] / total * sinr[i] / (1 + sinr[i])
        rhs_weights[i] = omega_over_power[i] / total * wanted[i]
    return utility, sensitivity, total > 0


@inner_kernel
def _shift_shares(shares: Floats, rate: Floats, lowest_rate: float, first: int, end: int) -> None:
    """Move the λ of one cluster, whose members are `first` to `end`, toward its weakest."""
    total = 0.0
    for i in range(first, end):
        lead = min(rate[i] / lowest_rate - 1, _MOST_LEAD)
        shares[i] *= np.exp(-_SHARE_STEP * lead)
        total += shares[i]
    for i in range(first, end):
        shares[i] = shares[i] / total + _LEAST_SHARE

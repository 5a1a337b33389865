"""WMMSE's loop, compiled as a whole so that two threads can run it. `Wmmse` has the equations."""

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.gateway.precoders.feeds import (
    Feeds,
    feed_powers,
    scale_rows,
    shift_multipliers,
    solve_by_gateway,
)
from beamcast.gateway.precoders.members import Members, equations, receive

_TINY = 1e-12
_CALM_ITERATIONS = 5  # the aim does not rise steadily, so one small step proves nothing
_SHIFT = 6.0  # how fast weight leaves a member whose rate is above its cluster's lowest
_MOST_LEAD = 0.3  # a larger lead moves weight no faster, or the weights would swing
_LEAST_SHARE = 1e-3  # so that a member can win its weight back


@kernel
def climb(
    members: Members,
    precoder: Matrix,
    feeds: Feeds,
    worth: Floats,
    fairness: float,
    iterations: int,
    tolerance: float,
    scratch: Matrix,
) -> Matrix:
    """The best W that the iterations find, from `precoder` on. `worth` is each stream's weight.

    The iterations end early once the aim has settled: several in a row have each moved it less than
    it would move if every rate changed by the share `tolerance`.
    """
    share, multiplier = np.ones(len(members.channels)), np.ones(len(precoder))
    emphasis, pull = np.empty(len(share), precoder.dtype), np.empty(len(share), precoder.dtype)
    power = feed_powers(precoder, feeds)
    scale_rows(precoder, power, power.sum() / len(worth) * feeds.limited)
    best, best_utility = precoder, -np.inf
    last_utility, calm_iterations = -np.inf, 0
    for iteration in range(iterations + 1):
        wanted, noise = receive(members, precoder, scratch)
        aim = members.bounds, worth, fairness
        utility, sensitivity, heard = _reweigh(wanted, noise, aim, share, emphasis, pull)
        if utility > best_utility:
            best, best_utility = precoder, utility
        is_calm = abs(utility - last_utility) < tolerance * sensitivity
        calm_iterations = calm_iterations + 1 if is_calm else 0
        last_utility = utility
        if iteration == iterations or calm_iterations == _CALM_ITERATIONS or not heard:
            break
        gram, precoder = equations(members, emphasis, pull, scratch)
        if feeds.limited and not iteration:  # feeds far from any member start nearly free
            least = _LEAST_SHARE * np.trace(gram).real / len(gram)
            for j in range(len(gram)):
                multiplier[j] = gram[j, j].real + least
        total = multiplier.sum()
        for j in range(len(gram)):
            multiplier[j] /= total
        if not solve_by_gateway(gram, multiplier, precoder, feeds):
            break
        power = feed_powers(precoder, feeds)
        scale_rows(precoder, power, shift_multipliers(multiplier, power, feeds.limited))
    return best


@kernel
def _reweigh(
    wanted: Matrix,
    noise: Floats,
    aim: tuple[Ints, Floats, float],
    share: Floats,
    emphasis: Matrix,
    pull: Matrix,
) -> tuple[float, float, bool]:
    """Shift each `share` λ. Set `emphasis` to ω·|u|² and `pull` to ω·u, over the former's sum.

    Returns the aim, whose gradient is worth/rate^fairness; its slope when all rates grow by one
    share; and whether any member is heard.
    """
    (bounds, worth, fairness), utility, total = aim, 0.0, 0.0
    sensitivity = 0.0
    sinr, rate, weight = np.empty(len(share)), np.empty(len(share)), np.empty(len(share))
    for stream in range(len(worth)):
        cluster, weakest, shares = range(bounds[stream], bounds[stream + 1]), np.inf, 0.0
        for i in cluster:
            sinr[i] = (np.float64(wanted[i].real) ** 2 + np.float64(wanted[i].imag) ** 2) / noise[i]
            rate[i] = np.log1p(sinr[i])
            weakest = min(weakest, rate[i] + _TINY)
        slope = worth[stream] / weakest**fairness
        sensitivity += slope * weakest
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
    return utility, sensitivity, total > 0

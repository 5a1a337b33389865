"""What a slot is worth to each cluster, given what a bit is worth to each terminal."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.view import View


def slot_utility(view: View, value: Floats) -> tuple[Floats, Floats]:
    """Σ value × the bits that each member would gain, and the part of that which rests on the rate.

    A member that the slot would not empty gains all the bits that it is sent. One that it would
    empty could be sent the same bits later, and so gains only time. Serving it every T seconds
    costs a run of length t some t/T slots, and leaves T/2 seconds of its data unsent at the end.
    The two balance if its bits count T/(2t) of their value. They count in full once its queue is
    half full, since waiting on would drop some.
    """
    clusters = view.clusters
    if view.full_buffer:
        worth = view.slot_bits * _weighted_mean(
            value, view.weight, clusters.members, clusters.starts
        )
        return worth, worth
    backlog, end_s = view.backlog_bits, view.time_s + view.slot_s
    near_overflow = np.square(np.square(2 * backlog / view.buffer_bits))
    urgency = np.clip((end_s - view.arrival_s) / (2 * end_s) + near_overflow, 0, 1)
    terminals = value, urgency, view.weight, backlog, view.terminal_rate_bps
    return _share_out(*terminals, view.slot_s, clusters.members, clusters.starts)


@kernel
def _weighted_mean(value: Floats, weight: Floats, members: Ints, starts: Ints) -> Floats:
    means = np.empty(len(starts) - 1)
    for cluster in range(len(means)):
        total = all_weight = 0.0
        for i in range(starts[cluster], starts[cluster + 1]):
            terminal = np.uint64(members[np.uint64(i)])
            total, all_weight = (
                total + value[terminal] * weight[terminal],
                all_weight + weight[terminal],
            )
        means[cluster] = total / all_weight
    return means


@kernel
def _share_out(
    value: Floats,
    urgency: Floats,
    weight: Floats,
    backlog: Floats,
    rate_bps: Floats,
    slot_s: float,
    members: Ints,
    starts: Ints,
) -> tuple[Floats, Floats]:
    """Members share by weight, at the rate of the weakest that still has data."""
    worth, stake = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1)
    for cluster in range(len(worth)):
        own, level, left_s = members[starts[cluster] : starts[cluster + 1]], 0.0, slot_s
        while left_s > 0:  # `level` is the bits sent for each unit of weight
            wanting, rate, next_level = 0.0, np.inf, np.inf
            for terminal in own:
                emptied_at = backlog[terminal] / weight[terminal]
                if emptied_at > level:
                    wanting += weight[terminal]
                    rate, next_level = min(rate, rate_bps[terminal]), min(next_level, emptied_at)
            if not wanting:
                break
            reachable = level + left_s * rate / wanting
            left_s -= (next_level - level) * wanting / rate
            level = min(next_level, reachable)
        for terminal in own:
            if backlog[terminal] / weight[terminal] > level:
                stake[cluster] += value[terminal] * level * weight[terminal]
            else:
                worth[cluster] += value[terminal] * urgency[terminal] * backlog[terminal]
    return worth + stake, stake

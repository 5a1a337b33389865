"""The utility of a slot to each cluster, given the value of a bit to each terminal."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.scheduler.view import View


def slot_utility(view: View, bit_value: Floats) -> tuple[Floats, Floats]:
    """Each cluster's utility, and its stake: the part of the utility that depends on its rate.

    utility = Σ bit_value × the bits that a member would gain, with `bit_value` (terminals,).

    A member that the slot would not empty gains all the bits that it is sent. One that it would
    empty could be sent the same bits later, and so gains only time. Its bits count by `_urgency`.
    """
    clusters = view.clusters
    if view.full_buffer:
        mean_value = _weighted_mean(bit_value, view.weight, clusters.members, clusters.starts)
        utility = view.slot_bits * mean_value
        return utility, utility
    backlog_bits = view.backlog_bits
    return _utility_of_backlogs(
        bit_value=bit_value,
        urgency=_urgency(view, backlog_bits),
        weight=view.weight,
        backlog_bits=backlog_bits,
        rate_bps=view.terminal_rate_bps,
        slot_s=view.slot_s,
        members=clusters.members,
        starts=clusters.starts,
    )


def _urgency(view: View, backlog_bits: Floats) -> Floats:
    """The share of their value that a terminal's bits have, if the slot would empty its queue.

    Serving the terminal every T seconds costs a run of length t some t/T slots. It also leaves T/2
    seconds of the terminal's data unsent at the end. The two balance if its bits count T/(2t).
    Here T is the age of its oldest packet, and t the time, both at the end of the slot.

    The bits count in full once the queue is half full, since a longer wait would drop some.
    """
    end_s = view.time_s + view.slot_s
    age_s = end_s - view.arrival_s
    near_overflow = np.square(np.square(2 * backlog_bits / view.buffer_bits))
    return np.clip(age_s / (2 * end_s) + near_overflow, 0, 1)


@kernel
def _weighted_mean(value: Floats, weight: Floats, members: Ints, starts: Ints) -> Floats:
    """Σ weight·value / Σ weight over each cluster's members, (clusters,)."""
    means = np.empty(len(starts) - 1)
    for cluster in range(len(means)):
        total = 0.0
        total_weight = 0.0
        for i in range(starts[cluster], starts[cluster + 1]):
            terminal = np.uint64(members[np.uint64(i)])
            total += value[terminal] * weight[terminal]
            total_weight += weight[terminal]
        means[cluster] = total / total_weight
    return means


@kernel
def _utility_of_backlogs(
    bit_value: Floats,
    urgency: Floats,
    weight: Floats,
    backlog_bits: Floats,
    rate_bps: Floats,
    slot_s: float,
    members: Ints,
    starts: Ints,
) -> tuple[Floats, Floats]:
    """`slot_utility` under packet traffic. The arrays before `slot_s` are (terminals,)."""
    emptied_utility = np.zeros(len(starts) - 1)  # of the members that the slot would empty
    stake = np.zeros(len(starts) - 1)  # of the others
    for cluster in range(len(stake)):
        terminals = members[starts[cluster] : starts[cluster + 1]]
        level = _water_level(terminals, weight, backlog_bits, rate_bps, slot_s)
        for i in terminals:
            if backlog_bits[i] / weight[i] > level:
                stake[cluster] += bit_value[i] * level * weight[i]
            else:
                emptied_utility[cluster] += bit_value[i] * urgency[i] * backlog_bits[i]
    return emptied_utility + stake, stake


@inner_kernel
def _water_level(
    terminals: Ints, weight: Floats, backlog_bits: Floats, rate_bps: Floats, slot_s: float
) -> float:
    """The bits per unit of weight that a slot would send to one cluster's members.

    The members that still have data share by weight, at the rate of the weakest among them. Each
    step raises the level until another member's queue is empty, or the slot is over.
    """
    level = 0.0
    left_s = slot_s
    while left_s > 0:
        waiting_weight = 0.0
        least_rate_bps = np.inf
        next_level = np.inf
        for terminal in terminals:
            emptied_at = backlog_bits[terminal] / weight[terminal]
            if emptied_at > level:
                waiting_weight += weight[terminal]
                least_rate_bps = min(least_rate_bps, rate_bps[terminal])
                next_level = min(next_level, emptied_at)
        if not waiting_weight:
            break
        level_at_slot_end = level + left_s * least_rate_bps / waiting_weight
        left_s -= (next_level - level) * waiting_weight / least_rate_bps
        level = min(next_level, level_at_slot_end)
    return level

"""Scheduling policies. To add one, write its file and list it here.

A policy is called as `next_clusters(view)` once a slot, and returns a cluster for each of
`view.beams`, or a `Choice`.
"""

from typing import Any

from beamcast.scheduler.policies.earliest_deadline import EarliestDeadline
from beamcast.scheduler.policies.geographical import Geographical
from beamcast.scheduler.policies.interference_aware import InterferenceAware
from beamcast.scheduler.policies.max_min import MaxMin
from beamcast.scheduler.policies.max_rate import MaxRate
from beamcast.scheduler.policies.max_weight import MaxWeight
from beamcast.scheduler.policies.proportional_fair import ProportionalFair
from beamcast.scheduler.policies.queue_aware import QueueAware
from beamcast.scheduler.policies.round_robin import RoundRobin

POLICIES: dict[str, Any] = {
    "round-robin": RoundRobin,
    "geographical": Geographical,
    "interference-aware": InterferenceAware,
    "proportional-fair": ProportionalFair,
    "max-min": MaxMin,
    "max-rate": MaxRate,
    "max-weight": MaxWeight,
    "earliest-deadline": EarliestDeadline,
    "queue-aware": QueueAware,
}

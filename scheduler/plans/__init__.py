"""Beam-hopping plans. To add one, write its class and list it here.

A plan is called as `next_beams(view)` once a dwell, and returns the beams to light.
"""

from typing import Any

from beamcast.scheduler.plans.fixed import Even, Proportional, Tabulated
from beamcast.scheduler.plans.queues import ByQueues

PLANS: dict[str, Any] = {
    "even": Even,
    "proportional": Proportional,
    "queues": ByQueues,
    "file": Tabulated,
}

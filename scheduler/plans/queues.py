"""Light the beams that have the most to send."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.claims import Claims, by_beam, highest
from beamcast.scheduler.plans.picking import Spaced, revisit_dwells
from beamcast.scheduler.view import View


@dataclass
class ByQueues(Spaced):
    """A beam's claim is the sum of the highest `Claims` of as many terminals as a dwell serves."""

    revisit_s: float | None = Field(
        None, gt=0, le=1e6, description="The longest revisit time; unset, an empty beam stays dark"
    )

    def next_beams(self, view: View) -> Ints:
        if view.dwell == 0:
            self._claims, self._terminals = Claims(), by_beam(view)
        claim = _of_beams(
            self._claims(view), *self._terminals, view.cluster_size * view.dwell_slots
        )
        return view.beams[self.pick(view, claim, self._due(view))]

    def _due(self, view: View) -> Bools:
        """The fewest beams that have to be lit now, if every beam is to be revisited in time."""
        due = np.zeros(len(view.beams), bool)
        if self.revisit_s:
            spare = revisit_dwells(view, self.revisit_s) - 1 - view.dark_dwells
            order = np.argsort(spare, kind="stable")
            over = np.arange(1, len(order) + 1) - view.most_lit * spare[order]
            due[order[: max(over.max(), 0)]] = True
        return due


@kernel
def _of_beams(claim: Floats, order: Ints, bounds: Ints, seats: int) -> Floats:
    sums = np.empty(len(bounds) - 1)
    for index in range(len(sums)):
        own = order[bounds[index] : bounds[index + 1]]
        sums[index] = highest(claim, own, np.empty(min(seats, len(own)), np.int64))
    return sums

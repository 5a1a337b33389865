"""Light the beams that have the most to send."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.claims import Claims, choose_highest, terminals_by_beam
from beamcast.scheduler.plans.picking import Spaced, revisit_dwells
from beamcast.scheduler.view import View


@dataclass
class ByQueues(Spaced):
    """Lights the beams with the highest claims.

    A dwell can serve K terminals in each of its slots. A beam's claim is the sum of that many of
    its terminals' highest `Claims`.
    """

    revisit_s: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="The longest revisit time; if unset, an empty beam stays dark",
    )

    def next_beams(self, view: View) -> Ints:
        if view.dwell == 0:
            self._claims = Claims()
            self._order, self._bounds = terminals_by_beam(view)
        claim = _beam_claims(
            claim=self._claims(view),
            order=self._order,
            bounds=self._bounds,
            most_served=view.cluster_size * view.dwell_slots,
        )
        return view.beams[self.pick(view, claim, self._due(view))]

    def _due(self, view: View) -> Bools:
        """The fewest beams that have to be lit now, if every beam is to be revisited in time."""
        due = np.zeros(len(view.beams), bool)
        if self.revisit_s:
            spare_dwells = revisit_dwells(view, self.revisit_s) - 1 - view.dark_dwells
            by_urgency = np.argsort(spare_dwells, kind="stable")
            # The n most urgent beams must all be lit before the n-th runs out of spare dwells.
            # Those for which the later dwells have no room are due now.
            needed = np.arange(1, len(by_urgency) + 1)
            room_later = view.most_lit * spare_dwells[by_urgency]
            due_count = max((needed - room_later).max(), 0)
            due[by_urgency[:due_count]] = True
        return due


@kernel
def _beam_claims(claim: Floats, order: Ints, bounds: Ints, most_served: int) -> Floats:
    """The sum of each beam's `most_served` highest claims.

    `order` and `bounds` are from `terminals_by_beam`.
    """
    sums = np.empty(len(bounds) - 1)
    for index in range(len(sums)):
        terminals = order[bounds[index] : bounds[index + 1]]
        chosen = np.empty(min(most_served, len(terminals)), np.int64)
        sums[index] = choose_highest(claim, terminals, chosen)
    return sums

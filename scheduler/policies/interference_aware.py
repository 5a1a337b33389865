"""Choose which clusters share a slot, so that neighbours' channels are nearly orthogonal."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Ints
from beamcast.base.plugin import Tags
from beamcast.channel.colouring import outward
from beamcast.scheduler.coordination import Coordinator, unit_rows
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View

Windows = list[list[slice]]  # of slots, for each beam


@dataclass
class InterferenceAware(Timetabled):
    """Orders one beam at a time by a linear assignment of its clusters to slots.

    A cluster in a slot costs Σ |ρ|⁶ over the neighbouring beams' clusters there, with ρ the
    correlation of mean reported channels; the high power singles out the pairs that do the harm.
    The first sweep grows outward from the middle, and heeds only the beams already placed.

    A beam that finishes early goes through its queue again, so that re-serving stays even. Clusters
    move only within a pass through the queue, and within a window, which keeps the time linear in
    the number of clusters.

    While the clusters stay the same, a round repairs the last one's table. Each beam draws anew
    whom its last, short pass serves, and orders that pass. One sweep of the whole then follows.
    """

    tags = Tags(plans_ahead=True, reviews_rounds=True)
    coordinates = True

    neighbours: int = Field(8, ge=1, le=100, description="Beams that each beam is matched against")
    sweeps: int = Field(4, ge=1, le=1000, description="Times that each beam is first reordered")
    window: int = Field(128, ge=2, le=2048, description="Most slots in one assignment")

    _clusters = None  # of the last timetable

    def timetable(self, view: View) -> Ints:
        from scipy.optimize import linear_sum_assignment

        repair = view.round > 0 and view.clusters is self._clusters
        table = self._table if repair else np.empty((view.round_slots, len(view.beams)), np.int64)
        self._clusters, (windows, redrawn) = view.clusters, self._fill(table, view, repair)
        means = [view.mean_channels(view.clusters.of_beam(beam)) for beam in view.beams]
        beams = Coordinator(list(map(unit_rows, means)), view.clusters.beam_bounds, self.neighbours)
        placed, order = np.full(len(view.beams), repair), outward(beams.likeness.clip(min=0))
        for sweep in [redrawn, windows] if repair else [windows] * self.sweeps:
            for index in order:
                neighbours = beams.neighbours[index]
                others, placed[index] = table.take(neighbours[placed[neighbours]], axis=1), True
                for slots in sweep[index]:
                    cost = beams.overlaps(index, own := table[slots, index], others[slots])
                    cost -= cost.min(axis=0)  # this changes no answer, and speeds the search
                    table[slots, index] = own[linear_sum_assignment(cost)[1]]
        return table

    def _fill(self, table: Ints, view: View, repair: bool) -> tuple[Windows, Windows]:
        """Draw each pass through a queue, or to `repair`, only a last one that is cut short.

        Returns all windows, and those that were drawn.
        """
        windows: Windows = [[] for _ in view.beams]
        drawn: Windows = [[] for _ in view.beams]
        lengths = np.add.reduceat(view.turns, view.clusters.beam_bounds[:-1]).tolist()
        for index, (beam, length) in enumerate(zip(view.beams, lengths, strict=True)):
            for start in range(0, len(table), length):
                size = min(length, len(table) - start)
                parts = -(-size // self.window)
                edges = [start - (-size * part // parts) for part in range(parts + 1)]
                windows[index] += map(slice, edges, edges[1:])
                if size < length or not repair:
                    table[start : start + size, index] = shuffled_queue(view, beam)[:size]
                    drawn[index] += windows[index][-parts:]
        return windows, drawn

"""Choose which clusters share a slot, so that neighbours' channels are nearly orthogonal."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.arrays import Ints, Matrix
from beamcast.channel.colouring import outward
from beamcast.channel.plugin import Tags
from beamcast.scheduler.coordination import beam_likeness, most_alike, unit_rows
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View


@dataclass
class InterferenceAware(Timetabled):
    """Orders one beam at a time by a linear assignment of its clusters to slots.

    A cluster in a slot costs Σ |ρ|⁶ over the neighbouring beams' clusters there, with ρ the
    correlation of mean reported channels; the high power singles out the pairs that do the harm.
    The first sweep grows outward from the middle, and heeds only the beams already placed.

    A beam that finishes early goes through its queue again, so that re-serving stays even. Clusters
    move only within a pass through the queue, and within a window, which keeps the time linear in
    the number of clusters.
    """

    tags = Tags(plans_ahead=True, reviews_rounds=True)
    coordinates = True

    neighbours: int = Field(8, ge=1, le=100, description="Beams that each beam is matched against")
    sweeps: int = Field(4, ge=1, le=1000, description="Times that each beam is reordered")
    window: int = Field(128, ge=2, le=2048, description="Most slots in one assignment")

    def timetable(self, view: View) -> Ints:
        table = np.empty((view.round_slots, len(view.beams)), np.int64)
        windows: list[list[Ints]] = []
        directions = []
        for index, beam in enumerate(view.beams):
            windows.append([])
            start = 0
            while start < len(table):
                queue = shuffled_queue(view, beam)[: len(table) - start]
                span = start + np.arange(len(queue))
                table[span, index] = queue
                windows[index] += np.array_split(span, -(-len(span) // self.window))
                start += len(queue)
            directions.append(unit_rows(view.mean_channels(view.clusters.of_beam(beam))))

        likeness = beam_likeness(directions)
        neighbours = most_alike(likeness, self.neighbours)
        direction, placed = np.concatenate(directions), np.zeros(len(likeness), bool)
        for index in outward(likeness.clip(min=0)) * self.sweeps:
            others = neighbours[index][placed[neighbours[index]]]
            placed[index] = True
            for slots in windows[index]:
                own = table[slots, index]
                order = _assign(direction[own], direction[table[np.ix_(slots, others)]])
                table[slots, index] = own[order]
        return table


def _assign(own: Matrix, others: Matrix) -> Ints:
    """Which of `own` (slots, feeds) to put in each slot, given `others` (slots, beams, feeds)."""
    from scipy.optimize import linear_sum_assignment

    correlation = others.reshape(-1, own.shape[1]) @ own.conj().T
    power = np.abs(correlation) ** 2 + 1e-9  # the floor keeps its cube from being denormal
    cost = power * power * power
    return linear_sum_assignment(cost.reshape(len(own), others.shape[1], len(own)).sum(axis=1))[1]

"""Choose which clusters share a slot, so that neighbours' channels are nearly orthogonal."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from channel.arrays import Ints, Matrix
from channel.colouring import outward
from scheduler.policies.timetable import Timetabled, shuffled_queue
from scheduler.view import View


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

    neighbours: int = Field(8, ge=1, le=100, description="Beams that each beam is matched against")
    sweeps: int = Field(4, ge=1, le=1000, description="Times that each beam is reordered")
    window: int = Field(128, ge=2, le=2048, description="Most slots in one assignment")

    def timetable(self, view: View) -> Ints:
        table = np.empty((view.round_slots, len(view.beams)), np.int64)
        windows: list[list[Ints]] = []
        directions = []
        for place, beam in enumerate(view.beams):
            windows.append([])
            start = 0
            while start < len(table):
                queue = shuffled_queue(view, beam)[: len(table) - start]
                span = start + np.arange(len(queue))
                table[span, place] = queue
                windows[place] += np.array_split(span, -(-len(span) // self.window))
                start += len(queue)
            directions.append(_unit(view.mean_channels(view.clusters.of_beam(beam))))

        centres = _unit(np.stack([rows.mean(axis=0) for rows in directions]))
        likeness = np.abs(centres @ centres.conj().T)
        np.fill_diagonal(likeness, -1)
        neighbours = np.argsort(-likeness, kind="stable")[:, :-1][:, : self.neighbours]
        direction, placed = np.concatenate(directions), np.zeros(len(centres), bool)
        for place in outward(likeness.clip(min=0)) * self.sweeps:
            others = neighbours[place][placed[neighbours[place]]]
            placed[place] = True
            for slots in windows[place]:
                own = table[slots, place]
                order = _assign(direction[own], direction[table[np.ix_(slots, others)]])
                table[slots, place] = own[order]
        return table


def _unit(rows: Matrix) -> Matrix:
    """Rows of unit length, in single precision, which is ample for choosing an order."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    rows[np.abs(rows) < 1e-12] = 0  # their products would be denormal, and slow
    return rows.astype(np.complex64 if np.iscomplexobj(rows) else np.float32)


def _assign(own: Matrix, others: Matrix) -> Ints:
    """Which of `own` (slots, feeds) to put in each slot, given `others` (slots, beams, feeds)."""
    from scipy.optimize import linear_sum_assignment

    correlation = others.reshape(-1, own.shape[1]) @ own.conj().T
    power = np.abs(correlation) ** 2 + 1e-9  # the floor keeps its cube from being denormal
    cost = power * power * power
    return linear_sum_assignment(cost.reshape(len(own), others.shape[1], len(own)).sum(axis=1))[1]

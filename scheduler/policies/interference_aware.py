"""Choose which clusters share a slot, so that neighbours' channels are nearly orthogonal."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from channel.arrays import Ints, Matrix
from scheduler.policies.timetable import Timetabled, shuffled_queue
from scheduler.view import View

_SOFTENING = 1.02  # keeps the cost of two equal channels finite


@dataclass
class InterferenceAware(Timetabled):
    """Starts from a random timetable, and reorders one beam at a time by a linear assignment.

    A cluster in a slot costs Σ −log(1.02 − |ρ|²) over the neighbouring beams' clusters there, with
    ρ the correlation of mean reported channels. A beam that finishes early goes through its queue
    again, so that re-serving stays even. Clusters move only within a pass through the queue, and
    within a window, which keeps the time linear in the number of clusters.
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
                slots = start + np.arange(len(queue))
                table[slots, place] = queue
                windows[place] += np.array_split(slots, -(-len(slots) // self.window))
                start += len(queue)
            directions.append(_unit(view.mean_channels(view.clusters.of_beam(beam))))

        neighbours = self._nearest(_unit(np.stack([rows.mean(axis=0) for rows in directions])))
        direction = np.concatenate(directions)
        for _ in range(self.sweeps):
            for place, others in enumerate(neighbours):
                for slots in windows[place]:
                    own = table[slots, place]
                    order = _assign(direction[own], direction[table[np.ix_(slots, others)]])
                    table[slots, place] = own[order]
        return table

    def _nearest(self, directions: Matrix) -> Ints:
        """For each beam, the others whose mean channels are most like its own."""
        likeness = np.abs(directions @ directions.conj().T)
        np.fill_diagonal(likeness, -1)
        return np.argsort(-likeness, kind="stable")[:, : min(self.neighbours, len(likeness) - 1)]


def _unit(rows: Matrix) -> Matrix:
    """Rows of unit length, in single precision, which is ample for choosing an order."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    rows[np.abs(rows) < 1e-12] = 0  # their products would be denormal, and slow
    return rows.astype(np.complex64 if np.iscomplexobj(rows) else np.float32)


def _assign(own: Matrix, others: Matrix) -> Ints:
    """Which of `own` (slots, feeds) to put in each slot, given `others` (slots, beams, feeds)."""
    from scipy.optimize import linear_sum_assignment

    correlation = others.reshape(-1, own.shape[1]) @ own.conj().T
    cost = -np.log(_SOFTENING - np.abs(correlation) ** 2)
    return linear_sum_assignment(cost.reshape(len(own), others.shape[1], len(own)).sum(axis=1))[1]

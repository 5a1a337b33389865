"""Choose which clusters share a slot, so that neighbours' channels are nearly orthogonal."""

import math
from itertools import pairwise

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Ints
from beamcast.base.plugin import Tags
from beamcast.channel.colouring import order_by_coupling
from beamcast.scheduler.coordination import Coordinator
from beamcast.scheduler.directions import unit_rows
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View

Windows = list[list[slice]]  # for each beam index, spans of slots within which clusters may move


@dataclass
class InterferenceAware(Timetabled):
    """Orders one beam at a time by a linear assignment of its clusters to slots.

    A cluster in a slot costs Σ |ρ|⁶ over the neighbouring beams' clusters there, with ρ the
    correlation of mean reported channels. The high power singles out the pairs that do the harm.
    A *sweep* orders every beam once, from the middle outward. The first sweep heeds only the beams
    that it has already placed.

    A beam that finishes early makes another *pass* through its queue, so that its clusters share
    the spare slots evenly. Each pass is cut into windows, and clusters move only within a window.
    That keeps the time linear in the number of clusters.

    While the clusters stay the same, each round repairs the last round's table. A beam whose last
    pass is cut short draws anew which clusters that pass serves, and orders them. One sweep of the
    whole table then follows.
    """

    tags = Tags(plans_ahead=True, reviews_rounds=True)
    coordinates = True

    neighbours: int = Field(8, ge=1, le=100, description="Beams that each beam is matched against")
    sweeps: int = Field(4, ge=1, le=1000, description="Reordering passes for a new timetable")
    window: int = Field(128, ge=2, le=2048, description="Most slots in one assignment")

    _clusters = None  # those that the last timetable was made for

    def timetable(self, view: View) -> Ints:
        repair = view.round > 0 and view.clusters is self._clusters
        table = self._table if repair else np.empty((view.round_slots, len(view.beams)), np.int64)
        windows, drawn = self._draw_passes(table, view, repair)
        self._clusters = view.clusters

        means = [view.mean_channels(view.clusters.of_beam(beam)) for beam in view.beams]
        directions = [unit_rows(rows) for rows in means]
        coordinator = Coordinator(directions, view.clusters.beam_bounds, self.neighbours)
        order = order_by_coupling(coordinator.beam_correlation.clip(min=0))

        is_placed = np.full(len(view.beams), repair)
        sweeps = [drawn, windows] if repair else [windows] * self.sweeps
        for sweep in sweeps:
            for index in order:
                neighbours = coordinator.neighbours[index]
                interferers = table.take(neighbours[is_placed[neighbours]], axis=1)
                _reorder_beam(table, index, sweep[index], interferers, coordinator)
                is_placed[index] = True
        return table

    def _draw_passes(self, table: Ints, view: View, repair: bool) -> tuple[Windows, Windows]:
        """Fill each pass in `table` with its beam's queue, in a random order.

        A repair draws only the passes that the round's end cuts short. Returns the windows of all
        passes, and the windows of those that were drawn.
        """
        windows: Windows = [[] for _ in view.beams]
        drawn: Windows = [[] for _ in view.beams]
        queue_lengths = np.add.reduceat(view.turns, view.clusters.beam_bounds[:-1]).tolist()
        for index, beam in enumerate(view.beams):
            queue_length = queue_lengths[index]
            for start in range(0, len(table), queue_length):
                slots = min(queue_length, len(table) - start)
                pass_windows = self._windows_of_pass(start, slots)
                windows[index] += pass_windows
                if slots < queue_length or not repair:
                    table[start : start + slots, index] = shuffled_queue(view, beam)[:slots]
                    drawn[index] += pass_windows
        return windows, drawn

    def _windows_of_pass(self, start: int, slots: int) -> list[slice]:
        """Cut a pass into as few windows as will do, of nearly equal lengths."""
        count = math.ceil(slots / self.window)
        edges = [start + math.ceil(slots * k / count) for k in range(count + 1)]
        return [slice(first, end) for first, end in pairwise(edges)]


def _reorder_beam(
    table: Ints, index: int, windows: list[slice], interferers: Ints, coordinator: Coordinator
) -> None:
    """Within each window, give one beam's clusters the slots that cost the least in all.

    `interferers` holds the neighbouring beams' columns of the table, (slots, neighbours).
    """
    from scipy.optimize import linear_sum_assignment

    for slots in windows:
        clusters = table[slots, index]
        cost = coordinator.overlaps(index, clusters, interferers[slots])
        cost -= cost.min(axis=0)  # this changes no answer, and speeds the search
        _, assigned = linear_sum_assignment(cost)
        table[slots, index] = clusters[assigned]

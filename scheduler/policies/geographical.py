"""Serve the same part of every beam together. The idea is that of arXiv:1804.06614."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
from beamcast.base.plugin import Tags
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View


@dataclass
class Geographical(Timetabled):
    """Slots cycle through zones, which are sectors of rings. The details are this project's own.

    A beam's zones hold equal numbers of clusters, not equal areas. So they run out together, and a
    round is as long as round-robin's. A beam that finishes early serves clusters of the slot's zone
    again.
    """

    tags = Tags(plans_ahead=True, reviews_rounds=True)

    rings: int = Field(3, ge=1, le=100, description="Rings in a beam")
    sectors: int = Field(6, ge=1, le=360, description="Sectors in a ring")

    def timetable(self, view: View) -> Ints:
        east_deg, north_deg = view.beam_offsets_deg.T
        offsets_deg = np.column_stack([view.clusters.mean(east_deg), view.clusters.mean(north_deg)])
        return np.stack([self._column(view, beam, offsets_deg) for beam in view.beams], axis=1)

    def _column(self, view: View, beam: int, offsets_deg: Floats) -> Ints:
        """One beam's cluster in each slot of the round. Slot s serves zone s mod `zones`."""
        queue = shuffled_queue(view, beam)
        zones = self.rings * self.sectors
        zone = self._zone_of(offsets_deg[queue])
        column = np.empty(view.round_slots, np.int64)
        for number in range(min(zones, view.round_slots)):
            inside = queue[zone == number]
            if not len(inside):  # the beam has fewer clusters than there are zones
                inside = view.rng.permutation(queue)
            column[number::zones] = np.resize(inside, len(column[number::zones]))
        return column

    def _zone_of(self, offsets_deg: Floats) -> Ints:
        """The zone of each turn in a queue, from its angles east and north, (turns, 2).

        A zone gets as many turns as it has slots in one pass through the queue. The turns are dealt
        to rings by their radius, and then to a ring's sectors by their bearing.
        """
        east, north = offsets_deg.T
        turns = len(offsets_deg)
        zone_of_slot = np.arange(turns) % (self.rings * self.sectors)
        zones_in_order = np.sort(zone_of_slot)

        by_radius = np.argsort(np.hypot(east, north), kind="stable")
        ring = np.empty(turns, int)
        ring[by_radius] = zones_in_order // self.sectors

        by_ring_then_bearing = np.lexsort((np.arctan2(north, east), ring))
        zone = np.empty(turns, int)
        zone[by_ring_then_bearing] = zones_in_order
        return zone

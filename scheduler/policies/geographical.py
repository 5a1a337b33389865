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
    round is as long as round-robin's. A beam that finishes early re-serves within the slot's zone.
    """

    tags = Tags(plans_ahead=True, reviews_rounds=True)

    rings: int = Field(3, ge=1, le=100, description="Rings in a beam")
    sectors: int = Field(6, ge=1, le=360, description="Sectors in a ring")

    def timetable(self, view: View) -> Ints:
        offsets = np.stack([view.clusters.mean(axis) for axis in view.beam_offsets_deg.T], axis=1)
        return np.stack([self._column(view, beam, offsets) for beam in view.beams], axis=1)

    def _column(self, view: View, beam: int, offsets: Floats) -> Ints:
        queue, zones = shuffled_queue(view, beam), self.rings * self.sectors
        east, north = offsets[queue].T
        zone_of_slot = np.arange(view.round_slots) % zones
        zones_in_order = np.sort(zone_of_slot[: len(queue)])
        ring = np.empty(len(queue), int)
        ring[np.argsort(np.hypot(east, north), kind="stable")] = zones_in_order // self.sectors
        zone = np.empty(len(queue), int)
        zone[np.lexsort((np.arctan2(north, east), ring))] = zones_in_order

        column = np.empty(view.round_slots, np.int64)
        for number in range(min(zones, view.round_slots)):
            inside = queue[zone == number]
            if not len(inside):  # the beam has fewer clusters than there are zones
                inside = view.rng.permutation(queue)
            column[number::zones] = np.resize(inside, len(column[number::zones]))
        return column

"""The paper's order of service."""

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View


class RoundRobin(Timetabled):
    """Each queue in a random order. A beam that finishes early draws from its queue again."""

    def timetable(self, view: View) -> Ints:
        columns = []
        for beam in view.beams:
            queue = shuffled_queue(view, beam)
            again = queue[view.rng.integers(len(queue), size=view.round_slots - len(queue))]
            columns.append(np.concatenate([queue, again]))
        return np.stack(columns, axis=1)

"""The paper's order of service."""

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.scheduler.policies.timetable import Timetabled, shuffled_queue
from beamcast.scheduler.view import View


class RoundRobin(Timetabled):
    """Serves each beam's queue in a random order.

    A beam that finishes early fills its spare slots with random draws from its queue.
    """

    def timetable(self, view: View) -> Ints:
        columns = []
        for beam in view.beams:
            queue = shuffled_queue(view, beam)
            spare_slots = view.round_slots - len(queue)
            repeats = queue[view.rng.integers(len(queue), size=spare_slots)]
            columns.append(np.concatenate([queue, repeats]))
        return np.stack(columns, axis=1)

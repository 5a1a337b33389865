"""The base of policies that lay out a whole round at its start."""

from abc import ABC, abstractmethod

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.base.plugin import Tags
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.view import View

_OWED = 1e7  # the score of a pass's turns: any one of them outweighs all interference


def shuffled_queue(view: View, beam: int) -> Ints:
    """The beam's clusters, each once for each of its turns, in a random order."""
    clusters = view.clusters.of_beam(beam)
    return view.rng.permutation(np.repeat(clusters, view.turns[clusters]))


class Timetabled(ABC):
    """Follows a timetable, and passes over clusters that have nothing to send."""

    tags = Tags(plans_ahead=True)
    coordinates = False  # whether, under hopping, the beams choose together
    _round = -1  # of the table. Under an `Emulator`, a policy may miss a round's first slots

    @abstractmethod
    def timetable(self, view: View) -> Ints:
        """The cluster of each beam in each slot of the round, (slots, beams)."""

    def next_clusters(self, view: View) -> Ints:
        if view.hopping:
            return self._in_passes(view)
        if new := view.slot_in_round == 0 or view.round != self._round:
            self._round, self._table = view.round, np.ascontiguousarray(self.timetable(view))
            if self.tags.reviews_rounds:
                _move_missed(self._table, view)
        planned = self._table[view.slot_in_round]
        if view.full_buffer:
            return planned
        # Clusters that are owed a turn go first: the planned one, else the earliest in the table.
        # With none owed, the planned one is served again, else the one that has waited longest.
        if new:
            self._claim = np.zeros(len(view.clusters))
            earliness = np.linspace(4, 3, self._table.size, endpoint=False)
            np.maximum.at(self._claim, self._table.ravel(), earliness)
        return view.best(_score(self._claim, view.served, view.turns, planned))

    def _in_passes(self, view: View) -> Ints:
        """No timetable can foresee the dark, so each beam goes through its queue at its own pace.

        Turns are counted for each terminal, so that they outlast clusters that are formed anew.
        """
        if view.time_s == 0 or not hasattr(self, "_served"):
            self._served = np.zeros(len(view.beam))
        clusters = view.clusters
        owed = np.maximum(1 - clusters.mean(self._served) / view.turns, 0)
        score = _OWED * owed + 1e-3 * view.rng.random(len(owed))
        choice = view.best(score, np.ones(len(owed)) if self.coordinates else None)
        chosen = choice[choice != SILENT]
        self._served[np.isin(view.beam, clusters.beam[chosen[owed[chosen] == 0]])] = 0
        self._served[clusters.gather(chosen)[0]] += 1
        return choice


def _move_missed(table: Ints, view: View) -> None:
    """Swap each cluster that its last try failed into a random slot, to meet other interferers.

    An order that is worked out from the channel would else pair it with the same ones for good.
    """
    queue_length = np.bincount(view.clusters.beam, view.turns)[view.beams].astype(int)
    for slot, index in np.argwhere(view.clusters.max(view.missed)[table]):
        first = slot - slot % queue_length[index]  # it stays in its own pass through the queue
        other = view.rng.integers(first, min(first + queue_length[index], len(table)))
        table[[slot, other], index] = table[[other, slot], index]


@kernel
def _score(claim: Floats, served: Ints, turns: Ints, planned: Ints) -> Floats:
    score = np.empty(len(claim))
    for cluster in range(len(claim)):
        score[cluster] = claim[cluster] if served[cluster] < turns[cluster] else 0
    for cluster in planned:
        score[cluster] += 2
    return score

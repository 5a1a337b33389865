"""The base of policies that lay out a whole round at its start."""

from abc import ABC, abstractmethod

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.base.plugin import Tags
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.view import View

# Scores under packet traffic. A cluster that is owed a turn scores between the first two, by its
# first place in the table. The slot's planned cluster gets the bonus, whether it is owed or not.
_OWED_FIRST_SCORE = 4
_OWED_LAST_SCORE = 3
_PLANNED_BONUS = 2

# Scores under hopping.
_WHOLE_PASS_SCORE = 1e7  # for being owed all of a pass's turns. Any one outweighs all interference
_TIE_BREAK_SCORE = 1e-3  # the most that chance adds


def shuffled_queue(view: View, beam: int) -> Ints:
    """The beam's clusters, each once for each of its turns, in a random order."""
    clusters = view.clusters.of_beam(beam)
    return view.rng.permutation(np.repeat(clusters, view.turns[clusters]))


class Timetabled(ABC):
    """Follows a timetable, and passes over clusters that have nothing to send."""

    tags = Tags(plans_ahead=True)
    coordinates = False  # whether, under hopping, the beams choose together
    # The round that the table is for. Under an `Emulator`, a policy may miss a round's first slots.
    _table_round = -1

    @abstractmethod
    def timetable(self, view: View) -> Ints:
        """The cluster of each beam in each slot of the round, (slots, beams)."""

    def next_clusters(self, view: View) -> Ints:
        if view.hopping:
            return self._next_in_pass(view)
        if view.slot_in_round == 0 or view.round != self._table_round:
            self._plan_round(view)
        planned = self._table[view.slot_in_round]
        if view.full_buffer:
            return planned
        return view.best(_scores(self._owed_score, view.served, view.turns, planned))

    def _plan_round(self, view: View) -> None:
        self._table = np.ascontiguousarray(self.timetable(view))
        self._table_round = view.round
        if self.tags.reviews_rounds:
            _move_missed(self._table, view)
        if not view.full_buffer:
            self._owed_score = _owed_scores(self._table, len(view.clusters))

    def _next_in_pass(self, view: View) -> Ints:
        """Under hopping, each beam makes passes through its queue at its own pace.

        A timetable could not foresee when the beam is dark. Turns are counted for each terminal, so
        that the counts outlast clusters that are formed anew.
        """
        if view.time_s == 0 or not hasattr(self, "_served_in_pass"):
            self._served_in_pass = np.zeros(len(view.beam))
        clusters = view.clusters
        owed_share = np.maximum(1 - clusters.mean(self._served_in_pass) / view.turns, 0)
        score = _WHOLE_PASS_SCORE * owed_share + _TIE_BREAK_SCORE * view.rng.random(len(clusters))
        stake = np.ones(len(clusters)) if self.coordinates else None
        choice = view.best(score, stake)

        # A beam starts a new pass when it chooses a cluster that is owed nothing.
        chosen = choice[choice != SILENT]
        restarting_beams = clusters.beam[chosen[owed_share[chosen] == 0]]
        self._served_in_pass[np.isin(view.beam, restarting_beams)] = 0
        members, _ = clusters.gather(chosen)
        self._served_in_pass[members] += 1
        return choice


def _move_missed(table: Ints, view: View) -> None:
    """Swap each cluster that has a missed member into a random slot, to meet other interferers.

    Otherwise, an order that is worked out from the channel would give it the same ones for good.
    The cluster stays within its own pass through the queue.
    """
    queue_lengths = np.bincount(view.clusters.beam, view.turns)[view.beams].astype(int)
    was_missed = view.clusters.max(view.missed)
    for slot, index in np.argwhere(was_missed[table]):
        pass_start = slot - slot % queue_lengths[index]
        pass_end = min(pass_start + queue_lengths[index], len(table))
        other = view.rng.integers(pass_start, pass_end)
        table[[slot, other], index] = table[[other, slot], index]


def _owed_scores(table: Ints, cluster_count: int) -> Floats:
    """Each cluster's score while it is owed a turn. It is higher for one earlier in the table."""
    score_of_place = np.linspace(_OWED_FIRST_SCORE, _OWED_LAST_SCORE, table.size, endpoint=False)
    scores = np.zeros(cluster_count)
    np.maximum.at(scores, table.ravel(), score_of_place)
    return scores


@kernel
def _scores(owed_score: Floats, served: Ints, turns: Ints, planned: Ints) -> Floats:
    """Scores under which a beam serves the first of these that has data.

    1. The planned cluster, if it is owed a turn.
    2. The earliest cluster in the table that is owed a turn.
    3. The planned cluster, once more.
    4. The cluster that has waited longest, since the rest tie at 0.
    """
    score = np.empty(len(owed_score))
    for cluster in range(len(score)):
        score[cluster] = owed_score[cluster] if served[cluster] < turns[cluster] else 0
    for cluster in planned:
        score[cluster] += _PLANNED_BONUS
    return score

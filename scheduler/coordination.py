"""What the clusters of neighbouring beams cost each other when they share a slot.

A precoder cannot keep apart clusters whose channels are alike. With ρ the correlation of two
clusters' mean channels, each loses about 0.7·|ρ|⁶ of its rate to the other. In a regression over
the presets, sixth powers fit about as well as any, with a factor from 0.5 to 0.8.

A cluster's *overlap* is Σ |ρ|⁶ over the neighbouring beams' clusters that share its slot.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.base.sparse import combine_rows
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.directions import beam_correlation, in_few_feeds, strongest_feeds

_LOSS_PER_OVERLAP = 0.7  # as a share of a cluster's rate
_MOST_LOSS = 0.8  # this cap leaves even the most disturbed cluster a claim
_NEIGHBOURS = 6
_SWEEPS = 3


class Coordinator:
    """Improves a choice of clusters, one beam at a time, for what they cost each other.

    Attributes:
        beam_correlation: (beam indexes, beam indexes): |ρ| between beams; -1 on the diagonal.
        neighbours: (beam indexes, neighbours): the other beams most correlated with each. Where
            there are too few beams, it holds all the others.
    """

    def __init__(
        self, directions: list[Matrix], bounds: Ints, neighbours: int = _NEIGHBOURS
    ) -> None:
        """`directions` has the unit mean channels of each beam's clusters, (clusters, feeds).

        `bounds` is `Clusters.beam_bounds`.
        """
        directions = in_few_feeds(directions)
        self.beam_correlation = beam_correlation(directions)
        ranked = np.argsort(-self.beam_correlation, kind="stable")
        other_beams = ranked[:, :-1]  # each beam ranks itself last
        self.neighbours = np.ascontiguousarray(other_beams[:, :neighbours])
        self._bounds = bounds
        self._direction = np.concatenate(directions)
        self._feeds = np.stack([strongest_feeds(rows) for rows in directions])
        self._local = _local_conjugates(directions, self._feeds)

    def coordinate(self, choice: Ints, score: Floats, stake: Floats, rivals: Bools) -> None:
        """Change `choice` among the `rivals`, to raise Σ (score − stake × share of rate lost)."""
        last_seen = np.full(self.neighbours.shape, SILENT)
        for _ in range(_SWEEPS):
            _sweep(
                choice=choice,
                score=score,
                stake=stake,
                rivals=rivals,
                last_seen=last_seen,
                bounds=self._bounds,
                neighbours=self.neighbours,
                feeds=self._feeds,
                direction=self._direction,
                local=self._local,
            )

    def overlaps(self, index: int, candidates: Ints, interferers: Ints) -> Floats:
        """The overlap that each candidate would have in each slot, (slots, candidates).

        `candidates` are clusters of the beam at `index`. `interferers` holds the clusters of other
        beams in each slot, (slots, other beams).
        """
        local = self._local.take(candidates, axis=1)
        return _overlaps(local, self._feeds[index], self._direction, interferers)


def _local_conjugates(directions: list[Matrix], feeds: Ints) -> Matrix:
    """The conjugate of each cluster's direction at its beam's `feeds`, (those feeds, clusters)."""
    of_beams = [
        rows[:, beam_feeds].T.conj() for rows, beam_feeds in zip(directions, feeds, strict=True)
    ]
    return np.ascontiguousarray(np.hstack(of_beams))


@kernel
def _overlaps(local: Matrix, feeds: Ints, direction: Matrix, interferers: Ints) -> Floats:
    every_feed = np.arange(len(local), dtype=np.uint64)
    interferer_at_feeds = np.empty(len(local), local.dtype)
    correlation = np.empty(local.shape[1], local.dtype)
    overlaps = np.zeros((len(interferers), len(correlation)))
    for slot in range(len(interferers)):
        overlap = overlaps[slot]
        for interferer in interferers[slot]:
            for k in range(len(feeds)):
                interferer_at_feeds[k] = direction[interferer, feeds[k]]
            combine_rows(correlation, local, 0, every_feed, interferer_at_feeds)
            for i in range(len(overlap)):
                overlap[i] += _sixth_power(correlation[i])
    return overlaps


@kernel
def _sweep(
    choice: Ints,
    score: Floats,
    stake: Floats,
    rivals: Bools,
    last_seen: Ints,
    bounds: Ints,
    neighbours: Ints,
    feeds: Ints,
    direction: Matrix,
    local: Matrix,
) -> None:
    """Let each beam in turn choose the rival of the highest utility, given its neighbours' choices.

    A cluster's utility is its score, less the stakes that it and those neighbours would lose.

    `last_seen` holds the neighbours' clusters when each beam last chose, (beam indexes,
    neighbours). A beam chooses again only if they have changed.
    """
    every_feed = np.arange(len(local), dtype=np.uint64)
    interferer_at_feeds = np.empty(len(local), local.dtype)
    correlation = np.empty(len(score), local.dtype)  # these three have room for any beam's clusters
    utility = np.empty(len(score))
    overlap = np.empty(len(score))
    for beam in range(len(choice)):
        neighbours_changed = False
        for k, neighbour in enumerate(neighbours[beam]):
            neighbours_changed |= last_seen[beam, k] != choice[neighbour]
            last_seen[beam, k] = choice[neighbour]
        if choice[beam] == SILENT or not neighbours_changed:
            continue

        first = bounds[beam]
        count = bounds[beam + 1] - first
        beam_score = score[first : first + count]
        beam_stake = stake[first : first + count]
        for i in range(count):
            utility[i] = beam_score[i]
            overlap[i] = 0

        # Charge each cluster for what it would cost the neighbours.
        for neighbour in neighbours[beam]:
            interferer = choice[neighbour]
            if interferer == SILENT:
                continue
            for k, feed in enumerate(feeds[beam]):
                interferer_at_feeds[k] = direction[interferer, feed]
            combine_rows(correlation[:count], local, first, every_feed, interferer_at_feeds)
            cost_per_overlap = _LOSS_PER_OVERLAP * stake[interferer]
            for i in range(count):
                added_overlap = _sixth_power(correlation[i])
                overlap[i] += added_overlap
                utility[i] -= cost_per_overlap * added_overlap

        # Charge it for what they would cost it.
        for i in range(count):
            utility[i] -= beam_stake[i] * min(_LOSS_PER_OVERLAP * overlap[i], _MOST_LOSS)

        is_rival = rivals[first : first + count]
        best_utility = utility[choice[beam] - first]
        for i in range(count):
            if utility[i] > best_utility and is_rival[i]:
                choice[beam] = first + i
                best_utility = utility[i]


@inner_kernel
def _sixth_power(value: complex) -> float:
    """|value|⁶, in double precision."""
    squared = np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
    return squared * squared * squared

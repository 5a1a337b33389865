"""What the clusters of neighbouring beams cost each other when they share a slot.

A precoder cannot keep apart clusters whose channels are alike. With ρ the correlation of two
clusters' mean channels, each loses about 0.7·|ρ|⁶ of its rate to the other. In a regression over
the presets, sixth powers fit about as well as any, with a factor from 0.5 to 0.8.

A cluster's *overlap* is Σ |ρ|⁶ over the neighbouring beams' clusters that share its slot.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel, summing_kernel
from beamcast.scheduler.decision import SILENT
from beamcast.scheduler.directions import (
    LOCAL_FEEDS,
    beam_correlation,
    in_few_feeds,
    strongest_feeds,
)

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
    """The conjugate of each cluster's direction at its beam's `feeds`, (LOCAL_FEEDS, clusters).

    Where the payload has fewer feeds than that, the last rows are 0.
    """
    of_beams = [
        rows[:, beam_feeds].T.conj() for rows, beam_feeds in zip(directions, feeds, strict=True)
    ]
    local = np.hstack(of_beams)
    missing_rows = LOCAL_FEEDS - len(local)
    return np.ascontiguousarray(np.pad(local, ((0, missing_rows), (0, 0))))


@kernel
def _overlaps(local: Matrix, feeds: Ints, direction: Matrix, interferers: Ints) -> Floats:
    interferer_at_feeds = np.zeros(LOCAL_FEEDS, local.dtype)
    correlation = np.empty(local.shape[1], local.dtype)
    overlaps = np.zeros((len(interferers), len(correlation)))
    for slot in range(len(interferers)):
        overlap = overlaps[slot]
        for interferer in interferers[slot]:
            for k in range(len(feeds)):
                interferer_at_feeds[k] = direction[interferer, feeds[k]]
            _correlate(local, 0, interferer_at_feeds, correlation)
            for i in range(len(overlap)):
                squared = _squared_magnitude(correlation[i])
                overlap[i] += squared * squared * squared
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
    most_clusters = np.diff(bounds).max()
    interferer_at_feeds = np.zeros(LOCAL_FEEDS, local.dtype)
    correlation = np.empty(most_clusters, local.dtype)
    utility = np.empty(most_clusters)
    overlap = np.empty(most_clusters)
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
            _correlate(local, first, interferer_at_feeds, correlation[:count])
            cost_per_overlap = _LOSS_PER_OVERLAP * stake[interferer]
            for i in range(count):
                squared = _squared_magnitude(correlation[i])
                overlap[i] += squared * squared * squared
                utility[i] -= cost_per_overlap * squared * squared * squared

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
def _squared_magnitude(value: complex) -> float:
    """|value|², in double precision."""
    return np.float64(value.real) ** 2 + np.float64(value.imag) ** 2


@summing_kernel
def _correlate(local: Matrix, first: int, interferer: Matrix, correlation: Matrix) -> None:
    """Set `correlation` to interferer @ local[:, first : first + len(correlation)].

    The loop takes four feeds at a time, which the compiler will vectorise. So LOCAL_FEEDS must be
    a multiple of four.
    """
    for i in range(len(correlation)):
        correlation[i] = 0
    for k in range(0, LOCAL_FEEDS, 4):
        gain0 = interferer[k]
        gain1 = interferer[k + 1]
        gain2 = interferer[k + 2]
        gain3 = interferer[k + 3]
        row0 = local[k, first:]
        row1 = local[k + 1, first:]
        row2 = local[k + 2, first:]
        row3 = local[k + 3, first:]
        for i in range(len(correlation)):
            correlation[i] += gain0 * row0[i] + gain1 * row1[i] + gain2 * row2[i] + gain3 * row3[i]

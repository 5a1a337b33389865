"""What the clusters of neighbouring beams cost each other when they share a slot.

A precoder cannot keep apart clusters whose channels are alike. With ρ the correlation of two
clusters' mean channels, each loses about 0.7·|ρ|⁶ of its rate to the other. In a regression over
the presets, sixth powers fit about as well as any, with a factor from 0.5 to 0.8.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import kernel, summing_kernel
from beamcast.scheduler.decision import SILENT

_LOSS, _MOST_LOSS = 0.7, 0.8  # the cap leaves even the most disturbed cluster a claim
_NEIGHBOURS = 6
_FEEDS = 12  # the strongest in a beam, over which its clusters are compared with others
_ENOUGH = 0.9  # of a channel's power, for those feeds to stand for it
_SWEEPS = 3


def unit_rows(rows: Matrix) -> Matrix:
    """Rows of unit length, in single precision, which is ample for choosing an order."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows / np.where(norms > 0, norms, 1)
    rows[np.abs(rows) < 1e-12] = 0  # their products would be denormal, and slow
    return rows.astype(np.complex64 if np.iscomplexobj(rows) else np.float32)


def in_few_feeds(directions: list[Matrix]) -> list[Matrix]:
    """Each beam's unit channels, in a basis where a beam's own few strongest feeds describe them.

    A reflector's feeds are one already. An array's elements are all heard alike, so their channels
    are projected on the orthonormal basis nearest to the beams' mean channels.
    """
    strongest = [np.sort(np.abs(rows[0]) ** 2)[-_FEEDS:].sum() for rows in directions]
    if np.median([share for share in strongest if share] or [1]) > _ENOUGH:
        return directions
    centres = unit_rows(np.stack([rows.mean(axis=0) for rows in directions]))
    left, _, right = np.linalg.svd(centres, full_matrices=False)
    return [rows @ (left @ right).conj().T for rows in directions]


def beam_likeness(directions: list[Matrix]) -> Floats:
    """|ρ| between beams, from each one's unit channels, (clusters, feeds); -1 on the diagonal."""
    centres = unit_rows(np.stack([rows.mean(axis=0) for rows in directions]))
    likeness = np.abs(centres @ centres.conj().T)
    np.fill_diagonal(likeness, -1)
    return likeness


def most_alike(likeness: Floats, count: int) -> Ints:
    """Each beam's neighbours, (beams, count), or all the others if those are fewer."""
    return np.argsort(-likeness, kind="stable")[:, :-1][:, :count]


class Coordinator:
    """Improves a choice of clusters, one beam at a time, for what they cost each other.

    Attributes:
        likeness: That of `beam_likeness`.
        neighbours: Those of `most_alike`.
    """

    def __init__(self, directions: list[Matrix], bounds: Ints, count: int = _NEIGHBOURS) -> None:
        """`directions` are each beam's unit mean channels, and `bounds` those of its clusters."""
        directions = in_few_feeds(directions)
        self.likeness = beam_likeness(directions)
        self.neighbours = np.ascontiguousarray(most_alike(self.likeness, count))
        feeds = np.stack([np.argsort(-np.abs(rows).sum(axis=0))[:_FEEDS] for rows in directions])
        local = np.hstack(
            [rows[:, own].T.conj() for rows, own in zip(directions, feeds, strict=True)]
        )
        local = np.ascontiguousarray(np.pad(local, ((0, _FEEDS - len(local)), (0, 0))))
        self._layout = bounds, self.neighbours, feeds, np.concatenate(directions), local

    def coordinate(self, choice: Ints, score: Floats, stake: Floats, rivals: Bools) -> None:
        """Change `choice` among the `rivals`, to raise Σ (score − stake × share of rate lost)."""
        met = np.full(self.neighbours.shape, SILENT)
        for _ in range(_SWEEPS):
            _sweep(choice, score, stake, rivals, met, *self._layout)

    def overlaps(self, index: int, own: Ints, others: Ints) -> Floats:
        """Σ |ρ|⁶ of each row of the clusters `others` with each of a beam's `own`, (rows, own)."""
        *_, feeds, direction, local = self._layout
        return _overlaps(local.take(own, axis=1), feeds[index], direction, others)


@kernel
def _overlaps(local: Matrix, feeds: Ints, direction: Matrix, others: Ints) -> Floats:
    theirs, correlation = np.zeros(_FEEDS, local.dtype), np.empty(local.shape[1], local.dtype)
    overlaps = np.zeros((len(others), len(correlation)))
    for row in range(len(others)):
        overlap = overlaps[row]
        for other in others[row]:
            for k in range(len(feeds)):
                theirs[k] = direction[other, feeds[k]]
            _correlate(local, 0, theirs, correlation)
            for i in range(len(overlap)):
                power = np.float64(correlation[i].real) ** 2 + np.float64(correlation[i].imag) ** 2
                overlap[i] += power * power * power
    return overlaps


@kernel
def _sweep(
    choice: Ints,
    score: Floats,
    stake: Floats,
    rivals: Bools,
    met: Ints,
    bounds: Ints,
    neighbours: Ints,
    feeds: Ints,
    direction: Matrix,
    local: Matrix,
) -> None:
    """`local[k, c]` is the conjugate of cluster c's direction at the k-th of its beam's `feeds`.

    `met` holds the neighbours' clusters that each beam last chose against.
    """
    most = np.diff(bounds).max()
    theirs, correlation = np.zeros(_FEEDS, local.dtype), np.empty(most, local.dtype)
    worth, overlap = np.empty(most), np.empty(most)
    for beam in range(len(choice)):
        moved = False
        for k, neighbour in enumerate(neighbours[beam]):
            moved |= met[beam, k] != choice[neighbour]
            met[beam, k] = choice[neighbour]
        if choice[beam] == SILENT or not moved:
            continue
        first, count = bounds[beam], bounds[beam + 1] - bounds[beam]
        own_score, own_stake = score[first : first + count], stake[first : first + count]
        for i in range(count):
            worth[i], overlap[i] = own_score[i], 0
        for neighbour in neighbours[beam]:
            other = choice[neighbour]
            if other == SILENT:
                continue
            for k, feed in enumerate(feeds[beam]):
                theirs[k] = direction[other, feed]
            _correlate(local, first, theirs, correlation[:count])
            their_loss = _LOSS * stake[other]
            for i in range(count):
                power = np.float64(correlation[i].real) ** 2 + np.float64(correlation[i].imag) ** 2
                overlap[i] += power * power * power
                worth[i] -= their_loss * power * power * power
        for i in range(count):
            worth[i] -= own_stake[i] * min(_LOSS * overlap[i], _MOST_LOSS)
        own_rivals, best = rivals[first : first + count], worth[choice[beam] - first]
        for i in range(count):
            if worth[i] > best and own_rivals[i]:
                choice[beam], best = first + i, worth[i]


@summing_kernel
def _correlate(local: Matrix, first: int, theirs: Matrix, correlation: Matrix) -> None:
    """theirs @ local[:, first:]. Four feeds at a time is what the compiler will vectorise."""
    for i in range(len(correlation)):
        correlation[i] = 0
    for k in range(0, _FEEDS, 4):
        a, b, c, d = theirs[k], theirs[k + 1], theirs[k + 2], theirs[k + 3]
        w, x, y, z = (
            local[k, first:],
            local[k + 1, first:],
            local[k + 2, first:],
            local[k + 3, first:],
        )
        for i in range(len(correlation)):
            correlation[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]

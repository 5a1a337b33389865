"""The paper's Random and MaxDist: pick a reference, give it its nearest neighbours, and repeat.

The searches are exact, and ties go to the lowest row. A point is *free* until it is in a cluster.
Two bounds spare most of the distances:

- Neighbours. Points are sorted along their principal axis. The search spreads both ways from the
  reference, until the gap along that axis alone exceeds the K-th best distance. A point's full
  distance is worked out only if its distance over the first three axes is within that too.
- The farthest point. Points are ranked by their distance from an *anchor*, an earlier barycentre.
  No point is farther from the present barycentre than that distance plus the barycentre's drift.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, summing_kernel
from beamcast.base.plugin import Tags

_AXES = 3
_SAMPLE_ROWS = 256  # about this many rows are enough to find the principal axes
_SLACK = 1e-9  # as a share of the features' extent. It keeps rounding from making a bound too tight
_SCANS_PER_ANCHOR = 3  # re-anchor once the scans have cost about as much as a new ranking
_FREE = -1  # in place of a label


class MaxDist:
    """The reference is the terminal farthest from the barycentre of those left (algorithm 3)."""

    tags = Tags(pure=True)

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, references=None)


class Random:
    """The reference is drawn uniformly from the terminals left (algorithm 2)."""

    tags = Tags(pure=True)

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, references=rng.permutation(len(features)))


class _Space(NamedTuple):
    """One beam's points, sorted along their principal axis. The free ones form a linked list."""

    points: Floats  # (points, dimensions)
    projected: Floats  # (points, _AXES): the coordinates along the principal axes
    rows: Ints  # each point's row in the features
    before: Ints  # the free point before each free point, or -1
    after: Ints  # the free point after it, or len(points)
    slack: float  # the distance by which every bound is widened


class _Ranking(NamedTuple):
    """The points that may become references, in the order in which to try them."""

    candidates: Ints
    radii: Floats  # their distances from the anchor, descending. Empty if the order was drawn
    anchor: Floats


class _Scratch(NamedTuple):
    """Working arrays for the inner kernels, which may not make their own."""

    barycentre: Floats  # (dimensions,)
    members: Ints  # (K,)
    distances: Floats  # (K,)


def _partition(features: Floats, size: int, references: Ints | None) -> Ints:
    """A label for each row of `features`.

    Each cluster's reference is the first free row in `references`. Without those, it is the free
    row farthest from the barycentre of the free rows.
    """
    count = len(features)
    if size == 1 or size >= count:
        return np.arange(count) // size
    space = _sorted_space(features)
    point_of_row = np.argsort(space.rows)
    labels = np.full(count, _FREE)
    free_sum = space.points.sum(axis=0)
    scratch = _Scratch(
        barycentre=np.empty_like(free_sum),
        members=np.empty(size, np.int64),
        distances=np.empty(size),
    )
    free = np.arange(count)
    while len(free):
        anchor = free_sum / len(free)
        if references is None:
            ranking = _rank_by_radius(space.points, free, anchor)
        else:
            ranking = _Ranking(point_of_row[references], radii=np.empty(0), anchor=anchor)
        _form_clusters(
            labels=labels,
            free_sum=free_sum,
            free_count=len(free),
            space=space,
            ranking=ranking,
            scratch=scratch,
        )
        free = np.flatnonzero(labels == _FREE)
    return labels[point_of_row]


def _sorted_space(features: Floats) -> _Space:
    projected = _principal_coordinates(features)
    rows = np.argsort(projected[:, 0], kind="stable")
    return _Space(
        points=features[rows],
        projected=projected[rows],
        rows=rows,
        before=np.arange(-1, len(rows) - 1),
        after=np.arange(1, len(rows) + 1),
        slack=_SLACK * np.abs(projected).max(),
    )


def _principal_coordinates(features: Floats) -> Floats:
    """The rows along the principal axes of a sample of them, (rows, _AXES).

    A sample will do, since any orthonormal axes give true bounds.
    """
    sample = features[:: max(1, len(features) // _SAMPLE_ROWS)]
    centred = sample - sample.mean(axis=0)
    varies = centred.any(axis=0)  # under a CSI floor, most features are 0 all over a beam
    centred = centred[:, varies]
    if centred.shape[1] > _SAMPLE_ROWS:  # as with a large array, whose covariance would be huge
        axes = np.linalg.svd(centred, full_matrices=False).Vh.T
    else:
        axes = np.linalg.eigh(centred.T @ centred).eigenvectors[:, ::-1]
    kept = axes[:, :_AXES]  # those of the highest variance
    principal = np.zeros((features.shape[1], _AXES))
    principal[varies, : kept.shape[1]] = kept
    return features @ principal


def _rank_by_radius(points: Floats, free: Ints, anchor: Floats) -> _Ranking:
    radii = np.empty(len(free))
    _measure_radii(points, free, anchor, radii)
    order = np.argsort(-radii)
    return _Ranking(candidates=free[order], radii=radii[order], anchor=anchor)


@summing_kernel
def _distance(point: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(other)):
        total += (point[j] - other[j]) * (point[j] - other[j])
    return np.sqrt(total)


@inner_kernel
def _measure_radii(points: Floats, free: Ints, anchor: Floats, radii: Floats) -> None:
    for k in range(len(free)):
        radii[k] = _distance(points[free[k]], anchor)


@inner_kernel
def _form_clusters(
    labels: Ints,
    free_sum: Floats,
    free_count: int,
    space: _Space,
    ranking: _Ranking,
    scratch: _Scratch,
) -> None:
    """Form clusters until no point is free, or a new ranking would pay for itself.

    `free_sum` is the sum of the free points, (dimensions,). It is kept up to date.
    """
    candidates = ranking.candidates
    barycentre = scratch.barycentre
    size = len(scratch.members)
    cursor = 0  # no candidate before this one is free
    scanned = 0
    while free_count and scanned < _SCANS_PER_ANCHOR * free_count:
        while labels[candidates[cursor]] != _FREE:
            cursor += 1
        reference = candidates[cursor]
        if len(ranking.radii):
            for j in range(len(free_sum)):
                barycentre[j] = free_sum[j] / free_count
            reference, scans = _farthest(space, ranking, cursor, labels, barycentre)
            scanned += scans

        count = min(size, free_count)
        members = scratch.members[:count]
        _find_nearest(space, reference, members, scratch.distances[:count])
        for point in members:
            labels[point] = (len(labels) - free_count) // size
            for j in range(len(free_sum)):
                free_sum[j] -= space.points[point, j]
            _unlink(point, space.before, space.after)
        free_count -= count


@inner_kernel
def _farthest(
    space: _Space, ranking: _Ranking, cursor: int, labels: Ints, barycentre: Floats
) -> tuple[int, int]:
    """The free point farthest from the barycentre, and how many points were scanned to find it.

    The scan starts at `cursor`, the place of the first free candidate.
    """
    rows = space.rows
    drift = _distance(barycentre, ranking.anchor) + space.slack
    farthest = ranking.candidates[cursor]
    longest = -1.0
    scans = 0
    for k in range(cursor, len(ranking.candidates)):
        if ranking.radii[k] + drift < longest:
            break
        point = ranking.candidates[k]
        if labels[point] == _FREE:
            scans += 1
            distance = _distance(space.points[point], barycentre)
            if distance > longest or (distance == longest and rows[point] < rows[farthest]):
                farthest = point
                longest = distance
    return farthest, scans


@inner_kernel
def _unlink(point: int, before: Ints, after: Ints) -> None:
    """Take a point out of the list of free ones."""
    if before[point] >= 0:
        after[before[point]] = after[point]
    if after[point] < len(after):
        before[after[point]] = before[point]


@inner_kernel
def _find_nearest(space: _Space, reference: int, members: Ints, distances: Floats) -> None:
    """Fill `members` with the reference and the free points nearest to it, the nearest first."""
    points = space.points
    projected = space.projected
    rows = space.rows
    count = len(members)
    for k in range(count):
        members[k] = reference
        distances[k] = np.inf
    distances[0] = -1.0  # so that no point displaces the reference

    low = space.before[reference]
    high = space.after[reference]
    upward = False
    while low >= 0 or high < len(points):
        # Step down and up the principal axis by turns. A side ends at its first point out of reach.
        upward = low < 0 or (high < len(points) and not upward)
        point = high if upward else low
        reach = distances[count - 1] + space.slack
        in_reach = abs(projected[point, 0] - projected[reference, 0]) <= reach
        if upward:
            high = space.after[point] if in_reach else len(points)
        else:
            low = space.before[point] if in_reach else -1

        squared_bound = 0.0
        for axis in range(_AXES):
            gap = projected[point, axis] - projected[reference, axis]
            squared_bound += gap * gap
        if squared_bound > reach * reach:
            continue

        # An insertion sort, in which the last member drops out.
        distance = _distance(points[point], points[reference])
        k = count
        while distance < distances[k - 1] or (
            distance == distances[k - 1] and rows[point] < rows[members[k - 1]]
        ):
            k -= 1
            if k < count - 1:
                members[k + 1] = members[k]
                distances[k + 1] = distances[k]
            members[k] = point
            distances[k] = distance

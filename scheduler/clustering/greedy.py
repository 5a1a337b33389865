"""The paper's Random and MaxDist: pick a reference, give it its nearest neighbours, and repeat.

The searches are exact, and ties go to the lowest row. Two bounds spare most distances:

- Neighbours. Rows are sorted along their principal axis, and the search spreads both ways until the
  gap along that axis alone exceeds the K-th best distance. The next two axes screen the rest.
- The farthest row. Rows are ranked by distance from an anchor, an earlier barycentre. None is
  farther from the present barycentre than that distance plus the barycentre's drift.
"""

from typing import Any

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, summing_kernel
from beamcast.base.plugin import Tags

_AXES = 3
_SLACK = 1e-9  # of the features' extent: keeps rounding from making a bound too tight
_SCANS_PER_ANCHOR = 3  # re-anchor once the scans have cost about as much as a new ranking


class MaxDist:
    """The reference is the terminal farthest from the barycentre of those left (algorithm 3)."""

    tags = Tags(pure=True)

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, None)


class Random:
    """The reference is drawn uniformly from the terminals left (algorithm 2)."""

    tags = Tags(pure=True)

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, rng.permutation(len(features)))


def _partition(features: Floats, size: int, references: Ints | None) -> Ints:
    """Label every row. References are the first free rows of `references`, or else the farthest."""
    n = len(features)
    if size == 1 or size >= n:
        return np.arange(n) // size
    projected = _principal_coordinates(features)
    rows = np.argsort(projected[:, 0], kind="stable")
    rank, points, slack = np.argsort(rows), features[rows], _SLACK * np.abs(projected).max()
    labels, total = np.full(n, -1), points.sum(axis=0)
    links = np.arange(-1, n - 1), np.arange(1, n + 1)  # to the free points before and after each
    space = points, projected[rows], rows, *links, slack
    scratch = np.empty_like(total), np.empty(size, np.int64), np.empty(size)
    while len(free := np.flatnonzero(labels < 0)):
        anchor = total / len(free)
        if references is None:
            radii = np.empty(len(free))
            _measure(points, free, anchor, radii)
            order = np.argsort(-radii)
            ranking = free[order], radii[order], anchor
        else:
            ranking = rank[references], np.empty(0), anchor
        _grow(labels, total, len(free), space, ranking, scratch)
    return labels[rank]


def _principal_coordinates(features: Floats) -> Floats:
    """Any orthonormal axes give true bounds, so those of a sample will do."""
    sample = features[:: max(1, len(features) // 256)]
    centred = sample - sample.mean(axis=0)
    principal = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :_AXES]
    return features @ np.pad(principal, [(0, 0), (0, _AXES - principal.shape[1])])


@summing_kernel
def _distance(point: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(other)):
        total += (point[j] - other[j]) * (point[j] - other[j])
    return np.sqrt(total)


@inner_kernel
def _measure(points: Floats, chosen: Ints, anchor: Floats, radii: Floats) -> None:
    for k in range(len(chosen)):
        radii[k] = _distance(points[chosen[k]], anchor)


@inner_kernel
def _grow(
    labels: Ints,
    total: Floats,
    free: int,
    space: tuple[Any, ...],
    ranking: tuple[Any, ...],
    scratch: tuple[Any, ...],
) -> None:
    """Form clusters until no point is free, or a new ranking would pay for itself."""
    points, _, rows, before, after, slack = space
    (ranked, radii, anchor), (centre, found, distances) = ranking, scratch
    cursor, scanned, size = 0, 0, len(found)
    while free and scanned < _SCANS_PER_ANCHOR * free:
        while labels[ranked[cursor]] >= 0:
            cursor += 1
        reference = ranked[cursor]
        if len(radii):
            for j in range(len(total)):
                centre[j] = total[j] / free
            drift, longest = _distance(centre, anchor) + slack, -1.0
            for k in range(cursor, len(ranked)):
                if radii[k] + drift < longest:
                    break
                i = ranked[k]
                if labels[i] < 0:
                    scanned += 1
                    distance = _distance(points[i], centre)
                    if distance > longest or (distance == longest and rows[i] < rows[reference]):
                        reference, longest = i, distance
        count = min(size, free)
        _nearest(space, reference, found[:count], distances[:count])
        for i in found[:count]:
            labels[i] = (len(points) - free) // size
            for j in range(len(total)):
                total[j] -= points[i, j]
            if before[i] >= 0:
                after[before[i]] = after[i]
            if after[i] < len(points):
                before[after[i]] = before[i]
        free -= count


@inner_kernel
def _nearest(space: tuple[Any, ...], reference: int, found: Ints, distances: Floats) -> None:
    """Fill `found` with the reference and the free points nearest to it."""
    points, projected, rows, before, after, slack = space
    count = len(found)
    for k in range(count):
        found[k], distances[k] = reference, np.inf if k else -1.0
    low, high, upward = before[reference], after[reference], False
    while low >= 0 or high < len(points):
        upward = low < 0 or (high < len(points) and not upward)
        i, reach = high if upward else low, distances[count - 1] + slack
        within = abs(projected[i, 0] - projected[reference, 0]) <= reach
        if upward:
            high = after[i] if within else len(points)
        else:
            low = before[i] if within else -1
        bound = 0.0
        for axis in range(_AXES):
            gap = projected[i, axis] - projected[reference, axis]
            bound += gap * gap
        if bound > reach * reach:
            continue
        distance, k = _distance(points[i], points[reference]), count
        while distance < distances[k - 1] or (
            distance == distances[k - 1] and rows[i] < rows[found[k - 1]]
        ):
            k -= 1
            if k < count - 1:
                found[k + 1], distances[k + 1] = found[k], distances[k]
            found[k], distances[k] = i, distance

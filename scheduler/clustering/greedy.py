"""The paper's Random and MaxDist: pick a reference, give it its nearest neighbours, and repeat.

The searches are exact, and ties go to the lowest row. Two bounds spare most distances:

- Neighbours. Rows are sorted along their principal axis, and the search spreads both ways until the
  gap along that axis alone exceeds the K-th best distance. The next two axes screen the rest.
- The farthest row. Rows are ranked by distance from an anchor, an earlier barycentre. None is
  farther from the present barycentre than that distance plus the barycentre's drift.
"""

import numpy as np

from channel.arrays import Floats, Ints, kernel, summing_kernel

_AXES = 3
_SLACK = 1e-9  # of the features' extent: keeps rounding from making a bound too tight
_SCANS_PER_ANCHOR = 3  # re-anchor once the scans have cost about as much as a new ranking


class MaxDist:
    """The reference is the terminal farthest from the barycentre of those left (algorithm 3)."""

    pure = True

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, np.empty(0, np.int64))


class Random:
    """The reference is drawn uniformly from the terminals left (algorithm 2)."""

    pure = True

    def cluster(self, features: Floats, size: int, rng: np.random.Generator) -> Ints:
        return _partition(features, size, rng.permutation(len(features)))


def _partition(features: Floats, size: int, references: Ints) -> Ints:
    """Label every row. References are the first free rows of `references`, or else the farthest."""
    if size == 1 or size >= len(features):
        return np.arange(len(features)) // size
    sample = features[:: max(1, len(features) // 256)]
    centre = sample.mean(axis=0)
    axes = np.zeros((features.shape[1], _AXES))
    principal = np.linalg.eigh((sample - centre).T @ (sample - centre))[1][:, ::-1][:, :_AXES]
    axes[:, : principal.shape[1]] = principal
    projected = features @ axes
    rows = np.argsort(projected[:, 0], kind="stable")
    places = np.argsort(rows)
    slack = _SLACK * np.abs(projected).max()
    return _grow(features[rows], projected[rows], rows, places[references], size, slack)[places]


@summing_kernel
def _distance(points: Floats, i: int, other: Floats) -> float:
    total = 0.0
    for j in range(len(other)):
        total += (points[i, j] - other[j]) ** 2
    return np.sqrt(total)


@kernel
def _grow(
    points: Floats, projected: Floats, rows: Ints, references: Ints, size: int, slack: float
) -> Ints:
    n = len(points)
    labels = np.full(n, -1)
    before, after = np.arange(-1, n - 1), np.arange(1, n + 1)  # links between the free points
    total = points.sum(axis=0)
    anchor, ranked, radii = total / n, np.arange(n), np.zeros(n)
    cursor, scanned = 0, _SCANS_PER_ANCHOR * n
    for label in range(-(-n // size)):
        free = n - label * size
        if len(references):
            while labels[references[cursor]] >= 0:
                cursor += 1
            reference = references[cursor]
        else:
            centre = total / free
            if scanned >= _SCANS_PER_ANCHOR * free:
                anchor, cursor, scanned = centre, 0, 0
                ranked, radii = _rank(points, labels, anchor)
            while labels[ranked[cursor]] >= 0:
                cursor += 1
            drift = np.sqrt(((centre - anchor) ** 2).sum()) + slack
            reference, cost = _farthest(points, rows, labels, ranked, radii, cursor, centre, drift)
            scanned += cost
        for i in _nearest(
            points, projected, rows, before, after, reference, min(size, free), slack
        ):
            labels[i] = label
            for j in range(len(total)):
                total[j] -= points[i, j]
            if before[i] >= 0:
                after[before[i]] = after[i]
            if after[i] < n:
                before[after[i]] = before[i]
    return labels


@kernel
def _rank(points: Floats, labels: Ints, anchor: Floats) -> tuple[Ints, Floats]:
    """The free points from the farthest in, and their distances."""
    free = np.flatnonzero(labels < 0)
    radii = np.empty(len(free))
    for k, i in enumerate(free):
        radii[k] = _distance(points, i, anchor)
    order = np.argsort(-radii)
    return free[order], radii[order]


@kernel
def _farthest(
    points: Floats,
    rows: Ints,
    labels: Ints,
    ranked: Ints,
    radii: Floats,
    first: int,
    centre: Floats,
    drift: float,
) -> tuple[int, int]:
    """The free point farthest from `centre`, and how many distances it took to find."""
    best, longest, cost = -1, -1.0, 0
    for k in range(first, len(ranked)):
        if radii[k] + drift < longest:
            break
        i = ranked[k]
        if labels[i] < 0:
            cost += 1
            distance = _distance(points, i, centre)
            if distance > longest or (distance == longest and rows[i] < rows[best]):
                best, longest = i, distance
    return best, cost


@kernel
def _nearest(
    points: Floats,
    projected: Floats,
    rows: Ints,
    before: Ints,
    after: Ints,
    reference: int,
    count: int,
    slack: float,
) -> Ints:
    """The reference and the `count` − 1 free points nearest to it."""
    found, distances = np.full(count, reference), np.full(count, np.inf)
    distances[0] = -1.0
    x, y, z = projected[reference, 0], projected[reference, 1], projected[reference, 2]
    origin, reach = points[reference], distances[-1] + slack
    low, high = before[reference], after[reference]
    while low >= 0 or high < len(points):
        for upward in (False, True):
            i = high if upward else low
            if i < 0 or i >= len(points):
                continue
            gap = abs(projected[i, 0] - x)
            if upward:
                high = after[i] if gap <= reach else len(points)
            else:
                low = before[i] if gap <= reach else -1
            bound = gap**2 + (projected[i, 1] - y) ** 2 + (projected[i, 2] - z) ** 2
            if bound > reach**2:
                continue
            distance, k = _distance(points, i, origin), count
            while (distance, rows[i]) < (distances[k - 1], rows[found[k - 1]]):
                k -= 1
                if k < count - 1:
                    found[k + 1], distances[k + 1] = found[k], distances[k]
                found[k], distances[k] = i, distance
            reach = distances[-1] + slack
    return found

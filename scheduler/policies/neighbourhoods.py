"""Which terminals have channels alike, for a policy that forms its clusters in each slot."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.budget import reference_to_own_feed
from beamcast.scheduler.claims import terminals_by_beam
from beamcast.scheduler.clusters import channel_features
from beamcast.scheduler.directions import LOCAL_FEEDS, in_few_feeds, strongest_feeds, unit_rows
from beamcast.scheduler.view import View

# Two beams are coupled if their coupling, summed both ways, is above this.
_LEAST_COUPLING_PRECODED = 0.01
_LEAST_COUPLING_UNPRECODED = 0.06  # this leaves only adjacent beams of one colour


class Neighbourhoods(NamedTuple):
    """Each terminal's channel direction, and the terminals of its beam that are nearest in that.

    Attributes:
        order: The terminals, as `terminals_by_beam` sorts them.
        bounds: The bounds between beams in `order`.
        direction: (terminals, feeds): channels of unit length.
        feeds: (beam indexes, local feeds): each beam's strongest feeds.
        local: (terminals, local feeds): the conjugate of `direction` at its beam's `feeds`.
        nearest: (terminals, neighbours): each terminal's neighbours, with itself among them.
        counts: (beam indexes,): how many columns of `nearest` each beam's terminals fill.
        coupled: (beam indexes, beam indexes): whether two beams can disturb each other.
    """

    order: Ints
    bounds: Ints
    direction: Matrix
    feeds: Ints
    local: Matrix
    nearest: Ints
    counts: Ints
    coupled: Bools


def find_neighbourhoods(view: View, neighbours: int) -> Neighbourhoods:
    """Each terminal gets this many neighbours, or its whole beam if that has fewer terminals."""
    order, bounds = terminals_by_beam(view)
    terminals_of_beams = np.split(order, bounds)[1:-1]
    directions = in_few_feeds([unit_rows(view.channels(each)) for each in terminals_of_beams])
    feed_count = directions[0].shape[1]

    counts = np.minimum(np.diff(bounds), neighbours)
    direction = np.zeros((len(order), feed_count), directions[0].dtype)
    feeds = np.empty((len(counts), min(LOCAL_FEEDS, feed_count)), np.int64)
    local = np.zeros((len(order), feeds.shape[1]), direction.dtype)
    nearest = np.zeros((len(order), counts.max()), np.int64)
    for index, terminals in enumerate(terminals_of_beams):
        feeds[index] = strongest_feeds(directions[index])
        reference_feed = np.full(len(terminals), feeds[index, 0])
        direction[terminals] = reference_to_own_feed(directions[index], reference_feed)
        local[terminals] = direction[np.ix_(terminals, feeds[index])].conj()
        points = channel_features(local[terminals])
        nearest[terminals, : counts[index]] = _nearest(terminals, points, counts[index])

    return Neighbourhoods(
        order=order,
        bounds=bounds,
        direction=direction,
        feeds=feeds,
        local=local,
        nearest=nearest,
        counts=counts,
        coupled=_coupled_beams(view),
    )


def _nearest(terminals: Ints, points: Floats, count: int) -> Ints:
    """The `count` terminals whose points are nearest to each one's, (terminals, count)."""
    from scipy.spatial import KDTree

    _, rows = KDTree(points).query(points, range(1, count + 1))
    nearest = terminals[rows]
    # Where many terminals share one point, the search may leave a terminal out of its own list.
    left_out = (nearest != terminals[:, None]).all(axis=1)
    nearest[left_out, -1] = terminals[left_out]
    return nearest


def _coupled_beams(view: View) -> Bools:
    least = _LEAST_COUPLING_PRECODED if view.precoded else _LEAST_COUPLING_UNPRECODED
    coupling = view.coupling
    return coupling + coupling.T > least

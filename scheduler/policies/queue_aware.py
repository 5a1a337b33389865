"""Form each slot's clusters from the terminals that have data, across all beams together."""

from typing import NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import kernel
from beamcast.base.plugin import Tags
from beamcast.channel.budget import reference_to_own_feed
from beamcast.scheduler.choice import Choice
from beamcast.scheduler.claims import Claims, by_beam, highest
from beamcast.scheduler.clusters import channel_features
from beamcast.scheduler.coordination import in_few_feeds, unit_rows
from beamcast.scheduler.view import View

_FEEDS = 12  # the strongest in a beam, over which its terminals' channels are compared
# Beams that are coupled less than this shut out none of each other's terminals. Without precoding,
# it leaves only adjacent beams of one colour.
_LEAST_COUPLING = {True: 0.01, False: 0.06}
_LEAST_WEIGHT = 0.01  # a lower one would leave many more small clusters in outage


class _Layout(NamedTuple):
    """Which terminals' channels are alike."""

    order: Ints  # this and the next are those of `by_beam`
    bounds: Ints
    direction: Matrix  # (terminals, feeds): channels of unit length
    feeds: Ints  # (beam indexes, _FEEDS)
    local: Matrix  # (terminals, _FEEDS): the conjugate of `direction` at those feeds
    nearest: Ints  # (terminals, neighbours): of its own beam, itself among them
    counts: Ints  # (beam indexes,): how many of those there are
    coupled: Bools  # (beam indexes, beam indexes)


@dataclass
class QueueAware:
    """Picks clusters one at a time, the most urgent first.

    A candidate is the K highest `Claims` among one terminal's nearest in channel direction, so that
    one column of W suits them all. Each pick shuts out the terminals of other beams that are too
    like it for a precoder to keep apart. A beam with no candidate left stays silent.

    The precoder is told to weigh each cluster by the square of its backlog. Most clusters empty
    their queues at any rate, so the SINR goes to those that do not.
    """

    tags = Tags(draws_each_slot=True)

    neighbours: int = Field(
        16, ge=1, le=1000, description="Terminals that a cluster is chosen among; at least K"
    )
    max_correlation: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Squared, with a cluster picked before; unset, 0.5 if precoded, else 0.1",
    )

    def __post_init__(self) -> None:
        self._claims = Claims()
        self._key: object = None

    def next_clusters(self, view: View) -> Choice:
        if (key := (view.clusters, view.channel_step)) != self._key or view.time_s == 0:
            self._key, self._layout = key, self._lay_out(view)
        size = min(view.cluster_size, self._layout.nearest.shape[1])
        limit = self.max_correlation
        if limit is None:
            limit = 0.5 if view.precoded else 0.1
        members = _pick(self._claims(view), view.lit, size, limit, self._layout)
        chosen = members >= 0
        if view.full_buffer or not chosen.any():
            return Choice(terminals=members[chosen])
        backlog = ((view.weight * view.queued_bits)[members] * chosen).sum(axis=1)
        weights = np.maximum((backlog / backlog.max()) ** 2, _LEAST_WEIGHT)
        return Choice(terminals=members[chosen], weights=weights)

    def _lay_out(self, view: View) -> _Layout:
        from scipy.spatial import KDTree

        order, bounds = by_beam(view)
        of_beams = np.split(order, bounds)[1:-1]
        parts = in_few_feeds([unit_rows(view.channels(own)) for own in of_beams])
        direction = np.zeros((len(order), parts[0].shape[1]), parts[0].dtype)
        counts = np.minimum(np.diff(bounds), max(self.neighbours, view.cluster_size))
        feeds = np.empty((len(counts), min(_FEEDS, direction.shape[1])), np.int64)
        local = np.zeros((len(order), feeds.shape[1]), direction.dtype)
        nearest = np.zeros((len(order), counts.max()), np.int64)
        for index, own in enumerate(of_beams):
            feeds[index] = np.argsort(-np.abs(parts[index]).sum(axis=0))[:_FEEDS]
            direction[own] = reference_to_own_feed(parts[index], np.full(len(own), feeds[index, 0]))
            local[own] = direction[np.ix_(own, feeds[index])].conj()
            points, count = channel_features(local[own]), counts[index]
            found = own[KDTree(points).query(points, range(1, count + 1))[1]]
            absent = (found != own[:, None]).all(axis=1)  # where many terminals share one place
            found[absent, -1] = own[absent]
            nearest[own, :count] = found
        coupled = view.coupling + view.coupling.T > _LEAST_COUPLING[view.precoded]
        return _Layout(order, bounds, direction, feeds, local, nearest, counts, coupled)


def _pick(claim: Floats, lit: Bools, size: int, max_correlation: float, layout: _Layout) -> Ints:
    """Each beam's members, (beam indexes, size), filled up with -1."""
    members, best = np.full((len(lit), size), -1), np.where(lit, np.inf, 0.0)
    picked = np.zeros(len(lit), bool)
    _pick_in_turn(claim, best, members, picked, float(max_correlation), layout)
    members[~picked] = -1
    return members


@kernel
def _pick_in_turn(
    claim: Floats,
    best: Floats,
    members: Ints,
    picked: Bools,
    max_correlation: float,
    layout: _Layout,
) -> None:
    """Shutting out only lowers a beam's `best` claim. So that is found again only when it leads."""
    trial, stale = np.empty(members.shape[1], np.int64), np.ones(len(best), np.bool_)
    centre = np.empty(layout.direction.shape[1], layout.direction.dtype)
    while True:
        index = 0
        for other in range(len(best)):
            index = other if best[other] > best[index] else index
        if best[index] <= 0:
            return
        if stale[index]:
            terminals = layout.order[layout.bounds[index] : layout.bounds[index + 1]]
            nearest = layout.nearest[:, : layout.counts[index]]
            best[index] = _best_cluster(claim, terminals, nearest, trial, members[index])
            stale[index] = False
            continue
        best[index], picked[index], limit = 0, True, 0.0
        for feed in range(len(centre)):
            centre[feed] = 0
            for member in members[index]:
                centre[feed] += layout.direction[member, feed] if member >= 0 else 0
            limit += max_correlation * abs(centre[feed]) ** 2
        for other in range(len(best)):
            if layout.coupled[index, other] and best[other] > 0:
                terminals = layout.order[layout.bounds[other] : layout.bounds[other + 1]]
                _shut_out(claim, terminals, layout.local, centre, layout.feeds[other], limit)
                stale[other] = True


@kernel
def _best_cluster(
    claim: Floats, terminals: Ints, nearest: Ints, trial: Ints, members: Ints
) -> float:
    """Sets `members`. A terminal is tried only if K claims like its own would beat the best."""
    best = 0.0
    for terminal in terminals:
        if claim[terminal] * len(members) > best:
            total = highest(claim, nearest[terminal], trial)
            if total > best:
                best = total
                for k in range(len(members)):
                    members[k] = trial[k]
    return best


@kernel
def _shut_out(
    claim: Floats, terminals: Ints, local: Matrix, centre: Matrix, feeds: Ints, limit: float
) -> None:
    for terminal in terminals:
        if claim[terminal] > 0:
            product = local[terminal, 0] * centre[feeds[0]]
            for k in range(1, len(feeds)):
                product += local[terminal, k] * centre[feeds[k]]
            if abs(product) ** 2 > limit:
                claim[terminal] = 0

"""Form each slot's clusters from the terminals that have data, across all beams together."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.base.plugin import Tags
from beamcast.scheduler.choice import Choice
from beamcast.scheduler.claims import NOBODY, Claims, choose_highest
from beamcast.scheduler.policies.neighbourhoods import Neighbourhoods, find_neighbourhoods
from beamcast.scheduler.view import View

_MAX_CORRELATION_PRECODED = 0.5
_MAX_CORRELATION_UNPRECODED = 0.1
_LEAST_WEIGHT = 0.01  # a lower one would leave many more small clusters in outage


@dataclass
class QueueAware:
    """Picks clusters one at a time, the most urgent first.

    A candidate cluster comes from one terminal's nearest neighbours in channel direction, so that
    one column of W suits all its members. It takes the K of them with the highest `Claims`.

    Each pick shuts out the terminals of coupled beams that are too like it for a precoder to keep
    apart. A beam with no candidate left stays silent.

    The precoder is told to weigh each cluster by the square of its backlog. Most clusters empty
    their queues whatever their rate, so the SINR goes to those that do not.
    """

    tags = Tags(draws_each_slot=True, knobs={"max_correlation": (0.1, 0.3, 0.5)})

    neighbours: int = Field(
        16, ge=1, le=1000, description="Terminals that a cluster is chosen among; at least K"
    )
    max_correlation: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Highest squared correlation across beams; default 0.5 if precoded, else 0.1",
    )

    def __post_init__(self) -> None:
        self._claims = Claims()
        self._neighbourhoods_key: object = None  # what they were found for

    def next_clusters(self, view: View) -> Choice:
        self._update_neighbourhoods(view)
        members = _pick(
            claim=self._claims(view),
            lit=view.lit,
            size=min(view.cluster_size, self._neighbourhoods.nearest.shape[1]),
            max_correlation=self._correlation_limit(view),
            neighbourhoods=self._neighbourhoods,
        )
        is_member = members != NOBODY
        if view.full_buffer or not is_member.any():
            return Choice(terminals=members[is_member])
        weighted_bits = view.weight * view.queued_bits
        backlog = np.where(is_member, weighted_bits[members], 0.0).sum(axis=1)
        weights = np.maximum((backlog / backlog.max()) ** 2, _LEAST_WEIGHT)
        return Choice(terminals=members[is_member], weights=weights)

    def _update_neighbourhoods(self, view: View) -> None:
        """Find them anew at the start of a run, and when the clusters or channels have changed."""
        key = (view.clusters, view.channel_step)
        if key != self._neighbourhoods_key or view.time_s == 0:
            neighbours = max(self.neighbours, view.cluster_size)
            self._neighbourhoods = find_neighbourhoods(view, neighbours)
            self._neighbourhoods_key = key

    def _correlation_limit(self, view: View) -> float:
        if self.max_correlation is not None:
            return float(self.max_correlation)
        return _MAX_CORRELATION_PRECODED if view.precoded else _MAX_CORRELATION_UNPRECODED


def _pick(
    claim: Floats, lit: Bools, size: int, max_correlation: float, neighbourhoods: Neighbourhoods
) -> Ints:
    """Each beam's members, (beam indexes, size). Places left over hold NOBODY."""
    members = np.full((len(lit), size), NOBODY)
    picked = np.zeros(len(lit), bool)
    _pick_in_turn(
        claim=claim,
        beam_claim=np.where(lit, np.inf, 0.0),
        members=members,
        picked=picked,
        max_correlation=max_correlation,
        neighbourhoods=neighbourhoods,
    )
    members[~picked] = NOBODY
    return members


@kernel
def _pick_in_turn(
    claim: Floats,
    beam_claim: Floats,
    members: Ints,
    picked: Bools,
    max_correlation: float,
    neighbourhoods: Neighbourhoods,
) -> None:
    """Pick the beam with the highest claim until none has any. Sets `members` and `picked`.

    `beam_claim` is the sum of the claims in each beam's best candidate, or an upper bound on that
    while the beam is *stale*. Shutting terminals out can only lower it. So a stale beam's best
    candidate is looked for only when that beam leads.
    """
    order = neighbourhoods.order
    bounds = neighbourhoods.bounds
    direction = neighbourhoods.direction
    stale = np.ones(len(beam_claim), np.bool_)
    trial = np.empty(members.shape[1], np.int64)
    centre = np.empty(direction.shape[1], direction.dtype)
    while True:
        leader = 0
        for other in range(len(beam_claim)):
            leader = other if beam_claim[other] > beam_claim[leader] else leader
        if beam_claim[leader] <= 0:
            return

        if stale[leader]:
            beam_claim[leader] = _best_candidate(
                claim=claim,
                terminals=order[bounds[leader] : bounds[leader + 1]],
                nearest=neighbourhoods.nearest[:, : neighbourhoods.counts[leader]],
                trial=trial,
                members=members[leader],
            )
            stale[leader] = False
            continue

        picked[leader] = True
        beam_claim[leader] = 0
        limit = _set_centre(centre, members[leader], direction, max_correlation)
        for other in range(len(beam_claim)):
            if neighbourhoods.coupled[leader, other] and beam_claim[other] > 0:
                _shut_out(
                    claim=claim,
                    terminals=order[bounds[other] : bounds[other + 1]],
                    local=neighbourhoods.local,
                    centre=centre,
                    feeds=neighbourhoods.feeds[other],
                    limit=limit,
                )
                stale[other] = True


@kernel
def _best_candidate(
    claim: Floats, terminals: Ints, nearest: Ints, trial: Ints, members: Ints
) -> float:
    """Set `members` to the best candidate around any of `terminals`, and return its total claim.

    A terminal is tried only if K claims like its own would beat the best so far. `trial` is
    scratch space, (K,).
    """
    best = 0.0
    for terminal in terminals:
        if claim[terminal] * len(members) > best:
            total = choose_highest(claim, nearest[terminal], trial)
            if total > best:
                best = total
                for k in range(len(members)):
                    members[k] = trial[k]
    return best


@inner_kernel
def _set_centre(centre: Matrix, members: Ints, direction: Matrix, max_correlation: float) -> float:
    """Set `centre` to the sum of the members' directions. Returns max_correlation·|centre|²."""
    limit = 0.0
    for feed in range(len(centre)):
        centre[feed] = 0
        for member in members:
            centre[feed] += direction[member, feed] if member >= 0 else 0
        limit += max_correlation * abs(centre[feed]) ** 2
    return limit


@kernel
def _shut_out(
    claim: Floats, terminals: Ints, local: Matrix, centre: Matrix, feeds: Ints, limit: float
) -> None:
    """Clear the claim of each terminal whose direction d has |dᴴ·centre|² > limit, over `feeds`."""
    for terminal in terminals:
        if claim[terminal] > 0:
            product = local[terminal, 0] * centre[feeds[0]]
            for k in range(1, len(feeds)):
                product += local[terminal, k] * centre[feeds[k]]
            if abs(product) ** 2 > limit:
                claim[terminal] = 0

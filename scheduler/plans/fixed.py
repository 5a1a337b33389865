"""Plans that repeat, whatever the queues hold."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
from beamcast.scheduler.plans.picking import Spaced, mutual_coupling, revisit_dwells
from beamcast.scheduler.view import View

_WINDOW_CYCLES = 16  # the default window, in cycles that an even plan takes to light every beam
_MOST_SWAPS_PER_BEAM = 3
_LEAST_GAIN = 1e-9  # a swap that lowers the coupling by less is only rounding
_MOST_LAG = 100  # in dwells. It keeps exp(lag) finite and above 0
_LEAST_DEMAND = 1e-12  # as a share of the greatest demand
_BISECTIONS = 200


class Even:
    """The beams stand in a ring, and each dwell lights the next `most_lit` of them.

    The ring's order keeps neighbours out of one dwell.
    """

    def next_beams(self, view: View) -> Ints:
        if view.dwell == 0:
            self._ring = view.beams[_ring_order(mutual_coupling(view), view.most_lit)]
        places = view.dwell * view.most_lit + np.arange(view.most_lit)
        return self._ring[places % len(view.beams)]


def _ring_order(coupling: Floats, lit: int) -> Ints:
    """The beam index at each place of the ring, if `lit` places are lit at a time.

    Each step makes the swap of two places that most lowers the coupling within dwells. The steps
    end when no swap lowers it, or at a limit.
    """
    beams = len(coupling)
    places = np.arange(beams)
    order = np.arange(beams)
    shared = _shared_dwells(beams, lit)
    cost = shared @ coupling  # (places, beams): the coupling that each beam would have there
    for _ in range(_MOST_SWAPS_PER_BEAM * beams):
        present_cost = cost[places, order]
        moved_cost = cost[:, order]  # [i, j]: of the beam now at place j, were it at place i
        change = moved_cost + moved_cost.T - present_cost - present_cost[:, None]
        change += 2 * shared * coupling[np.ix_(order, order)]  # the pair still shares its dwells
        i, j = np.unravel_index(change.argmin(), change.shape)
        if change[i, j] > -_LEAST_GAIN:
            break
        cost += np.outer(shared[i] - shared[j], coupling[order[j]] - coupling[order[i]])
        order[[i, j]] = order[[j, i]]
    return order


def _shared_dwells(beams: int, lit: int) -> Floats:
    """How many dwells of a cycle light both of two places, (places, places); 0 on the diagonal."""
    first_places = np.arange(0, beams, math.gcd(beams, lit))
    offset = (np.arange(beams) - first_places[:, None]) % beams  # (dwells, places)
    is_lit = (offset < lit).astype(float)
    return is_lit.T @ is_lit * (1 - np.eye(beams))


@dataclass
class Proportional(Spaced):
    """A window of `revisit_s` repeats. Beams share its dwells by demand, and each has at least one.

    Within the window, the beams that lag most behind their share go first, unless they are
    neighbours.
    """

    revisit_s: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="The window's length; if unset, 16 cycles of the plan `even`",
    )

    def next_beams(self, view: View) -> Ints:
        if view.dwell == 0:
            self._share_window(view)
        dwell_in_window = view.dwell % self._window
        if dwell_in_window == 0:
            self._owed = self._quota.copy()
        # A beam's lag is what it is owed, less what an even pace would leave owed after this dwell.
        share_to_come = 1 - (dwell_in_window + 1) / self._window
        lag = self._owed - self._quota * share_to_come
        claim = np.where(self._owed > 0, np.exp(lag.clip(-_MOST_LAG, _MOST_LAG)), 0.0)
        dwells_left = self._window - dwell_in_window
        lit = self.pick(view, claim, due=self._owed >= dwells_left)
        self._owed[lit] -= 1
        return view.beams[lit]

    def _share_window(self, view: View) -> None:
        """Set the window's length in dwells, and each beam's quota of them."""
        if self.revisit_s:
            self._window = revisit_dwells(view, self.revisit_s)
        else:
            self._window = _WINDOW_CYCLES * math.ceil(len(view.beams) / view.most_lit)
        # Bin 0 takes the terminals outside the coverage, whose beam is -1.
        demand_bps = np.bincount(view.beam + 1, view.demand_bps)[view.beams + 1].astype(float)
        self._quota = apportion(demand_bps, total=view.most_lit * self._window, most=self._window)


def apportion(demand: Floats, total: int, most: int) -> Ints:
    """Whole numbers from 1 to `most` that sum to `total`, in proportion to `demand`.

    Bisection finds the scale at which the clipped shares sum to `total`. They are then rounded
    down, and those with the largest remainders get one more.
    """
    demand = np.maximum(demand / (demand.max() or 1), _LEAST_DEMAND)
    low = 0.0
    high = most * (1 / _LEAST_DEMAND)  # at this scale, every share is `most`
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (middle * demand).clip(1, most).sum() < total:
            low = middle
        else:
            high = middle
    exact = (high * demand).clip(1, most)
    whole = exact.astype(np.int64)
    by_remainder = np.argsort(whole - exact, kind="stable")
    whole[by_remainder[: total - whole.sum()]] += 1
    return whole


class PlanTable(NamedTuple):
    """The rows of the user's file. Each lights one beam in one dwell."""

    dwell: Ints  # (rows,): ascending, from 0
    beam: Ints  # (rows,)
    cycle: int  # in dwells


class Tabulated:
    """Repeats a table."""

    table: PlanTable

    def next_beams(self, view: View) -> Ints:
        dwell = view.dwell % self.table.cycle
        first, end = self.table.dwell.searchsorted([dwell, dwell + 1])
        return self.table.beam[first:end]

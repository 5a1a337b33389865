"""Plans that repeat, whatever the queues hold."""

import math

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Ints
from beamcast.scheduler.plans.picking import Spaced, overlap, revisit_dwells
from beamcast.scheduler.view import View

_WINDOW = 16  # by default, in times that an even plan takes to light every beam
_MOST_SWAPS = 3  # for each beam


class Even:
    """The beams stand in a ring, and each dwell lights the next `most_lit` of them.

    The ring's order keeps neighbours out of one dwell.
    """

    def next_beams(self, view: View) -> Ints:
        beams, lit = len(view.beams), view.most_lit
        if view.dwell == 0:
            self._ring = view.beams[self._order(overlap(view), lit)]
        return self._ring[(view.dwell * lit + np.arange(lit)) % beams]

    @staticmethod
    def _order(overlap: Floats, lit: int) -> Ints:
        """Swap two places of the ring for as long as that lowers the overlap within dwells."""
        beams, order = len(overlap), np.arange(len(overlap))
        starts = np.arange(0, beams, math.gcd(beams, lit))
        holds = ((order - starts[:, None]) % beams < lit).astype(float)
        together = holds.T @ holds * (1 - np.eye(beams))  # the dwells that two places share
        cost = together @ overlap  # of each beam, were it in each place
        for _ in range(_MOST_SWAPS * beams):
            own, elsewhere = cost[np.arange(beams), order], cost[:, order]
            change = elsewhere + elsewhere.T - own - own[:, None]
            change += 2 * together * overlap[np.ix_(order, order)]
            i, j = np.unravel_index(change.argmin(), change.shape)
            if change[i, j] > -1e-9:
                break
            cost += np.outer(together[i] - together[j], overlap[order[j]] - overlap[order[i]])
            order[[i, j]] = order[[j, i]]
        return order


@dataclass
class Proportional(Spaced):
    """A window of `revisit_s` repeats. Beams share its dwells by demand, and each has at least one.

    Within the window, the beams that lag most behind their share go first, unless they are
    neighbours.
    """

    revisit_s: float | None = Field(
        None, gt=0, le=1e6, description="The window; unset, 16 even turns of all beams"
    )

    def next_beams(self, view: View) -> Ints:
        if view.dwell == 0:
            self._window = _WINDOW * math.ceil(len(view.beams) / view.most_lit)
            if self.revisit_s:
                self._window = revisit_dwells(view, self.revisit_s)
            demand = np.bincount(view.beam + 1, view.demand_bps)[view.beams + 1].astype(float)
            self._dwells = apportion(demand, view.most_lit * self._window, self._window)
        if (now := view.dwell % self._window) == 0:
            self._left = self._dwells.copy()
        lag = self._left - self._dwells * (1 - (now + 1) / self._window)
        claim = np.exp(lag.clip(-100, 100)) * (self._left > 0)
        lit = self.pick(view, claim, self._left >= self._window - now)
        self._left[lit] -= 1
        return view.beams[lit]


def apportion(demand: Floats, total: int, most: int) -> Ints:
    """Whole numbers from 1 to `most` that sum to `total`, in proportion to `demand`."""
    demand = np.maximum(demand / (demand.max() or 1), 1e-12)
    low, high = 0.0, most * 1e12
    for _ in range(200):
        middle = (low + high) / 2
        short = (middle * demand).clip(1, most).sum() < total
        low, high = (middle, high) if short else (low, middle)
    exact = (high * demand).clip(1, most)
    whole = exact.astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole


class Tabulated:
    """The rows of the user's file, again and again."""

    rows: tuple[Ints, Ints, int]  # the dwells, ascending; their beams; and the cycle's length

    def next_beams(self, view: View) -> Ints:
        dwell, beam, cycle = self.rows
        return beam[slice(*dwell.searchsorted([view.dwell % cycle, view.dwell % cycle + 1]))]

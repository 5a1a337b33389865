"""Measures of fairness, and how they change over a run."""

from collections import deque

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.gateway.sender import Sender

_WINDOWS_IN_A_RUN = 5
_STEPS_IN_A_WINDOW = 10
_MOST_STEPS = 400


def jain(values: ArrayLike) -> float:
    """(Σx)² / (n·Σx²), over the values that are not NaN. It is NaN if all of those are 0."""
    x = np.asarray(values, float)
    x = x[~np.isnan(x)]
    return float(x.sum() ** 2 / (len(x) * (x**2).sum())) if x.any() else float("nan")


def satisfaction(delivered: ArrayLike, offered: ArrayLike) -> Floats:
    """The share of the demand that was met; NaN where there was none.

    It is capped at 1, since the backlog of a warm-up may be delivered after it.
    """
    demand = np.where(np.greater(offered, 0), offered, np.nan)
    return np.minimum(np.divide(delivered, demand), 1)


def is_starved(covered: pd.DataFrame, full_buffer: bool) -> pd.Series:
    """Which rows of covered `terminals` had data, and got no bit."""
    had_data = covered["offered_bits"] + covered["queued_bits"] > 0
    return (covered["delivered_bits"] == 0) & (had_data | full_buffer)


def default_window(slots: int) -> int:
    """A fifth of a run, in slots."""
    return max(1, round(slots / _WINDOWS_IN_A_RUN))


def window_ends(slots: int, window: int) -> Ints:
    """Where a sliding window ends, in slots from the start. The last end is that of the run."""
    step = max(1, window // _STEPS_IN_A_WINDOW, slots // _MOST_STEPS)
    return np.arange(slots, window - 1, -step)[::-1]


class FairnessLog:
    """Jain's index over the default window, worked out as the run goes.

    To work it out afterwards would take each member's bits in each slot, which few traces keep.

    Attributes:
        rows: The rows so far of the table that `analysis.jain_over_time` gives.
    """

    def __init__(self, sender: Sender, covered: Bools, slots: int, slot_s: float) -> None:
        """`slots` is the length that the run is expected to have."""
        self.rows: list[dict[str, float]] = []
        self._sender = sender
        self._covered = covered
        self._slot_s = slot_s
        self._window = default_window(slots)
        self._ends = set(window_ends(slots, self._window).tolist())
        self._counted = ["delivered_bits", "offered_bits"] if sender.delays else ["delivered_bits"]
        self._at_starts: deque[dict[str, Floats]] = deque()  # the bits when each open window began
        self.advance_to(0)

    def advance_to(self, slots: int) -> None:
        """Take note that this many slots have been sent."""
        closes = slots in self._ends
        opens = slots + self._window in self._ends
        if not (closes or opens):
            return
        accounts = self._sender.accounts()
        now = {name: accounts[name][self._covered] for name in self._counted}
        if closes:
            before = self._at_starts.popleft()
            self._add_row(slots, {name: now[name] - before[name] for name in now})
        if opens:
            self._at_starts.append(now)

    def _add_row(self, slots: int, bits: dict[str, Floats]) -> None:
        row = {
            "time_s": slots * self._slot_s,
            "jain": jain(bits["delivered_bits"]),
            "window_s": self._window * self._slot_s,
        }
        if "offered_bits" in bits:
            met = satisfaction(bits["delivered_bits"], bits["offered_bits"])
            row["demand_met_jain"] = jain(met)
        self.rows.append(row)

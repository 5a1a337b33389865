"""Each terminal's results: over the whole run, and over its steady part after the warm-up."""

import numpy as np
import pandas as pd

from beamcast.base.arrays import Bools, Floats
from beamcast.gateway.sender import Sender

_DELAYS = ("delay_mean_s", "delay_p95_s", "total_delay_mean_s", "total_delay_p95_s")
_FLOWS = ("offered_bits", "delivered_bits", "dropped_bits", "lost_bits")
_WHOLE_RUN = ("frames_served", "throughput_bps", *_FLOWS, "queued_bits", *_DELAYS)
STEADY_COLUMNS = {f"steady_{name}": name for name in _WHOLE_RUN if name != "queued_bits"}
RESULT_COLUMNS = (*_WHOLE_RUN, *STEADY_COLUMNS, "warmup_queued_bits", "out_of_sight_s")


class Accounts:
    """Makes the table `terminals`. Until the warm-up has ended, the steady part is empty."""

    def __init__(self, fixed_columns: pd.DataFrame, sender: Sender, has_warmup: bool) -> None:
        self._fixed_columns = fixed_columns
        self._sender = sender
        self._has_warmup = has_warmup
        self._warmup: dict[str, Floats] = {}
        self._out_of_sight_s: Floats | None = None

    def count_hidden(self, hidden: Bools | None, seconds: float) -> None:
        """Add a slot's time to the terminals that cannot see a moving satellite, if any."""
        if self._out_of_sight_s is None:
            self._out_of_sight_s = np.zeros(len(self._fixed_columns))
        if hidden is not None:
            self._out_of_sight_s = self._out_of_sight_s + seconds * hidden

    def end_warmup(self) -> None:
        self._warmup = self._totals()
        if self._sender.delays:
            self._sender.delays.end_warmup()

    def table(self, duration_s: float, steady_s: float) -> tuple[pd.DataFrame, dict[str, float]]:
        """The table so far, and the figures of delay over the steady part's packets."""
        totals = self._totals()
        columns, delays = self._columns(totals, duration_s, steady=False)
        if self._has_warmup:
            before = self._warmup or totals
            gained = self._gained(before, totals)
            steady, delays = self._columns(gained, steady_s, steady=True)
            columns |= {column: steady[name] for column, name in STEADY_COLUMNS.items()}
            columns["warmup_queued_bits"] = before["queued_bits"]
        if self._out_of_sight_s is not None:
            columns["out_of_sight_s"] = self._out_of_sight_s
        return self._fixed_columns.assign(**columns), delays

    def _totals(self) -> dict[str, Floats]:
        totals = self._sender.accounts() | {"frames_served": self._sender.frames_served}
        return {name: np.array(values) for name, values in totals.items()}

    def _gained(self, before: dict[str, Floats], now: dict[str, Floats]) -> dict[str, Floats]:
        gained: dict[str, Floats] = {name: now[name] - before[name] for name in now}
        if not self._sender.delays:
            # Full-buffer traffic counts fractions of bits, so these differences are rounded. The
            # accounts must still add up.
            gained["offered_bits"] = gained["delivered_bits"] + gained["lost_bits"]
        return gained

    def _columns(
        self, totals: dict[str, Floats], duration_s: float, steady: bool
    ) -> tuple[dict[str, Floats | float], dict[str, float]]:
        """The result columns, NaN where they do not apply, and the summary's figures of delay."""
        known = totals | {"throughput_bps": totals["delivered_bits"] / (duration_s or 1)}
        delay_figures: dict[str, float] = {}
        if self._sender.delays:
            delay_columns, delay_figures = self._sender.delays.figures(steady)
            known |= delay_columns
        return {name: known.get(name, np.nan) for name in _WHOLE_RUN}, delay_figures


def steady_terminals(terminals: pd.DataFrame) -> pd.DataFrame:
    """The table of a run that had a warm-up, with the steady results under the usual names."""
    steady = {name: terminals[column] for column, name in STEADY_COLUMNS.items()}
    return terminals.assign(**steady).drop(columns=list(STEADY_COLUMNS))

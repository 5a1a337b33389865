"""Each terminal's results: over the whole run, and over its steady part after the warm-up."""

import numpy as np
import pandas as pd

from beamcast.base.arrays import Bools, Floats
from beamcast.gateway.sender import Sender

_DELAYS = ("delay_mean_s", "delay_p95_s", "total_delay_mean_s", "total_delay_p95_s")
_FLOWS = ("offered_bits", "delivered_bits", "dropped_bits", "lost_bits")
_WHOLE = ("frames_served", "throughput_bps", *_FLOWS, "queued_bits", *_DELAYS)
STEADY_COLUMNS = {f"steady_{name}": name for name in _WHOLE if name != "queued_bits"}
RESULT_COLUMNS = (*_WHOLE, *STEADY_COLUMNS, "warmup_queued_bits", "out_of_sight_s")


class Accounts:
    """Makes the table `terminals`. Until the warm-up has ended, the steady part is empty."""

    def __init__(self, fixed_columns: pd.DataFrame, sender: Sender, has_warmup: bool) -> None:
        self._fixed_columns, self._sender, self._has_warmup = fixed_columns, sender, has_warmup
        self._warmup: dict[str, Floats] = {}
        self._out_of_sight_s: Floats | None = None

    def count_hidden(self, hidden: Bools | None, seconds: float) -> None:
        """Of a moving satellite, for each slot."""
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
            gained: dict[str, Floats] = {name: totals[name] - before[name] for name in totals}
            if not self._sender.delays:  # shares of frames are not whole bits, and would round
                gained["offered_bits"] = gained["delivered_bits"] + gained["lost_bits"]
            steady, delays = self._columns(gained, steady_s, steady=True)
            columns |= {column: steady[name] for column, name in STEADY_COLUMNS.items()}
            columns["warmup_queued_bits"] = before["queued_bits"]
        if self._out_of_sight_s is not None:
            columns["out_of_sight_s"] = self._out_of_sight_s
        return self._fixed_columns.assign(**columns), delays

    def _totals(self) -> dict[str, Floats]:
        totals = self._sender.accounts() | {"frames_served": self._sender.frames_served}
        return {name: np.array(values) for name, values in totals.items()}

    def _columns(
        self, totals: dict[str, Floats], duration_s: float, steady: bool
    ) -> tuple[dict[str, Floats | float], dict[str, float]]:
        own, delays = self._sender.delays.figures(steady) if self._sender.delays else ({}, {})
        known = totals | own | {"throughput_bps": totals["delivered_bits"] / (duration_s or 1)}
        return {name: known.get(name, np.nan) for name in _WHOLE}, delays


def steady_terminals(terminals: pd.DataFrame) -> pd.DataFrame:
    """The table of a run that had a warm-up, with the steady results under the usual names."""
    steady = {name: terminals[column] for column, name in STEADY_COLUMNS.items()}
    return terminals.assign(**steady).drop(columns=list(STEADY_COLUMNS))

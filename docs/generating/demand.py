"""docs/demand.md, from the study `demand`."""

import pandas as pd

from beamcast.means import markdown, with_interval
from beamcast.scenarios.describing.loading import load
from beamcast.studies.demand.design import HEAVY, HOPPING, LIGHT
from beamcast.studies.service.design import FLOWN, WMMSE
from beamcast.verdicts import Rows
from docs.generating import tables
from docs.generating.markers import Content

_COLUMNS = ("Rank", "Demand met", "Satisfaction", "Loss", "Radiated power", "Backlog's growth")
_BALANCE = "terminals.balance_db"
_WMMSE_SETTINGS: dict[str, object] = {
    "scheduler.policy": "queue-aware",
    "scheduler.options.max_correlation": 0.3,
    "precoding.feeds": "all",
    "precoding.power": "limit",
}


def content() -> Content:
    cases = tables.verdicts("demand")
    light = cases[LIGHT]
    heavy = cases[HEAVY]
    parts = {
        "flown": _flown_table([light, heavy]),
        "starved-colours": f"{heavy['starved_terminals'][FLOWN]:,.0f}",
        "starved-wmmse": f"{heavy['starved_terminals'][WMMSE]:,.0f}",
        "hopping": _hopping_table(cases[HOPPING]),
    }

    def ends_with(contender: str, settings: dict[str, object]) -> bool:
        return all(tables.ends_with(own.loc[contender], settings) for own in (light, heavy))

    claims = {
        "asks for 21 Gbit/s": (round(light["offered_bps"] / 1e9) == 21).all(),
        "among 6,973 towns": (light["terminals"] == 6973).all(),
        "our precoded gateway meets more of that demand": tables.beats(light, WMMSE, FLOWN),
        "it meets only a little more": tables.beats(heavy, WMMSE, FLOWN)
        and heavy["score"][WMMSE] - heavy["score"][FLOWN] < 0.03,
        "all gateways lose fewer frames than they may": max(*light["loss"], *heavy["loss"]) < 5e-4,
        "That budget cut most searches short": tables.mostly_cut_short(cases),
        "`max_correlation` of 0.3, and W spans all feeds": ends_with(WMMSE, _WMMSE_SETTINGS),
        "Four colours end at `max-rate`": ends_with(FLOWN, {"scheduler.policy": "max-rate"}),
        "The colours' tuning ends at 12 dB": ends_with(FLOWN, {_BALANCE: 12}),
        "WMMSE's at 9 dB": ends_with(WMMSE, {_BALANCE: 9}),
    }
    return Content(parts, claims)


def _flown_table(verdicts: list[pd.DataFrame]) -> str:
    rows: Rows = [("Load", "Gateway", *_COLUMNS)]
    for verdict in verdicts:
        for name, row in verdict.iterrows():
            rows.append((f"{row['offered_bps'] / 1e9:.0f} Gbit/s", str(name), *_cells(row)))
    return markdown(rows)


def _hopping_table(verdict: pd.DataFrame) -> str:
    """What a contender does not set is the preset's."""
    preset = load("europe-hopping")
    rows: Rows = [("[Plan](hopping.md)", "Precoder", *_COLUMNS)]
    for _, row in verdict.iterrows():
        plan = row["settings"].get("hopping.plan", preset.hopping.plan)
        method = row["settings"].get("precoding.method", preset.precoding.method)
        rows.append((f"`{plan}`", f"`{method}`", *_cells(row)))
    return markdown(rows)


def _cells(row: pd.Series) -> tuple[str, ...]:
    """A contender's cells under `_COLUMNS`."""
    return (
        tables.standing(row),
        with_interval(row["score"], row["high"], "%"),
        f"{row['demand_met_p5_share']:.0%}",
        f"{row['loss']:.3%}",
        f"{row['power_w'] / 1e3:.1f} kW",
        f"{row['backlog_growth_bps'] / 1e9:.2f} Gbit/s",
    )

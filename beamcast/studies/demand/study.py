"""`beamcast study demand`: the share of demand met, against load and against lit beams."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import FIGURES
from beamcast.means import markdown, with_interval
from beamcast.plot import style
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.demand import design as demand
from beamcast.studies.demand.design import EMPTY, GATEWAYS, LIT, RATE, Design
from beamcast.studies.demand.equal_loss import equal_loss_table
from beamcast.studies.folder import StudyFolder, runs_name, share_legend

_MET = "demand_met_share"
_BESIDE = ["demand_met_p5_share", "delay_p95_s", "backlog_growth_bps", "power_w", "lost_share"]


def study(folder: StudyFolder, quick: bool) -> str:
    design, runs = demand.QUICK if quick else demand.FULL, []
    rate_bps, lit = design.rates_bps[0], design.lit[0]
    for condition in design.seeds:
        for gateway in GATEWAYS:
            drawn = gateway in demand.AGAINST_LOAD
            rates = design.rates_bps if drawn else design.rates_bps[: 1 + (condition == EMPTY)]
            points = [(own, lit) for own in rates]
            points += [(rate_bps, n) for n in design.lit[1:] if gateway in demand.AGAINST_LIT]
            hops = gateway in demand.AGAINST_LIT
            variants = [{RATE: rate, LIT: n if hops else None} for rate, n in points]
            runs.append(_means(folder, design, gateway, condition, variants))
    data = pd.concat(runs, ignore_index=True)
    usual = data[(data[LIT] == lit) | ~data["gateway"].isin(demand.AGAINST_LIT)]
    against_load = usual[usual["gateway"].isin(demand.AGAINST_LOAD)]
    against_load = against_load.assign(gbps=against_load["offered_bps"] / 1e9)
    _draw(folder, "met-against-load", against_load, "gbps", "Demand (Gbit/s)")
    against_lit = data[(data[RATE] == rate_bps) & data["gateway"].isin(demand.AGAINST_LIT)]
    _draw(folder, "met-against-lit-beams", against_lit, LIT, "Lit beams")

    shown = usual[RATE].isin(design.rates_bps[:2]) & (usual["condition"] == EMPTY)
    tables = (
        _table(usual[shown | (usual[RATE] == rate_bps)]),
        equal_loss_table(folder, design),
        _other_maps(folder, design),
    )
    return folder.text("findings.md", "\n".join(tables))


def _means(
    folder: StudyFolder,
    design: Design,
    gateway: str,
    condition: str,
    variants: Sequence[Mapping[str, Any]],
    place: str = "",
) -> pd.DataFrame:
    """A row for each variant: the demand met with its interval, and the other figures' means."""
    name = runs_name(place or condition, gateway)
    scenario = load(design.scenario(gateway, condition), design.maps()[place] if place else {})
    results = folder.sweep(name, scenario, variants, design.seeds[condition])
    results[LIT] = pd.to_numeric(results[LIT], errors="coerce").fillna(0)
    others = results.groupby([RATE, LIT])[["offered_bps", *_BESIDE]].mean()
    means = mean_ci(results, _MET, [RATE, LIT]).join(others, on=[RATE, LIT])
    return means.assign(gateway=gateway, condition=condition)


def _draw(folder: StudyFolder, name: str, data: pd.DataFrame, x: str, label: str) -> None:
    figure, axes = style.panels(1, 3, (11, 3.9), sharey=True)
    for ax, (condition, own) in zip(axes[0], data.groupby("condition", sort=False), strict=True):
        for number, gateway in enumerate(data["gateway"].unique()):
            curve = own[own["gateway"] == gateway].sort_values(x)
            look = {"color": style.PALETTE[number], "marker": style.MARKERS[number], "ms": 4}
            errors = 100 * (curve["high"] - curve["mean"]).fillna(0)
            ax.errorbar(curve[x], 100 * curve["mean"], errors, label=gateway, **look)
        style.axes(ax).set(title=condition, xlabel=label, ylabel="Demand met (%)")
        ax.label_outer()
    axes[0, 0].set_ylim(None, 101)
    share_legend(figure)
    folder.figure(name, figure, data)


def _table(data: pd.DataFrame) -> str:
    labels = (FIGURES[name].label for name in (_MET, *_BESIDE))
    rows = [("Condition", "Demand", "Gateway", *labels)]
    for _, group in data.groupby(["condition", RATE], sort=False):
        for _, row in group.iterrows():
            where = row["condition"], f"{row['offered_bps'] / 1e9:.2g} Gbit/s", row["gateway"]
            beside = (quantity(row[name], FIGURES[name].unit) for name in _BESIDE)
            rows.append((*where, with_interval(row["mean"], row["high"], "%"), *beside))
    return markdown(rows)


def _other_maps(folder: StudyFolder, design: Design) -> str:
    rows = []
    for place in design.maps():
        for gateway in demand.AGAINST_LOAD:
            variant = {RATE: design.rates_bps[0], LIT: design.scenario(gateway, EMPTY)[LIT]}
            rows.append(_means(folder, design, gateway, EMPTY, [variant], place).assign(map=place))
    data = pd.concat(rows, ignore_index=True)
    folder.table("other-maps", data)
    table = [("Map", *demand.AGAINST_LOAD)]
    for place, own in data.groupby("map", sort=False):
        cells = zip(own["mean"], own[_BESIDE[0]], own[_BESIDE[1]], strict=True)
        table.append((str(place), *(f"{m:.1%} ({p:.0%}, {1e3 * d:.0f} ms)" for m, p, d in cells)))
    return markdown(table)

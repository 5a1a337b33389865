"""`beamcast study service`: throughput against frame loss, and where precoding stops paying."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.trace import Trace
from beamcast.means import markdown, with_interval
from beamcast.plot import style
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.sweeps.statistics import mean_ci, paired_difference
from beamcast.studies.folder import StudyFolder, runs_name, share_legend
from beamcast.studies.service import design as service
from beamcast.studies.service.design import (
    BANDWIDTH,
    BEST,
    COLOURS,
    COMPARED,
    GATEWAYS,
    IMPAIRED,
    TARGET,
    USABLE_LOSS,
    Design,
)

_LABELS = {
    "csi.delay_s": "Delay (s)",
    "csi.error_db": "Error (dB)",
    "csi.bias_db": "Bias (dB)",
    "csi.phase_drift_deg": "Drift in a second (°)",
}
_WEATHER = {"Clear sky": False, "Rain": True}
_RATE = "Decoded bit/symbol"


def study(folder: StudyFolder, quick: bool) -> str:
    design = service.QUICK if quick else service.FULL
    runs = _curves(folder, design)
    chosen = at_usable_loss(means(runs)).set_index("gateway")
    targets = chosen["target"].to_dict()
    tables = [
        _verdict(runs, chosen),
        _conditions(folder, design, targets),
        _limits(folder, design, targets),
    ]
    return folder.text("findings.md", "\n".join(tables))


def gathering(trace: Trace) -> dict[str, float]:
    """The pairs of lost slots that fell on one terminal, and the pairs that chance would give.

    By chance, a terminal's share of the losses is its share of the slots that were sent.
    """
    frames = trace.steady.table("frames", ["frame", "beam", "modcod"])
    members = trace.steady.members.merge(frames[frames["modcod"] != "outage"])
    losses = (members["delivered_bits"] == 0).groupby(members["terminal"])
    lost, share = losses.sum(), losses.size() / len(members)
    return {
        "pairs": float((lost * (lost - 1)).sum() / 2),
        "pairs_by_chance": float(lost.sum() * (lost.sum() - 1) / 2 * (share**2).sum()),
        "most_losses": float(lost.max()),
    }


def _runs(
    folder: StudyFolder,
    name: str,
    scenario: Scenario,
    targets: Mapping[str, Sequence[float]],
    seeds: int,
) -> pd.DataFrame:
    """A row for each gateway, each of its `targets` and each seed.

    `rate` is for each symbol of the scenario's own band, even if the gateway has two polarisations.
    """
    measure = gathering if scenario.record.members else None
    parts = []
    for gateway, own_targets in targets.items():
        own = service.with_gateway(scenario, gateway)
        variants = [{TARGET: target if scenario[TARGET] else None} for target in own_targets]
        place = runs_name(name, gateway)
        results = folder.sweep(place, own, variants, seeds, measure)
        results["target"] = pd.to_numeric(results.pop(TARGET), errors="coerce").fillna(0)
        results["rate"] = results["spectral_efficiency"] * own[BANDWIDTH] / scenario[BANDWIDTH]
        parts.append(results.assign(gateway=gateway))
    return pd.concat(parts, ignore_index=True)


def means(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each gateway and target: the rate with its interval, and the other figures."""
    keys = ["gateway", "target"]
    others = runs.groupby(keys)[["throughput_bps", "lost_share", "outage_share", "jain"]].mean()
    return mean_ci(runs, "rate", keys).join(others, on=keys)


def at_usable_loss(table: pd.DataFrame) -> pd.DataFrame:
    """Each gateway's best row that loses few enough frames, or else the one that loses fewest."""
    usable = table["lost_share"] <= USABLE_LOSS
    merit = table["mean"].where(usable, -table["lost_share"])
    return table.assign(usable=usable).loc[merit.groupby(table["gateway"], sort=False).idxmax()]


def _look(gateway: str) -> dict[str, Any]:
    number = list(GATEWAYS).index(gateway)
    return {"color": style.PALETTE[number], "marker": style.MARKERS[number], "markersize": 5}


def _rate(row: pd.Series) -> str:
    lost = "" if row["usable"] else f", losing {row['lost_share']:.2%}"
    return with_interval(row["mean"], row["high"], "") + lost


def _curves(folder: StudyFolder, design: Design) -> pd.DataFrame:
    """Run every gateway at every target, and draw its rate against its loss."""
    scenario = load(design.scenario(), {"record.members": True})
    runs = _runs(folder, "curves", scenario, dict.fromkeys(GATEWAYS, design.targets), design.seeds)
    curves = means(runs)
    figure, axes = style.panels(1, 1, (6, 4))
    ax = style.axes(axes[0, 0])
    for name, curve in curves[curves["lost_share"] > 0].groupby("gateway", sort=False):
        errors = curve["high"] - curve["mean"]
        ax.errorbar(
            100 * curve["lost_share"], curve["mean"], errors, label=name, **_look(str(name))
        )
    ax.axvline(100 * USABLE_LOSS, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Lost frames (%)", ylabel=_RATE, ylim=(0, None))
    style.logarithmic(ax.xaxis)
    share_legend(figure, columns=3)
    folder.figure("rate-against-loss", figure, curves)
    return runs


def _verdict(runs: pd.DataFrame, chosen: pd.DataFrame) -> str:
    """Each gateway at its `chosen` target. Differences from our best are paired by seed."""
    runs = runs[runs["target"] == runs["gateway"].map(chosen["target"])]
    differences = paired_difference(runs[["gateway", "seed", "rate"]], {"gateway": BEST}, "rate")
    against_best = {
        row.gateway: f"{row.mean:+.3f} ± {row.high - row.mean:.3f}"
        for row in differences.itertuples()
    }
    rows = []
    for name, row in chosen.iterrows():
        own = runs[runs["gateway"] == name]
        chance = own["pairs_by_chance"].sum()
        rows.append(
            {
                "Gateway": str(name),
                "Target": f"{row['target']:.2%}",
                _RATE: _rate(row),
                "Less our best": against_best.get(name, ""),
                "Throughput": quantity(row["throughput_bps"], "bit/s"),
                "Lost frames": f"{row['lost_share']:.3%}",
                "Outage": f"{row['outage_share']:.3%}",
                "Jain's index": f"{row['jain']:.3f}",
                "Gathering": f"{own['pairs'].sum() / chance:.1f}" if chance else "too few losses",
                "Most losses": f"{own['most_losses'].max():.0f}",
            }
        )
    return markdown([list(rows[0]), *(list(row.values()) for row in rows)])


def _conditions(folder: StudyFolder, design: Design, targets: Mapping[str, float]) -> str:
    kept = {gateway: [targets[gateway]] for gateway in COMPARED}
    rates = {}
    for name, scenario in design.conditions().items():
        runs = _runs(folder, name, scenario, kept, design.condition_seeds)
        rates[name] = at_usable_loss(means(runs)).set_index("gateway")
    folder.table("conditions", pd.concat(rates, names=["condition"]).reset_index())
    rows = [(name, *(_rate(own.loc[g]) for g in COMPARED)) for name, own in rates.items()]
    return markdown([("Condition", *COMPARED), *rows])


def _impaired(
    folder: StudyFolder, design: Design, targets: Mapping[str, float]
) -> Iterator[pd.DataFrame]:
    """Each gateway's row under each weather and impairment. The preset's is the first of each."""
    kept = {gateway: [targets[gateway]] for gateway in IMPAIRED}
    points = [(key, value) for key, values in design.impairments.items() for value in values]
    for weather, rain in _WEATHER.items():
        for key, value in [("", 0), *points]:
            if scenario := design.impaired({key: value} if key else {}, rain):
                name = f"{weather} {key}={value:g}" if key else weather
                runs = _runs(folder, name, scenario, kept, design.impairment_seeds)
                rows = at_usable_loss(means(runs))
                for setting in [key] if key else design.impairments:
                    yield rows.assign(weather=weather, setting=setting, value=scenario[setting])


def _limits(folder: StudyFolder, design: Design, targets: Mapping[str, float]) -> str:
    data = pd.concat(_impaired(folder, design, targets), ignore_index=True).dropna(subset="value")
    data = data.astype({"value": float}).sort_values("value", kind="stable")
    figure, axes = style.panels(2, len(design.impairments), (11, 6), sharey=True, sharex="col")
    precoded = [name for name in IMPAIRED if name != COLOURS]
    table = [("Setting", *(f"{name}, {w.lower()}" for w in _WEATHER for name in precoded))]
    for column, setting in zip(axes.T, design.impairments, strict=True):
        cells = []
        for ax, weather in zip(column, _WEATHER, strict=True):
            own = data[(data["setting"] == setting) & (data["weather"] == weather)]
            for name in IMPAIRED:
                curve, look = own[own["gateway"] == name], _look(name)
                over = curve[~curve["usable"]]
                ax.plot(curve["value"], curve["mean"], label=name, **look)
                ax.plot(over["value"], over["mean"], linestyle="", mfc="white", zorder=3, **look)
            style.axes(ax).set(xlabel=_LABELS[setting], ylabel=f"{weather}: {_RATE.lower()}")
            ax.label_outer()
            rate = own.pivot(index="value", columns="gateway", values="mean")
            for name in precoded:
                lead = rate[name] - rate[COLOURS]
                over = own.loc[(own["gateway"] == name) & ~own["usable"], "value"]
                lossy = ", ".join(f"{value:g}" for value in over if lead[value] > 0)
                cells.append(break_even(lead) + (lossy and f"; loses too much at {lossy}"))
        table.append((_LABELS[setting], *cells))
    axes[0, 0].set_ylim(0, None)
    share_legend(figure)
    folder.figure("where-precoding-pays", figure, data)
    return markdown(table)


def break_even(lead: pd.Series) -> str:
    """The value, along the index, at which a lead first ends. Points are joined by lines."""
    behind = np.flatnonzero(lead <= 0)
    if not len(behind):
        return f"beyond {lead.index[-1]:g}"
    if behind[0] == 0:
        return f"before {lead.index[0]:g}"
    pair = lead.iloc[behind[0] - 1 : behind[0] + 1]
    return f"{np.interp(0, -pair, pair.index):.2g}"

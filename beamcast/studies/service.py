"""`beamcast study service`: throughput against frame loss, and where precoding stops paying."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from beamcast.gateway.trace.trace import Trace
from beamcast.means import markdown, with_interval
from beamcast.plot import style
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.studies import service
from beamcast.scenarios.studies.service import (
    COLOURS,
    GATEWAYS,
    KNOWLEDGE,
    METHOD,
    TARGET,
    USABLE_LOSS,
    Design,
)
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.folder import StudyFolder, share_legend

_NAMES = {own[METHOD]: name for name, own in GATEWAYS.items()}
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
    return folder.text("findings.md", _curves(folder, design) + "\n" + _limits(folder, design))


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


def means(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each gateway and target: the rate with its interval, and the other figures."""
    results = results.assign(gateway=results[METHOD].map(_NAMES), target=results.get(TARGET, 0))
    keys = ["gateway", "target"]
    others = results.groupby(keys)[["lost_share", "outage_share", "jain"]].mean()
    return mean_ci(results, "spectral_efficiency", keys).join(others, on=keys)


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


def _curves(folder: StudyFolder, design: Design) -> str:
    scenario = load(design.scenario(), {"record.members": True})
    variants = [own | {TARGET: target} for own in GATEWAYS.values() for target in design.targets]
    variants += [own for own in design.with_spare_loss() if own not in variants]
    results = folder.sweep("runs-curves", scenario, variants, design.seeds, gathering)
    curves = means(results).sort_values("target", kind="stable")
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
    share_legend(figure)
    folder.figure("rate-against-loss", figure, curves)

    tried = [(_NAMES[own[METHOD]], own[TARGET]) for own in design.with_spare_loss()]
    same_targets = curves.set_index(["gateway", "target"]).index.isin(tried)
    chosen = at_usable_loss(curves[same_targets]).set_index("gateway")
    figures = _RATE, "Lost frames", "Outage", "Jain's index", "Gathering", "Most losses"
    table: list[tuple[str, ...]] = [("Gateway", "Target", *figures)]
    for name, row in chosen.iterrows():
        own = results[(results[METHOD].map(_NAMES) == name) & (results[TARGET] == row["target"])]
        chance = own["pairs_by_chance"].sum()
        shares = (f"{row[share]:.3%}" for share in ("lost_share", "outage_share"))
        gathered = f"{own['pairs'].sum() / chance:.1f}" if chance else "too few losses"
        cells = f"{row['jain']:.3f}", gathered, f"{own['most_losses'].max():.0f}"
        table.append((str(name), f"{row['target']:.2%}", _rate(row), *shares, *cells))

    rates = {"Tracked": chosen}
    for number, (name, change) in enumerate(KNOWLEDGE.items()):
        known = load(design.scenario(), change)
        variants = design.with_spare_loss() if known[TARGET] else list(GATEWAYS.values())
        results = folder.sweep(f"runs-knowledge-{number}", known, variants, design.seeds)
        rates[name] = at_usable_loss(means(results)).set_index("gateway")
    folder.table("knowledge", pd.concat(rates, names=["knowledge"]).reset_index())
    by_knowledge = [(name, *(_rate(own.loc[g]) for g in GATEWAYS)) for name, own in rates.items()]
    return markdown(table) + "\n" + markdown([("The gateway knows", *GATEWAYS), *by_knowledge])


def _impaired(folder: StudyFolder, design: Design) -> Iterator[pd.DataFrame]:
    """Each gateway's row under each weather and impairment. The preset's is the first of each."""
    for weather, rain in _WEATHER.items():
        points = [(key, value) for key, values in design.impairments.items() for value in values]
        for key, value in [("", 0), *points]:
            if scenario := design.impaired({key: value} if key else {}, rain):
                name = f"runs-{'rain' if rain else 'clear'}" + (f"-{key}={value:g}" if key else "")
                runs = design.with_spare_loss(), design.impairment_seeds
                rows = at_usable_loss(means(folder.sweep(name, scenario, *runs)))
                for setting in [key] if key else design.impairments:
                    yield rows.assign(weather=weather, setting=setting, value=scenario[setting])


def _limits(folder: StudyFolder, design: Design) -> str:
    data = pd.concat(_impaired(folder, design), ignore_index=True).dropna(subset="value")
    data = data.astype({"value": float}).sort_values("value", kind="stable")
    figure, axes = style.panels(2, len(design.impairments), (11, 6), sharey=True, sharex="col")
    precoded = [name for name in GATEWAYS if name != COLOURS]
    table = [("Setting", *(f"{name}, {w.lower()}" for w in _WEATHER for name in precoded))]
    for column, setting in zip(axes.T, design.impairments, strict=True):
        cells = []
        for ax, weather in zip(column, _WEATHER, strict=True):
            own = data[(data["setting"] == setting) & (data["weather"] == weather)]
            for name in GATEWAYS:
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

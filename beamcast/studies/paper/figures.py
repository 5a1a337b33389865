"""The paper's figures of results, each with the data that it shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from beamcast import plot
from beamcast.plot.style import DASHES, PALETTE, logarithmic, panels
from beamcast.running import run
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.folder import share_legend
from beamcast.studies.paper import design as paper
from beamcast.studies.paper.design import (
    ALGORITHM,
    CONSTRAINT,
    DENSITY,
    METHOD,
    METRIC,
    POWER,
    SIZE,
)
from beamcast.studies.paper.findings import Evidence

SHARES = (np.arange(200) + 0.5) / 200  # at which each run keeps a distribution's quantiles
Drawing = tuple[str, Figure, pd.DataFrame]
_RATE = "Rate (bit/symbol)"
_METRIC_NAMES = {"euclidean": "Euclidean metric", "channel": "Channel metric"}


def draw_all(scenario: Scenario, evidence: Evidence) -> Iterator[Drawing]:
    results = evidence.results
    nominal = results[results[POWER] == paper.PAPER_POWER_W]
    pac = _where(nominal, {METHOD: "mmse", CONSTRAINT: "pac"})
    recorded = results[results["record.members"]]
    yield from _examples(scenario)
    yield from (_rate_against_size(nominal, constraint) for constraint in ("pac", "spc"))
    yield _metric_gain(pac)
    yield _cluster_sizes(_where(pac, {ALGORITHM: "kmeans++", DENSITY: paper.HIGH, SIZE: 2}))
    yield _distribution(
        recorded, "spread_db", "Spread of SINR loss (dB)", (paper.LOW, paper.MIDDLE)
    )
    yield _distribution(recorded, "lowest_sinr_db", "Lowest SINR (dB)", (paper.MIDDLE,))
    yield _rate_against_power(
        _where(results, {METHOD: "mmse", CONSTRAINT: "pac", METRIC: "channel"})
    )
    yield _clustering_time(evidence.timings)


def _where(results: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    return results[(results[list(settings)] == pd.Series(settings)).all(axis=1)]


def _density(value: float) -> str:
    return f"{value:g} terminals/km²"


def _finish(figure: Figure, ylabel: str) -> None:
    for ax in figure.axes:
        ax.set_ylabel(ylabel)
        ax.label_outer()
    share_legend(figure)


def _examples(scenario: Scenario) -> Iterator[Drawing]:
    figure, axes = panels(1, 3, (9.5, 4.8), sharey=True)
    tables = []
    for ax, name in zip(axes[0], paper.ALGORITHMS[1:], strict=True):
        trace = run(load(scenario, {DENSITY: paper.LOW, METRIC: "euclidean", ALGORITHM: name}))
        beam = len(trace.beams) // 2
        plot.beam_clusters(trace, beam, ax=ax)
        ax.set_title(f"{name}, beam {beam}, K = 6")
        ax.label_outer()
        places = trace.terminals[["terminal", "lat_deg", "lon_deg"]]
        tables.append(
            trace.clusters[trace.clusters["beam"] == beam].merge(places).assign(algorithm=name)
        )
    yield "example-clusterings", figure, pd.concat(tables)

    figure, axes = panels(1, 1, (6.4, 5.4))
    trace = run(scenario)
    plot.beam_map(trace, "beam", ax=axes[0, 0])
    yield "beam-map", figure, trace.beams


def _rate_against_size(results: pd.DataFrame, constraint: str) -> Drawing:
    shown = results[(results[METHOD] == "none") | (results[CONSTRAINT] == constraint)]
    names = {"mmse": f"MMSE {constraint.upper()}", "none": "no precoding"}
    shown = shown.sort_values(METHOD, kind="stable").replace({METHOD: names})
    figure, axes = panels(2, 3, (10.5, 7), sharex=True, sharey=True)
    for (row, column), ax in np.ndenumerate(axes):
        metric, density = paper.METRICS[row], paper.DENSITIES[column]
        plot.sweep_curves(
            _where(shown, {METRIC: metric, DENSITY: density}),
            SIZE,
            "rate",
            [ALGORITHM, METHOD],
            ax=ax,
        )
        ax.set_title(f"{_METRIC_NAMES[metric]}, {_density(density)}", size="medium")
    _finish(figure, _RATE)
    return (
        f"rate-{constraint}",
        figure,
        mean_ci(shown, "rate", [METRIC, DENSITY, ALGORITHM, METHOD, SIZE]),
    )


def _metric_gain(results: pd.DataFrame) -> Drawing:
    rates = results.pivot_table("rate", [DENSITY, ALGORITHM, SIZE, "seed"], METRIC, sort=False)
    gains = (rates["channel"] - rates["euclidean"]).rename("gain").reset_index()
    figure, axes = panels(1, 3, (10.5, 3.6), sharey=True)
    for ax, density in zip(axes[0], paper.DENSITIES, strict=True):
        plot.sweep_curves(_where(gains, {DENSITY: density}), SIZE, "gain", ALGORITHM, ax=ax)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_title(f"MMSE PAC, {_density(density)}", size="medium")
    _finish(figure, "Channel less Euclidean (bit/symbol)")
    return "metric-gain", figure, mean_ci(gains, "gain")


def _cluster_sizes(results: pd.DataFrame) -> Drawing:
    shares = pd.DataFrame(
        [dict(enumerate(own)) for own in results["size_shares"]],
        pd.MultiIndex.from_frame(results[[METRIC, "seed"]]),
    )
    table = (
        shares.fillna(0)
        .drop(columns=0)
        .melt(var_name="size", value_name="share", ignore_index=False)
        .reset_index()
    )
    table = table.astype({"size": int}).assign(share=100 * table["share"])[
        [METRIC, "size", "seed", "share"]
    ]
    figure, axes = panels(1, 1, (5.5, 3.6))
    ax = plot.sweep_curves(table, "size", "share", ax=axes[0, 0])
    ax.set_yscale("symlog", linthresh=0.001, linscale=0.5)
    ax.set(xlabel="Terminals in a cluster", ylabel="Share of clusters (%)", ylim=(0, 100))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_title(f"k-means++, K = 2, {_density(paper.HIGH)}", size="medium")
    return "kmeans-sizes", figure, mean_ci(table, "share")


def _distribution(
    results: pd.DataFrame, name: str, label: str, densities: tuple[float, ...]
) -> Drawing:
    """Each quantile is averaged over the seeds, with its interval as a band across the curve."""
    keys = [DENSITY, SIZE, ALGORITHM]
    shown = results[results[DENSITY].isin(densities)]
    long = shown.assign(share=[SHARES] * len(shown), value=shown[f"{name}_quantiles"])
    long = (
        long[[*keys, "share", "seed", "value"]]
        .explode(["share", "value"])
        .astype({"share": float, "value": float})
    )
    table = mean_ci(long, "value")
    figure, axes = panels(
        len(densities), 3, (10.5, 0.6 + 3 * len(densities)), sharex=True, sharey=True
    )
    for (row, column), ax in np.ndenumerate(axes):
        density, size = densities[row], paper.SHOWN_SIZES[column]
        for number, algorithm in enumerate(paper.ALGORITHMS):
            curve = _where(table, {DENSITY: density, SIZE: size, ALGORITHM: algorithm})
            plot.cdf(curve["mean"], label, label=algorithm, ax=ax).lines[-1].set_linestyle(
                DASHES[number]
            )
            ax.fill_betweenx(
                curve["share"],
                curve["low"],
                curve["high"],
                color=PALETTE[number],
                alpha=0.2,
                linewidth=0,
            )
        ax.set_title(f"K = {size}, {_density(density)}", size="medium")
    _finish(figure, "Cumulative share of clusters")
    return name.removesuffix("_db").replace("_", "-") + "-cdf", figure, table


def _rate_against_power(results: pd.DataFrame) -> Drawing:
    shown = results[results[SIZE].isin(paper.SHOWN_SIZES) & (results[DENSITY] != paper.MIDDLE)]
    figure, axes = panels(1, 2, (10, 4.8), sharey=True)
    for ax, density in zip(axes[0], (paper.LOW, paper.HIGH), strict=True):
        plot.sweep_curves(
            _where(shown, {DENSITY: density}), POWER, "rate", [ALGORITHM, SIZE], ax=ax
        )
        ax.set_xscale("log")
        logarithmic(ax.xaxis)
        ax.set_title(f"MMSE PAC, channel metric, {_density(density)}", size="medium")
    _finish(figure, _RATE)
    return "rate-against-power", figure, mean_ci(shown, "rate", [DENSITY, ALGORITHM, SIZE, POWER])


def _clustering_time(timings: pd.DataFrame) -> Drawing:
    figure, axes = panels(1, 1, (5.5, 3.8))
    ax = plot.sweep_curves(timings, "terminals", "time_s", ax=axes[0, 0])
    ax.set(xscale="log", yscale="log", xlabel="Terminals in the beam")
    counts = timings["terminals"].unique()
    ax.set_xticks(counts, map(str, counts))
    ax.set_xticks([], minor=True)
    logarithmic(ax.yaxis)
    return "clustering-time", figure, mean_ci(timings, "time_s")

"""Plots of a sweep's results, with 95% intervals over seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from beamcast.gateway.trace.figures import FIGURES, figures_for
from beamcast.plot import style
from beamcast.scenarios.readers.numbers import looks_numeric
from beamcast.scenarios.sweeps.statistics import mean_ci, varied_settings

_MOST_INSIDE = 4  # entries of a legend; a longer one goes beside the axes


def _differing(results: pd.DataFrame, by: str | Sequence[str] | None, but: str = "") -> list[str]:
    if by is not None:
        return [by] if isinstance(by, str) else list(by)
    return [
        key
        for key in varied_settings(results)
        if key != but and results[key].nunique(dropna=False) > 1
    ]


def _name(row: pd.Series, keys: list[str]) -> str:
    """Names speak for themselves; a number needs its setting."""
    parts = [
        row[k]
        if isinstance(row[k], str) and row[k] != "none" and not looks_numeric(row[k])
        else style.setting(k, row[k])
        for k in keys
    ]
    return style.literal(", ".join(parts))


def _means(results: pd.DataFrame, figure: str, by: list[str]) -> pd.DataFrame:
    """`mean_ci`, with each interval cut to the values that its figure can take."""
    means = mean_ci(results, figure, by)
    if figure in FIGURES and FIGURES[figure].unit != "dB":
        most = 1 if figure.endswith("jain") or FIGURES[figure].unit == "%" else np.inf
        means["low"] = np.maximum(means["low"], np.minimum(means["mean"], 0))
        means["high"] = np.minimum(means["high"], np.maximum(means["mean"], most))
    return means


def _levels(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    if not keys:
        return np.zeros(len(table), int)
    return table.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()


def sweep_curves(
    results: pd.DataFrame,
    x: str,
    y: str = "spectral_efficiency",
    by: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A figure against a setting, with 95% intervals over seeds.

    Args:
        results: What `beamcast.sweep` returns.
        x: The dotted name of a varied setting.
        y: A figure of the summary, or any other column of numbers.
        by: The settings whose combinations each get a curve; by default all the others that vary.
            The first sets the colour, and the rest the dashes. Any left out are averaged.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> results = beamcast.sweep("small", {"clustering.size": [2, 6]}, seeds=2, jobs=1)
        >>> ax = beamcast.plot.sweep_curves(results, "clustering.size", "throughput_bps")
    """
    keys = _differing(results, by, but=x)
    means = _means(results, y, [*keys, x])
    many = len(means[keys].drop_duplicates()) > _MOST_INSIDE and keys
    ax = style.axes(ax, (8, 3.8)) if many else style.axes(ax)
    numeric = pd.api.types.is_numeric_dtype(means[x]) and means[x].dtype != bool
    x_factor, x_label = style.scaled(x, means[x] if numeric else [])
    y_factor, y_label = style.scaled(y, means["mean"], figures_for(results.columns))
    means["colour"] = _levels(means, keys[:1])
    means["dash"] = _levels(means, keys[1:])
    curves = means.groupby(["colour", "dash"])
    for number, (_, curve) in enumerate(curves):
        row = curve.astype(object).iloc[0]
        if numeric:
            curve = curve.sort_values(x)
        mean, low, high = (y_factor * curve[name] for name in ("mean", "low", "high"))
        colour = style.PALETTE[row["colour"] % len(style.PALETTE)]
        laps = row["colour"] // len(style.PALETTE) + row["dash"] // len(style.DASHES)
        marker = style.MARKERS[(row["colour" if numeric else "dash"] + laps) % len(style.MARKERS)]
        look: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 4,
            "label": _name(row, keys),
        }
        if numeric:
            ax.fill_between(x_factor * curve[x], low, high, color=colour, alpha=0.2, linewidth=0)
            ax.plot(
                x_factor * curve[x],
                mean,
                linestyle=style.DASHES[row["dash"] % len(style.DASHES)],
                linewidth=1.3,
                **look,
            )
        else:
            shift = 0.5 * ((number + 0.5) / len(curves) - 0.5)  # so that the bars stand apart
            place = pd.Index(means[x].unique()).get_indexer(curve[x]) + shift
            ax.errorbar(place, mean, (mean - low, high - mean), linestyle="", capsize=2, **look)
    if not numeric:
        names = [style.literal(name) for name in means[x].unique()]
        tilt: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, names)) > 40 else {}
        ax.set_xticks(range(len(names)), names, **tilt)
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif means[x].dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=x_label, ylabel=y_label)
    if keys:
        _legend(ax, len(curves))
    return ax


def throughput_vs_fairness(
    results: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    fairness: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The system's throughput against its fairness, with 95% intervals over seeds.

    Args:
        results: What `beamcast.sweep` returns.
        by: The settings whose combinations each get a point; by default all that vary. The first
            sets the colour, and the rest the shape.
        fairness: The column for the horizontal axis. By default it is Jain's index: of satisfaction
            if every run has that, and else of throughput.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> results = beamcast.sweep("small", {"clustering.size": [2, 6]}, seeds=2, jobs=1)
        >>> ax = beamcast.plot.throughput_vs_fairness(results)
    """
    if fairness is None:
        counts = results.count()
        fairness = "jain"
        if "demand_met_jain" in results and counts["demand_met_jain"] >= counts.get("jain", 0):
            fairness = "demand_met_jain"
    keys = _differing(results, by)
    across = _means(results, fairness, keys)
    up = _means(results, "throughput_bps", keys)
    ax = style.axes(ax)
    x_factor, x_label = style.scaled(fairness, across["mean"], figures_for(results.columns))
    y_factor, y_label = style.scaled("throughput_bps", up["mean"])
    colours = _levels(up, keys[:1])
    shapes = _levels(up, keys[1:] or keys)
    for i in range(len(up)):
        x = across.iloc[i]
        y = up.astype(object).iloc[i]
        point = ax.errorbar(
            x_factor * x["mean"],
            y_factor * y["mean"],
            xerr=x_factor * np.diff([[x["low"]], [x["mean"]], [x["high"]]], axis=0),
            yerr=y_factor * np.diff([[y["low"]], [y["mean"]], [y["high"]]], axis=0),
            color=style.PALETTE[colours[i] % len(style.PALETTE)],
            marker=style.MARKERS[shapes[i] % len(style.MARKERS)],
            linestyle="",
            capsize=2,  # a legend keeps clear of caps, and not of bars
        )
        point.lines[0].set_label(_name(y, keys))  # bars through a key would hide its shape
    ax.set(xlabel=x_label, ylabel=f"System {y_label[0].lower()}{y_label[1:]}")
    if keys:
        _legend(ax, len(up))
    return ax


def _legend(ax: Axes, entries: int) -> None:
    outside: dict[str, Any] = {
        "loc": "center left",
        "bbox_to_anchor": (1, 0.5),
        "ncols": 1 + entries // 20,
    }
    ax.legend(
        frameon=False,
        handlelength=3.5,  # so that the dashes can be told apart
        fontsize="small" if entries < 12 else "x-small",
        **(outside if entries > _MOST_INSIDE else {}),
    )

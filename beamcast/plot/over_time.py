"""The timeline, and figures against time."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from beamcast import analysis
from beamcast.base.errors import BeamcastError
from beamcast.channel.modcods import MODCODS
from beamcast.gateway.superframe import FRAMES_PER_SUPERFRAME
from beamcast.gateway.trace.columns import MODCOD_NAMES
from beamcast.gateway.trace.figures import figures_for, has_constellation, has_packets
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style
from beamcast.plot.handovers import mark_handovers
from beamcast.plot.sampling import every_nth_frame, fair_step

_DEFAULT_FRAMES = 1_800
_MOST_COLUMNS = 4_000
_MOST_MARKS = 250  # of superframes or rounds: more would run together
# The window in seconds, and the column of `jain_over_time`, that each plot of fairness shows.
_FAIRNESS_SHOWN: WeakKeyDictionary[Axes, tuple[float, str]] = WeakKeyDictionary()
_EFFICIENCY = {modcod.name: modcod.spectral_efficiency for modcod in MODCODS}
EFFICIENCY_OF_CODE = np.array([_EFFICIENCY.get(name, np.nan) for name in MODCOD_NAMES.categories])


def stretches(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, first column and end column of each run of True in the rows of a matrix."""
    steps = np.diff(marked.astype(np.int8), prepend=0, append=0)
    row, first = np.nonzero(steps == 1)
    _, end = np.nonzero(steps == -1)
    return row, first, end


def timeline(
    trace: Trace, start_s: float = 0.0, stop_s: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Beams against time, coloured by ModCod. By default it shows up to 200 superframes.

    A span of more than 4,000 frames is sampled evenly, and its axis says so.

    Args:
        trace: A run's trace.
        start_s: The time in the run at which the plot starts.
        stop_s: The time at which it ends.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.timeline(beamcast.run("small"), stop_s=0.03)
    """
    trace = trace.whole
    frame_s = trace.info["frame_s"]
    first = max(0, math.floor(start_s / frame_s + 1e-9))
    end = first + _DEFAULT_FRAMES if stop_s is None else math.ceil(stop_s / frame_s - 1e-9)
    end = min(end, trace.summary()["frames"])
    shown = range(first, end, fair_step(trace, math.ceil((end - first) / _MOST_COLUMNS)))
    rows = every_nth_frame(trace, ["beam", "round", "modcod", "re_served", "failed_members"], shown)
    beams = rows["beam"].unique()

    def grid(values: pd.Series) -> np.ndarray:
        return values.to_numpy().reshape(-1, len(beams)).T

    ax = style.axes(ax, (8, min(2.6 + 0.045 * len(beams), 7)), grid=False)
    codes = grid(rows["modcod"].cat.codes)
    edges_ms = 1e3 * frame_s * np.array([*shown, end])
    used = np.unique(codes[np.isfinite(EFFICIENCY_OF_CODE[codes])])
    scale = ScalarMappable(
        Normalize(0, EFFICIENCY_OF_CODE[used].max(initial=1)), colormaps[style.SCALE]
    )
    image = scale.to_rgba(EFFICIENCY_OF_CODE[codes])
    legend: list[Patch | Line2D] = []
    for label, colour, marked in (
        ("outage", style.OUTAGE, rows["modcod"] == "outage"),
        ("idle", style.IDLE, rows["modcod"] == "idle"),
        ("dark", style.DARK, rows["modcod"] == "dark"),
        ("not decoded", style.LOST, rows["failed_members"] > 0),
    ):
        image[grid(marked)] = to_rgba(colour)
        if marked.any():
            legend.append(Patch(color=colour, label=label))
    extent = edges_ms[0], edges_ms[-1], len(beams) - 0.5, -0.5
    ax.imshow(image, extent=extent, aspect="auto", interpolation="none")

    row, begin, stop = stretches(grid(rows["re_served"]))
    if len(row):
        ax.hlines(
            row, edges_ms[begin], edges_ms[stop], color="white", linewidth=min(60 / len(beams), 1.5)
        )
        legend.append(
            Patch(
                facecolor=scale.cmap(0.45),
                edgecolor="white",
                hatch="--",
                label="re-served",
            )
        )
    starts_round = np.diff(grid(rows["round"])[0]) > 0
    legend += _boundaries(ax, range(first, end), frame_s, rounds_ms=edges_ms[1:-1][starts_round])
    if has_constellation(trace.summary()):
        legend += mark_handovers(ax, trace, per_s=1e3, within=extent[:2])

    ax.set(xlabel=_time_label(shown), ylabel="Beam", xlim=extent[:2], ylim=extent[2:])
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: str(beams[int(y)]) if 0 <= y < len(beams) else "")
    )
    ax.legend(
        handles=legend,
        ncols=7,
        loc="lower left",
        bbox_to_anchor=(0, 1.015),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
    )
    _modcod_bar(ax, scale, used)
    return ax


def _time_label(frames: range) -> str:
    return "Time (ms)" + (f", one frame in {frames.step}" if frames.step > 1 else "")


def _boundaries(ax: Axes, frames: range, frame_s: float, rounds_ms: np.ndarray) -> list[Line2D]:
    """Rounds as lines across the plot, and superframes as ticks along its top."""
    handles = []
    if 0 < len(rounds_ms) <= _MOST_MARKS:
        ax.vlines(rounds_ms, 0, 1, color="black", linewidth=1.2, transform=ax.get_xaxis_transform())
        handles.append(
            Line2D(
                [],
                [],
                color="black",
                marker="|",
                markersize=11,
                markeredgewidth=1.5,
                linestyle="",
                label="round",
            )
        )
    if len(frames) <= _MOST_MARKS * FRAMES_PER_SUPERFRAME:
        starts_ms = [1e3 * frame_s * f for f in frames if f % FRAMES_PER_SUPERFRAME == 0]
        look: dict[str, Any] = {
            "color": "#555555",
            "marker": 2,
            "markersize": 3.5,
            "markeredgewidth": 0.5,
            "linestyle": "",
        }
        handles += ax.plot(
            starts_ms,
            np.ones(len(starts_ms)),
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="superframe",
            **look,
        )
    return handles


def _modcod_bar(ax: Axes, scale: ScalarMappable, used: np.ndarray) -> None:
    if len(used):
        used = used[np.argsort(EFFICIENCY_OF_CODE[used], kind="stable")]
        targets = np.linspace(EFFICIENCY_OF_CODE[used[0]], EFFICIENCY_OF_CODE[used[-1]], 7)
        named = used[np.unique(np.abs(EFFICIENCY_OF_CODE[used] - targets[:, None]).argmin(axis=1))]
        named = named[
            np.diff(EFFICIENCY_OF_CODE[named], prepend=-9) > 0.06 * EFFICIENCY_OF_CODE[used[-1]]
        ]
        bar = ax.figure.colorbar(
            scale, cax=ax.inset_axes((1.015, 0, 0.022, 1)), label="ModCod (bit/symbol)"
        )
        labels = [
            f"{EFFICIENCY_OF_CODE[code]:.1f}  {MODCOD_NAMES.categories[code]}" for code in named
        ]
        bar.set_ticks(list(EFFICIENCY_OF_CODE[named]), labels=labels, size=7)


def fairness_over_time(
    trace: Trace, window_s: float | None = None, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Jain's index over a sliding window.

    With packets and the default window, it is the index of satisfaction, and else of throughput.
    The index grows with the window, so later curves on the same axes take the first one's window
    and kind of index.

    Args:
        trace: A run's trace.
        window_s: The window's length; by default a fifth of the run.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.fairness_over_time(beamcast.run("small"), window_s=0.02)
    """
    shared_s, column = _FAIRNESS_SHOWN.get(ax, (None, None)) if ax and ax.lines else (None, None)
    if shared_s and window_s and not math.isclose(window_s, shared_s):
        raise BeamcastError(f"These axes show windows of {shared_s:.4g} s. Use that, or new axes.")
    series = analysis.jain_over_time(trace, window_s or shared_s)
    column = column or ("demand_met_jain" if "demand_met_jain" in series else "jain")
    if column not in series:
        raise BeamcastError(
            "These axes show the fairness of satisfaction, which this run lacks for that window. "
            "Draw this run first, and all curves will show that of throughput."
        )
    ax = style.axes(ax)
    _FAIRNESS_SHOWN[ax] = window_s or shared_s or series["window_s"][0], column
    ax.plot(
        1e3 * series["time_s"],
        series[column],
        marker="." if len(series) < 30 else "",
        **style.next_style(ax),
    )
    index = figures_for(trace.summary())[column].label
    window_ms = 1e3 * series["window_s"][0]
    ax.set(xlabel="Time (ms)", ylabel=f"{index}\nover {window_ms:,.0f} ms", ylim=(0, 1.02))
    ax.update_datalim([(0, 0)])
    style.name_line(ax, label)
    return ax


def backlog_over_time(trace: Trace, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The bits queued in all beams together.

    Args:
        trace: The trace of a run with packets.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> ax = beamcast.plot.backlog_over_time(trace)
    """
    summary = trace.summary()
    trace = trace.whole
    if not has_packets(summary):
        raise BeamcastError("Full-buffer traffic has no queues. Run with another traffic.model.")
    frames = range(0, summary["frames"], fair_step(trace, 1 + summary["frames"] // _MOST_COLUMNS))
    backlog = (
        every_nth_frame(trace, ["time_s", "queued_bits"], frames)
        .groupby("time_s")["queued_bits"]
        .sum()
    )
    ax = style.axes(ax)
    ax.plot(1e3 * backlog.index, backlog / 1e6, **style.next_style(ax))
    ax.set(xlabel=_time_label(frames), ylabel="Backlog (Mbit)")
    ax.update_datalim([(0, 0)])
    style.name_line(ax, label)
    return ax

"""Maps of terminals, beams and clusters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter

from beamcast.analysis.sharing import satisfaction_of
from beamcast.base.errors import BeamcastError, suggest
from beamcast.channel.colouring import colour_beams, geometric_coupling
from beamcast.channel.geometry import wrap_longitude
from beamcast.channel.settings import SatelliteSettings
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style
from beamcast.plot.ground import Window

_MOST_NUMBERED_BEAMS = 150
_MOST_VECTOR_POINTS = 3_000  # beyond this, points are saved as an image within the PDF or SVG
_WIDE_RANGE = 20  # a ratio of values beyond which colours go by logarithm


def draw_ground(ax: Axes | None, window: Window) -> Axes:
    ax = style.axes(ax, (6.4, 5.2), grid=False)
    ax.plot(*window.coastlines(), color="#555555", linewidth=0.5, zorder=2)
    ax.set(xlim=(window.west, window.east), ylim=(window.south, window.north), aspect=window.aspect)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{wrap_longitude(x):g}".replace("-", "−"))
    )
    return ax


def beam_map(trace: Trace, column: str = "throughput_bps", *, ax: Axes | None = None) -> Axes:
    """Terminals coloured by any of their columns, and beam centres, over coastlines.

    Args:
        trace: A run's trace.
        column: A column of `trace.terminals`. With packets, it may also be "demand_met_share": each
            terminal's satisfaction.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.beam_map(beamcast.run("small"), "snr_db")
    """
    steady = trace.steady.terminals
    if has_packets(trace.summary()) and "demand_met_share" not in steady:
        steady = steady.assign(demand_met_share=satisfaction_of(steady))
    terminals = steady if column in steady else trace.terminals
    window = Window.of_coverage(trace)
    if column not in terminals:
        raise BeamcastError(
            f"terminals has no column {column!r}. {suggest(column, terminals.columns)}"
        )
    ax = draw_ground(ax, window)
    x = window.x(terminals["lon_deg"].to_numpy())
    y = terminals["lat_deg"].to_numpy()
    values = terminals[column]
    covered = terminals["beam"].notna().to_numpy()
    look: dict[str, Any] = {
        "s": float(np.clip(50_000 / len(x), 0.5, 22)),
        "linewidths": 0,
        "rasterized": len(x) > _MOST_VECTOR_POINTS,
    }

    def dots(which: np.ndarray, **colour: Any) -> PathCollection:
        return ax.scatter(x[which], y[which], **look, **colour)

    shown = covered & values.notna().to_numpy()
    if not covered.all():
        dots(~covered, color="#C8C8C8", label="not covered")
    if (blank := covered & ~shown).any():
        dots(blank, color="#8A8A8A", label="no value")
    if column == "beam" or (column == "spot" and "spot" in trace.beams):
        colours = _spot_colours(trace)
        spot = values[shown].to_numpy(int) % len(colours)
        dots(shown, color=np.take(style.PALETTE, colours[spot]))
    elif (
        pd.api.types.is_numeric_dtype(values) and values.dtype != bool and column != "polarisation"
    ):
        numbers = values.to_numpy(float, na_value=np.nan)
        factor, label = style.scaled(column, numbers[shown])
        norm, extend = _norm(factor * numbers[shown], column)
        if isinstance(norm, LogNorm) and (zero := shown & (numbers == 0)).any():
            dots(zero, color=style.OUTAGE, label="zero", zorder=1.5)
            shown &= ~zero
        points = dots(shown, c=factor * numbers[shown], cmap=style.SCALE, norm=norm)
        bar = ax.figure.colorbar(
            points, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=label, extend=extend
        )
        if isinstance(norm, LogNorm):
            style.logarithmic(bar.ax.yaxis)
    else:
        common = values[shown].value_counts().index[: len(style.PALETTE) - 1]
        for value, colour in zip(common, style.PALETTE, strict=False):
            dots(
                shown & (values == value).to_numpy(bool, na_value=False),
                color=colour,
                label=style.literal(value),
            )
        if (others := shown & ~values.isin(common).to_numpy()).any():
            dots(others, color=style.PALETTE[-1], label="others")

    mark_beams(ax, trace, window)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            fontsize="small",
            markerscale=np.sqrt(30 / look["s"]),
            loc="upper left",
            handletextpad=0.1,
        )
    return ax


def _norm(values: np.ndarray, column: str) -> tuple[Normalize, str]:
    """A scale that a few outliers cannot flatten, and which ends of its bar they lie beyond."""
    if column == "demand_met_share":
        return Normalize(0, 100), "neither"
    values = values[np.isfinite(values)]
    if not len(values):
        return Normalize(), "neither"
    if values.min() == 0 and values.any() and not column.endswith(("_db", "_deg")):
        norm, extend = _norm(values[values > 0], column)
        if isinstance(norm, LogNorm):  # zeros then have a colour of their own
            return norm, extend
    low, high = np.percentile(values, [1, 99], method="nearest")
    if low == high:
        return Normalize() if values.any() else Normalize(0, 1), "neither"
    below = values.min() < low
    above = values.max() > high
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    wide = low > 0 and high > _WIDE_RANGE * low and not column.endswith(("_db", "_deg"))
    return (LogNorm if wide else Normalize)(low, high), extend


def _spots(trace: Trace) -> pd.DataFrame:
    """The rows of `beams` with a place of their own. Each spot's second beam is left out."""
    return trace.beams.drop_duplicates("spot") if "spot" in trace.beams else trace.beams


def _spot_colours(trace: Trace) -> np.ndarray:
    viewpoint = SatelliteSettings(**trace.info["scenario"]["satellite"]).viewpoint
    axes = viewpoint.direction(*_spots(trace)[["lat_deg", "lon_deg"]].fillna(0).to_numpy().T)
    return np.take([0, 2, 4, 5], colour_beams(geometric_coupling(axes), 4))


def mark_beams(ax: Axes, trace: Trace, window: Window) -> None:
    spots = _spots(trace)
    x = window.x(spots["lon_deg"].to_numpy())
    y = spots["lat_deg"].to_numpy()
    if len(x) > _MOST_NUMBERED_BEAMS:
        ax.plot(x, y, "k+", markersize=3, markeredgewidth=0.6)
        return
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for beam in np.flatnonzero(np.isfinite(x)):  # a matrix's spare feeds have no place
        ax.text(
            x[beam],
            y[beam],
            str(beam),
            size=6.5 if len(x) > 20 else 10,
            ha="center",
            va="center",
            bbox=plate,
        )


def beam_clusters(trace: Trace, beam: int, *, ax: Axes | None = None) -> Axes:
    """One beam's terminals, each joined to the middle of its cluster, as first formed.

    Args:
        trace: A run's trace.
        beam: The number of a beam that has terminals.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.beam_clusters(beamcast.run("small"), beam=0)
    """
    members = trace.clusters.query("beam == @beam").query("formed_frame == formed_frame.min()")
    if members.empty:
        raise BeamcastError(
            f"Beam {beam} has no clusters. Choose one with terminals in trace.beams."
        )
    lat, lon = trace.terminals[["lat_deg", "lon_deg"]].to_numpy()[members["terminal"]].T
    window = Window.around(trace, lat, lon)
    ax = draw_ground(ax, window)
    ax.lines[-1].set_color("#C8C8C8")
    ax.lines[-1].set_zorder(0)
    points = pd.DataFrame({"x": window.x(lon), "y": lat})
    cluster = members["cluster"].to_numpy()
    middles = points.groupby(cluster).transform("mean")
    colours = np.take(style.PALETTE, _spread_colours(points.groupby(cluster).mean().to_numpy()))
    colours = colours[cluster - cluster.min()]
    ax.add_collection(
        LineCollection(list(np.stack([points, middles], axis=1)), colors=colours, linewidths=0.8)
    )
    ax.scatter(
        points["x"],
        points["y"],
        s=float(np.clip(3000 / len(lat), 2, 16)),
        color=colours,
        linewidths=0,
    )
    count = len(np.unique(cluster))
    ax.set_title(f"Beam {beam}: {count} cluster{'s' * (count > 1)}", size="medium")
    return ax


def _spread_colours(middles: np.ndarray) -> np.ndarray:
    """Colours that differ between nearby clusters, while those are few enough to tell apart."""
    if len(middles) > _MOST_VECTOR_POINTS:
        return np.arange(len(middles)) % 7
    return colour_beams(geometric_coupling(middles), 7)

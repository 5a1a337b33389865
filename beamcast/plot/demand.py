"""Each beam's demand against its capacity."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from beamcast import analysis
from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style
from beamcast.plot.ground import Window
from beamcast.plot.maps import draw_ground, mark_beams

_MOST_TICKS = 80
_INK_PT2 = 60_000  # the area of the largest circle, times the number of beams


def demand_by_beam(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """What each beam was asked for, split into delivered and unmet, and its capacity.

    Args:
        trace: The trace of a run with packets.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> ax = beamcast.plot.demand_by_beam(trace)
    """
    beams = analysis.demand(trace, "beam").sort_values("requested_bps", ascending=False)
    factor, label = style.scaled("rate_bps", beams[["requested_bps", "capacity_bps"]])
    delivered = factor * beams["delivered_bps"]
    unmet = factor * beams["unmet_bps"]
    capacity = factor * beams["capacity_bps"]
    place = np.arange(len(beams))
    ax = style.axes(ax, (8, 3.6))
    ax.bar(place, delivered, color=style.PALETTE[0], label="delivered")
    ax.bar(place, unmet, bottom=delivered, color=style.OUTAGE, label="unmet")
    ax.hlines(capacity, place - 0.4, place + 0.4, color="black", label="capacity: with the unused")
    step = math.ceil(len(beams) / _MOST_TICKS)
    crowded = len(beams) > 20
    ax.set_xticks(
        place[::step], beams["beam"][::step], size=5.5 if crowded else 9, rotation=90 * crowded
    )
    ax.set(xlabel="Beam, by its demand", ylabel=label, xlim=(-0.8, len(beams) - 0.2))
    ax.set_ylim(0, None)
    ax.xaxis.grid(False)
    ax.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small")
    return ax


def demand_map(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """For each beam, a disc of its demand, coloured by satisfaction, and a ring of its capacity.

    The two polarisations of a spot are added up.

    Args:
        trace: The trace of a run with packets.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> ax = beamcast.plot.demand_map(trace)
    """
    by = "spot" if "spot" in trace.beams else "beam"
    window = Window.of_coverage(trace)
    beams = analysis.demand(trace, by)
    centres = trace.beams.iloc[beams[by]]
    ax = draw_ground(ax, window)
    place = window.x(centres["lon_deg"].to_numpy()), centres["lat_deg"]
    most_bps = float(beams[["requested_bps", "capacity_bps"]].max(axis=None)) or 1
    scale = min(_INK_PT2 / trace.beams[by].nunique(), 2_500) / most_bps
    discs = ax.scatter(
        *place,
        s=scale * beams["requested_bps"],
        c=100 * beams["satisfaction"].fillna(1),
        cmap=style.SCALE,
        vmin=0,
        vmax=100,
        linewidths=0,
        zorder=2.2,
    )
    rings = scale * beams["capacity_bps"].fillna(0)
    ax.scatter(*place, s=rings, facecolors="none", edgecolors="black", linewidths=0.6, zorder=2.4)
    ax.figure.colorbar(discs, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label="Demand met (%)")
    mark_beams(ax, trace, window)
    key_bps = float(f"{most_bps / 4:.1g}")
    handles = [
        Line2D([], [], marker="o", linestyle="", markersize=np.sqrt(scale * key_bps), **look)
        for look in ({"color": style.PALETTE[-1]}, {"color": "black", "mfc": "none", "mew": 0.6})
    ]
    size = quantity(key_bps, "bit/s")
    ax.legend(
        handles,
        [f"demand of {size}", f"capacity of {size}"],
        ncols=2,
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        frameon=False,
        fontsize="small",
    )
    return ax

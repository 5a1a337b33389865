"""A moving satellite's elevation, the rate that it gives, and a constellation's handovers."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from beamcast import analysis
from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.figures import has_constellation
from beamcast.gateway.trace.satellites import SERVING
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style

_MOST_BINS = 400
_LEAST_BIN_SLOTS = 5
_ELEVATION = style.PALETTE[0]
_RATE = style.PALETTE[2]
_HANDOVER = style.PALETTE[3]


def orbit_over_time(trace: Trace, terminal: int = 0, *, ax: Axes | None = None) -> Axes:
    """The serving satellite's elevation from a terminal, and the throughput of all terminals.

    In a constellation, lines mark the handovers, and the times without service are shaded.

    Args:
        trace: A run's trace.
        terminal: The number of the terminal whose elevation is drawn.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> moving = {"satellite.altitude_km": 20_000, "orbit.inclination_deg": 55}
        >>> trace = beamcast.run(beamcast.load("small", moving))
        >>> ax = beamcast.plot.orbit_over_time(trace)
    """
    trace = trace.whole
    if not trace.summary()["frames"]:
        raise BeamcastError("This trace has no frames yet. Let the run go on, or run it again.")
    track = analysis.orbit(trace, terminal)
    edges_s, rate_bps = _throughput(trace)
    ax = style.axes(ax, (8, 3.8))

    # The line breaks where the satellite changes.
    changes = np.flatnonzero(np.diff(track["satellite"])) + 1
    time_s = np.insert(track["time_s"].to_numpy(float), changes, np.nan)
    elevation_deg = np.insert(track["elevation_deg"].to_numpy(float), changes, np.nan)
    handles: list[Artist] = [*ax.plot(time_s, elevation_deg, color=_ELEVATION, label="elevation")]
    ax.set(xlabel="Time (s)", xlim=(0, edges_s[-1]), ylim=(0, 92))
    ax.set_ylabel(f"Elevation from terminal {terminal} (°)", color=_ELEVATION)

    right = ax.twinx()
    factor, label = style.scaled("throughput_bps", rate_bps)
    handles.append(
        right.stairs(factor * rate_bps, edges_s, baseline=None, color=_RATE, label="throughput")
    )
    right.set_ylim(0, 1.05 * factor * rate_bps.max() or 1)
    right.set_ylabel(label, color=_RATE)
    right.spines["top"].set_visible(False)

    if has_constellation(trace.summary()):
        handles += mark_handovers(ax, trace, per_s=1, within=(0, edges_s[-1]))
        handles += _shade_gaps(ax, trace.satellites, end_s=edges_s[-1])
    ax.legend(
        handles=handles,
        ncols=len(handles),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        fontsize="small",
    )
    return ax


def mark_handovers(
    ax: Axes, trace: Trace, per_s: float, within: tuple[float, float]
) -> list[Line2D]:
    """Draw a line at each, on an axis with `per_s` units to a second. Returns a legend's entry."""
    rows = trace.satellites
    times = per_s * rows["time_s"][rows["handover"]]
    times = times[times.between(*within, inclusive="left")]
    if times.empty:
        return []
    across = ax.get_xaxis_transform()
    ax.vlines(times, 0, 1, color="white", linewidth=3, transform=across)  # to show on a timeline
    ax.vlines(times, 0, 1, color=_HANDOVER, linestyle="--", linewidth=1.2, transform=across)
    return [Line2D([], [], color=_HANDOVER, linestyle="--", linewidth=1.2, label="handover")]


def _shade_gaps(ax: Axes, rows: pd.DataFrame, end_s: float) -> list[Patch]:
    edges_s = np.append(rows["time_s"], end_s)
    changes = np.flatnonzero(np.diff(rows["state"] != SERVING, prepend=False, append=False))
    for start_s, stop_s in edges_s[changes].reshape(-1, 2):
        ax.axvspan(start_s, stop_s, color=style.IDLE, linewidth=0, zorder=0)
    return [Patch(color=style.IDLE, label="no service")] if len(changes) else []


def _throughput(trace: Trace) -> tuple[Floats, Floats]:
    """The edges of bins of whole slots, and the bit/s that were delivered in each."""
    frames = trace.summary()["frames"]
    slot_frames = trace.info["scenario"]["precoding"]["period_frames"]
    width = slot_frames * max(math.ceil(frames / slot_frames / _MOST_BINS), _LEAST_BIN_SLOTS)
    bits = np.zeros(math.ceil(frames / width))
    for part in trace.parts("frames", ["frame", "delivered_bits"]):
        bits += np.bincount(part["frame"] // width, part["delivered_bits"], len(bits))
    edges_s = trace.info["frame_s"] * np.append(np.arange(0, frames, width), frames)
    return edges_s, bits / np.diff(edges_s)

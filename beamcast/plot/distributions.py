"""Shares and cumulative distributions. Call one again with the same `ax` to compare runs.

They leave out the warm-up.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from beamcast.analysis.sharing import satisfaction_of
from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style
from beamcast.plot.over_time import EFFICIENCY_OF_CODE

_MOST_STEPS = 2_000
_PACKETS_DELAY = "Delay of a packet (ms)"
_TERMINALS_DELAY = "Mean delay of a terminal (ms)"


def cdf(
    values: ArrayLike, xlabel: str, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The cumulative distribution of any values.

    Args:
        values: Numbers, in any shape. NaN is left out.
        xlabel: Their name and unit, for the axis.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run("small")
        >>> ax = beamcast.plot.cdf(trace.terminals.snr_db, "SNR (dB)")
    """
    numbers = np.asarray(values, float).ravel()
    numbers = np.sort(numbers[~np.isnan(numbers)])
    ax = style.axes(ax)
    steps = min(len(numbers), _MOST_STEPS)
    ranks = np.unique(np.linspace(0, len(numbers) - 1, steps).round()).astype(int)
    least = numbers[:1]  # where the curve rises from 0, if there are any numbers
    x = np.append(least, numbers[ranks])
    y = np.append(np.zeros_like(least), (ranks + 1) / max(len(numbers), 1))
    ax.plot(x, y, drawstyle="steps-post", **style.next_style(ax))
    ax.set(xlabel=xlabel, ylabel="Cumulative share", ylim=(0, 1.01))
    style.name_line(ax, label)
    return ax


def sinr_cdf(trace: Trace, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The distribution of the lowest member's SINR, over frames that are neither idle nor dark.

    Unreached members count.

    Args:
        trace: A run's trace.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.sinr_cdf(beamcast.run("small"), label="MMSE")
        >>> ax = beamcast.plot.sinr_cdf(beamcast.run("small", precoder="zf"), label="ZF", ax=ax)
        >>> ax.figure.savefig("sinr.svg")
    """
    return cdf(
        trace.steady.table("frames", ["sinr_db"]), "Lowest SINR in a frame (dB)", label=label, ax=ax
    )


def throughput_cdf(trace: Trace, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The distribution of the throughput over covered terminals.

    Args:
        trace: A run's trace.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.throughput_cdf(beamcast.run("small"))
    """
    mbps = trace.steady.terminals.dropna(subset="beam")["throughput_bps"] / 1e6
    ax = cdf(mbps, "Throughput of a terminal (Mbit/s)", label=label, ax=ax)
    if any(not np.any(line.get_xdata()) for line in ax.lines):
        ax.set_xscale("linear")  # a logarithmic one would hide that curve
    elif mbps.max() > 6 * mbps.median() > 0:
        ax.set_xscale("log")
        style.logarithmic(ax.xaxis)
    return ax


def satisfaction_cdf(trace: Trace, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The distribution of the share of demand met, over terminals that asked for anything.

    Args:
        trace: The trace of a run with packets.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> ax = beamcast.plot.satisfaction_cdf(trace)
    """
    if not has_packets(trace.summary()):
        raise BeamcastError("Full-buffer traffic has no demand. Run with another traffic.model.")
    met = 100 * satisfaction_of(trace.steady.terminals)
    ax = cdf(met, "Demand met of a terminal (%)", label=label, ax=ax)
    ax.set_xlim(-1, 101)
    return ax


def delay_cdf(trace: Trace, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The distribution of the delay, without propagation.

    It is over packets if the run had `record.packets`, and else over the terminals' means.

    Args:
        trace: The trace of a run with packets.
        label: The curve's name in the legend.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> beamcast.plot.delay_cdf(trace).get_xlabel()
        'Mean delay of a terminal (ms)'
    """
    if "delay_mean_s" not in trace.summary():
        raise BeamcastError("Full-buffer traffic has no delay. Run with another traffic.model.")
    drawn = ax.get_xlabel() if ax else ""
    if drawn == _TERMINALS_DELAY or not trace.info["scenario"]["record"]["packets"]:
        if drawn == _PACKETS_DELAY:
            raise BeamcastError(
                "These axes show each packet's delay, and this run kept only terminals' means. "
                "Draw it first, or run it with record.packets = true."
            )
        return cdf(
            1e3 * trace.steady.terminals["delay_mean_s"], _TERMINALS_DELAY, label=label, ax=ax
        )
    packets = trace.steady.table("packets", ["arrival_s", "departure_s", "fate"]).query(
        "fate == 'delivered'"
    )
    delay_ms = 1e3 * (packets["departure_s"] - packets["arrival_s"])
    return cdf(delay_ms, _PACKETS_DELAY, label=label, ax=ax)


def modcod_shares(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """The share of frames that took each ModCod, from the most robust up.

    Args:
        trace: A run's trace.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = beamcast.plot.modcod_shares(beamcast.run("small"))
    """
    counts = [
        part["modcod"].value_counts(sort=False) for part in trace.steady.parts("frames", ["modcod"])
    ]
    if not counts:
        raise BeamcastError("This trace has no frames yet. Let the run go on, or run it again.")
    totals = pd.concat(counts, axis=1).sum(axis=1)
    totals = totals.iloc[np.argsort(np.nan_to_num(EFFICIENCY_OF_CODE), kind="stable")]
    shares = 100 * totals[totals > 0] / totals.sum()
    ax = style.axes(ax, (7, 3.6))
    special = {"outage": style.OUTAGE, "idle": style.IDLE, "dark": style.DARK}
    names = list(map(str, shares.index))
    ax.bar(names, shares, color=[special.get(name, style.PALETTE[0]) for name in names])
    ax.set(xlabel="ModCod", ylabel="Share of frames (%)", xlim=(-0.7, max(len(names), 6) - 0.3))
    ax.tick_params("x", rotation=90, labelsize=7 if len(names) > 20 else 9)
    ax.xaxis.grid(False)
    return ax

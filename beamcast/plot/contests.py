"""The plot of a contest."""

import pandas as pd
from matplotlib.axes import Axes

from beamcast.base.errors import BeamcastError
from beamcast.plot import style
from beamcast.scenarios.contests.verdict import LOSES, TIE, WINS

_COLOURS = {WINS: style.PALETTE[0], TIE: style.PALETTE[0], LOSES: style.DARK}


def verdict(results: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each contender's score in a contest, with its 95% interval.

    A contender that is not ranked has a hollow bar. Intervals may overlap without a tie, since the
    verdict goes by differences that are paired by seed.

    Args:
        results: What `beamcast.compare` returns.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> results = beamcast.compare("small", field=["paper", "colours"], budget=0, jobs=1)
        >>> ax = beamcast.plot.verdict(results)
    """
    if not isinstance(results, pd.DataFrame) or "aim" not in results.attrs:
        raise BeamcastError("This is not a contest's verdict. Give what beamcast.compare returns.")
    ax = style.axes(ax, size=(6, 1 + 0.45 * len(results)))
    factor, label = style.scaled(results.attrs["aim"], results["score"])
    for place, row in enumerate(results.itertuples()):
        is_ranked = row.verdict in _COLOURS
        score, high = (0, 0) if pd.isna(row.score) else (factor * row.score, factor * row.high)
        ax.barh(
            place,
            score,
            height=0.6,
            xerr=high - score,
            color=_COLOURS.get(row.verdict, "white"),
            edgecolor="none" if is_ranked else style.OUTAGE,
            capsize=3,
        )
        ax.annotate(
            row.verdict, (high, place), xytext=(6, 0), textcoords="offset points", va="center"
        )
    ax.set_yticks(range(len(results)), [style.literal(name) for name in results["contender"]])
    ax.set(xlabel=label, ylim=(len(results) - 0.5, -0.5))
    ax.set_xlim(0, 1.25 * ax.get_xlim()[1])  # room for the verdicts
    ax.grid(False, axis="y")
    return ax

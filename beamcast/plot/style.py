"""What all plots share: the palette, labels with units, and figures that save fit for print."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from beamcast.gateway.trace.figures import FIGURES
from beamcast.gateway.trace.figures import Figure as SummaryFigure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^vPX*"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
SCALE = "viridis"
OUTAGE = "#D55E00"
IDLE = "#DDDDDD"
DARK = "#8C8C8C"
LOST = "#000000"

_UNITS = {
    "_bps": "bit/s", "_bits": "bit", "_db": "dB", "_dbi": "dBi", "_s": "s", "_deg": "°", "_w": "W",
    "_per_km2": "1/km²", "_ghz": "GHz", "_mhz": "MHz", "_bytes": "bytes", "_m": "m", "_k": "K",
    "_km": "km", "_db_per_k": "dB/K", "_dbw_per_mhz": "dBW/MHz",
}  # fmt: skip
_NAMES = {"clustering.size": "Cluster size K", "snr_db": "SNR", "sinr_db": "SINR"}
_PREFIXES = {-1: "m", 0: "", 1: "k", 2: "M", 3: "G"}  # by the power of 1,000


class PrintFigure(Figure):
    """Embeds TrueType fonts in PDF, since many journals refuse matplotlib's default, Type 3."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **{"dpi": 200, **options})


def axes(ax: Axes | None, size: tuple[float, float] = (5.5, 3.6), grid: bool = True) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained", FigureClass=PrintFigure).subplots()
    if grid:
        ax.grid(color="#E6E6E6", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure that pyplot does not know of, and a 2-D array of its axes."""
    figure = PrintFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def literal(text: object) -> str:
    """Users' text. Matplotlib reads $…$ as mathematics, and keeps _names out of legends."""
    return "\N{ZERO WIDTH SPACE}" * str(text).startswith("_") + str(text).replace("$", r"\$")


def _name_and_unit(column: str) -> tuple[str, str]:
    suffix = max((suffix for suffix in _UNITS if column.endswith(suffix)), key=len, default="")
    return column.removesuffix(suffix).rpartition(".")[2].replace("_", " "), _UNITS.get(suffix, "")


def setting(key: str, value: Any) -> str:
    """For a legend, such as "rate = 14 Mbit/s"."""
    name, unit = _name_and_unit(key)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return f"{name} = {value}"
    if isinstance(value, bool | np.bool_):
        return f"{name} = {str(value).lower()}"
    if unit in ("bit/s", "s", "W"):
        return f"{name} = {EngFormatter(unit)(number)}"
    return f"{name} = {number:.10g}{'' if unit == '°' else ' '}{unit}".rstrip()


def scaled(
    column: str, values: ArrayLike, figures: Mapping[str, SummaryFigure] = FIGURES
) -> tuple[float, str]:
    """A factor that brings a column's values to a handy unit, and the label that goes with it."""
    name, unit = _name_and_unit(column)
    name = _NAMES.get(column, name[:1].upper() + name[1:])
    if column in figures:
        name = figures[column].label
        unit = figures[column].unit
    if column == "throughput_bps":
        name = "Throughput"
    factor = 100.0 if unit == "%" else 1.0
    if unit in ("bit/s", "bit", "s"):
        sizes = np.abs(np.asarray(values, float))
        largest = sizes.max(initial=0, where=np.isfinite(sizes)) or 1
        least, most = (-1, 0) if unit == "s" else (0, 3)
        power = min(max(math.floor(math.log10(largest / 2) / 3), least), most)
        factor = 1000.0**-power
        unit = _PREFIXES[power] + unit
    return factor, literal(f"{name} ({unit})" if unit else name)


def logarithmic(axis: Axis) -> None:
    """Label a logarithmic axis in plain numbers: at 1, 2 and 5, or only at 1 if it is long."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def next_style(ax: Axes) -> dict[str, Any]:
    """The colour and dashes of one more line on these axes."""
    count = len(ax.lines)
    return {
        "color": PALETTE[count % len(PALETTE)],
        "linestyle": DASHES[count // len(PALETTE) % len(DASHES)],
    }


def name_line(ax: Axes, label: str | None) -> None:
    """Name the last line in the legend."""
    if label is not None:
        ax.lines[-1].set_label(literal(label))
        ax.legend(frameon=False, fontsize="small")

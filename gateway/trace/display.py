"""Figures as people read them, with units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from beamcast.gateway.trace.figures import shown_figures

_PREFIXES = {-6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# The units that take a prefix, and the lowest and highest power of ten for each.
_PREFIX_RANGES = {"bit/s": (0, 12), "B": (0, 12), "s": (-6, 0), "W": (-6, 6), "Hz": (0, 12)}
_MOST_DECIMALS = 3


def quantity(value: float, unit: str, margin: float = math.nan) -> str:
    """Such as "2.31%", "29,113" or, with a margin, "63.4 ± 0.2 Gbit/s"."""
    if math.isnan(value):
        return "undefined"
    if unit == "%":
        scale = 100.0
        decimals = 2
        suffix = "%"
    elif unit in _PREFIX_RANGES:
        power, decimals = _power_and_decimals(value, unit)
        scale = 10.0**-power
        suffix = f" {_PREFIXES[power]}{unit}"
    else:
        scale = 1.0
        decimals = 0 if isinstance(value, int) else _MOST_DECIMALS
        suffix = f" {unit}"
    numbers = [f"{scale * x:,.{decimals}f}" for x in (value, margin) if not math.isnan(x)]
    return (" ± ".join(numbers) + suffix).rstrip()


def _power_and_decimals(value: float, unit: str) -> tuple[int, int]:
    """The power of ten of a value's prefix, and the decimals that show about four digits."""
    if not value:
        return 0, 0
    exponent = math.floor(math.log10(abs(value)))
    lowest, highest = _PREFIX_RANGES[unit]
    power = min(max(exponent // 3 * 3, lowest), highest)
    decimals = _MOST_DECIMALS - (exponent - power)
    return power, min(max(decimals, 0), _MOST_DECIMALS)


def summary_groups(summary: Mapping[str, Any]) -> dict[str, list[tuple[str, str, str]]]:
    """Each figure's label, value and meaning, under the title of its group."""
    groups: dict[str, list[tuple[str, str, str]]] = {}
    for name, figure in shown_figures(summary).items():
        if name == "warmup_s" and not summary[name]:
            continue
        row = (figure.label, quantity(summary[name], figure.unit), figure.meaning)
        groups.setdefault(figure.group, []).append(row)
    return groups


def table_html(title: str, rows: Iterable[Sequence[str]]) -> str:
    """A plain table for a notebook. Neither the browser nor MathJax interprets its text."""
    cell = '<td style="text-align:left">{}</td>'
    body = ""
    for row in rows:
        cells = "".join(cell.format(escape(text)) for text in row)
        body += f"<tr>{cells}</tr>"
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption><b>{escape(title)}</b></caption>{body}</table>"
    )


def summary_html(title: str, summary: Mapping[str, Any]) -> str:
    rows = []
    for group, figures in summary_groups(summary).items():
        for place, (label, value, meaning) in enumerate(figures):
            heading = group if place == 0 else ""
            rows.append((heading, label, value, meaning))
    return table_html(title, rows)

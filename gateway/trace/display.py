"""Figures as people read them, with units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from beamcast.gateway.trace.figures import shown_figures

_PREFIXES = {-6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


def quantity(value: float, unit: str, margin: float = math.nan) -> str:
    """Such as "2.31%", "29,113" or, with a margin, "63.4 ± 0.2 Gbit/s"."""
    if math.isnan(value):
        return "undefined"
    scale, decimals = 1.0, 0 if isinstance(value, int) else 3
    if unit == "%":
        scale, decimals = 100, 2
    elif unit in ("bit/s", "s", "B", "W"):
        digits = math.floor(math.log10(abs(value))) if value else 0
        lowest, highest = {"s": (-6, 0), "W": (-6, 6)}.get(unit, (0, 12))
        power = min(max(digits // 3 * 3, lowest), highest)
        scale, unit = 10.0**-power, _PREFIXES[power] + unit
        decimals = min(max(3 - digits + power, 0), 3) if value else 0
    numbers = [f"{scale * x:,.{decimals}f}" for x in (value, margin) if not math.isnan(x)]
    return (" ± ".join(numbers) + ("%" if unit == "%" else f" {unit}")).rstrip()


def summary_groups(summary: Mapping[str, Any]) -> dict[str, list[tuple[str, str, str]]]:
    """Each figure's label, value and meaning, under the title of its group."""
    groups: dict[str, list[tuple[str, str, str]]] = {}
    for name, figure in shown_figures(summary).items():
        if summary[name] or name != "warmup_s":
            row = figure.label, quantity(summary[name], figure.unit), figure.meaning
            groups.setdefault(figure.group, []).append(row)
    return groups


def table_html(title: str, rows: Iterable[Sequence[str]]) -> str:
    """A plain table for a notebook. Text stays text, for MathJax too."""
    cell = '<td style="text-align:left">{}</td>'
    body = "".join(f"<tr>{''.join(cell.format(escape(c)) for c in row)}</tr>" for row in rows)
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption><b>{escape(title)}</b></caption>{body}</table>"
    )


def summary_html(title: str, summary: Mapping[str, Any]) -> str:
    rows = [
        (group if place == 0 else "", *row)
        for group, members in summary_groups(summary).items()
        for place, row in enumerate(members)
    ]
    return table_html(title, rows)

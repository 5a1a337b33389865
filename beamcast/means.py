"""A sweep's means as rows of text, for the terminal, the report and the studies."""

from collections.abc import Sequence

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import figures_for, has_packets
from beamcast.scenarios.sweeps.statistics import mean_ci, varied_settings

_UNDER_FULL_BUFFERS = ("spectral_efficiency", "throughput_bps", "throughput_p5_bps", "jain")
_WITH_PACKETS = (
    "delivered_efficiency",
    "throughput_bps",
    "demand_met_share",
    "demand_met_p5_share",
    "demand_met_jain",
    "delay_mean_s",
)
_ALWAYS = ("starved_terminals", "outage_share")


def leading_figures(results: pd.DataFrame) -> list[str]:
    """The figures by which a sweep's runs are compared. A sweep may mix both kinds of traffic."""
    names: list[str] = []
    if has_packets(results.columns):
        names += _WITH_PACKETS
    if not names or results["offered_bps"][results["error"].isna()].isna().any():
        names += _UNDER_FULL_BUFFERS
    return [name for name in dict.fromkeys([*names, *_ALWAYS]) if name in results]


def with_interval(mean: float, high: float, unit: str) -> str:
    """Such as "2.176 ± 0.004"; the mean alone if there is no interval."""
    return quantity(mean, "" if unit == "bit/symbol" else unit, high - mean)


def means_rows(results: pd.DataFrame, figures: Sequence[str]) -> list[tuple[str, ...]]:
    """A header, then each combination of settings with its seeds, means and 95% intervals."""
    settings = varied_settings(results)
    counted = mean_ci(results.assign(ok=results["error"].isna().map({True: 1.0})), "ok")
    columns = {key: counted[key].map(str) for key in [*settings, "seeds"]}
    for name in filter(results.__contains__, figures):
        figure = figures_for(results.columns)[name]
        means = mean_ci(results, name)
        label = figure.label + (", bit/symbol" if figure.unit == "bit/symbol" else "")
        columns[label] = [
            with_interval(row.mean, row.high, figure.unit)
            + (f" ({row.seeds} of the seeds)" if 0 < row.seeds < seeds else "")
            for row, seeds in zip(means.itertuples(), counted["seeds"], strict=True)
        ]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]]) + "\n"

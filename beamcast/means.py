"""A sweep's means as rows of text, for the terminal, the report and the studies."""

from collections.abc import Sequence

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.summary import FIGURES
from beamcast.scenarios.sweeps.statistics import mean_ci, varied_settings


def with_interval(mean: float, high: float, unit: str) -> str:
    """Such as "2.176 ± 0.004"; the mean alone if there is no interval."""
    return quantity(mean, "" if unit == "bit/symbol" else unit, high - mean)


def means_rows(results: pd.DataFrame, figures: Sequence[str]) -> list[tuple[str, ...]]:
    """A header, then each combination of settings with its seeds, means and 95% intervals."""
    settings = varied_settings(results)
    counted = mean_ci(results.assign(ok=results["error"].isna().map({True: 1.0})), "ok")
    columns = {key: counted[key].map(str) for key in [*settings, "seeds"]}
    for name in filter(results.__contains__, figures):
        figure, means = FIGURES[name], mean_ci(results, name)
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

"""Means and paired differences over seeds, with Student's t intervals. One seed is one sample."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios.sweeps.plan import label_of


def varied_settings(results: pd.DataFrame) -> list[str]:
    """The columns of a sweep that are settings: those before `seed`."""
    if "seed" not in results:
        raise BeamcastError("This table has no `seed` column. Give the results of a sweep.")
    return list(results.columns[: list(results.columns).index("seed")])


def half_width(std: Any, count: Any, confidence: float = 0.95) -> Any:
    """Of the interval for a mean; NaN for a single sample."""
    from scipy.stats import t

    return (
        t.ppf((1 + confidence) / 2, np.where(count > 1, count - 1, np.nan)) * std / np.sqrt(count)
    )


def mean_ci(
    results: pd.DataFrame,
    figure: str = "spectral_efficiency",
    by: str | Sequence[str] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The mean of a figure over seeds, with Student's t interval.

    Runs of one seed are not independent, so those that `by` pools are first averaged within each
    seed. A seed is left out if one of those runs failed, is missing, or has no such figure, since
    the mean of the rest would be biased.

    Args:
        results: What `sweep` returns.
        figure: One of its columns of numbers.
        by: The setting or settings to group by. By default, all that were varied.
        confidence: The interval's confidence level, between 0 and 1.

    Returns:
        A row for each combination of `by`. It has `mean`, `low` and `high` in the figure's unit,
        and the number of `seeds`. With one seed, `low` and `high` are NaN.

    Example:
        >>> results = beamcast.sweep("small", {"clustering.size": [2, 6]}, seeds=2, jobs=1)
        >>> list(beamcast.mean_ci(results, "throughput_bps"))
        ['clustering.size', 'mean', 'low', 'high', 'seeds']
    """
    by = varied_settings(results) if by is None else [by] if isinstance(by, str) else list(by)
    _need(results, figure, by)
    if not 0 < confidence < 1:
        raise BeamcastError(f"confidence = {confidence} is out of range. Use a share such as 0.95.")
    runs = results.groupby([*by, "seed"], sort=False, dropna=False)[figure]
    per_seed = runs.agg(_mean="mean", _good="count", _runs="size").reset_index()
    grouping: dict[str, Any] = {"by": by or np.zeros(len(per_seed)), "sort": False, "dropna": False}
    whole = per_seed["_good"] == per_seed.groupby(**grouping)["_runs"].transform("max")
    groups = per_seed.assign(_mean=per_seed["_mean"].where(whole)).groupby(**grouping)["_mean"]
    mean = groups.mean()
    count = groups.count()
    half = half_width(groups.std(), count, confidence)
    table = pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half, "seeds": count})
    return table.reset_index(drop=not by)


def paired_difference(
    results: pd.DataFrame,
    baseline: Mapping[str, Any],
    figure: str = "spectral_efficiency",
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The mean difference from a baseline, paired by seed, with Student's t interval.

    Each run is paired with the baseline's run that has the same seed and the same other settings.

    Args:
        results: What `sweep` returns.
        baseline: The baseline's values of one or more varied settings, by their dotted names.
        figure: A column of numbers in `results`.
        confidence: The interval's confidence level, between 0 and 1.

    Returns:
        A row for each combination of settings but the baseline's. It has the columns of `mean_ci`,
        and `relative`: the mean difference over the baseline's mean.

    Example:
        >>> results = beamcast.sweep("small", {"clustering.size": [2, 6]}, seeds=2, jobs=1)
        >>> gain = beamcast.paired_difference(results, {"clustering.size": 6})
        >>> gain["clustering.size"].item(), gain["relative"].item() > 0
        (2, True)
    """
    settings = varied_settings(results)
    if not isinstance(baseline, Mapping):
        raise BeamcastError(
            'The baseline must be a dict, such as {"scheduler.policy": "round-robin"}.'
        )
    _need(results, figure, list(baseline))
    chosen = pd.Series(True, results.index)
    for key, value in baseline.items():
        chosen &= _matching(results[key], value)
    if not chosen.any() or chosen.all():
        raise BeamcastError(
            f"The baseline {dict(baseline)} must match some runs of the sweep, and not all."
        )
    shared = [key for key in [*settings, "seed"] if key not in baseline]
    reference = results.loc[chosen, [*shared, figure]].rename(columns={figure: "baseline"})
    pairs = results.loc[~chosen, [*settings, "seed", figure]].merge(reference, on=shared)
    pairs[figure] -= pairs["baseline"]
    pairs["baseline"] = pairs["baseline"].where(pairs[figure].notna())
    table = mean_ci(pairs, figure, settings, confidence)
    return table.assign(relative=table["mean"] / mean_ci(pairs, "baseline", settings)["mean"])


def _matching(column: pd.Series, value: Any) -> pd.Series:
    """Where a varied setting has a value, given as it was swept or as the results show it."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return pd.to_numeric(column, errors="coerce") == value
    shown = str(label_of(value))
    labels = column.astype(str)
    if not isinstance(value, str) and labels.str.startswith(f"{shown} #").any():
        raise BeamcastError(
            f"Several values of {column.name} are called {shown}. Give the baseline as the "
            f"results show it, such as {shown!r} or '{shown} #2'."
        )
    return labels == shown


def _need(results: pd.DataFrame, figure: str, settings: Sequence[str]) -> None:
    if not isinstance(figure, str) or (
        figure in results and results[figure].dtype.kind not in "biuf"
    ):
        raise BeamcastError(f"{figure!r} is not a figure. Name one column of numbers.")
    for column in [figure, *settings]:
        if column not in results:
            raise BeamcastError(
                f"The results have no column {column!r}. {suggest(column, results.columns)}"
            )

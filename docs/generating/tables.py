"""Read the studies' tables in docs/results/."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from beamcast.scenarios.contests.verdict import OVER_LIMIT

RESULTS = Path(__file__).resolve().parent.parent / "results"
_LIMITED = {"jain": "Jain's index"}


def read(study: str, name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / study / f"{name}.csv")


def verdicts(study: str) -> dict[str, pd.DataFrame]:
    """Each case of a study of contests, with a row for each contender, the best first."""
    table = read(study, f"{study}-contests")
    table["settings"] = table["settings"].map(json.loads)
    table["broken"] = table["broken"].astype("string").fillna("")
    cases = table.set_index("contender").groupby("case", sort=False)
    return {str(case): verdict for case, verdict in cases}


def standing(row: pd.Series) -> str:
    """A contender's rank, or the limits for which it has none."""
    if row["verdict"] != OVER_LIMIT:
        return f"{row['rank']:.0f}"
    figures = [limit.split()[0] for limit in row["broken"].split(", ")]
    return f"Breaks the limit on {' and '.join(_LIMITED.get(name, name) for name in figures)}"


def beats(verdict: pd.DataFrame, first: str, second: str) -> bool:
    """Whether both are ranked, and the first is ahead."""
    return bool(verdict["rank"][first] < verdict["rank"][second])


def breaks_only_loss(row: pd.Series) -> bool:
    return bool(row["broken"] == "loss at most 0.1%")


def ends_with(row: pd.Series, settings: Mapping[str, object]) -> bool:
    """Whether a contender's tuning ended at these settings."""
    return all(row["settings"].get(key) == value for key, value in settings.items())


def mostly_cut_short(cases: dict[str, pd.DataFrame]) -> bool:
    """Whether the budget ended more than half of the searches."""
    tuned = pd.concat(cases.values()).query("tuning_runs > 0")
    return bool(tuned["cut_short"].mean() > 0.5)

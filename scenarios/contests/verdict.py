"""Rank the contenders on seeds that tuning never saw."""

import math
from typing import NamedTuple

import pandas as pd

from beamcast.scenarios.contests.rules import Rules
from beamcast.scenarios.sweeps.statistics import half_width

WINS = "wins"
TIE = "tie"
LOSES = "loses"
OVER_LIMIT = "breaks a limit"
FAILED = "failed"


class _Interval(NamedTuple):
    """A mean, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float


_UNDEFINED = _Interval(math.nan, math.nan, math.nan)


def judge(runs: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """A row for each contender, the best first, from a row for each `contender` and `seed`.

    The *leader* has the highest mean among those that keep the limits. Each difference is from the
    leader, paired by seed. Whoever is within its interval of the leader shares the first rank.
    """
    by_contender = runs.groupby("contender", sort=False)
    names = list(by_contender.groups)
    scores = runs.pivot(index="seed", columns="contender", values=rules.aim)[names]
    has_failed = by_contender["error"].count() > 0
    broken = {name: _broken(own, rules) for name, own in by_contender}
    is_ranked = {
        name: not (has_failed[name] or broken[name] or scores[name].isna().any()) for name in names
    }
    ranked = scores[[name for name in names if is_ranked[name]]]
    leader = ranked.mean().idxmax() if len(ranked.columns) else None

    rows = []
    for name in names:
        own = scores[name]
        score = _interval(own)
        difference = _UNDEFINED if leader is None else _interval(own - scores[leader])
        rank = None
        if is_ranked[name]:
            better = [other for other in ranked if _interval(own - scores[other]).high < 0]
            rank = 1 + len(better) if leader in better else 1
        row = {
            "contender": name,
            "rank": rank,
            "verdict": OVER_LIMIT if broken[name] and not has_failed[name] else FAILED,
            "score": score.mean,
            "low": score.low,
            "high": score.high,
            "difference": difference.mean,
            "difference_low": difference.low,
            "difference_high": difference.high,
            "broken": "" if has_failed[name] else ", ".join(broken[name]),
        }
        rows.append(row)

    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    is_first = table["rank"].eq(1).fillna(False)
    table.loc[table["rank"].notna(), "verdict"] = LOSES
    table.loc[is_first, "verdict"] = WINS if is_first.sum() == 1 else TIE
    return table.sort_values(["rank", "score"], ascending=[True, False], ignore_index=True)


def close_calls(runs: pd.DataFrame, rules: Rules) -> dict[str, list[str]]:
    """For each contender that has any, the limits that lie within its interval.

    More seeds could put it on the other side of those.
    """
    calls: dict[str, list[str]] = {}
    for name, own in runs.groupby("contender", sort=False):
        for limit in rules.limits:
            figure = _interval(own[limit.figure]) if limit.figure in own else _UNDEFINED
            if figure.low < limit.bound < figure.high:
                calls.setdefault(str(name), []).append(str(limit))
    return calls


def _broken(runs: pd.DataFrame, rules: Rules) -> list[str]:
    """The limits that one contender's mean does not keep. An undefined figure keeps none."""
    means = runs.reindex(columns=list({limit.figure for limit in rules.limits})).mean(skipna=False)
    return [str(limit) for limit in rules.limits if limit.excess(means[limit.figure]) > 0]


def _interval(values: pd.Series) -> _Interval:
    """NaN if any value is missing."""
    mean = values.mean(skipna=False)
    half = float(half_width(values.std(skipna=False), len(values)))
    return _Interval(mean, low=mean - half, high=mean + half)

"""The table that a contest returns, and what its `attrs` say of how it came about."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from beamcast.scenarios.contests.arena import Run
from beamcast.scenarios.contests.definition import Definition
from beamcast.scenarios.contests.knobs import value_of
from beamcast.scenarios.contests.rules import Rules
from beamcast.scenarios.contests.search import Search
from beamcast.scenarios.contests.unequal import FEEDER_LINK, Provision, provisions, spectrum_hz
from beamcast.scenarios.contests.verdict import close_calls, judge
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import log
from beamcast.scenarios.sweeps.plan import describe_run, label_of
from beamcast.scenarios.sweeps.store import backlog_warnings

_NEEDS = ("amplifiers", "saturated_power_w", "feeder_bandwidth_hz", "duration_s", "compute_s")


def results(
    definition: Definition,
    searches: Sequence[Search],
    errors: Mapping[Run, str | None],
    warnings: Sequence[str],
) -> pd.DataFrame:
    """`errors` has each run of the verdict, with None if it ended well."""
    rules = definition.rules
    runs = _runs(errors, rules)
    by_name = {search.contender.name: search for search in searches}
    scenarios = {name: search.best.scenario for name, search in by_name.items()}

    figures = runs.drop(columns=["seed", "error"]).groupby("contender", sort=False)
    means = figures.agg(lambda values: values.mean(skipna=False))
    means["spectrum_hz"] = {name: spectrum_hz(own) for name, own in scenarios.items()}
    # The median leaves out a run in which the kernels were compiled.
    means["compute_s"] = figures["compute_s"].median()
    ended = means.dropna(subset="amplifiers")
    provided = provisions(ended, scenarios) if len(ended) else []

    verdict = judge(runs, rules).join(means, on="contender")
    names = verdict["contender"].tolist()
    verdict["tuning_runs"] = [by_name[name].spent for name in names]
    verdict["cut_short"] = [by_name[name].is_cut_short for name in names]
    verdict["settings"] = [_settings(by_name[name]) for name in names]
    verdict["unequal"] = [_unequal(name, names[0], provided) for name in names]

    cautions = [*_cautions(runs, provided), *_lax_targets(verdict, scenarios, rules)]
    for message in cautions:
        log.warning(message)
    verdict.attrs = {
        "aim": rules.aim,
        "limits": [str(limit) for limit in rules.limits],
        "limited": list(dict.fromkeys(limit.figure for limit in rules.limits)),
        "close_calls": close_calls(runs, rules),
        "heeds_fairness": rules.heeds_fairness,
        "seeds": list(rules.seeds),
        "tuning_seeds": list(rules.tuning_seeds),
        "budget": rules.budget,
        "equal": [each.name for each in provided if each.is_equal],
        "unequal": {each.name: each.shown for each in provided if not each.is_equal},
        "tuned": {name: _knob_values(by_name[name]) for name in names},
        "runs": runs.astype({"error": object}).where(runs.notna(), None).to_dict("records"),
        "trials": [row for search in searches for row in _trials(search, rules)],
        "scenario": definition.scenario.to_dict(),
        "warnings": [*warnings, *cautions],
    }
    return verdict


def _runs(errors: Mapping[Run, str | None], rules: Rules) -> pd.DataFrame:
    """As a sweep gives them, with `contender` as the varied setting."""
    rows = [
        {"contender": run.contender, "seed": run.seed, **run.trial.figures[run.seed]}
        for run in errors
    ]
    runs = pd.DataFrame(rows)
    runs = runs.reindex(columns=list(dict.fromkeys([*runs.columns, *rules.figures, *_NEEDS])))
    return runs.assign(error=pd.Series(list(errors.values()), dtype="string"))


def _settings(search: Search) -> dict[str, Any]:
    return search.contender.settings(search.best.point)


def _knob_values(search: Search) -> dict[str, str]:
    """Where each knob ended, whether or not it was moved."""
    ended = {}
    for key in search.knobs:
        remark = "" if key in search.tried else " (no other tried)"
        ended[key] = f"{label_of(value_of(search.best.scenario, key))}{remark}"
    return ended


def _unequal(name: str, first: str, provided: Sequence[Provision]) -> str:
    """What one contender had in another measure than the one in the first row."""
    return ", ".join(
        f"{each.name} {each.shown[name]}"
        for each in provided
        if {name, first} <= each.exact.keys() and each.exact[name] != each.exact[first]
    )


def _trials(search: Search, rules: Rules) -> Iterator[dict[str, Any]]:
    """A row for each run of the tuning."""
    for number, trial in enumerate(search.trials):
        point = describe_run({key: label_of(value) for key, value in trial.point.items()})
        seeds = [seed for seed in rules.tuning_seeds if seed in trial.figures]
        for seed in seeds:
            yield {
                "contender": search.contender.name,
                "trial": number,
                "changes": point,
                "chosen": trial is search.best,
                "seed": seed,
                **{name: trial.figures[seed].get(name) for name in rules.figures},
            }


def _cautions(runs: pd.DataFrame, provided: Sequence[Provision]) -> Iterator[str]:
    for name, errors in runs.dropna(subset="error").groupby("contender", sort=False)["error"]:
        yield f"{name!r} is not ranked, since {len(errors)} of its runs failed: {errors.iloc[0]}"
    # Precoding always needs more feeder link than colours do. That is its price, and no oversight.
    unequal = [each.name for each in provided if not each.is_equal and each.name != FEEDER_LINK]
    if unequal:
        yield (
            f"The contenders are unequal in: {'; '.join(unequal)}. So the verdict is not on their "
            "methods alone"
        )
    yield from backlog_warnings(runs)


def _lax_targets(
    verdict: pd.DataFrame, scenarios: Mapping[str, Scenario], rules: Rules
) -> Iterator[str]:
    """A warning for each ranked contender whose outer loop aims to lose more than the limit."""
    for name in verdict.loc[verdict["rank"].notna(), "contender"]:
        target = scenarios[name].acm.target_loss
        if target and target > rules.most_loss > 0:
            yield (
                f"{name!r} kept the limit on loss, but a longer run may break it, since its "
                f"acm.target_loss is {target:g}. Lower that to the limit, {rules.most_loss:g}"
            )

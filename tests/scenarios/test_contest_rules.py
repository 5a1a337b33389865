"""A contest's search and its verdict, on figures that are made up and so have known answers."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import beamcast
from beamcast import verdicts
from beamcast.scenarios.contests.contenders import make_contender
from beamcast.scenarios.contests.knobs import knobs_of
from beamcast.scenarios.contests.rules import make_rules, with_loss
from beamcast.scenarios.contests.search import Search
from beamcast.scenarios.contests.verdict import close_calls, judge

SMALL = beamcast.load("small")
PACKETS = {"traffic.model": "poisson"}
LATE = {"csi.delay_s": 0.5}
RIDGE = "precoding.options.ridge"
TARGET = "acm.target_loss"


def searched(figures, settings=None, scenario=SMALL, **rules):
    """Drive a search with `figures(scenario, seed)`. Returns it, and the runs that it asked for."""
    search = Search(make_contender("it", settings or {}, scenario), make_rules(scenario, **rules))
    asked = []
    for runs in search.steps():
        for trial, seed in runs:
            trial.figures[seed] = figures(trial.scenario, seed)
            asked.append((trial, seed))
    return search, asked


def peak(scenario, seed):
    """Highest at a ridge of 16, under `geographical`."""
    ridge = scenario.precoding.options.get("ridge", 1)
    bonus = scenario.scheduler.policy == "geographical"
    return {"throughput_bps": seed + bonus - abs(math.log2(ridge) - 4), "loss": 0}


def test_the_search_climbs_to_a_known_peak_and_stops_there():
    search, asked = searched(peak, budget=1000)
    assert search.best.point == {"scheduler.policy": "geographical", RIDGE: 16}
    assert search.spent == len(asked) < 40


@given(st.integers(8, 30), st.integers(1, 4))
def test_tuning_keeps_its_budget_and_never_sees_the_verdicts_seeds(budget, tuning_seeds):
    search, asked = searched(peak, budget=budget, tuning_seeds=tuning_seeds, seeds=1000)
    assert 0 < len(set(asked)) == len(asked) <= budget
    assert min(seed for _, seed in asked) >= 1000
    assert len(search.best.figures) == tuning_seeds


def lossy(share, spread):
    """It loses `share` times its target, give or take `spread` by the seed, and gains by losing."""

    def figures(scenario, seed):
        loss = scenario[TARGET] * share * (1 + spread * (seed % 3 - 1))
        return {"throughput_bps": scenario[TARGET], "loss": loss}

    return figures


@pytest.mark.parametrize("start", [1e-4, 2e-2])
@pytest.mark.parametrize(("spread", "target"), [(0, 5e-4), (0.5, 3e-4)])
def test_the_loss_is_tuned_up_or_down_to_its_limit_with_room_for_chance(start, spread, target):
    # With the spread, 1.5 standard errors are 43% of the mean, so a target of 5e-4 is too near.
    scenario = beamcast.load(SMALL, LATE | {TARGET: start})
    search, _ = searched(lossy(2, spread), scenario=scenario, budget=200)
    assert search.best.scenario[TARGET] == target


@pytest.mark.parametrize("start", [1e-4, 2e-2])
@pytest.mark.parametrize(
    ("figure", "limit"), [("loss", 1e-3), ("loss", 4e-3), ("lost_share", 2e-4)]
)
def test_a_loop_that_is_still_cautious_earns_no_target_over_the_limit(start, figure, limit):
    def figures(scenario, seed):
        return {"throughput_bps": scenario[TARGET], "loss": 0, "lost_share": 0}

    scenario = beamcast.load(SMALL, LATE | {TARGET: start})
    search, asked = searched(figures, scenario=scenario, budget=200, at_most={figure: limit})
    assert search.best.scenario[TARGET] == limit
    assert max(trial.scenario[TARGET] for trial, _ in asked) == limit


def test_an_untuned_contender_keeps_a_lax_target_only_if_it_gives_that_itself():
    scenario = beamcast.load(SMALL, LATE | {TARGET: 0.02})
    inherits, _ = searched(peak, {"tune": False}, scenario)
    gives, _ = searched(peak, {"tune": False, TARGET: 0.02}, scenario)
    assert (inherits.best.scenario[TARGET], gives.best.scenario[TARGET]) == (1e-3, 0.02)


def test_a_broken_limit_is_mended_by_the_knob_that_costs_least():
    def figures(scenario, seed):
        """Back-off makes everybody poor, and so a little more equal. The policy costs only 2%."""
        extra_db = scenario.amplifier.backoff_db - 3
        is_fair = scenario.scheduler.policy == "proportional-fair"
        return {
            "throughput_bps": 100 - 8 * abs(extra_db) - 2 * is_fair,
            "jain": 0.75 + 0.01 * extra_db + 0.06 * is_fair,
            "loss": 0,
        }

    scenario = beamcast.load(SMALL, {"amplifier.model": "limiter"})
    search, _ = searched(figures, scenario=scenario, at_least={"jain": 0.8})
    assert search.best.point == {"scheduler.policy": "proportional-fair"}

    only_backoff = {"scheduler.policy": "round-robin"}
    search, _ = searched(figures, only_backoff, scenario, at_least={"jain": 0.795}, budget=100)
    assert search.best.point == {"amplifier.backoff_db": 8}


def test_a_loss_that_does_not_fall_steadily_is_still_mended():
    def figures(scenario, seed):
        margin_db = scenario.acm.margin_db
        loss = 0 if margin_db >= 6 else 0.05 + 0.01 * margin_db
        return {"throughput_bps": 20 - margin_db, "loss": loss}

    search, _ = searched(figures, scenario=beamcast.load(SMALL, LATE))
    assert search.best.point == {"acm.margin_db": 6}


def test_knobs_may_be_arrays_or_entries_of_a_table():
    def scaled(problem, gains=None):
        return problem.mean_channels.T * gains

    def figures(scenario, seed):
        gain = np.sum(scenario.precoding.options.get("gains", 0))
        return {"throughput_bps": gain - np.size(scenario.acm.implementation_db), "loss": 0}

    own = {
        "precoding.options.gains": [np.ones(7), np.full(7, 2.0)],
        "acm.implementation_db.QPSK": [0.1, 0.2],
    }
    search, _ = searched(figures, {"precoding.method": scaled, "knobs": own})
    assert search.best.point["precoding.options.gains"].sum() == 14


def test_a_setting_whose_runs_fail_is_passed_over():
    def figures(scenario, seed):
        return {} if scenario.precoding.options.get("ridge", 1) >= 8 else peak(scenario, seed)

    assert searched(figures, budget=100)[0].best.point[RIDGE] == 4


def knobs(settings=None, changes=None, **rules):
    scenario = beamcast.load(SMALL, changes)
    contender = make_contender("it", settings or {}, scenario)
    return knobs_of(contender, contender.first_point, make_rules(scenario, **rules))


def test_knobs_are_those_that_can_have_an_effect():
    assert set(knobs()) == {"scheduler.policy", RIDGE, "clustering.metric"}
    wmmse = {"precoding.method": "wmmse"}
    assert not [key for key in knobs(wmmse) if "options" in key]
    assert {"acm.margin_db", "precoding.options.error_loading"} < set(knobs(wmmse, LATE))
    assert "precoding.options.fairness" in knobs(wmmse, at_least={"jain": 0.8})
    assert TARGET in knobs(changes=LATE | {TARGET: 0.01})
    assert "amplifier.backoff_db" in knobs(changes={"amplifier.model": "limiter"})
    assert "terminals.balance_db" in knobs(changes=PACKETS)
    assert "hopping.plan" in knobs(changes={"hopping.lit_beams": 3})


def test_what_a_contender_gives_stays_fixed_unless_it_is_its_own_knob():
    assert RIDGE not in knobs({RIDGE: 3})
    assert knobs({RIDGE: 3, "knobs": {RIDGE: (3, 5)}})[RIDGE] == [3, 5]
    assert knobs({"start": {RIDGE: 3}})[RIDGE]
    assert knobs({"tune": False}) == {}


def test_tuning_never_displaces_the_method_that_is_being_compared():
    def policy(view):
        return view.best(view.rate_bps)

    def pairs(features, size, rng):
        return [row // size for row in range(len(features))]

    assert "scheduler.policy" not in knobs(changes={"scheduler.policy": policy})
    assert "scheduler.policy" not in knobs(
        {"scheduler.options.rings": 2}, {"scheduler.policy": "geographical"}
    )
    assert "queue-aware" in knobs(changes=PACKETS)["scheduler.policy"]
    for algorithm in (pairs, "random"):  # `queue-aware` would form its own clusters
        own = knobs({"clustering.algorithm": algorithm}, PACKETS)
        assert "queue-aware" not in own["scheduler.policy"]


def judged(scores, losses=None, **rules):
    rows = [
        {"contender": name, "seed": seed, "throughput_bps": score, "loss": 0.0, "error": None}
        for name, values in scores.items()
        for seed, score in enumerate(values)
    ]
    runs = pd.DataFrame(rows)
    for name, values in (losses or {}).items():
        runs.loc[runs.contender == name, "loss"] = values
    return judge(runs, make_rules(SMALL, **rules)).set_index("contender")


@given(st.lists(st.integers(-9, 30), min_size=3, max_size=8, unique=True))
def test_a_win_is_what_a_paired_t_test_calls_one(leads):
    base = [1000.0 * seed for seed in range(len(leads))]  # far more than any lead
    scores = {"a": [own + lead for own, lead in zip(base, leads, strict=True)], "b": base}
    verdict = judged(scores)
    first, second = verdict.index
    test = stats.ttest_rel(scores[second], scores[first])
    assert verdict.verdict.tolist() == (["wins", "loses"] if test.pvalue < 0.05 else ["tie"] * 2)
    interval = verdict.loc[second, ["difference_low", "difference_high"]].tolist()
    assert interval == pytest.approx(list(test.confidence_interval()))


def test_ranks_count_those_that_are_surely_better():
    scores = {"c": [5, 5.1, 5], "a": [9, 9, 9], "wild": [0, 4, 8], "b": [5.1, 5, 5.1], "d": [1] * 3}
    ranks = judged(scores)["rank"].to_dict()
    assert ranks == {"a": 1, "wild": 1, "b": 2, "c": 2, "d": 4}


def test_a_contender_that_breaks_a_limit_is_not_ranked_however_it_scores():
    scores = {"lossy": [9, 9], "safe": [1, 1.1], "silent": [0, 0]}
    losses = {"lossy": [0, 0.0021], "safe": [0, 0.0019], "silent": math.nan}
    verdict = judged(scores, losses)
    assert verdict.verdict.to_dict() == {
        "safe": "wins",
        "lossy": "breaks a limit",
        "silent": "breaks a limit",
    }
    assert verdict.broken["lossy"] == "loss at most 0.1%" and pd.isna(verdict["rank"]["lossy"])
    assert judged(scores, losses, at_most={"loss": 0.01}).index[0] == "lossy"


def test_a_limit_within_the_interval_is_a_close_call_and_is_said_if_it_could_change_the_winner():
    losses = {"near": [8, 13, 12], "sure": [4, 5, 4], "far": [30, 31, 32], "weak": [9, 6, 12]}
    scores = {"near": 9, "sure": 5, "far": 9, "weak": 1}
    runs = pd.DataFrame(
        {"contender": name, "seed": seed, "throughput_bps": scores[name], "loss": 1e-4 * loss}
        for name, own in losses.items()
        for seed, loss in enumerate(own)
    ).assign(error=None)
    calls = close_calls(runs, make_rules(SMALL))
    undecided = [name for name, own in losses.items() if stats.ttest_1samp(own, 10).pvalue > 0.05]
    assert list(calls) == undecided == ["near", "weak"]

    verdict = judge(runs, make_rules(SMALL))
    verdict.attrs["close_calls"] = calls
    assert verdicts.headline(verdict).endswith(
        "broke a limit. These seeds cannot tell whether near keeps loss at most 0.1%."
    )

    # Nothing is close for a contender that surely breaks another limit.
    rules = make_rules(SMALL, at_least={"jain": 0.8})
    runs["jain"] = np.where(runs["contender"] == "near", 0.3, 0.9)
    verdict = judge(runs, rules)
    verdict.attrs["close_calls"] = close_calls(runs, rules)
    assert verdicts.headline(verdict).endswith("broke a limit.")


def test_loss_is_a_share_of_the_frames_that_were_sent():
    summary = {"lost_share": 0.01, "idle_share": 0.3, "outage_share": 0.1, "dark_share": 0.4}
    assert with_loss(summary)["loss"] == pytest.approx(0.05)
    del summary["dark_share"]
    unserved = {"no_service_s": 4, "duration_s": 12, "warmup_s": 2}
    assert with_loss(summary | unserved)["loss"] == pytest.approx(0.05)

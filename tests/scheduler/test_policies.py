from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamcast.scheduler.policies import POLICIES
from tests import paper
from tests.cases import (
    APSK16_13_18,
    APSK16_13_18_DB,
    CHARTRES,
    PARIS,
    QPSK_1_2,
    QPSK_1_2_DB,
    one_beam,
    packets,
    places,
    run,
    served_terminals,
    slots,
)

WEAK_AND_STRONG = one_beam(QPSK_1_2_DB, APSK16_13_18_DB) | {"run.superframes": 400}


@given(
    st.sampled_from(["round-robin", "geographical", "interference-aware"]),
    st.sampled_from(["maxdist", "kmeans++"]),
    st.integers(1, 14),
    st.integers(0, 99),
)
def test_each_cluster_is_served_once_a_round_before_any_is_served_again(
    policy, algorithm, size, seed
):
    settings = {
        "scheduler.policy": policy,
        "clustering.algorithm": algorithm,
        "clustering.size": size,
    }
    trace = run(settings | {"seed": seed, "run.rounds": 2})
    assert sorted(trace.clusters.terminal) == list(trace.terminals.terminal)
    assert (trace.clusters.beam.to_numpy() == trace.terminals.beam[trace.clusters.terminal]).all()
    queues = trace.clusters.groupby("beam").cluster.agg(set)
    for (_, beam), served in slots(trace).groupby(["round", "beam"]):
        own = queues[beam]
        assert len(served) == max(map(len, queues))
        assert set(served.cluster[: len(own)]) == own >= set(served.cluster)
        assert served.re_served.tolist() == [False] * len(own) + [True] * (len(served) - len(own))


def test_round_robin_draws_re_served_clusters_uniformly():
    channel = np.repeat(np.eye(2), [3, 30], axis=0), [0] * 3 + [1] * 30
    trace = run({"channel.file": channel, "clustering.size": 1, "run.rounds": 100})
    draws = slots(trace).query("re_served").cluster.to_numpy()
    assert np.bincount(draws) / len(draws) == pytest.approx([1 / 3] * 3, abs=0.03)
    assert np.mean(draws[1:] == draws[:-1]) == pytest.approx(1 / 3, abs=0.03)


def test_geographical_serves_the_same_side_of_every_beam():
    options = {"scheduler.policy": "geographical", "scheduler.options": {"rings": 1, "sectors": 2}}
    trace = run(
        options | {"clustering.size": 1, "terminals.density_per_km2": 2e-3, "run.rounds": 1}
    )
    served = slots(trace).merge(trace.clusters).merge(trace.terminals[["terminal", "lat_deg"]])
    north = served.lat_deg.to_numpy() > trace.beams.lat_deg[served.beam].to_numpy()
    assert np.mean(north == served.slot % 2) > 0.88


@pytest.mark.parametrize("seed", range(4))
def test_interference_aware_keeps_the_two_edge_terminals_apart(seed):
    channel = [[1, 0.01], [1, 0.9], [0.9, 1], [0.01, 1]], [0, 0, 1, 1]
    trace = run(
        {
            "channel.file": channel,
            "clustering.size": 1,
            "scheduler.policy": "interference-aware",
            "seed": seed,
        }
    )
    together = slots(trace).merge(trace.clusters).groupby("slot").terminal.agg(frozenset)
    assert set(together) == {frozenset({0, 2}), frozenset({1, 3})}


@pytest.mark.parametrize(
    ("policy", "weak_share"),
    [
        ("round-robin", 0.5),
        ("proportional-fair", 0.5),
        ("max-min", APSK16_13_18 / (APSK16_13_18 + QPSK_1_2)),
        ("max-rate", 0),
    ],
)
def test_airtime_of_a_weak_and_a_strong_terminal(policy, weak_share):
    served = served_terminals(run(WEAK_AND_STRONG | {"scheduler.policy": policy}))
    assert served.count(0) / len(served) == pytest.approx(weak_share, abs=0.015)


@pytest.mark.parametrize(
    "policy", ["round-robin", "geographical", "interference-aware", "proportional-fair", "max-min"]
)
def test_weights_set_the_shares_of_equal_terminals(policy):
    system = places(PARIS, PARIS, weight=[1, 3]) | {"clustering.size": 1, "run.superframes": 400}
    trace = run(system | {"scheduler.policy": policy})
    assert trace.terminals.throughput_bps[1] / trace.terminals.throughput_bps[0] == pytest.approx(
        3, rel=0.05
    )


def test_max_rate_weighs_rates():
    system = places(PARIS, CHARTRES, weight=[2, 1]) | {"clustering.size": 1}
    assert set(served_terminals(run(system | {"scheduler.policy": "max-rate"}))) == {0}


def test_max_rate_learns_what_interference_costs():
    channel = [[1.1, 1.0], [1, 0], [0, 1]], [0, 0, 1]
    settings = {"channel.file": channel, "clustering.size": 1, "precoding.method": "none"}
    trace = run(settings | {"scheduler.policy": "max-rate", "run.superframes": 10})
    assert trace.terminals.frames_served[0] <= 9


@pytest.mark.parametrize(("weak_packets", "first"), [(28, 1), (30, 0)])
def test_max_weight_multiplies_backlog_by_rate(weak_packets, first):
    # The strong terminal's rate is 2.9 times the weak one's.
    traffic = packets(*[(0, 0, 1000)] * weak_packets, *[(0, 1, 1000)] * 10)
    trace = run(
        WEAK_AND_STRONG | traffic | {"scheduler.policy": "max-weight", "run.superframes": 2}
    )
    assert served_terminals(trace) == [first, 1 - first]


@pytest.mark.parametrize("policy", ["max-rate", "proportional-fair"])
def test_a_high_rate_counts_only_as_far_as_there_is_data(policy):
    traffic = packets(*[(0, 0, 1000)] * 20, (0, 1, 1000))
    trace = run(WEAK_AND_STRONG | traffic | {"scheduler.policy": policy, "run.superframes": 2})
    assert served_terminals(trace) == [0, 1]


def test_earliest_deadline_orders_by_arrival_plus_the_class_deadline():
    classes = {
        "qos": "weight",
        "classes": {"voice": {"deadline_s": 0.01}, "bulk": {"deadline_s": 1}},
    }
    system = places(*[PARIS] * 3, **{"class": ["bulk", "bulk", "voice"]}) | {"clustering.size": 1}
    traffic = packets((1e-4, 1, 100), (2e-4, 0, 100), (3e-4, 2, 100))
    trace = run(system | traffic | {"traffic": classes, "scheduler.policy": "earliest-deadline"})
    assert served_terminals(trace) == [2, 1, 0]


@pytest.mark.parametrize("policy", POLICIES)
def test_clusters_with_nothing_to_send_are_passed_over(policy):
    system = places(*[PARIS] * 5) | {"clustering.size": 1, "scheduler.policy": policy}
    trace = run(system | packets((0, 3, 100), (0, 1, 100)))
    assert Counter(served_terminals(trace)) == {1: 1, 3: 1}
    assert trace.frames.query("modcod != 'idle'").frame.tolist() == [0, 9]


@pytest.mark.parametrize("policy", POLICIES)
def test_strict_priority_holds_across_clusters(policy):
    system = places(PARIS, PARIS, **{"class": [1, 0]}) | {
        "clustering.size": 1,
        "scheduler.policy": policy,
    }
    trace = run(system | packets(*[(0, 0, 9000)] * 5, *[(0, 1, 9000)] * 100))
    served = served_terminals(trace)
    assert served == [1] * (len(served) - 1) + [0]


@pytest.mark.parametrize(
    "policy", ["proportional-fair", "max-min", "earliest-deadline", "max-weight"]
)
def test_an_unreachable_terminal_cannot_hold_its_beam(policy):
    load = {"traffic.model": "cbr", "traffic.rate_bps": 1e9, "scheduler.policy": policy}
    served = served_terminals(run(one_beam(-20, 10, 10, 10) | load | {"run.superframes": 200}))
    assert served.count(0) <= 200 / 4 + 1  # its first pauses are shorter


@pytest.mark.parametrize("policy", list(POLICIES))
@pytest.mark.parametrize("classes", [[1] * 6, [0] + [1] * 5])
def test_an_unreachable_member_neither_holds_its_beam_nor_starves_its_mate(policy, classes):
    system = places(*[PARIS] * 6, demand_bps=[1e8, 1e7] + [2e8] * 4, **{"class": classes})
    fade = {"fading.file": pd.DataFrame({"time_s": [0], "terminal": [0], "fade_db": [40]})}
    own = {"traffic.model": "cbr", "traffic.packet_bytes": 200, "run.superframes": 300}
    pairs = {"clustering.algorithm": lambda features, size, rng: np.arange(6) // 2}
    trace = run(system | fade | own | pairs | {"scheduler.policy": policy})
    frames, terminals = trace.frames, trace.terminals
    tried = frames.cluster.isin(trace.clusters.query("terminal == 0").cluster)
    assert tried.mean() < 0.5
    assert (tried == (frames.unreached_members == 1)).all()
    assert trace.summary()["unreached_share"] == tried.mean()
    assert (terminals.delivered_bits[1:] > 0.7 * terminals.offered_bits[1:]).all()


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(("policy", "least_share"), [("max-min", 0.97), ("proportional-fair", 0.8)])
def test_a_terminal_that_asks_for_little_gets_it_and_leaves_the_rest(policy, least_share, size):
    system = places(*[PARIS] * 6, demand_bps=[1e7] + [1e9] * 5) | {"scheduler.policy": policy}
    own = {"traffic.model": "cbr", "traffic.packet_bytes": 200, "run.superframes": 600}
    own["clustering.algorithm"] = lambda features, _, rng: np.arange(6) // size
    trace = run(system | own)
    small, *large = trace.terminals.throughput_bps
    usable_bps = trace.frames.rate_bps.max() * 200 / 207 * (5 / 6 if size == 1 else 1)
    assert small == pytest.approx(1e7, rel=0.03)
    assert min(large) > least_share * usable_bps / 5


def test_max_min_gives_a_heavy_terminal_what_light_clusters_do_not_need():
    system = places(*[PARIS] * 24, demand_bps=[3e9] + [5e6] * 23) | {"scheduler.policy": "max-min"}
    trace = run(system | {"traffic.model": "poisson", "run.superframes": 600})
    heavy, *light = trace.terminals.itertuples()
    assert heavy.frames_served > 0.6 * 600 * 9  # three light clusters take a slot in nine each
    assert min(own.delivered_bits / own.offered_bits for own in light) > 0.95


def test_under_saturation_no_policy_gives_a_beams_weakest_more_than_max_min():
    def least(policy):
        load = {"traffic.model": "cbr", "traffic.rate_bps": 2e8, "run.rounds": 60}
        return run(load, policy=policy).terminals.groupby("beam").throughput_bps.min()

    ours = least("max-min")
    for policy in ("round-robin", "earliest-deadline"):
        assert (ours > 0.95 * least(policy)).all()


@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "max-rate"])
def test_a_mate_that_priority_keeps_out_gives_its_cluster_no_claim(policy):
    system = places(*[PARIS] * 4, demand_bps=[3e9, 1e6, 3e9, 0], **{"class": [0, 1, 0, 1]})
    own = {"traffic.model": "cbr", "run.superframes": 200, "scheduler.policy": policy}
    own["clustering.algorithm"] = lambda features, size, rng: np.arange(4) // 2
    bits = run(system | own).terminals.delivered_bits
    assert bits[0] == pytest.approx(bits[2], rel=0.05)


@pytest.mark.parametrize("policy", ["round-robin", "earliest-deadline"])
def test_service_resumes_soon_after_a_fade_however_long_the_round(policy):
    columns = {"class": [0, 1, 1], "demand_bps": [2e6, 1e9, 1e9], "weight": [1, 1000, 1]}
    fades = pd.DataFrame({"time_s": [0.05, 0.06], "terminal": 0, "fade_db": [40, 0]})
    own = {"traffic.model": "cbr", "clustering.size": 1, "run.seconds": 0.3, "fading.file": fades}
    own |= {"scheduler.policy": policy, "record.packets": True}
    urgent = run(places(*[PARIS] * 3, **columns) | own).packets.query("terminal == 0")
    assert len(urgent) >= 49
    assert (urgent.departure_s - urgent.arrival_s).max() < 0.01 + 4 * 9 * paper.FRAME_S


def test_policies_without_rounds_get_rounds_as_long_as_the_longest_queue():
    trace = run({"scheduler.policy": "max-rate", "run.rounds": 3})
    longest = trace.clusters.groupby("beam").cluster.nunique().max()
    assert slots(trace).groupby("round").slot.nunique().tolist() == [longest] * 3
    assert trace.summary()["duration_s"] == pytest.approx(27 * longest * paper.FRAME_S)


def test_our_scheduler_and_precoder_beat_the_papers_by_a_third():
    def summary(**own):
        return run({"run.rounds": 1}, "europe71", **own).summary()

    baseline = summary()
    for own, gain in [
        ({"policy": "interference-aware"}, 1.17),
        ({"precoder": "wmmse"}, 1.17),
        ({"policy": "interference-aware", "precoder": "wmmse"}, 1.33),
    ]:
        ours = summary(**own)
        assert ours["spectral_efficiency"] >= gain * baseline["spectral_efficiency"]
        assert ours["outage_share"] < 0.003
        assert ours["jain"] >= baseline["jain"]
        assert ours["throughput_p5_bps"] >= baseline["throughput_p5_bps"]


def test_a_repaired_timetable_keeps_its_rate_and_re_serves_all_in_turn():
    trace = run({"run.rounds": 30, "terminals.density_per_km2": 4e-4}, policy="interference-aware")
    first = slots(trace)
    rate = first.groupby("round").spectral_efficiency.mean()
    assert rate[20:].mean() > 0.99 * rate[0]
    turns = first.groupby(["beam", "cluster", "round"]).size()
    assert (turns.groupby(["beam", "round"]).agg(np.ptp) <= 1).all()
    extra = turns - turns.groupby(["beam", "round"]).transform("min")
    by_cluster = extra.groupby(["beam", "cluster"]).mean()
    assert (by_cluster - by_cluster.groupby("beam").transform("mean")).abs().max() < 0.35

"""The levers of a `Choice`, of the precoder and of balancing, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamcast
from beamcast import BeamcastError, Choice, Emulator, analysis
from tests.cases import feed_watts, one_beam, packets, run, same_tables, slots_of, textbook_sinr_db

SHORT = {"run.superframes": 12}
POISSON = {"traffic.model": "poisson", "traffic.rate_bps": 20e6, "run.superframes": 30}
FLEXIBLE = {"scheduler.policy": "queue-aware"} | {
    "precoding": {"method": "wmmse", "feeds": "all", "power": "limit"}
}


def test_the_trace_names_the_terminals_that_a_loop_chose():
    rng, asked = np.random.default_rng(0), []
    with Emulator(beamcast.load("small", SHORT | {"record.members": True})) as emulator:
        while not emulator.done:
            if len(asked) % 3 == 2:  # the standing clusters, in between
                asked.append(np.concatenate(emulator.step().members))
            else:
                asked.append(rng.choice(len(emulator.view.beam), 6, replace=False))
                emulator.step(Choice(terminals=asked[-1]))
        trace = emulator.finish()
    served = trace.frames.drop_duplicates(["slot", "beam"]).merge(trace.clusters)
    for table in served, trace.members:
        assert table.groupby("slot")["terminal"].agg(set).tolist() == list(map(set, asked))
    assert (served["beam"] == trace.terminals["beam"].to_numpy()[served["terminal"]]).all()
    assert trace.clusters["cluster"].is_monotonic_increasing
    counts = np.bincount(np.concatenate(asked), minlength=len(trace.terminals))
    assert analysis.service(trace)["frames_served"].tolist() == (9 * counts).tolist()


def test_a_policy_that_plans_ahead_may_use_every_lever():
    def policy(view):
        first = [np.flatnonzero(view.beam == beam)[view.slot_in_round] for beam in view.beams]
        if view.slot_in_round % 2:
            return Choice(terminals=first)
        return Choice(clusters=view.clusters.beam_bounds[:-1], power_w=10.0 + view.beams)

    plain = run(SHORT, policy=policy)
    policy.plans_ahead = True
    same_tables(plain, run(SHORT, policy=policy))


def test_a_cut_packet_is_finished_before_the_terminals_that_were_chosen():
    settings = one_beam(-1, 10, 10, size=2) | packets((0, 0, 60_000), (0, 1, 500), (0, 2, 500))
    with Emulator(beamcast.load("small", settings | SHORT)) as emulator:
        emulator.step(Choice(terminals=[0]))
        assert emulator.step(Choice(terminals=[1, 2])).members[0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        (Choice(), "clusters or else terminals"),
        (Choice(terminals=[0, 0]), "twice"),
        (Choice(terminals=[-1]), "from 0 to"),
        (Choice(terminals=[True, False]), "whole numbers"),
        (Choice(terminals=[[0], [1]]), "flat list"),
        (Choice(terminals=range(7)), "at most clustering.size = 6"),
        (Choice(terminals=[0], weights=[1] * 6), "7 finite numbers"),
        (Choice(terminals=[0], power_w=[np.nan] * 7), "7 finite numbers"),
        (Choice(terminals=[0], power_w=[91] * 7), "its feed has 90 W"),
    ],
)
def test_an_invalid_choice_is_refused_and_changes_nothing(choice, words):
    with Emulator("small") as emulator:
        with pytest.raises(BeamcastError, match=words):
            emulator.step(choice)
        assert emulator.step(Choice(terminals=[])).frame == 0


@pytest.mark.parametrize("method", ["none", "mmse", "wmmse"])
def test_under_pac_a_policys_power_acts_as_that_of_the_beams_file(method):
    watts = np.array([90, 10, 45, 80, 5, 60, 30.0])
    settings = SHORT | {"precoding.method": method}
    beams = pd.read_csv(beamcast.load("small").beams.file).assign(feed_power_w=watts)
    first = lambda view: np.searchsorted(view.beam, view.beams)  # noqa: E731
    given, _ = slots_of(
        settings | {"beams.file": beams}, policy=lambda v: Choice(terminals=first(v))
    )
    chosen, trace = slots_of(settings, policy=lambda v: Choice(terminals=first(v), power_w=watts))
    np.testing.assert_allclose(chosen[0].sinr_db, given[0].sinr_db, atol=1e-6)
    np.testing.assert_allclose(np.ravel(chosen[0].sinr_db), textbook_sinr_db(chosen[0]))
    assert trace.summary()["power_w"] == pytest.approx(watts.sum())
    np.testing.assert_allclose(feed_watts(chosen[0]), watts)


@pytest.mark.parametrize("method", ["none", "zf", "wmmse"])
def test_under_spc_power_moves_between_beams_within_the_total(method):
    settings, watts = {"precoding": {"constraint": "spc", "method": method}}, [450] + [30] * 6
    with Emulator(beamcast.load("small", settings)) as emulator:
        clusters = emulator.view.clusters.beam_bounds[:-1]
        slot = emulator.step(Choice(clusters=clusters, power_w=watts))
        np.testing.assert_allclose(90 * (np.abs(slot.precoder) ** 2).sum(axis=0), watts)
        np.testing.assert_allclose(np.concatenate(slot.sinr_db), textbook_sinr_db(slot))
        with pytest.raises(BeamcastError, match="share 630 W"):
            emulator.step(Choice(clusters=clusters, power_w=[451] + [30] * 6))


@pytest.mark.parametrize("method", ["mmse", "zf", "wmmse", "max-min-sinr"])
@pytest.mark.parametrize("gateway", [[0] * 7, [0, 0, 0, 1, 1, 1, 1]])
def test_under_spc_only_the_total_of_a_gateways_feeds_counts(method, gateway):
    beams = pd.read_csv(beamcast.load("small").beams.file).assign(gateway=gateway)
    settings = {
        "precoding": {"constraint": "spc", "method": method},
        "clustering.metric": "euclidean",  # the channel metric would see the feeds' powers
        "gateways.count": max(gateway) + 1,
        "run.superframes": 4,
    }

    def frames(watts):
        own = settings | {"beams.file": beams.assign(feed_power_w=watts)}
        return beamcast.run(beamcast.load("small", own)).frames

    even, uneven = frames([90] * 7), frames([230, 20, 20, 300, 10, 20, 30])
    np.testing.assert_allclose(uneven["sinr_db"], even["sinr_db"], atol=0.02)
    np.testing.assert_allclose(uneven.groupby("frame")["power_w"].sum(), 630, rtol=1e-6)


def test_under_spc_saturating_amplifiers_keep_their_own_sizes():
    def plain(problem):
        return np.eye(7)

    watts = np.array([230, 20, 20, 300, 10, 20, 30])
    beams = pd.read_csv(beamcast.load("small").beams.file).assign(feed_power_w=watts)
    settings = SHORT | {"beams.file": beams, "precoding.constraint": "spc"}
    linear, _ = slots_of(settings, precoder=plain)
    np.testing.assert_allclose(feed_watts(linear[0]), 90)
    saturating, _ = slots_of(settings | {"amplifier.model": "limiter"}, precoder=plain)
    assert np.ptp(feed_watts(saturating[0]) / watts) < 1e-6


@pytest.mark.parametrize("csi", [{"pilot_symbols": 32}, {"error_db": -15}])
def test_a_precoder_that_is_shown_equal_feeds_is_told_the_errors_of_those(csi):
    def problems(csi):
        seen = []

        def spy(problem):
            seen.append((problem.channels, problem.power_w, np.array(problem.error_power)))
            return np.eye(7)

        watts = [230, 20, 20, 300, 10, 20, 30]
        beams = pd.read_csv(beamcast.load("small").beams.file).assign(feed_power_w=watts)
        settings = {
            "beams.file": beams,
            "precoding.constraint": "spc",
            "clustering.metric": "euclidean",
            "csi": csi,
            "run.superframes": 30,
        }
        beamcast.run(beamcast.load("small", settings), precoder=spy)
        return seen

    reported, exact = problems(csi), problems({})
    told = np.concatenate([error_power for _, _, error_power in reported])
    true = np.concatenate(
        [
            power_w * (np.abs(rows - true_rows) ** 2).sum(axis=1)
            for (rows, power_w, _), (true_rows, _, _) in zip(reported, exact, strict=True)
        ]
    )
    assert told.mean() == pytest.approx(true.mean(), rel=0.35)


@pytest.mark.parametrize("rate_bps", [0, 1e5])
def test_only_clusters_that_were_served_are_in_the_trace(rate_bps):
    settings = POISSON | {"traffic.rate_bps": rate_bps, "hopping.lit_beams": 3}
    everyone = lambda view: Choice(terminals=np.searchsorted(view.beam, view.beams))  # noqa: E731
    trace = run(settings, policy=everyone, out="run")
    assert set(trace.clusters["cluster"]) == set(trace.frames["cluster"]) - {-1}
    assert rate_bps or beamcast.write_report("run").exists()


@pytest.mark.parametrize("method", ["mmse", "zf", "wmmse"])
def test_as_a_limit_no_feed_exceeds_its_power_and_the_trace_has_what_was_used(method):
    precoding = {"method": method, "feeds": "all", "power": "limit"}
    policy = lambda view: np.where(view.beams < 2, view.best(view.rate_bps), -1)  # noqa: E731
    seen, trace = slots_of(SHORT | {"precoding": precoding}, policy=policy)
    for slot in seen:
        assert feed_watts(slot).max() == pytest.approx(90) and feed_watts(slot).min() < 80
        np.testing.assert_allclose(np.concatenate(slot.sinr_db), textbook_sinr_db(slot))
    used = np.mean([feed_watts(slot).sum() for slot in seen])
    assert trace.summary()["power_w"] == pytest.approx(used)
    assert trace.frames.groupby("frame")["power_w"].sum().mean() == pytest.approx(used)


def test_the_papers_gateway_and_colours_radiate_every_feeds_power():
    for method in "mmse", "three-colour":
        assert run(precoder=method).summary()["power_w"] == pytest.approx(7 * 90)


def test_a_beam_radiates_only_in_the_frames_that_it_sends():
    trace = run(one_beam(10) | packets((0, 0, 100)) | {"run.superframes": 2})
    assert trace.frames["power_w"].tolist() == [90] + [0] * 17


@pytest.mark.parametrize(
    ("scale", "sets_power", "watts"), [(0.5, True, 22.5), (0.5, False, 90), (1e200, True, 90)]
)
def test_only_a_precoder_that_sets_its_power_is_left_below_the_limit(scale, sets_power, watts):
    def precoder(problem):
        assert problem.power_is_limit and problem.beams.tolist() == problem.feeds.tolist()
        return scale * np.eye(len(problem.beams))

    precoder.sets_power = sets_power
    trace = run(SHORT | {"precoding.power": "limit"}, precoder=precoder)
    assert trace.summary()["power_w"] == pytest.approx(7 * watts)


def test_wmmse_gives_more_to_the_cluster_that_weighs_more():
    def lowest_db(weights):
        with Emulator(beamcast.load("small", {"precoding.method": "wmmse"})) as emulator:
            clusters = emulator.view.clusters.beam_bounds[:-1]
            return [
                s.min() for s in emulator.step(Choice(clusters=clusters, weights=weights)).sinr_db
            ]

    equal, skewed = lowest_db(None), lowest_db([1, 1, 1, 30, 1, 1, 1])
    assert lowest_db([5] * 7) == equal
    assert skewed[3] > equal[3] + 2 and sum(skewed) - skewed[3] < sum(equal) - equal[3]


def test_queue_aware_serves_only_terminals_with_data_and_beats_max_weight():
    settings = POISSON | {
        "terminals.density_per_km2": 1e-3,
        "traffic.rate_bps": 4e6,
        "run.superframes": 100,
    }
    with Emulator(beamcast.load("small", settings | FLEXIBLE)) as emulator:
        while not emulator.done:
            backlog = emulator.view.backlog_bits
            for members in emulator.step().members:
                assert len(members) <= 6 and backlog[members].all()
        ours = emulator.finish().summary()
    baseline = run(settings | FLEXIBLE, policy="max-weight").summary()
    assert ours["demand_met_share"] > baseline["demand_met_share"] + 0.02
    assert ours["demand_met_p5_share"] > baseline["demand_met_p5_share"]


def test_queue_aware_shares_full_buffers_by_weight():
    sites = pd.DataFrame({"lat": 48.85, "lon": 2.35, "weight": [1, 2, 4]})
    settings = {"terminals.file": sites, "clustering.size": 1, "run.seconds": 0.5}
    throughput = run(settings, policy="queue-aware").terminals["throughput_bps"]
    np.testing.assert_allclose(throughput / throughput[0], [1, 2, 4], rtol=0.15)


@given(st.lists(st.tuples(*[st.floats(0.1, 1)] * 3), min_size=3, max_size=12), st.floats(0.1, 6))
def test_balancing_stays_within_its_limit_and_ends_where_no_move_helps(gains, within_db):
    channel = np.array(gains)
    settings = {"channel.file": (channel, channel.argmax(axis=1)), "run.superframes": 1}
    terminals = run(settings | {"terminals.balance_db": within_db}).terminals
    beam, snr = terminals["beam"].to_numpy(int), 90 * channel**2
    np.testing.assert_allclose(terminals["snr_db"], 10 * np.log10(snr[range(len(beam)), beam]))
    below_db = 10 * np.log10(snr.max(axis=1, keepdims=True) / snr)
    assert (below_db[range(len(beam)), beam] <= within_db + 1e-9).all()

    def cost(beams):
        return (np.bincount(beams, 1 / np.log2(1 + snr[range(len(beams)), beams])) ** 2).sum()

    for terminal, other in np.argwhere(below_db < within_db):
        assert cost(np.where(np.arange(len(beam)) == terminal, other, beam)) > cost(beam) - 1e-9


def test_a_sweep_balances_each_run_for_its_own_demand():
    rng = np.random.default_rng(0)
    sites = run(SHORT).terminals[["lat_deg", "lon_deg"]]
    sites = sites.assign(a=rng.pareto(1, len(sites)), b=rng.pareto(1, len(sites)))
    scenario = beamcast.load("small", POISSON | {"terminals": {"file": sites, "balance_db": 3}})
    results = beamcast.sweep(scenario, {"traffic.demand_column": ["a", "b"]}, jobs=1)
    for column, met in zip("ab", results["demand_met_share"], strict=True):
        assert met == run({"traffic.demand_column": column}, scenario).summary()["demand_met_share"]

"""Each policy is the best, to 1%, at what it is named for."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import beamcast
from beamcast.scheduler.policies import POLICIES
from tests.cases import (
    APSK16_13_18,
    APSK16_13_18_DB,
    PARIS,
    QPSK_1_2,
    QPSK_1_2_DB,
    one_beam,
    places,
    run,
)

# Seed, terminals in a cluster, and demand over capacity. Odd seeds have weights.
MIXES = [(0, 1, 0.6), (1, 2, 0.6), (2, 3, 2.5), (3, 1, 2.5), (5, 2, 30)]


@cache
def results(seed, size, load):
    """Each policy's terminals, for twelve of one beam with a mix of demand, weight and SNR."""
    rng = np.random.default_rng(seed)
    demand, weight = rng.lognormal(0, 1.2, 12), rng.choice([1, 2, 4], 12) if seed % 2 else 1
    system = places(*[PARIS] * 12, demand_bps=load * 1e9 * demand / demand.sum(), weight=weight)
    fades = pd.DataFrame({"time_s": 0, "terminal": range(12), "fade_db": rng.uniform(0, 4, 12)})
    own = {"traffic.model": "poisson", "fading.file": fades, "clustering.size": size}
    own |= {"seed": seed, "run.seconds": 1.5}
    return {policy: run(system | own, policy=policy).terminals for policy in POLICIES}


def geometric_mean(terminals):
    bits = terminals.throughput_bps + 1e-9
    return np.exp(np.average(np.log(bits), weights=terminals.weight))


AIMS = {
    "proportional-fair": geometric_mean,
    "max-rate": lambda t: (t.weight * t.throughput_bps).sum(),
    "max-min": lambda t: (t.throughput_bps / t.weight).min(),
}
AT_A_LOAD_THAT_FITS = {
    "max-weight": lambda t: t.throughput_bps.sum(),
    "earliest-deadline": lambda t: 1 / t.delay_p95_s.max(),
}


@pytest.mark.parametrize("mix", MIXES, ids=str)
def test_no_other_policy_beats_one_at_its_own_aim(mix):
    for policy, aim in (AIMS | AT_A_LOAD_THAT_FITS if mix[2] < 1 else AIMS).items():
        scores = {name: aim(terminals) for name, terminals in results(*mix).items()}
        assert scores[policy] >= 0.99 * max(scores.values()), (policy, scores)


def test_proportional_fair_does_not_spend_its_slots_on_small_demands():
    sites = run({"run.superframes": 1}).terminals[["lat_deg", "lon_deg"]]
    sites["demand_bps"] = np.where(sites.index % 20 == 0, 5e8, 1e6)
    system = {"terminals.file": sites, "traffic.model": "poisson", "run.seconds": 1.5}
    ours, rival = (
        run(system, policy=p).terminals for p in ("proportional-fair", "earliest-deadline")
    )
    assert geometric_mean(ours) >= 0.99 * geometric_mean(rival)
    assert ours.throughput_bps.sum() > 5e9


def test_proportional_fair_matches_the_timetables_that_avoid_interference():
    def mean(policy, **options):
        own = {"run.rounds": 60, "scheduler": {"policy": policy, "options": options}}
        return geometric_mean(run(own).terminals)

    ours = mean("proportional-fair")
    assert ours >= 0.99 * max(mean("interference-aware"), mean("geographical"))
    assert ours > 1.1 * mean("proportional-fair", coordinate=False)


def test_beams_choose_alone_where_nothing_is_precoded():
    own = {"precoding.method": "three-colour", "scheduler.policy": "proportional-fair"}
    assert run(own).frames.equals(run(own | {"scheduler.options.coordinate": False}).frames)


@pytest.mark.parametrize("buffer_bytes", [10**6, 10**9])
@pytest.mark.parametrize("policy", [p for p in POLICIES if p not in ("max-rate", "max-weight")])
def test_saturated_terminals_share_by_weight(policy, buffer_bytes):
    if policy == "queue-aware" and buffer_bytes > 10**6:
        buffer_bytes = 2 * 10**6  # its queues have to be full
    classes = {"qos": "weight", "classes": {"a": {"weight": 2}, "b": {}}, "deadline_s": 0.005}
    traffic = {"model": "cbr", "rate_bps": 2e9, "buffer_bytes": buffer_bytes} | classes
    system = places(PARIS, PARIS, **{"class": ["a", "b"]}) | {"clustering.size": 1}
    bits = run(system | {"traffic": traffic, "run.seconds": 0.4}, policy=policy).terminals
    assert bits.delivered_bits[0] / bits.delivered_bits[1] == pytest.approx(2, rel=0.05)


def test_weights_do_not_reorder_deadlines_that_can_be_met():
    def frames(weight):
        load = {"traffic.model": "poisson", "traffic.rate_bps": 1e8, "run.seconds": 0.1}
        system = places(*[PARIS] * 3, weight=weight) | {"clustering.size": 1}
        return run(system | load, policy="earliest-deadline").frames.cluster

    assert frames([1, 50, 2]).equals(frames(1))


def test_a_users_policy_can_ask_the_beams_to_choose_together():
    channel = [[1, 0.01], [1, 0.9], [0.9, 1], [0.01, 1]], [0, 0, 1, 1]

    def edges_first(view):
        return view.best([0.9, 1, 1, 0.9], stake=np.ones(4))

    frames = run({"channel.file": channel, "clustering.size": 1}, policy=edges_first).frames
    assert set(frames.cluster) == {0, 3}
    with pytest.raises(beamcast.BeamcastError, match="one finite stake"):
        run(policy=lambda view: view.best(view.served, [1]))


@pytest.mark.parametrize("fairness", [0.5, 1, 2])
def test_alpha_fair_airtime_is_the_rate_to_the_power_of_one_over_alpha_less_one(fairness):
    settings = {"scheduler.options.fairness": fairness, "run.superframes": 1500}
    link = one_beam(QPSK_1_2_DB, APSK16_13_18_DB) | {"scheduler.policy": "proportional-fair"}
    memory = {"scheduler.options.memory_rounds": 1000}
    weak, strong = run(link | settings | memory).terminals.throughput_bps
    assert strong / weak == pytest.approx((APSK16_13_18 / QPSK_1_2) ** (1 / fairness), rel=0.03)

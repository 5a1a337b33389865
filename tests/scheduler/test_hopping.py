import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamcast
from beamcast import BeamcastError, BeamcastWarning, Emulator, analysis
from tests.cases import APSK16_13_18, APSK16_13_18_DB, PARIS, one_beam, places, run, same_tables

POISSON = {"traffic.model": "poisson", "traffic.rate_bps": 10e6}
SYMBOL_RATE = 500e6 / 1.2


def hop(lit, dwells, **hopping):
    slots = dwells * hopping.get("dwell_slots", 1)
    return {"hopping": {"lit_beams": lit, **hopping}, "run.superframes": slots}


def lit_by_slot(trace):
    """(slots, beams)."""
    lit = trace.frames.assign(lit=trace.frames["modcod"] != "dark")
    return lit.pivot_table(index="slot", columns="beam", values="lit").to_numpy() == 1


def longest_gap(lit):
    return max(np.diff([0, *np.flatnonzero(beam), len(lit)]).max() for beam in lit.T)


def with_demand(*mbps):
    """One terminal at each beam's centre."""
    sites = pd.read_csv(beamcast.load("small").beams.file)[["lat_deg", "lon_deg"]]
    return POISSON | {"terminals.file": sites.assign(demand_bps=1e6 * np.array(mbps))}


@pytest.mark.parametrize(("slots", "frames"), [(1, 9), (4, 9), (2, 1)])
def test_each_dwell_pays_its_header_postamble_and_switching(slots, frames):
    settings = hop(1, 3, dwell_slots=slots, postamble_symbols=900, switching_s=1e-4)
    trace = run(one_beam(APSK16_13_18_DB) | settings | {"precoding.period_frames": frames})
    # The header holds the first superframe's 720 symbols of SOSF and SFFI. Later ones have theirs.
    bundles, later_starts = slots * frames * (612_540 - 720) / 9, 720 * (slots - 1) * (frames == 9)
    dwell_s = (1440 + bundles + later_starts + 900) / SYMBOL_RATE + 1e-4
    expected_bps = slots * frames * APSK16_13_18 / dwell_s
    assert trace.summary()["throughput_bps"] == pytest.approx(expected_bps)


@pytest.mark.parametrize("lit", [1, 2, 3, 7, 50])
def test_the_even_plan_lights_all_beams_alike(lit):
    trace = run(hop(lit, 14, dwell_slots=2))
    slots, most = lit_by_slot(trace), min(lit, 7)
    assert (slots[::2] == slots[1::2]).all()
    assert (slots.sum(axis=1) == most).all() and (slots.sum(axis=0) == 4 * most).all()
    dwell_s, summary = 18 * trace.info["frame_s"], trace.summary()
    assert summary["longest_revisit_s"] == pytest.approx(np.ceil(7 / most) * dwell_s)
    assert (summary["dark_share"], summary["idle_share"]) == (pytest.approx(1 - most / 7), 0)
    assert summary["power_w"] == pytest.approx(90 * most)
    gaps = [np.diff(np.flatnonzero(beam)).mean() for beam in slots[::2].T]
    np.testing.assert_allclose(analysis.revisits(trace)["mean_revisit_s"] / dwell_s, gaps)


def test_the_even_plan_keeps_neighbours_apart():
    trace = run(hop(18, 71) | {"precoding.method": "none"}, "europe-towns")
    assert trace.frames["sinr_db"].median() > trace.terminals["snr_db"].median() - 3


@given(st.lists(st.integers(0, 100), min_size=7, max_size=7), st.integers(1, 6), st.integers(7, 20))
def test_fixed_plans_and_queues_keep_a_revisit_time(mbps, lit, window):
    for plan in "proportional", "queues":
        options = {"revisit_s": (window + 0.5) * 1.4744e-3}
        trace = run(with_demand(*mbps) | hop(lit, 2 * window, plan=plan, options=options))
        slots = lit_by_slot(trace)
        assert slots.sum(axis=1).max() <= lit and longest_gap(slots) <= window
        longest_s = analysis.revisits(trace)["longest_revisit_s"].max()
        assert longest_s == pytest.approx(longest_gap(slots) * 9 * trace.info["frame_s"])
        if plan == "proportional":
            assert (slots[:window] == slots[window:]).all() and slots.sum() == 2 * window * lit


def test_the_proportional_plan_follows_demand_between_one_dwell_and_all():
    settings = hop(2, 20, plan="proportional", options={"revisit_s": 0.03})
    slots = lit_by_slot(run(with_demand(500, 8, 4, 4, 2, 0.1, 0) | settings))
    assert slots.sum(axis=0).tolist() == [20, 8, 4, 4, 2, 1, 1]


def test_the_queues_plan_beats_the_even_one_and_leaves_empty_beams_dark():
    demand = with_demand(900, 300, 100, 20, 20, 0, 0)
    even, queues = (run(demand | hop(2, 100, plan=plan)) for plan in ("even", "queues"))
    assert not lit_by_slot(queues)[:, 5:].any()
    assert queues.summary()["demand_met_share"] > 0.95 > 0.8 > even.summary()["demand_met_share"]


def test_adjacent_lit_beams_are_precoded_together_over_lit_feeds_only():
    def policy(view):
        return np.where(view.beams == 2, -1, view.best(view.rate_bps))

    seen, settings = [], hop(3, 20) | {"precoding.feeds": "all", "precoding.power": "limit"}
    own = {"plan": lambda view: [0, 1, 2], "policy": policy}
    trace = run(settings, precoder="wmmse", on_slot=seen.append, **own)
    assert {(*slot.beams, "on", *slot.feeds) for slot in seen} == {(0, 1, "on", 0, 1, 2)}
    assert trace.frames.query("frame == 0")["modcod"][2:].tolist() == ["idle"] + ["dark"] * 4
    unprecoded = run(settings, precoder="none", **own)
    assert trace.summary()["throughput_bps"] > unprecoded.summary()["throughput_bps"]


@pytest.mark.parametrize("policy", ["round-robin", "geographical", "interference-aware"])
def test_timetables_lose_no_turn_to_the_dark(policy):
    turns = run(hop(2, 210), policy=policy).terminals.groupby("beam")["frames_served"]
    assert turns.min().min() > 0
    assert (turns.max() - turns.min()).max() <= 9


@pytest.mark.parametrize("policy", ["round-robin", "interference-aware"])
def test_turns_follow_weights_and_outlast_new_clusters(policy):
    sites = places(PARIS, PARIS, PARIS, weight=[1, 2, 5]) | {"clustering.size": 1}
    assert run(sites | hop(1, 16), policy=policy).terminals["frames_served"].tolist() == [
        18,
        36,
        90,
    ]
    renewed = run(hop(2, 100) | {"clustering.period_s": 1e-3}, policy=policy)
    assert renewed.terminals["frames_served"].min() > 0


@pytest.mark.parametrize("policy", ["round-robin", "queue-aware"])
def test_a_trickle_of_high_priority_does_not_hide_its_beams_backlog(policy):
    sites = with_demand(*[100] * 7)["terminals.file"].assign(**{"class": 1})
    voice = sites[:1].assign(demand_bps=1e6, **{"class": 0})
    settings = POISSON | {"terminals.file": pd.concat([sites, voice], ignore_index=True)}
    trace = run(settings | hop(2, 150, plan="queues"), policy=policy)
    assert analysis.demand(trace, "beam")["satisfaction"].min() > 0.9
    assert trace.terminals["delay_mean_s"].idxmin() == 7


@given(
    st.sampled_from(["even", "proportional", "queues"]),
    st.sampled_from(["round-robin", "max-min", "queue-aware"]),
    st.sampled_from(["none", "three-colour", "mmse", "wmmse"]),
    st.sampled_from([{}, {"csi": {"error_db": -10, "delay_s": 0.003}, "acm.target_loss": 0.1}]),
    st.sampled_from([100, 9000, 60_000]),
    st.sampled_from([1, 9]),
)
def test_every_bit_is_accounted_for(plan, policy, method, csi, size, frames):
    traffic = POISSON | {"traffic": {"packet_bytes": size, "buffer_bytes": 60_000}}
    settings = traffic | csi | hop(3, 4, plan=plan, dwell_slots=2) | {"terminals.balance_db": 2}
    precoding = {"method": method, "period_frames": frames, "feeds": "all", "power": "limit"}
    trace = run(settings | {"precoding": precoding}, policy=policy)
    bits = trace.terminals.filter(like="_bits")
    assert (bits["offered_bits"] == bits.drop(columns="offered_bits").sum(axis=1)).all()
    assert trace.frames["delivered_bits"].sum() == bits["delivered_bits"].sum() > 0
    dark = trace.frames.query("modcod == 'dark'")
    assert len(dark) >= 4 / 7 * len(trace.frames)
    assert not dark[["carried_bits", "power_w", "cluster_size"]].any(axis=None)


def test_a_users_table_repeats(cli, tmp_path):
    (tmp_path / "plan.csv").write_text("Dwell,Beam\n1,0\n1,4\n3,6\n2,\n")
    with pytest.warns(BeamcastWarning, match="never lights 4 of the beams"):
        trace = run(hop(2, 6, file="plan.csv"), out="run")
    assert [np.flatnonzero(row).tolist() for row in lit_by_slot(trace)] == [[0, 4], [], [6]] * 2
    assert cli("report", "run").status == 0
    same_tables(trace, beamcast.run(trace.info["scenario"]))


def table(*rows):
    return pd.DataFrame(rows, columns=["dwell", "beam"])


@pytest.mark.parametrize(
    ("hopping", "words"),
    [
        ({"file": table((0, 1), (0, 2), (0, 3))}, "row 2.*more beams than hopping.lit_beams = 2"),
        ({"file": table((0, 1), (0, 1))}, "twice"),
        ({"file": table((0, 9))}, "beam"),
        ({"file": table((0, None))}, "lights no beam"),
        ({"file": table((0, 1)), "lit_beams": None}, "lit_beams"),
        ({"plan": "proportional", "options": {"revisit_s": 0.005}}, "takes 4 dwells"),
        ({"plan": "queues", "options": {"revisit_s": 0.005}}, "takes 4 dwells"),
        ({"plan": lambda view: [0, 1, 2]}, "lit 3 beams in dwell 0"),
        ({"plan": lambda view: view.beams < 2}, "whole numbers"),
    ],
)
def test_an_impossible_plan_is_refused_before_anything_is_written(hopping, words, tmp_path):
    with pytest.raises(BeamcastError, match=words):
        run({"hopping": {"lit_beams": 2} | hopping}, out="run")
    assert not (tmp_path / "run").exists()


def test_a_loop_lights_beams_at_the_start_of_a_dwell():
    with Emulator(beamcast.load("small", hop(2, 2, dwell_slots=2))) as emulator:
        emulator.light([5, 6])
        assert emulator.step().beams.tolist() == [5, 6]
        with pytest.raises(BeamcastError, match="within dwell 0"):
            emulator.light([0])
        assert emulator.step().beams.tolist() == [5, 6]
        assert emulator.view.dark_dwells.tolist() == [1] * 5 + [0] * 2
    with Emulator("small") as emulator, pytest.raises(BeamcastError, match="no hopping"):
        emulator.light([0])

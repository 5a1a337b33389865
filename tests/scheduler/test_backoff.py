"""Terminals that no ModCod reaches cost the others little, and are not hidden."""

import numpy as np
import pandas as pd
import pytest

import beamcast
from beamcast.scheduler.policies import POLICIES
from tests.cases import PARIS, one_beam, packets, places, run, same_tables
from tests.paper import FRAME_S


@pytest.mark.parametrize("policy", POLICIES)
def test_five_terminals_out_of_reach_take_no_turn_from_five_within_it(policy):
    snr_db = run(places(PARIS)).terminals.snr_db[0]
    system = places(*[PARIS] * 10, demand_bps=[1e6] * 5 + [3e9] * 5) | {"clustering.size": 1}
    system["satellite.feed_power_w"] = 90 * 10 ** ((16 - snr_db) / 10)
    fades = pd.DataFrame({"time_s": 0, "terminal": range(5), "fade_db": 31})
    own = {"fading": {"file": fades, "rain_temperature_k": 0}, "traffic.model": "cbr"}
    summary = run(system | own | {"run.seconds": 0.15}, policy=policy).summary()
    assert summary["outage_share"] == 0
    assert summary["throughput_bps"] > 0.97 * 1.88e9
    assert summary["starved_terminals"] >= 5


@pytest.mark.parametrize("policy", ["round-robin", "max-min", "earliest-deadline"])
def test_terminals_that_interference_keeps_out_of_reach_cost_under_five_percent(policy):
    channel = np.repeat([[1, 3], [1, 0], [0, 1]], [5, 5, 1], axis=0), [0] * 10 + [1]
    own = {"channel.file": channel, "clustering.size": 1, "precoding.method": "none"}
    own |= {"traffic.model": "cbr", "traffic.rate_bps": 3e9, "traffic.packet_bytes": 9000}
    frames = run(own | {"run.seconds": 2}, policy=policy).frames.query("beam == 0")
    assert 0 < (frames.modcod == "outage").mean() < 0.05


@pytest.mark.parametrize("method", ["none", "wmmse"])
@pytest.mark.parametrize("faded", ["beam == 3", "terminal % 5 == 0"])
def test_faded_terminals_do_not_jam_the_other_beams(faded, method):
    sites = run({"run.superframes": 1}).terminals
    dark = sites.eval(faded)
    fades = pd.DataFrame({"time_s": 0, "terminal": sites.terminal[dark], "fade_db": 30})

    def trace(demand_bps):
        table = sites[["lat_deg", "lon_deg"]].assign(demand_bps=np.where(dark, demand_bps, 6e7))
        own = {"traffic.model": "poisson", "precoding.method": method, "run.seconds": 0.2}
        return run(own | {"terminals.file": table, "fading.file": fades})

    asking, quiet = trace(5e6), trace(0)
    assert asking.summary()["throughput_bps"] > 0.97 * quiet.summary()["throughput_bps"]
    assert asking.summary()["starved_terminals"] == dark.sum()
    assert quiet.summary()["starved_terminals"] == 0
    assert set(beamcast.analysis.never_served(asking).terminal) == set(sites.terminal[dark])


def test_a_beam_that_is_out_of_range_is_in_outage_and_radiates_nothing():
    own = {"channel.file": ([[1, 1], [0, 0.01]], [0, 1]), "precoding.method": "none"}
    own |= packets((0, 1, 100), *[(0, 0, 1500)] * 500) | {"run.superframes": 2}
    trace = run(own)
    near, far = (trace.frames.query(f"beam == {beam}") for beam in (0, 1))
    assert list(near.sinr_db[:12]) == pytest.approx([10 * np.log10(90)] * 12)
    assert list(far.sinr_db) == pytest.approx([10 * np.log10(0.009)] * 18)
    assert set(zip(far.modcod, far.unreached_members, strict=True)) == {("outage", 1)}
    assert trace.terminals.frames_served[1] == 18
    same_tables(trace, run(own, processes=[lambda gateway: (yield gateway.env.timeout(1))]))


def test_a_long_pause_ends_when_the_fade_lifts():
    channel = [[1, 1.2], [1, 0], [0, 1]], [0, 0, 1]
    fades = pd.DataFrame({"time_s": [0, 0.5], "terminal": 0, "fade_db": [17, 0]})
    own = {"channel.file": channel, "clustering.size": 1, "precoding.method": "none"}
    own |= {"traffic.model": "cbr", "traffic.rate_bps": 2e9, "fading.file": fades}
    frames = run(own | {"run.seconds": 0.55}, policy="max-min").frames
    served = frames.query("cluster == 0 and carried_bits > 0")
    assert 0.5 <= served.time_s.min() < 0.5 + 9 * FRAME_S


@pytest.mark.parametrize("traffic", [{}, {"traffic.model": "poisson", "traffic.rate_bps": 1e7}])
def test_a_timetable_does_not_repeat_a_hopeless_pairing(traffic):
    own = traffic | {"run.seconds": 0.6, "scheduler.policy": "geographical"}
    trace = run(own, threads=1)
    assert trace.terminals.delivered_bits.min() > 0
    same_tables(trace, run(own, threads=2))


def test_starvation_is_counted_and_reported():
    trace = run(one_beam(-15, 16, 16), out="r")
    assert trace.summary()["starved_terminals"] == 1
    assert beamcast.analysis.never_served(trace).terminal.tolist() == [0]
    assert beamcast.analysis.fairness(trace).never_served[0] == 1
    page = beamcast.write_report("r").read_text()
    assert "1 of 3 covered terminals had data and got no bit" in page

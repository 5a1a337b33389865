"""Two polarisations, against plain NumPy and against runs with one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import beamcast
from beamcast.gateway.precoders import PRECODERS
from beamcast.scheduler.policies import POLICIES
from tests import paper
from tests.cases import PARIS, one_beam, places, run, same_tables, slots_of, textbook_sinr_db

ALTERNATE = {"polarisation.plan": "alternate"}
BOTH = {"polarisation.plan": "both"}
PLANS = pytest.mark.parametrize("plan", [ALTERNATE, BOTH], ids=["alternate", "both"])
SHORT = {"run.superframes": 4}
FOUR = {"precoding.method": "four-colour"}
BEAMS = pd.read_csv(beamcast.load("small").beams.file)[["lat_deg", "lon_deg"]]
ARRAY = {"array.columns": 5, "array.spacing_wavelengths": 21}
ORBIT = {"satellite.altitude_km": 20_000, "orbit.inclination_deg": 55}


def channel_sizes(settings):
    """Each terminal's |h| from all feeds, at the start of the run."""
    view = beamcast.Emulator(beamcast.load("small", settings)).view
    return np.abs(view.channels(np.arange(len(view.beam))))


def test_perfect_isolation_gives_one_polarisations_colours_on_twice_the_band():
    # Clusters by position, since those by channel no longer go by the other polarisation's feeds.
    common = FOUR | {"clustering.metric": "euclidean", "terminals.density_per_km2": 1e-4}
    common |= {"run.rounds": 1}
    flown = run(common | ALTERNATE | {"polarisation.isolation_db": 300}, "europe71")
    doubled = run(common | {"satellite.bandwidth_mhz": 1000}, "europe71")
    np.testing.assert_allclose(flown.frames.sinr_db, doubled.frames.sinr_db, atol=1e-9)
    np.testing.assert_allclose(flown.frames.rate_bps, doubled.frames.rate_bps)
    assert (2 * flown.beams.colour + flown.beams.polarisation == doubled.beams.colour).all()


@PLANS
@pytest.mark.parametrize("antenna", [{}, ORBIT, ARRAY | {"array.space": "beams"}])
def test_the_other_polarisation_is_heard_weaker_by_the_isolation(plan, antenna):
    settings = antenna | plan | {"polarisation.isolation_db": 20}
    trace = run(settings | SHORT)
    crossed = trace.terminals.polarisation.to_numpy()[:, None] != trace.beams.polarisation.values
    expected = channel_sizes(antenna)[:, trace.beams.spot] * np.where(crossed, 0.1, 1)
    np.testing.assert_allclose(channel_sizes(settings), expected, rtol=1e-12)
    assert (trace.terminals.spot == run(antenna | SHORT).terminals.beam).all()


@PLANS
@pytest.mark.parametrize("constraint", ["pac", "spc"])
def test_each_polarisation_is_precoded_alone_and_disturbs_the_other(plan, constraint):
    settings = plan | SHORT | {"precoding.constraint": constraint, "polarisation.isolation_db": 12}
    slots, trace = slots_of(settings)
    slot, polarisation = slots[-1], trace.beams.polarisation.to_numpy()
    expected = np.zeros(slot.precoder.shape, complex)
    for own in (np.flatnonzero(polarisation == 0), np.flatnonzero(polarisation == 1)):
        channels = [slot.channels[beam][:, own] for beam in own]
        expected[np.ix_(own, own)] = paper.precoder(channels, "mmse", constraint)
    np.testing.assert_allclose(slot.precoder, expected, atol=1e-9)
    np.testing.assert_allclose(np.concatenate(slot.sinr_db), textbook_sinr_db(slot), atol=1e-9)


def test_two_isolated_polarisations_carry_twice_what_one_does():
    alone = run(one_beam(10, 10, 10, 10) | SHORT).summary()
    both = run(one_beam(10, 10, 10, 10) | SHORT | BOTH | {"polarisation.isolation_db": 300})
    for figure in ("throughput_bps", "spectral_efficiency", "delivered_efficiency", "power_w"):
        assert both.summary()[figure] == pytest.approx(2 * alone[figure])
    assert both.terminals.beam.tolist() == [0, 0, 1, 1]
    assert (both.summary()["beams"], both.summary()["spots"]) == (2, 1)


def test_a_spots_terminals_are_shared_by_their_demand():
    sites = pd.DataFrame({"lat_deg": 48.8, "lon_deg": 2.3, "demand_bps": [1e6, 1e6, 4e6, 1e6, 1e6]})
    terminals = run(BOTH | SHORT | {"terminals.file": sites, "traffic.model": "cbr"}).terminals
    assert terminals.groupby("polarisation").demand_bps.sum().tolist() == [4e6, 4e6]


@PLANS
@pytest.mark.parametrize(
    "settings",
    [
        *({"precoding.method": name} for name in PRECODERS if name != "max-min-sinr"),
        {"precoding": {"method": "max-min-sinr", "options.iterations": 1}},
        *({"scheduler.policy": name} for name in POLICIES),
        {"terminals.balance_db": 3, "precoding": {"feeds": "all", "power": "limit"}},
        {"hopping": {"lit_beams": 3, "plan": "queues"}, "scheduler.policy": "queue-aware"},
        {"csi": {"format": "annex-e4", "floor_db": 30, "pilot_symbols": 99, "estimate": "learnt"}},
        {"gateways": {"count": 2, "shared_csi": True}, "precoding.method": "wmmse"},
        ARRAY,
        ARRAY | ORBIT | {"precoding.method": "three-colour"},
    ],
    ids=str,
)
def test_it_works_with_the_other_features(plan, settings):
    packets = {"traffic.model": "poisson", "traffic.rate_bps": 2e7, "run.superframes": 6}
    slots, trace = slots_of(plan | packets | settings)
    slot, beams = slots[-1], trace.beams
    colour = beams.colour.to_numpy()[slot.beams]
    for own, channels, sinr_db in zip(range(99), slot.channels, slot.sinr_db, strict=False):
        power = slot.power_w * np.abs(channels @ slot.precoder) ** 2 * (colour == colour[own])
        expected = power[:, own] / (1 + power.sum(axis=1) - power[:, own])
        np.testing.assert_allclose(10 ** (sinr_db / 10), expected, rtol=1e-6, atol=1e-12)

    polarisation = beams.polarisation.to_numpy()
    over_elements = "array.columns" in settings and "precoding.method" not in settings
    of_feed = slot.feeds // 25 if over_elements else polarisation[slot.feeds]
    assert not slot.precoder[of_feed[:, None] != polarisation[slot.beams]].any()
    delivered = trace.terminals.groupby("polarisation").delivered_bits.sum()
    assert (delivered > 0).sum() == 2


@PLANS
def test_stepping_gives_the_batched_trace(plan):
    stepped = beamcast.Emulator(beamcast.load("small", plan))
    while not stepped.done:
        stepped.step()
    same_tables(stepped.finish(), run(plan))


def test_a_series_keeps_its_end_and_its_steps():
    series = np.sqrt(10 / 90) * np.array([1, 0.5])[:, None, None] * np.ones((2, 2, 1))
    settings = BOTH | {"channel": {"file": (series, np.zeros(2, int)), "step_s": 0.01}}
    settings |= {"channel.axes": "time,terminal,feed"}
    sinr_db = run(settings | {"run.seconds": 0.02, "polarisation.isolation_db": 10}).frames.sinr_db
    assert sinr_db.iloc[[0, -1]].tolist() == pytest.approx(10 * np.log10([10 / 2, 2.5 / 1.25]))
    with pytest.raises(beamcast.BeamcastError, match="end before the run does"):
        run(settings | {"run.seconds": 0.03})


def test_fades_and_hopping_plans_name_spots():
    fade = {"fading": {"model": "step", "depth_db": 40, "beams": [2]}, "precoding.method": "none"}
    outage = run(BOTH | SHORT | fade).frames.query("sinr_db < -15")
    assert set(outage.beam) == {2, 9}

    table = pd.DataFrame({"dwell": [0, 0, 1], "beam": [1, 3, 4]})
    frames = run(BOTH | SHORT | {"hopping": {"file": table, "lit_beams": 4}}).frames
    lit = frames.query("modcod != 'dark'").groupby("slot").beam.agg(set)
    assert lit.tolist() == [{1, 3, 8, 10}, {4, 11}] * 2
    with pytest.raises(beamcast.BeamcastError, match="counts both polarisations"):
        run(BOTH | {"hopping": {"file": table, "lit_beams": 3}})


@pytest.mark.parametrize(
    ("settings", "amplifiers", "power_w", "feeder_mhz"),
    [
        ({}, 7, 630, 7 * 500),
        (FOUR, 7, 630, 7 * 125),
        (FOUR | ALTERNATE, 7, 630, 7 * 250),
        (BOTH | {"satellite.feed_power_w": 45}, 14, 630, 14 * 500),
        (BOTH | {"hopping.lit_beams": 4, "amplifier.model": "limiter"}, 4, 360, 4 * 500),
        (ARRAY | ALTERNATE, 50, 4500, 50 * 500),
        (ARRAY | {"precoding.method": "three-colour"}, 25, 2250, 7 * 500 / 3),
    ],
)
def test_the_summary_says_what_the_gateway_needs(settings, amplifiers, power_w, feeder_mhz):
    summary = run(settings | SHORT).summary()
    needs = [summary[name] for name in ("amplifiers", "saturated_power_w", "feeder_bandwidth_hz")]
    assert needs == pytest.approx([amplifiers, power_w, 1e6 * feeder_mhz])
    assert summary["power_w"] <= 1.000001 * power_w


@pytest.mark.parametrize("constraint", ["pac", "spc"])
@pytest.mark.parametrize("settings", [FOUR, {"array.space": "beams"}, {}], ids=str)
def test_an_array_lends_no_power_to_the_other_polarisation(settings, constraint):
    trace = run(ARRAY | ALTERNATE | SHORT | settings | {"precoding.constraint": constraint})
    frames = trace.frames.merge(trace.beams[["beam", "polarisation"]])
    power_w = frames.groupby(["frame", "polarisation"]).power_w.sum()
    if constraint == "pac" and "array.space" in settings:  # one element reaches its limit first
        assert power_w.between(1, 25 * 90).all()
    else:
        np.testing.assert_allclose(power_w, 25 * 90, rtol=1e-5)


@pytest.mark.parametrize("settings", [FOUR, ARRAY], ids=["feeds", "array"])
def test_a_policy_cannot_move_power_between_polarisations(settings):
    def one_beam_gets(share):
        return lambda view: beamcast.Choice(
            terminals=[0], power_w=share * view.feed_power_w.sum() * np.eye(14)[0]
        )

    settings = settings | BOTH | SHORT | {"precoding.constraint": "spc"}
    run(settings, policy=one_beam_gets(0.5))
    with pytest.raises(beamcast.BeamcastError, match="lit beams in polarisation 0 share"):
        run(settings, policy=one_beam_gets(0.51))


LABELS = ["RHCP", "lhcp", "LHCP", "rhcp", "RHCP", "LHCP", "RHCP"]
NUMBERS = [1, 0, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("columns", "sub_bands"),
    [
        ({"Polarization": LABELS, "colour": [1, 1, 2, 2, 1, 2, 2]}, [0, 0, 1, 1, 0, 1, 1]),
        ({"pol": LABELS, "colour": [1, 3, 4, 2, 1, 4, 2]}, [0, 0, 1, 1, 0, 1, 1]),
        ({"colour": [2, 1, 3, 4, 2, 3, 4]}, [0, 0, 1, 1, 0, 1, 1]),
    ],
)
def test_a_beams_file_gives_the_plan(columns, sub_bands):
    BEAMS.assign(**columns).to_csv("beams.csv", index=False)
    for method, colours in ("four-colour", sub_bands), ("mmse", [0] * 7):
        settings = ALTERNATE | SHORT | {"beams.file": "beams.csv", "precoding.method": method}
        beams = run(settings).beams
        assert (beams.polarisation.tolist(), beams.colour.tolist()) == (NUMBERS, colours)


def test_given_polarisations_get_sub_bands_that_part_their_neighbours():
    usual = run(ALTERNATE | FOUR | SHORT, "europe-towns").beams
    table = usual[["lat_deg", "lon_deg", "polarisation"]]
    given = run(ALTERNATE | FOUR | SHORT | {"beams.file": table}, "europe-towns")
    assert not any("adjacent" in warning for warning in given.info["warnings"])
    assert given.beams.groupby(["polarisation", "colour"]).size().min() >= 15


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"pol": [*LABELS[:6], "H"]}, ALTERNATE, "line 8, column 'pol': 'H' is a third"),
        ({"pol": [*LABELS[:6], ""]}, ALTERNATE, "line 8, .* is missing"),
        ({"pol": ["H"] * 6 + ["Dual"]}, ALTERNATE, "'Dual' is not one polarisation"),
        ({"pol": ["H"] * 7}, ALTERNATE, "gives all beams one polarisation"),
        ({"pol": LABELS}, BOTH, "Set polarisation.plan = 'alternate', or remove"),
        ({"pol": LABELS, "colour": range(7)}, ALTERNATE | FOUR, "colours on one polarisation"),
        ({"colour": NUMBERS}, ALTERNATE | FOUR, "Add a column `polarisation`"),
    ],
)
def test_a_plan_that_the_layout_cannot_take_is_refused(columns, settings, message):
    BEAMS.assign(**columns).to_csv("beams.csv", index=False)
    with pytest.raises(beamcast.BeamcastError, match=message):
        run(settings | {"beams.file": "beams.csv"}, out="out")
    assert not Path("out").exists()


def test_one_beam_cannot_alternate():
    with pytest.raises(beamcast.BeamcastError, match="needs two beams or more"):
        run(one_beam(10) | ALTERNATE)


@pytest.mark.parametrize("labels", [LABELS, list("abcdefg")])
def test_unused_polarisations_are_only_warned_of(labels):
    with pytest.warns(beamcast.BeamcastWarning, match="Set polarisation.plan = 'alternate'"):
        run(SHORT | {"beams.file": BEAMS.assign(polarisation=labels)})


def test_the_terminals_own_columns_of_those_names_are_kept():
    with pytest.warns(beamcast.BeamcastWarning, match="terminals' polarisations have no effect"):
        terminals = run(BOTH | SHORT | places(PARIS, polarisation="H", spot="roof")).terminals
    assert terminals[["input_polarisation", "input_spot"]].values.tolist() == [["H", "roof"]]


def test_a_sweep_does_not_share_clusters_between_plans():
    plans = ["single", "alternate", "both"]
    results = beamcast.sweep("small", {"polarisation.plan": plans}, seeds=1, jobs=1)
    alone = [run({"polarisation.plan": plan}).summary()["throughput_bps"] for plan in plans]
    assert results.throughput_bps.tolist() == alone


def test_maps_show_each_spot_once():
    run(BOTH | SHORT | {"traffic.model": "cbr"}, out="out")
    trace = beamcast.read("out")
    for ax in beamcast.plot.beam_map(trace, "beam"), beamcast.plot.demand_map(trace):
        assert [text.get_text() for text in ax.texts] == list("0123456")
    requested = ax.collections[0].get_sizes()
    counts = trace.terminals.groupby("spot").size()
    np.testing.assert_allclose(requested / requested.sum(), counts / counts.sum(), rtol=0.25)


def test_a_spots_terminals_are_split_into_a_western_and_an_eastern_half():
    beam = pd.DataFrame({"lat_deg": [0.0], "lon_deg": [0.0]})
    sites = places((0.1, 0.3), (0.1, 0.1), (0, -0.2), (0.1, -0.3), (0, 0.2), (0.1, -0.1))
    overhead = {"satellite.longitude_deg": 0, "beams.file": beam}
    terminals = run(SHORT | BOTH | overhead | sites).terminals
    assert terminals.polarisation.tolist() == [1, 1, 0, 0, 1, 0]

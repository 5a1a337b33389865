"""Other orbits, a pass, and a user's series, against geometry worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.special import j1

import beamcast
from beamcast import BeamcastError, BeamcastWarning, analysis
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.orbit import Orbit
from beamcast.channel.settings import OrbitSettings
from tests.cases import places, run, same_tables, slots_of

R, LIGHT = 6371.0, 299_792.458
# One beam straight under a satellite at 600 km, with slots of 0.735 s.
LEO = {
    "satellite": {
        "longitude_deg": 0,
        "altitude_km": 600,
        "bandwidth_mhz": 1,
        "eirp_dbw_per_mhz": 4,
    },
    "beams": {"file": pd.DataFrame({"lat": [0], "lon": [0]}), "width_deg": 4, "peak_gain_dbi": 31},
    "terminals.gt_db_per_k": 15.9,
} | places((0, 0))
PASS = LEO | {"orbit.inclination_deg": 0}
RAD_PER_S = np.sqrt(398_600.4418 / 6971**3) - 7.292115e-5  # over the ground, along the equator


def snr_db(range_km):
    return 4 - 60 + 15.9 + 228.599 - 20 * np.log10(4 * np.pi * range_km * 19.5e9 / LIGHT)


def range_km(time_s):
    return np.sqrt(R**2 + 6971**2 - 2 * R * 6971 * np.cos(RAD_PER_S * time_s))


def test_eirp_density_and_g_over_t_give_the_textbooks_snr_under_any_colours():
    for method in "none", "four-colour":
        assert run(LEO, precoder=method).terminals["snr_db"][0] == pytest.approx(
            snr_db(600), abs=1e-3
        )
    dimmed = run(LEO | {"propagation": {"gases_db": 0.5, "scintillation": True}}).terminals
    assert dimmed["snr_db"][0] == pytest.approx(snr_db(600) - 0.62, abs=1e-3)
    assert dimmed["propagation_s"][0] == pytest.approx(1200 / LIGHT)


@pytest.mark.parametrize("lon_deg", [0.1, 0.5, 5, 15])
def test_the_uniform_pattern_holds_out_to_the_edge_of_the_earth(lon_deg):
    sites = places((0, lon_deg), beam=0) | {
        "terminals.beam_column": "beam",
        "beams.shape": "uniform",
    }
    across = R * np.sin(np.radians(lon_deg))
    slant = np.hypot(across, 6971 - R * np.cos(np.radians(lon_deg)))
    x = 1.61634 * across / slant / np.sin(np.radians(2))
    expected = snr_db(slant) + 20 * np.log10(abs(2 * j1(x) / x))
    assert run(LEO | sites).terminals["snr_db"][0] == pytest.approx(expected, abs=0.01)


@given(
    st.floats(-180, 180),
    st.floats(-89, 89),
    st.floats(300, 40_000),
    st.floats(0, 0.99),
    st.floats(0, 6.3),
)
def test_a_direction_meets_the_ground_where_it_is_seen(lon, lat, altitude, reach, bearing):
    satellite = Viewpoint(lon, lat, altitude)
    sine = reach * R / (R + altitude)
    direction = np.array([sine * np.sin(bearing), sine * np.cos(bearing), np.sqrt(1 - sine**2)])
    point = satellite.ground_point(direction)
    np.testing.assert_allclose(satellite.direction(*point), direction, atol=1e-6)
    assert satellite.elevation_deg(*point) == pytest.approx(np.degrees(np.arccos(reach)), abs=1e-3)


def test_a_beam_over_the_pole_has_its_whole_area():
    def count(lat):
        beam = {
            "satellite.latitude_deg": lat,
            "beams.file": pd.DataFrame({"lat": [lat], "lon": [0]}),
        }
        return len(
            run(
                LEO
                | beam
                | {"terminals": {"file": None, "density_per_km2": 0.1}, "run.superframes": 1}
            ).terminals
        )

    assert count(89.95) == pytest.approx(count(0), rel=0.02)


@pytest.mark.parametrize("heading", ["north", "south"])
def test_an_orbit_returns_after_its_period_to_an_earth_that_has_turned(heading):
    orbit = Orbit(
        Viewpoint(10, 40, 600), OrbitSettings(inclination_deg=53, heading=heading, epoch_s=7)
    )
    period_s = 2 * np.pi * np.sqrt(6971**3 / 398_600.4418)
    again = orbit.at(7 + period_s)
    assert (again.latitude_deg, again.longitude_deg) == pytest.approx(
        (40, 10 - 360 * period_s / 86_164.09)
    )
    assert (orbit.at(8).latitude_deg > 40) == (heading == "north") and orbit.at(
        8
    ).longitude_deg > 10
    assert max(orbit.at(t).latitude_deg for t in range(0, 5800, 5)) == pytest.approx(53, abs=0.01)


def test_snr_follows_the_range_and_reports_show_it_as_it_was():
    trace = run(PASS | {"run.seconds": 200, "orbit.epoch_s": 50, "csi.delay_s": 20})
    frames = trace.frames[::9]
    np.testing.assert_allclose(
        frames["sinr_db"], snr_db(range_km(frames["time_s"] - 50)), atol=1e-3
    )
    np.testing.assert_allclose(
        frames["estimated_sinr_db"], snr_db(range_km(frames["time_s"] - 70)), atol=1e-3
    )
    assert frames.query("time_s < 60")["failed_members"].sum() == 0 < frames["failed_members"].sum()
    track = analysis.orbit(trace)
    np.testing.assert_allclose(track["range_km"], range_km(track["time_s"] - 50))


def test_a_terminal_that_loses_the_satellite_is_counted_and_its_bits_balance():
    traffic = {"model": "cbr", "rate_bps": 1e5, "buffer_bytes": 100_000}
    trace = run(PASS | {"run.seconds": 300, "traffic": traffic, "record.packets": True})
    sets_s = (np.arccos(R / 6971 * np.cos(np.radians(10))) - np.radians(10)) / RAD_PER_S
    terminal, summary = trace.terminals.iloc[0], trace.summary()
    assert summary["out_of_sight_terminals"] == 1
    assert terminal["out_of_sight_s"] == pytest.approx(summary["duration_s"] - sets_s, abs=0.8)
    assert terminal["delivered_bits"] == pytest.approx(1e5 * sets_s, rel=0.01)
    fates = terminal[["delivered_bits", "dropped_bits", "queued_bits"]]
    assert terminal["offered_bits"] == fates.sum() and fates.all()
    sent_s = trace.packets.query("fate == 'delivered'")["departure_s"]
    travel_s = summary["total_delay_mean_s"] - summary["delay_mean_s"]
    assert travel_s == pytest.approx(2 * range_km(sent_s).mean() / LIGHT, rel=0.005)


@pytest.mark.parametrize("space", ["elements", "beams"])
def test_a_moving_array_is_the_still_one_at_each_place(space):
    own = {
        "array": {"columns": 8, "spacing_wavelengths": 1.5, "space": space},
        "terminals.density_per_km2": 2e-3,
    }
    own |= {
        "csi": {"period_s": 0, "delay_s": 0},
        "acm.target_loss": None,
        "satellite.bandwidth_mhz": 0.1,
    }
    moving = beamcast.load(
        "leo-pass", own | {"run": {"superframes": 5, "warmup_s": 0}, "orbit.epoch_s": 10}
    )
    seen, trace = slots_of({}, moving, threads=2)
    same_tables(trace, beamcast.run(moving, processes=[lambda gateway: (_ for _ in ())]))
    slot = seen[-1]
    place = Orbit(moving.satellite.viewpoint, moving.orbit).at(slot.frame * trace.info["frame_s"])
    still = {
        "satellite": {"longitude_deg": place.longitude_deg, "latitude_deg": place.latitude_deg},
        "satellite.feed_power_w": slot.power_w * (1 if space == "elements" else 19 / 64),
        "orbit.inclination_deg": None,
        "terminals": {
            "file": trace.terminals[["lat_deg", "lon_deg", "beam"]],
            "beam_column": "beam",
        },
    }
    again = slots_of(
        still, moving, policy=lambda view: beamcast.Choice(terminals=np.concatenate(slot.members))
    )[0][0]
    np.testing.assert_allclose(
        np.concatenate(again.sinr_db), np.concatenate(slot.sinr_db), atol=1e-6
    )


@pytest.mark.parametrize("policy", ["interference-aware", "proportional-fair", "queue-aware"])
def test_policies_go_on_while_whole_beams_lose_the_satellite(policy):
    own = {"orbit.epoch_s": -247, "terminals.density_per_km2": 0.003, "satellite.bandwidth_mhz": 3}
    trace = run(own | {"run": {"seconds": 3, "warmup_s": 0}}, "leo-pass", policy=policy)
    hidden = trace.terminals["out_of_sight_s"] > 2.9
    assert 0 < hidden.sum() < len(hidden) and not trace.terminals["delivered_bits"][hidden].any()


def test_layout_follows_the_altitude(cli):
    assert (
        cli(
            "layout", "--box", "59,10,60,12", "--altitude", 1200, "--pitch", 2, "--out", "b.csv"
        ).status
        == 0
    )
    trace = run({"run.rounds": 1, "terminals.density_per_km2": 0.02}, "b.toml")
    assert trace.info["scenario"]["satellite"]["latitude_deg"] == 59.5
    assert trace.terminals["snr_db"].median() == pytest.approx(15, abs=1)
    assert trace.terminals["lat_deg"].between(58.4, 60.6).all()


def series(steps=4):
    return np.random.default_rng(0).standard_normal((steps, 6, 2, 2)) @ [0.1, 0.1j] + np.eye(
        2
    ).repeat(3, 0)


@pytest.mark.parametrize("threads", [1, 2])
def test_each_matrix_of_a_series_holds_for_its_step(threads):
    savemat("h.mat", {"ChMat": 1e-6 * series().transpose(1, 2, 0)})
    channel = {"file": "h.mat", "array": "ChMat", "axes": "terminals, feeds, time", "step_s": 0.003}
    trace = run({"channel": channel | {"noise_w": 1e-12}, "run.seconds": 0.011}, threads=threads)
    assert trace.terminals["beam"].tolist() == [0, 0, 0, 1, 1, 1]
    for step, matrix in enumerate(series()):
        slot = trace.frames[trace.frames["slot"] == [0, 3, 5, 7][step]]
        np.testing.assert_allclose(
            slot["sinr_db"][:2], run({"channel.file": matrix}).frames["sinr_db"][:2]
        )


def test_a_matrix_takes_positions_and_demand_from_a_terminals_file(cli):
    sites = places(*[(48, 2)] * 3, *[(50, 8)] * 3, demand_bps=[1e7] * 5 + [0])
    matrix = np.hstack([series()[0], np.zeros((6, 1))])
    trace = run(
        sites | {"channel.file": matrix, "traffic.model": "cbr", "run.seconds": 0.05}, out="r"
    )
    assert trace.summary()["offered_bps"] == pytest.approx(5e7, rel=0.05)
    np.testing.assert_allclose(
        trace.beams[["lat_deg", "lon_deg"]], [(48, 2), (50, 8), [np.nan] * 2]
    )
    assert cli("report", "r").status == 0


def test_snts_layout_is_read():
    h = series()[0]
    places_deg = np.stack([np.full((3, 2), [48, 2.0]), np.full((3, 2), [50, 8.0])], axis=2)
    arrays = {
        "Channel_perbeam": h.reshape(2, 3, 2).transpose(1, 2, 0),
        "LatLon_AllUsers": places_deg,
    }
    savemat("snt.mat", arrays | {"LatLon_Center": places_deg[0].T})
    with pytest.warns(BeamcastWarning, match="SnT's array is taken to be terminal,feed,beam"):
        trace = run({"channel.file": "snt.mat"})
    assert trace.frames.equals(run({"channel.file": (h, [0, 0, 0, 1, 1, 1])}).frames)
    assert trace.terminals["lon_deg"].tolist() == [2, 2, 2, 8, 8, 8]


SERIES = {"file": series(), "axes": "time,terminal,feed", "step_s": 1e-3}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (LEO | {"satellite.latitude_deg": 40}, "40° north and 600 km cannot see"),
        (PASS | {"satellite.latitude_deg": 1}, "never reaches"),
        ({"channel.file": series()}, "4 × 6 × 2.*channel.axes"),
        ({"channel": SERIES | {"step_s": None}}, "needs both channel.step_s"),
        ({"channel": SERIES | {"axes": "time,user,feed"}}, "should name terminal and feed"),
        ({"channel": SERIES}, "Set run.seconds to 0.004 or less"),
        ({"channel": SERIES} | places((48, 2)), "has 1 terminals, and channel.file has 6"),
        ({"channel.file": {"G": series()[0]}}, "channel.array"),
        ({"channel": SERIES, "orbit.inclination_deg": 0}, "cannot go with"),
    ],
)
def test_refusals_come_before_the_run(settings, words, tmp_path):
    with pytest.raises(BeamcastError, match=words):
        run(settings, out="run")
    assert not (tmp_path / "run").exists()


def test_a_given_feeder_link_holds_even_at_its_default_length():
    """The terminal and its beam are right under a satellite at 600 km."""
    below = pd.DataFrame({"lat": [0], "lon": [30]})
    low = {"satellite.altitude_km": 600, "beams.file": below, "terminals.file": below}
    given = {"traffic.feeder_link_km": 38_000}

    def path_km(*layers):
        scenario = beamcast.load("small", {"run.superframes": 1})
        for layer in layers:
            scenario = beamcast.load(scenario, layer)
        return beamcast.run(scenario).terminals["propagation_s"][0] * 299_792.458

    assert path_km(low) == path_km(low, given, {"traffic.feeder_link": "auto"})
    assert path_km(low) == pytest.approx(1200)
    assert path_km(low | given) == path_km(given, low) == pytest.approx(38_600)


@pytest.mark.parametrize("given", [{}, {"traffic.feeder_link_km": 38_000}])
def test_a_trace_is_repeated_with_the_feeder_link_that_it_had(given):
    short = {"run": {"superframes": 1, "warmup_s": 0}, "terminals.density_per_km2": 0.003}
    trace = run(short | given, "leo-pass", out="out")
    if not given:  # as 0.5 stored it
        info = json.loads(Path("out/run.json").read_text())
        del info["scenario"]["traffic"]["feeder_link"]
        Path("out/run.json").write_text(json.dumps(info))
    for source in "out", beamcast.read("out").info["scenario"]:
        assert beamcast.run(source).terminals["propagation_s"].equals(trace.terminals.propagation_s)
    assert (trace.terminals["propagation_s"] > 0.12).all() == bool(given)

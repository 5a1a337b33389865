"""Real orbits against Skyfield, a Walker shell against its definition, and what handover costs."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.interpolate import CubicSpline

import beamcast
from beamcast import BeamcastError, BeamcastWarning, analysis, plot
from beamcast.channel.constellation.walker import WalkerShell
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.orbit import Orbit
from beamcast.channel.settings import OrbitSettings
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.system import System
from tests.cases import run, same_tables, slots
from tests.orbits import one_beam_at, point_under, saved, seen, two_lines

R, LIGHT, WAVELENGTH_KM = 6371.0, 299_792.458, 299_792.458 / 19.5e9
RAD_PER_S = np.sqrt(398_600.4418 / 6971**3) - 7.292115e-5  # over the equator, at 600 km


def system_of(settings):
    scenario = beamcast.load("small", settings)
    return System(scenario, deploy(scenario))


def ring(satellites, bandwidth_mhz=1):
    """Along the equator, with satellite 0 over the terminal at the start."""
    orbit = {"inclination_deg": 0, "walker": f"{satellites}/1/0"}
    return one_beam_at(0, 0, 600, bandwidth_mhz) | {"orbit": orbit}


def time_to_sink_s(elevation_deg):
    elevation = np.radians(elevation_deg)
    return (np.arccos(R / 6971 * np.cos(elevation)) - elevation) / RAD_PER_S


def ring_range_km(from_zenith_s):
    return np.sqrt(R**2 + 6971**2 - 2 * R * 6971 * np.cos(RAD_PER_S * from_zenith_s))


# Each has its elements, the run's seconds, and the site's offset from the point under it halfway.
ORBITS = {
    "polar, over the pole": (two_lines(1, 90, 10, 68), 700, (-1, 40)),
    "over the equator": (two_lines(1, 90, 10, -22), 700, (0, 3)),
    "retrograde": (two_lines(1, 142, 200, 300), 700, (2, 2)),
    "eccentric": (two_lines(1, 63.4, 80, 5, 2.006, 0.72, 270), 9_000, (5, 10)),
    "geostationary": (two_lines(1, 0.05, 0, 30, 1.0027), 9_000, (55, -20)),
    "across the date line": (two_lines(1, 53, 132, 20), 700, (1, 1)),
}


@pytest.mark.parametrize("name", ORBITS)
def test_elevation_range_and_doppler_are_skyfields(name):
    lines, seconds, (north, east) = ORBITS[name]
    lat, lon, height_km = point_under(lines, seconds / 2)
    lat, lon = lat + north, (lon + east + 180) % 360 - 180
    site = one_beam_at(lat, lon, height_km, bandwidth_mhz=70 / seconds)
    watched = {"run.seconds": seconds, "beams.min_elevation_deg": 0}
    if seconds > 1_000:  # from a start that is not the epoch, and with few steps to decide
        watched |= {"orbit.start": "2024-03-01T14:30+01:00", "run.seconds": 600}
    track = analysis.orbit(run(site | saved(lines) | watched)).dropna()
    late_s = 5_400 if seconds > 1_000 else 0
    elevation_deg, range_km, km_per_s = seen(lines, lat, lon, late_s + track["time_s"])

    assert len(track) > 5 and set(track["satellite"]) == {1}
    np.testing.assert_allclose(track["elevation_deg"], elevation_deg, atol=0.2)
    np.testing.assert_allclose(track["range_km"], range_km, rtol=0.005)
    np.testing.assert_allclose(track["doppler_hz"], -km_per_s / WAVELENGTH_KM, rtol=0.01, atol=1e3)
    if name == "across the date line":
        assert np.ptp(track["lon_deg"]) > 350


def test_the_link_budget_follows_a_satellite_that_changes_its_height():
    lines = two_lines(1, 63.4, 80, 340, 9, 0.25, 270)
    lat, lon, _ = point_under(lines, 200)
    gases = {"propagation.gases_db": 1, "run.seconds": 400}
    frames = slots(run(one_beam_at(lat, lon, 1_500, 0.1) | saved(lines) | gases))
    frames = frames[frames["modcod"] != "dark"]
    elevation_deg, range_km, _ = seen(lines, lat, lon, frames["time_s"])
    free_space_db = 20 * np.log10(4 * np.pi * range_km / WAVELENGTH_KM)
    snr_db = 10 - 60 + 15.9 + 228.599 - free_space_db - 1 / np.sin(np.radians(elevation_deg))
    assert np.ptp(elevation_deg) > 40
    np.testing.assert_allclose(frames["sinr_db"], snr_db, atol=0.05)


SHELL = [
    two_lines(100 + 12 * plane + seat, 53, 30 * plane, 30 * seat + 7 * plane)
    for plane, seat in product(range(12), range(12))
]
SITE, SPAN_S, LOWEST_DEG = (48, 179.5), 1_800, 15


@cache
def shell_elevations_deg():
    """Skyfield's, (satellites, seconds), and for long enough after the span to see each set."""
    coarse_s = np.arange(0, SPAN_S + 601, 120)
    elevations = np.full((len(SHELL), SPAN_S + 601), -90.0)
    for row, lines in zip(elevations, SHELL, strict=True):
        if seen(lines, *SITE, coarse_s)[0].max() > 5:
            fine_s = np.arange(0, SPAN_S + 601, 8)
            row[:] = CubicSpline(fine_s, seen(lines, *SITE, fine_s)[0])(np.arange(len(row)))
    return elevations


def plain_search(rule):
    """The time of each change, and the number of the satellite that serves from then on."""
    elevations = shell_elevations_deg()
    changes = [(0, None)]
    for second in range(SPAN_S):
        now = elevations[:, second]
        serving = changes[-1][1]
        is_up = serving is not None and serving >= 0 and now[serving] >= LOWEST_DEG
        if now.max() < LOWEST_DEG:
            chosen = -1
        elif rule == "highest":
            chosen = serving if is_up and now.max() <= now[serving] + 5 else now.argmax()
        else:
            chosen = serving if is_up else (elevations[:, second:] < LOWEST_DEG).argmax(1).argmax()
        if chosen != serving:
            changes.append((second, chosen))
    return [(second, 100 + own if own >= 0 else -1) for second, own in changes[1:]]


@pytest.mark.parametrize("rule", ["highest", "longest"])
def test_handovers_are_those_of_a_plain_search_on_skyfields_elevations(rule):
    handover = {"rule": rule, "min_elevation_deg": LOWEST_DEG}
    constellation = system_of(one_beam_at(*SITE) | saved(*SHELL) | {"handover": handover}).orbit
    numbers = np.append(constellation.fleet.numbers, -1)
    serving = numbers[[constellation.service(second).satellite for second in range(SPAN_S)]]
    seconds = np.flatnonzero(np.diff(serving, prepend=0))

    expected_s, expected = zip(*plain_search(rule), strict=True)
    assert len(expected) > 6 and serving[seconds].tolist() == list(expected)
    np.testing.assert_allclose(seconds, expected_s, atol=1)


@pytest.mark.parametrize(("pattern", "span_deg"), [("delta", 360), ("star", 180)])
def test_a_walker_shell_has_its_planes_and_its_phasing(pattern, span_deg):
    settings = OrbitSettings(inclination_deg=70, walker="20/5/2", pattern=pattern, epoch_s=9)
    first = Orbit(Viewpoint(170, 30, 800), settings)
    shell = WalkerShell(first)
    np.testing.assert_allclose(shell.viewpoint(0, 500).position_km, first.at(500).position_km)

    now, later = np.moveaxis(shell.positions_km(np.arange(20), np.array([9, 10.0])), 1, 0)
    turn = 7.292115e-5  # undo the Earth's, in that second
    later = later @ [[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    normal = np.cross(now, later)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    node = np.exp(1j * np.arctan2(normal[:, 0], -normal[:, 1]))
    along = now[:, 0] * node.real + now[:, 1] * node.imag + 1j * now[:, 2] / np.sin(np.radians(70))
    plane, seat = np.divmod(np.arange(20), 4)
    np.testing.assert_allclose(np.degrees(np.arccos(normal[:, 2])), 70)
    np.testing.assert_allclose(node / node[0], np.exp(1j * np.radians(span_deg * plane / 5)))
    np.testing.assert_allclose(along / along[0], np.exp(2j * np.pi * (seat / 4 + 2 * plane / 20)))


def test_a_handover_costs_its_interruption_and_the_wait_for_a_new_report():
    """60 satellites pass the zenith 92.3 s apart. Slots last 0.073 s."""
    handover = {"interruption_s": 2, "options.hysteresis_deg": 0}
    csi = {"period_s": 3, "delay_s": 0.5}
    apart_s = 2 * np.pi / 60 / RAD_PER_S
    start = {"orbit.epoch_s": 3 - apart_s / 2 - 0.1, "run.seconds": 8}
    trace = run(ring(60, 10) | start | {"handover": handover, "csi": csi})

    # The change is at 3 s, the link is up at 5 s, and the report of 6 s arrives at 6.5 s.
    changes = trace.satellites.drop_duplicates(["satellite", "state"])
    assert changes["satellite"].tolist() == [0, 59, 59, 59]
    assert changes["state"].tolist() == ["serving", "interrupted", "awaiting report", "serving"]
    np.testing.assert_allclose(changes["time_s"] - 0.037, [0, 3, 5, 6.5], atol=0.038)
    assert trace.summary()["handovers"] == 1 == trace.satellites["handover"].sum()
    assert trace.summary()["no_service_s"] == pytest.approx(3.5, abs=0.074)

    frames = trace.frames
    waiting = frames["frame"].between(*changes["frame"].iloc[[1, 3]], inclusive="left")
    assert ((frames["modcod"] == "dark") == waiting).all()
    assert ((frames["power_w"] > 0) == ~waiting).all()
    marks = [own for own in plot.timeline(trace, 2, 7).collections if own.get_linestyle()[0][1]]
    assert marks[0].get_segments()[0][0, 0] == pytest.approx(3_000, abs=74)
    pyplot.close("all")


def test_queues_wait_for_a_satellite_and_delay_follows_its_path():
    """The run starts halfway between two of six satellites."""
    apart_s = 2 * np.pi / 6 / RAD_PER_S
    rises_s = apart_s / 2 - time_to_sink_s(10)
    settings = ring(6, 0.5) | {"orbit.epoch_s": -apart_s / 2, "traffic.model": "injected"}
    received_s = {}
    with beamcast.Emulator(beamcast.load("small", settings | {"run.seconds": 400})) as emulator:
        assert not emulator.view.has_service
        while not emulator.done:
            emulator.inject(0, 100)
            slot = emulator.step()
            received_s |= zip(slot.delivered_packets, slot.received_s, strict=True)
        trace = emulator.finish()
    summary, frame_s = trace.summary(), trace.info["frame_s"]
    assert summary["handovers"] == 0 and summary["demand_met_share"] == 1
    assert summary["no_service_s"] == pytest.approx(rises_s, abs=1.8)
    assert trace.terminals["out_of_sight_s"][0] == pytest.approx(rises_s, abs=1.8)
    assert received_s[0] == pytest.approx(rises_s + 1, abs=1.2)
    assert analysis.orbit(trace).query("time_s < @rises_s")["elevation_deg"].isna().all()

    time_s = np.array(list(received_s.values()))
    path_km = LIGHT * (time_s % frame_s)  # a packet leaves at a frame's end
    np.testing.assert_allclose(path_km, 2 * ring_range_km(time_s - apart_s / 2), rtol=0.01)


def test_one_pass_may_start_before_its_satellite_rises():
    early = ring(1, 0.2) | {"orbit": {"inclination_deg": 0, "epoch_s": 300}}
    frames = run(early | {"run.seconds": 100}).frames
    first_s = frames.query("delivered_bits > 0")["time_s"].min()
    assert 0 <= first_s - (300 - time_to_sink_s(10)) < 3.7
    with pytest.warns(BeamcastWarning, match="Nothing was delivered"):
        run(early | {"run.seconds": 10})


# It has two handovers. Slots last 0.25 s.
BUSY = {
    "orbit": {"inclination_deg": 53, "walker": "400/1/0", "epoch_s": 13},
    "satellite.bandwidth_mhz": 3,
    "terminals.density_per_km2": 0.003,
    "array": {"columns": None},
    "beams": {"width_deg": 4, "peak_gain_dbi": 31},
    "handover": {"interruption_s": 0.5, "options.hysteresis_deg": 0, "min_elevation_deg": 82},
    "csi": {"period_s": 0.25, "delay_s": 0.25},
    "run": {"seconds": 24, "warmup_s": 0},
}
POISSON = {"traffic": {"model": "poisson", "rate_bps": 3e5, "buffer_bytes": 50_000}}
TRACKED = {"csi.error_db": -15, "csi.estimate": "tracked"}
# No satellite is this high at the start, nor for a while between one satellite and the next.
GAPS = {"handover.min_elevation_deg": 87, "orbit.epoch_s": 8}


def test_without_service_an_agent_has_no_choice_and_still_sees_the_queues():
    rl = pytest.importorskip("beamcast.rl")
    short = BUSY | GAPS | {"run": {"seconds": 1, "warmup_s": 0}}
    scheduling = rl.SchedulingEnv(beamcast.load("leo-constellation", short))
    assert not scheduling.emulator.view.has_service
    assert not scheduling.action_masks().reshape(-1, 9)[:, :-1].any()

    hopping = rl.HoppingEnv(
        beamcast.load("leo-constellation", short | POISSON | {"hopping.lit_beams": 2})
    )
    observation = hopping.step([0, 1])[0]
    view = hopping.emulator.view
    assert not view.has_service and view.queued_bits.any()
    slot_bits = hopping.scenario.satellite.symbol_rate * view.slot_s
    assert np.expm1(observation[:, 0]).sum() * slot_bits == pytest.approx(
        view.queued_bits.sum(), rel=1e-5
    )


@pytest.mark.parametrize(
    "changes",
    [
        TRACKED | {"hopping": {"lit_beams": 6, "plan": "queues"}, "fading.model": "itu"},
        TRACKED | {"csi.estimate": "learnt", "acm.loop": "terminal", "polarisation.plan": "both"},
        {"amplifier.model": "limiter", "scheduler.policy": "queue-aware", "run.warmup_s": 3},
        GAPS | TRACKED,
    ],
)
def test_bits_balance_across_handovers(changes):
    trace = run(BUSY | POISSON | changes, "leo-constellation")
    terminals, frames = trace.terminals, trace.frames
    fates = terminals[["delivered_bits", "dropped_bits", "lost_bits", "queued_bits"]]
    assert (terminals["offered_bits"] == fates.sum(axis=1)).all()
    assert fates.drop(columns="lost_bits").sum().all()
    assert frames["delivered_bits"].sum() == terminals["delivered_bits"].sum()

    state = pd.merge_asof(frames, trace.satellites[["frame", "state"]], on="frame")["state"]
    assert not frames[state != "serving"][["carried_bits", "power_w"]].any(axis=None)
    assert frames["delivered_bits"].groupby(state.ne(state.shift()).cumsum()).any().sum() > 1
    steady = state[frames["time_s"] >= trace.summary()["warmup_s"] - 1e-9]
    measured_s = trace.summary()["duration_s"] - trace.summary()["warmup_s"]
    assert trace.summary()["no_service_s"] == pytest.approx(
        measured_s * (steady != "serving").mean()
    )


def test_tracking_starts_afresh_with_each_satellite():
    """So its first estimate is the report itself, as if nothing were tracked."""
    tracked, latest = (
        System(scenario, deploy(scenario)).link
        for scenario in (
            beamcast.load("leo-constellation", BUSY | TRACKED | {"csi.estimate": estimate})
            for estimate in ("tracked", "latest")
        )
    )
    everyone = np.arange(len(tracked.channel_model.beam))
    was_up, firsts, later = False, [], []
    for time_s in np.arange(0, 24, 0.25):
        ours, plain = tracked.at(time_s).reported, latest.at(time_s).reported
        if ours.channel.service.is_up:
            is_same = np.allclose(np.abs(ours.rows(everyone)), np.abs(plain.rows(everyone)))
            (later if was_up else firsts).append(is_same)
        else:
            assert not ours.rows(everyone).any()
        was_up = ours.channel.service.is_up
    assert len(firsts) > 1 and all(firsts) and not any(later)


def test_clusters_are_never_formed_from_a_void_report():
    trace = run(BUSY | {"clustering.period_s": None}, "leo-constellation")
    served = trace.clusters[trace.clusters["cluster"].isin(trace.frames["cluster"][-19:])]
    assert served["squared_distance"].any()
    often = run(BUSY | {"clustering.period_s": 0.1}, "leo-constellation").clusters
    assert often.query("formed_frame > 0").groupby("formed_frame")["squared_distance"].any().all()


def test_the_batching_engine_gives_the_same_bits():
    def watcher(gateway):
        yield gateway.env.timeout(1)

    ideal = BUSY | {"csi": {"period_s": 0, "delay_s": 0}}
    fast = run(ideal, "leo-constellation", threads=2)
    plain = run(ideal, "leo-constellation", processes=[watcher])
    same_tables(fast, plain)
    assert fast.satellites.equals(plain.satellites) and fast.summary()["handovers"]


def test_a_rule_of_ones_own_is_asked_once_a_step_and_sees_when_satellites_set():
    skies = []

    def westernmost(sky):
        skies.append((sky.time_s, sky.satellites.tolist(), sky.remaining_s))
        return int(sky.remaining_s.argmax())

    late_rain = {"fading.model": "step", "csi.delay_s": 1, "run.seconds": 20}
    trace = run(ring(20) | late_rain | {"handover.rule": westernmost})
    times_s, satellites, remaining_s = zip(*skies, strict=True)
    assert (np.diff(times_s) == 0.25).all() and satellites[0] == [0]
    np.testing.assert_allclose(remaining_s[40][0], time_to_sink_s(10) - 10, atol=0.05)
    assert trace.satellites["satellite"].iloc[-1] == 0


@pytest.mark.parametrize("answer", [None, -1, 10**6, 0.0, True, [0]])
def test_a_rule_that_names_no_satellite_in_view_is_refused(answer):
    with pytest.raises(BeamcastError, match=r"(?s)handover rule .* a place .* many satellites"):
        beamcast.check_handover(lambda sky: answer)


def test_a_stored_trace_needs_no_file_and_keeps_names_as_text():
    lat, lon, _ = point_under(SHELL[0], 0)
    settings = one_beam_at(lat, lon) | saved(("=1+1 <b>", *SHELL[0])) | {"run.seconds": 10}
    in_memory = run(settings)
    run(settings, out="trace", csv=True)
    Path("sets.tle").unlink()
    stored = beamcast.read("trace")
    assert set(stored.satellites["name"]) == {"=1+1 <b>"}
    assert set(pd.read_csv("trace/satellites.csv")["name"]) == {"'=1+1 <b>"}
    pd.testing.assert_frame_equal(analysis.orbit(stored), analysis.orbit(in_memory))
    inputs = {"beams.file": settings["beams"]["file"], "terminals.file": settings["beams"]["file"]}
    same_tables(run(inputs, "trace"), in_memory)
    run(one_beam_at(lat, lon), out="trace", force=True)
    assert not list(Path("trace").glob("satellites*"))


def test_a_sweep_varies_the_rule_and_the_start():
    lat, lon, _ = point_under(SHELL[0], 0)
    scenario = beamcast.load("small", one_beam_at(lat, lon) | saved(SHELL[0]) | {"run.seconds": 5})
    vary = {"orbit.start": ["2024-03-01T12:00", "2024-03-01T12:30"], "handover.rule": ["longest"]}
    results = beamcast.sweep(scenario, vary, seeds=1, jobs=1)
    assert results["no_service_s"].tolist() == [0, results["duration_s"][1]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"orbit.walker": "66/6/2"}, "no inclination"),
        ({"orbit": {"walker": "66/5/2", "inclination_deg": 86}}, "a multiple of the planes"),
        ({"orbit": {"walker": "66/6/6", "inclination_deg": 86}}, "phasing from 0 to 5"),
        ({"orbit": {"walker": "86:66/6/2"}}, "three whole numbers"),
        ({"orbit.start": "01/03/2024"}, "with the year first"),
        ({"orbit": {"tle": __file__, "inclination_deg": 53}}, "both tle and a circular orbit"),
        ({"orbit.tle": __file__, "channel.file": __file__}, "cannot go with orbit.tle"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(BeamcastError, match=message):
        run(settings)

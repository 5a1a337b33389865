"""CSI that must be measured: the pilots' noise, noisy feedback, and errors of unknown size."""

import math

import numpy as np
import pytest

import beamcast
from beamcast.channel import link
from beamcast.channel.budget import rotate_phases
from beamcast.channel.statistics import Learner
from tests.cases import one_beam, run, same_tables, slots_of

LATE = {"period_s": 0.01, "delay_s": 0.02}
SERVICE = {"precoding.method": "wmmse", "acm": {"loop": "terminal", "target_loss": 0.02}}


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def report_errors(settings):
    """The true and the reported √P·h of the members of some slots."""
    slots, _ = slots_of(settings | {"run.superframes": 40})
    true = np.vstack([rows for slot in slots for rows in slot.channels])
    reported = np.vstack([rows for slot in slots for rows in slot.reported_channels])
    return np.sqrt(slots[0].power_w) * true, np.sqrt(slots[0].power_w) * reported


@pytest.mark.parametrize(
    "more", [{}, {"fading.model": "step"}, {"precoding.method": "four-colour"}]
)
def test_pilots_add_the_same_noise_to_strong_and_weak_feeds(more):
    true, reported = report_errors({"csi": {"pilot_symbols": 32, "phase_reference": "none"}} | more)
    is_weak = np.abs(true) < np.median(np.abs(true))
    for feeds in is_weak, ~is_weak:
        assert np.mean(np.abs(reported - true)[feeds] ** 2) == pytest.approx(1 / 32, rel=0.06)


@pytest.mark.parametrize("estimate", ["tracked", "learnt"])
def test_tracking_averages_the_pilots_noise_away_without_shrinking(estimate):
    true, reported = report_errors({"csi": {"pilot_symbols": 8, "estimate": estimate}})
    true, reported = true[-400:], reported[-400:]  # after 30 to 40 reports
    gain = np.vecdot(true, reported) / np.vecdot(true, true)
    assert np.abs(gain).mean() == pytest.approx(1, abs=0.015)
    assert np.mean(np.abs(reported - gain[:, None] * true) ** 2) < 1.5 / 8 / 30


@pytest.mark.parametrize(("relative", "additive"), [(0.01, 0), (0, 1e-3), (0.03, 3e-4), (1e-4, 0)])
@pytest.mark.parametrize("drift_rad", [0.05, 0.5])
def test_the_learner_finds_the_errors_under_fades_and_drift(relative, additive, drift_rad):
    rng = np.random.default_rng(0)
    beam, feeds = np.arange(400) % 20, np.arange(20)
    rows = np.exp(2j * np.pi * rng.random((400, 20))) * 10 ** -rng.uniform(0.1, 1.5, (400, 20))
    rows[np.arange(400), beam] = 1
    learner, phase_rad = Learner(beam, memory_s=100), np.zeros(20)
    for report in range(40):
        phase_rad = phase_rad + drift_rad * np.sqrt(0.1) * rng.standard_normal(20)
        true = rotate_phases(rows, beam, feeds, phase_rad) * rng.uniform(0.5, 1, (400, 1))
        measured = true * (1 + np.sqrt(relative) * normal(rng, 400, 20))
        measured += np.sqrt(additive) * normal(rng, 400, 20)
        learner.learn(0.1 * report, 0.1, measured * (np.abs(rows) > 0.1), phase_rad)
    learnt = learner.statistics
    assert learnt.relative == pytest.approx(relative, rel=0.1, abs=0.2 * additive)
    assert learnt.additive == pytest.approx(additive, rel=0.1, abs=2e-3 * relative)
    assert learnt.drift_rad2_per_s == pytest.approx(drift_rad**2, rel=0.25)
    assert 10 * math.log10(learnt.floor) == pytest.approx(-20, abs=4)


@pytest.mark.parametrize(("estimate", "is_blind"), [("learnt", True), ("tracked", False)])
def test_a_learning_gateway_cannot_see_the_true_statistics(monkeypatch, estimate, is_blind):
    """The settings state other errors, but the terminals and the feeds keep the first ones."""
    truth = {"error_db": -20, "pilot_symbols": 64, "bias_db": -30, "floor_db": 25}
    truth |= LATE | {"phase_drift_deg": 20, "estimate": estimate}
    lie = truth | {"error_db": -8, "pilot_symbols": 2, "bias_db": -9, "floor_db": 5}
    lie |= {"phase_drift_deg": 90}
    common = SERVICE | {"precoding.options.error_loading": 4, "run.seconds": 0.15}
    honest = run(common | {"csi": truth})

    true_csi = beamcast.load({"csi": truth}).csi
    estimator, phases = link.Estimator, link.FeedPhases
    monkeypatch.setattr(link, "Estimator", lambda _, *rest: estimator(true_csi, *rest))
    monkeypatch.setattr(link, "FeedPhases", lambda rad, s, _, seed: phases(rad, s, 20, seed))
    misled = run(common | {"csi": lie})
    assert misled.frames.equals(honest.frames) == is_blind


@pytest.mark.parametrize(
    "csi",
    [{"error_db": -20}, {"error_db": -12, "floor_db": 25}, {"pilot_symbols": 16}, {}],
    ids=str,
)
def test_learning_does_as_well_as_being_told(csi):
    common = SERVICE | {"run": {"seconds": 0.8, "warmup_s": 0.3}}
    csi = csi | LATE | {"phase_drift_deg": 15}
    told, learnt = (
        run(common | {"csi": csi | {"estimate": estimate}}).summary()
        for estimate in ("tracked", "learnt")
    )
    assert learnt["throughput_bps"] > 0.97 * told["throughput_bps"]
    assert learnt["lost_share"] < 0.03


def test_the_phase_between_isolated_polarisations_does_not_pass_for_drift():
    common = SERVICE | {"run": {"seconds": 0.8, "warmup_s": 0.3}}
    common |= {"polarisation": {"plan": "alternate", "isolation_db": 60}}
    told, learnt = (
        run(common | {"csi": LATE | {"pilot_symbols": 32, "estimate": estimate}}).summary()
        for estimate in ("tracked", "learnt")
    )
    assert learnt["throughput_bps"] > 0.97 * told["throughput_bps"]


@pytest.mark.parametrize("estimate", ["tracked", "learnt"])
@pytest.mark.parametrize("start_s", [0, 0.2])
def test_reports_that_a_fade_left_as_noise_do_not_outlast_it(estimate, start_s):
    settings = {"csi": LATE | {"pilot_symbols": 32, "estimate": estimate}, "acm.margin_db": 1}
    settings |= {"run": {"seconds": 0.8, "warmup_s": 0.6}}
    fade = {"fading": {"model": "step", "depth_db": 40, "start_s": start_s, "end_s": 0.4}}
    clear, faded = (run(own).steady.frames for own in (settings, settings | fade))
    errors_db = [(own.estimated_sinr_db - own.sinr_db).std() for own in (clear, faded)]
    assert errors_db[1] < 2 * errors_db[0]  # it has half the good reports, or a third


def test_one_feed_leaves_nothing_to_learn_and_still_runs():
    csi = LATE | {"error_db": -20, "estimate": "learnt"}
    summary = run(SERVICE | one_beam(10, 12) | {"csi": csi, "run.seconds": 0.5}).summary()
    assert summary["spectral_efficiency"] > 2


def test_stepping_gives_the_batched_trace():
    csi = {"period_s": 0.05, "pilot_symbols": 32, "phase_drift_deg": 20, "estimate": "learnt"}
    settings = SERVICE | {"csi": csi, "acm.feedback_error_db": 0.5, "run.seconds": 0.2}
    stepped = beamcast.Emulator(beamcast.load("small", settings))
    while not stepped.done:
        stepped.step()
    same_tables(stepped.finish(), run(settings, threads=2))


def test_policies_get_a_new_error_in_each_reports_snr():
    """All lie just on the threshold of QPSK 2/3, and the next is 0.93 dB higher."""
    settings = one_beam(*[3.1001] * 2000) | {"csi.period_s": 0.004, "acm.modcods": "S2"}
    emulator = beamcast.Emulator(beamcast.load(settings | {"acm.feedback_error_db": 0.93}))
    exact_bps = beamcast.Emulator(beamcast.load(settings)).view.terminal_rate_bps
    rates_bps = []
    for _ in range(4):  # the fourth slot has the second report
        rates_bps.append(emulator.view.terminal_rate_bps)
        emulator.step()
    assert np.mean(rates_bps[0] < exact_bps) == pytest.approx(0.5, abs=0.04)
    assert np.mean(rates_bps[0] > exact_bps) == pytest.approx(0.159, abs=0.03)
    assert np.mean(rates_bps[0] == rates_bps[2]) > 0.99
    assert np.mean(rates_bps[0] == rates_bps[3]) < 0.4


@pytest.mark.parametrize("loop", ["beam", "terminal"])
def test_noisy_feedback_costs_margin_and_not_frames(loop):
    common = {"csi": LATE | {"error_db": -25}, "run": {"seconds": 1.2, "warmup_s": 0.6}}
    exact, noisy = (
        run(common | {"acm": {"loop": loop, "target_loss": 0.05, "feedback_error_db": error_db}})
        for error_db in (0, 1)
    )
    assert noisy.steady.frames.margin_db.mean() > exact.steady.frames.margin_db.mean() + 0.5
    assert noisy.summary()["lost_share"] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("csi", "least"), [({}, 0.97 * 2.26), ({"pilot_symbols": 32, "error_db": "none"}, 2.15)]
)
def test_the_service_keeps_its_rate_without_being_told(csi, least):
    summary = run({"csi": csi | {"estimate": "learnt"}}, "europe-service").summary()
    assert summary["spectral_efficiency"] > least
    assert summary["lost_share"] < 0.001

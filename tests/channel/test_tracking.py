import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamcast
from beamcast.channel import link
from beamcast.channel.tracking import Tracker
from tests.cases import one_beam, run, same_tables, slots

BEAM = np.arange(400) % 8
TRACKED = {"csi.error_db": -20, "csi.period_s": 0.005, "csi.estimate": "tracked"}


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def world(seed, groups=1):
    """Channels that are real at the own feed, in groups of feeds that nobody hears together."""
    rng = np.random.default_rng(seed)
    rows = normal(rng, 400, 8) * (np.arange(8) % groups == BEAM[:, None] % groups)
    rows[np.arange(400), BEAM] = 2
    return rng, rows


def seen(rows, phase_rad):
    return rows * np.exp(-1j * (phase_rad - phase_rad[BEAM, None]))


def error_power(estimate, true):
    return np.mean(np.abs(seen(estimate.rows, estimate.phase_rad) / true - 1)[true != 0] ** 2)


@pytest.mark.filterwarnings("ignore:invalid value")
@given(st.integers(0, 99), st.sampled_from([0, 0.1, 3]), st.sampled_from([1, 2]))
def test_errors_average_out_however_fades_and_phases_move(seed, drift_rad, groups):
    (rng, rows), tracker = world(seed, groups), Tracker(BEAM, 8, 1e9)
    for report in range(20):
        true = seen(rows * rng.uniform(0.1, 2, (400, 1)), drift_rad * rng.standard_normal(8))
        estimate = tracker.update(report, true * (1 + 0.1 * normal(rng, 400, 8)), 0.01, 0.0)
    # A twentieth of the error stays in each coefficient, and one report's in the common gain.
    expected = 0.01 / 20 + 0.01 * (19 / 20) / (2 * 8 / groups)
    assert error_power(estimate, true) == pytest.approx(expected, rel=0.25)
    assert np.mean(0.01 / estimate.averaged + estimate.gain_variance) == pytest.approx(
        expected, rel=0.05
    )


@pytest.mark.parametrize(("size", "reports"), [(1, 1), (0.2, 8)])
def test_it_recovers_when_a_channel_really_changes(size, reports):
    (rng, rows), tracker = world(0), Tracker(BEAM, 8, 1e9)
    for report in range(50 + reports):
        if report == 50:
            rows[:100] *= 1 + size * normal(rng, 100, 8) * (np.arange(8) != BEAM[:100, None])
        estimate = tracker.update(report, rows * (1 + 0.1 * normal(rng, 400, 8)), 0.01, 0.0)
    errors = np.abs(seen(estimate.rows, estimate.phase_rad) / rows - 1) ** 2
    assert errors[:100].mean() < 0.012  # about one report's; without the change it would be size²
    assert errors[100:].mean() < 0.001


def test_a_change_too_slow_to_notice_is_forgotten_with_the_memory():
    tracker, rows = Tracker(BEAM, 8, memory_s=10), world(0)[1]
    changed = rows * np.where(np.arange(8) == 3, 1.001, 1)
    for report in range(40):
        estimate = tracker.update(report, rows if report < 30 else changed, 1.0, 0.0).rows
    ratio = np.abs(estimate / rows)
    np.testing.assert_allclose(ratio[:, 3] / ratio[:, 4] - 1, 0.001 * (1 - 0.9**10), rtol=0.01)


def test_the_gateway_sees_reports_only(monkeypatch):
    """Given one run's reports, a run over another true channel makes the same decisions."""
    rng, reports, update = np.random.default_rng(0), [], Tracker.update
    beam, settings = np.arange(36) % 3, TRACKED | {"run.seconds": 0.05, "csi.delay_s": 0.01}
    settings |= {"scheduler.policy": "interference-aware", "precoding.method": "wmmse"}
    settings |= {"clustering.period_s": 0.01}

    def decisions(drift_deg):
        channel = 0.6 * np.eye(3)[beam] + 0.05 * normal(rng, 36, 3), beam
        own, made = {"channel.file": channel, "csi.phase_drift_deg": drift_deg}, []
        trace = run(settings | own, on_slot=lambda slot: made.append(slot.precoder))
        return np.array(made), trace.clusters, trace.frames

    def record(self, time_s, report, **others):
        reports.append(report.copy())
        return update(self, time_s, report, **others)

    def replay(self, time_s, report, **others):
        return update(self, time_s, reports.pop(0), **others)

    monkeypatch.setattr(link.Tracker, "update", record)
    first = decisions(30)
    monkeypatch.setattr(link.Tracker, "update", replay)
    second = decisions(0)
    np.testing.assert_array_equal(first[0], second[0])
    assert first[1].equals(second[1])
    known = ["cluster", "estimated_sinr_db", "modcod"]
    assert first[2][known].equals(second[2][known])
    assert (first[2].sinr_db != second[2].sinr_db).all()


def reported_errors(settings):
    """The relative error of each coefficient that the gateway uses, in each slot."""
    errors = []

    def keep(slot):
        errors.append((np.vstack(slot.reported_channels) / np.vstack(slot.channels) - 1).ravel())

    run(TRACKED | {"run.seconds": 0.2} | settings, on_slot=keep)
    return np.concatenate(errors[-30:])


def test_it_follows_a_rain_ramp_without_lagging_the_plain_report():
    ramp = {"fading": {"model": "ramp", "ramp_s": 0.2, "depth_db": 20}, "csi.delay_s": 0.01}
    latest, tracked = (
        20 * np.log10(np.abs(1 + reported_errors(ramp | {"csi.estimate": estimate})))
        for estimate in ("latest", "tracked")
    )
    assert latest.mean() == pytest.approx(100 * 0.0125, abs=0.1)  # dB/s × a report's mean age
    assert tracked.mean() == pytest.approx(latest.mean(), abs=0.05)
    assert tracked.std() < 0.5 * latest.std()


def test_a_bias_does_not_average_out():
    plain, biased = (reported_errors({"csi.bias_db": bias_db}) for bias_db in (None, -15))
    added = np.mean(np.abs(biased) ** 2) - np.mean(np.abs(plain) ** 2)
    # Half of the own feed's bias is in its phase, and that moves to each of the other six feeds.
    assert added == pytest.approx(10**-1.5 * (0.5 + 6 * 1.5) / 7, rel=0.1)


def test_the_same_trace_comes_on_any_number_of_threads():
    settings = TRACKED | {"csi.period_s": 0.05, "csi.phase_drift_deg": 20, "run.seconds": 0.3}
    settings |= {"acm.loop": "terminal", "acm.target_loss": 0.01, "csi.delay_s": 0.02}
    stepped = beamcast.Emulator(beamcast.load("small", settings))
    while not stepped.done:
        stepped.step()
    same_tables(stepped.finish(), run(settings, threads=2))


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_annex_e4_reports_the_31_strongest_in_its_steps(part):
    rng, seen = np.random.default_rng(1), []
    channel = 0.02 * part(normal(rng, 40, 40)) + np.diag(rng.uniform(0.3, 1, 40))
    settings = {"channel.file": (channel, np.arange(40)), "csi.format": "annex-e4"}
    run(settings | {"run.superframes": 1}, on_slot=lambda s: seen.append(s.reported_channels))
    reported = np.vstack(seen[0])
    heard, own = reported != 0, reported.diagonal()
    assert (heard == (np.argsort(np.argsort(-np.abs(channel))) < 32)).all()
    true = (channel / channel.diagonal()[:, None])[heard]
    relative = (reported / own[:, None])[heard]
    for sent, exact, step in [
        (10 * np.log10(90 * own.real**2), 10 * np.log10(90 * abs(channel.diagonal()) ** 2), 0.1),
        (20 * np.log10(abs(relative)), 20 * np.log10(abs(true)), 0.1),
    ]:
        np.testing.assert_allclose(sent, np.round(exact / step) * step, atol=1e-9)
    step_rad = np.radians(0.3515625)
    rounded = np.exp(1j * np.round(np.angle(true) / step_rad) * step_rad)
    np.testing.assert_allclose(relative / abs(relative), rounded, atol=1e-9)


def test_annex_e4_has_a_range_of_carrier_to_noise():
    first = slots(run(one_beam(-20, 3.14, 50) | {"csi.format": "annex-e4", "run.rounds": 1}))
    assert sorted(first.estimated_sinr_db) == pytest.approx([-15, 3.1, 36.1])

import numpy as np
import pandas as pd
import pytest

from beamcast import BeamcastError
from tests.cases import CHARTRES, KENT, LONDON, PARIS, one_beam, places, run, slots
from tests.paper import FRAME_S, sinr_db

SLOT_S = 9 * FRAME_S
DRY = {"fading.rain_temperature_k": 0}
STEP = {"fading.model": "step", "fading.start_s": 0.02, "fading.depth_db": 6, "run.seconds": 0.15}


def test_rain_attenuates_and_radiates():
    frames = run(one_beam(15) | STEP | {"fading.end_s": 0.1}).frames
    noise_rise_db = 10 * np.log10((250 + 275 * (1 - 10**-0.6)) / 250)
    slot_start = frames.slot * SLOT_S
    raining = (slot_start >= 0.02) & (slot_start < 0.1)
    assert list(frames.sinr_db) == pytest.approx(list(15 - raining * (6 + noise_rise_db)))


def test_a_ramp_is_linear_in_db():
    first = slots(run(one_beam(15) | STEP | DRY | {"fading.model": "ramp", "fading.ramp_s": 0.1}))
    assert list(15 - first.sinr_db) == pytest.approx(np.interp(first.time_s, [0.02, 0.12], [0, 6]))


def test_tabulated_fades_hold_and_add_across_targets():
    fades = pd.DataFrame(
        [(0.01, 1, None, None), (0.02, 2, 1, None), (0.03, 4, None, "1"), (0.04, 0.5, None, None)],
        columns=["time_s", "fade_db", "beam", "terminal"],
    )
    channel = {"channel.file": (np.eye(2), [0, 1]), "satellite.feed_power_w": 100}
    first = slots(run(channel | DRY | {"fading.file": fades[::-1], "run.seconds": 0.06}))
    stage = np.searchsorted([0.01, 0.02, 0.03, 0.04], first.time_s, "right")
    expected = np.array([[0, 1, 1, 1, 0.5], [0, 1, 3, 7, 6.5]])[first.beam, stage]
    assert list(20 - first.sinr_db) == pytest.approx(expected)


@pytest.mark.parametrize(("period", "arrives"), [(0, 0.07), (0.03, 0.08)])
def test_a_fade_loses_frames_until_its_report_arrives(period, arrives):
    trace = run(one_beam(15) | STEP | {"csi.delay_s": 0.05, "csi.period_s": period})
    first = slots(trace)
    blind = (first.time_s >= 0.02) & (first.time_s < arrives)
    assert (first.failed_members == blind).all()
    assert ((first.rate_bps == 0) == blind).all()
    assert list(first.estimated_sinr_db[blind]) == pytest.approx([15] * blind.sum())
    assert trace.terminals.lost_bits[0] == 9 * first.carried_bits[blind].sum()


def test_the_run_starts_with_a_report_of_its_first_instant():
    trace = run(one_beam(15) | STEP | {"fading.start_s": 0, "csi.delay_s": 0.5})
    assert trace.summary()["lost_share"] == 0


def test_a_margin_trades_rate_for_loss():
    noisy = {"csi.error_db": -20, "run.superframes": 100}
    traces = [run(noisy | {"acm.margin_db": margin}) for margin in (0, 1, 2, 3)]
    assert (np.diff([trace.summary()["lost_share"] for trace in traces]) < 0).all()
    assert (np.diff([trace.frames.carried_bits.sum() for trace in traces]) < 0).all()


@pytest.mark.parametrize("target", [0.02, 0.1])
def test_the_outer_loop_holds_its_target_despite_the_delay(target):
    link = {"csi.error_db": -15, "csi.delay_s": 0.5, "csi.period_s": 0.01}
    frames = run(link | {"acm.target_loss": target, "run.seconds": 4}).frames
    assert (frames.failed_members[frames.time_s < 0.5] > 0).mean() > 2 * target
    assert (frames.failed_members[frames.time_s > 2] > 0).mean() == pytest.approx(target, rel=0.2)


def test_restricted_modcod_sets():
    assert set(run(one_beam(30) | {"acm.modcods": "S2"}).frames.modcod) == {"32APSK 9/10"}
    listed = run(one_beam(0, 5, 30) | {"acm.modcods": ["QPSK 1/2", "8psk 3/4"]})
    assert set(listed.frames.modcod) == {"outage", "QPSK 1/2", "8PSK 3/4"}


def observed(overrides):
    """Each slot's true and reported rows, and the beam of each row."""
    seen = []

    def keep(slot):
        own = np.repeat(np.arange(len(slot.beams)), [len(members) for members in slot.members])
        seen.append((np.vstack(slot.channels), np.vstack(slot.reported_channels), own))

    run(overrides, on_slot=keep)
    return map(np.concatenate, zip(*seen, strict=True))


@pytest.mark.parametrize("source", ["csi.error_db", "csi.bias_db"])
def test_a_relative_phase_has_the_errors_of_both_its_feeds(source):
    """An error of power 0.01 gives a coefficient's logarithm a variance of 0.005 in each part."""
    many = {"terminals.density_per_km2": 3e-3, "run.rounds": 1}
    true, reported, own = observed({source: -20} | many)
    errors, is_own = np.log(reported / true), np.arange(7) == own[:, None]
    assert errors.real.var() == pytest.approx(0.005, rel=0.04)
    assert errors.imag[~is_own].var() == pytest.approx(2 * 0.005, rel=0.05)
    assert np.abs(errors.imag[is_own]).max() < 1e-12


def test_estimation_error_has_the_stated_power_and_no_bias():
    unreferenced = {"csi.error_db": -20, "csi.phase_reference": "none", "run.superframes": 100}
    true, reported, _ = observed(unreferenced)
    errors = (reported / true - 1).ravel()
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(0.01, rel=0.03)
    assert abs(errors.mean()) < 0.003
    assert len(np.unique(errors.round(9))) > 0.95 * len(errors)


def test_feeds_under_the_floor_are_reported_as_zero():
    true, reported, own = observed({"csi.floor_db": 15})
    heard = np.abs(true) >= np.abs(true[np.arange(len(own)), own])[:, None] * 10**-0.75
    assert 0.2 < heard.mean() < 0.8
    np.testing.assert_allclose(reported, true * heard)


def test_phases_drift_with_the_root_of_the_delay():
    drift = {"csi.phase_drift_deg": 50, "csi.delay_s": 0.01, "run.superframes": 1000}
    true, reported, own = observed(drift | {"clustering.size": 1})
    errors = np.degrees(np.angle(true / reported))[np.arange(7) != own[:, None]]
    assert errors.std() == pytest.approx(50 * np.sqrt(2 * 0.01), rel=0.08)  # two feeds each drift


def test_drift_does_no_harm_in_the_slot_that_measures_it():
    link = {"csi.period_s": 4 * SLOT_S, "run.superframes": 40}
    still, drifting = (slots(run(link | {"csi.phase_drift_deg": rate})) for rate in (0, 500))
    harm_db = (still.sinr_db - drifting.sinr_db).abs().groupby(still.slot).max()
    fresh = harm_db.index % 4 == 0
    assert harm_db[fresh].max() < 1e-9
    assert harm_db[~fresh].min() > 0.1
    np.testing.assert_allclose(drifting.estimated_sinr_db, still.sinr_db)


def test_decoding_uses_the_true_channel_and_acm_the_reported_one():
    link = {"csi.error_db": -15, "csi.floor_db": 20, "csi.delay_s": 0.01, "csi.phase_drift_deg": 99}
    expected = []

    def recompute(slot):
        for beam, both in enumerate(zip(slot.channels, slot.reported_channels, strict=True)):
            expected.append([min(sinr_db(h, slot.precoder, beam) for h in rows) for rows in both])

    trace = run(link | STEP | {"fading.beams": [3], "run.seconds": 0.04}, on_slot=recompute)
    np.testing.assert_allclose(slots(trace)[["sinr_db", "estimated_sinr_db"]], expected, atol=1e-6)


def test_clusters_are_formed_anew_from_the_reports():
    fades = pd.DataFrame({"time_s": 0.001, "terminal": [0, 2], "fade_db": 10})
    system = one_beam(20, 20.1, 18, 18.1, size=2) | {"fading.file": fades, "run.rounds": 7}
    trace = run(system | {"clustering.period_s": 0.005, "csi.delay_s": 0.008})
    pairs = trace.clusters.groupby(["formed_frame", "cluster"]).terminal.agg(frozenset)
    formed = {frame: set(own) for frame, own in pairs.groupby("formed_frame")}
    assert list(formed) == [0, 36, 72, 108]
    assert formed[0] == formed[36] == {frozenset({0, 1}), frozenset({2, 3})}
    assert formed[72] == {frozenset({0, 2}), frozenset({1, 3})}


def test_without_a_phase_reference_averaging_cancels_the_channels():
    rates = [
        run({"csi.phase_reference": r}).summary()["spectral_efficiency"]
        for r in ("own-feed", "none")
    ]
    assert rates[1] < 0.8 * rates[0]


def test_a_step_on_an_unknown_beam_is_refused():
    with pytest.raises(BeamcastError, match="names beam 9"):
        run(places(PARIS, CHARTRES, LONDON, KENT) | STEP | {"fading.beams": 9})

import json

import numpy as np
import pandas as pd
import pytest

from beamcast import BeamcastError
from beamcast.channel.csi import Errors
from beamcast.channel.modcods import MODCODS
from beamcast.gateway.outer_loop import OuterLoop
from beamcast.gateway.uncertainty import uncertainty
from tests import paper
from tests.cases import CHARTRES, KENT, LONDON, PARIS, one_beam, places, run, same_tables, slots
from tests.scenarios.test_own_models import rician

THRESHOLD_DB = {modcod.name: modcod.esn0_db for modcod in MODCODS}
SERVICE = {"beams.file": "builtin:small_beams.csv", "terminals.density_per_km2": 2.5e-4}
# The preset's link at a fifth of the bandwidth and power: the same SNR, in a fifth of the slots.
SERVICE |= {"satellite": {"bandwidth_mhz": 100, "feed_power_w": 18}, "acm.target_loss": 0.02}
PAPER = {"precoding.method": "mmse", "scheduler.policy": "round-robin"}


def service(overrides):
    return run(SERVICE | overrides, "europe-service")


@pytest.mark.parametrize("errors", 1e-4 * np.eye(4))
def test_the_predicted_spread_is_that_of_channels_drawn_about_the_estimate(errors):
    rng, (size, gain, drift, additive) = np.random.default_rng(0), np.sqrt(errors)
    h = 0.1 * rng.standard_normal((6, 6)).view(complex) + 0.5 * np.eye(3).repeat(2, axis=0)
    w = paper.precoder(np.split(h, 3), "mmse", "pac")
    draws = (
        h
        * (1 + size * rng.standard_normal((4000, 6, 6)).view(complex) / np.sqrt(2))
        * (1 + gain * rng.standard_normal((4000, 6, 1)))
        * np.exp(1j * drift * rng.standard_normal((4000, 1, 3)))
    )
    draws += additive * rng.standard_normal((4000, 6, 6)).view(complex) / np.sqrt(2 * 90)
    power = 90 * np.abs(draws @ w) ** 2
    wanted = power[:, np.arange(6), np.arange(6) // 2]
    sinr_db = 10 * np.log10(wanted / (1 + power.sum(axis=2) - wanted))
    known = Errors(
        np.full(6, errors[0]), np.full(6, errors[3]), np.full(6, errors[1]), errors[2], 0.0
    )
    predicted = uncertainty(np.sqrt(90) * h, w, np.arange(0, 7, 2), np.zeros(3, int), known)
    np.testing.assert_allclose(predicted.variance_db2, sinr_db.var(axis=0), rtol=0.1)


def test_feeds_that_send_nothing_add_no_uncertainty():
    """With so many feeds, the sums over the streams are taken in another order."""
    rng = np.random.default_rng(0)
    h = rng.standard_normal((8, 60)).view(complex)
    w = rng.standard_normal((4, 8)).view(complex)
    bounds, colour = np.arange(0, 9, 2), np.array([0, 1, 0, 0])
    known = Errors(np.full(8, 0.01), np.full(8, 0.02), np.full(8, 0.003), 0.004, 0.0)
    few = uncertainty(h[:, :4], w, bounds, colour, known)
    many = uncertainty(h, np.pad(w, ((0, 26), (0, 0))), bounds, colour, known)
    np.testing.assert_allclose(many, few, rtol=1e-9)


def test_drift_is_no_risk_without_precoding():
    h, known = np.array([[5, 1j], [2, 4]]), Errors(np.zeros(2), np.zeros(2), np.zeros(2), 0.1, 0.0)
    predicted = uncertainty(h, np.eye(2), np.arange(3), np.zeros(2, int), known)
    np.testing.assert_allclose(predicted, 0, atol=1e-12)


@pytest.mark.parametrize("target", [1e-3, 0.05])
def test_the_outer_loop_finds_the_quantile_of_a_heavy_tail_and_holds_its_target(target):
    loop, lost = OuterLoop(target), []
    for slot, needed in enumerate(np.random.default_rng(0).exponential(size=(3000, 100))):
        lost.append(np.mean(needed >= loop.z))
        loop.update(slot * 0.01, needed, np.ones(100), loop.z)
    assert loop.z == pytest.approx(-np.log(target), rel=0.1)
    assert np.mean(lost[300:]) == pytest.approx(target, rel=0.15)


@pytest.fixture(scope="module")
def papers():
    return service(PAPER | {"record.members": True, "run.seconds": 12})


def test_a_margin_for_each_terminal_holds_the_target_and_beats_one_for_each_beam(papers):
    by_beam = service(
        PAPER | {"acm.loop": "beam", "acm.margin_db": 1.5, "run.seconds": 12}
    ).summary()
    assert 0.012 < papers.summary()["lost_share"] < 0.021
    assert by_beam["lost_share"] > 0.8 * papers.summary()["lost_share"]
    assert papers.summary()["spectral_efficiency"] > by_beam["spectral_efficiency"]


def test_the_trace_has_the_margins_that_chose_each_modcod(papers):
    first, members = slots(papers), papers.members
    backed_off = (members.estimated_sinr_db - members.margin_db).groupby(
        [members.slot, members.beam]
    )
    np.testing.assert_allclose(first.estimated_sinr_db - first.margin_db, backed_off.min())
    sent = first[first.modcod != "outage"]
    above_db = sent.estimated_sinr_db - sent.margin_db - sent.modcod.astype(str).map(THRESHOLD_DB)
    assert above_db.between(0, 1.3).all()  # the widest gap between thresholds, short of the top
    assert members.groupby(["slot", "beam"]).margin_db.std().mean() > 0.05


@pytest.mark.parametrize("traffic", ["full-buffer", "cbr"])
def test_a_fixed_margin_is_recorded_as_it_was_given(traffic):
    frames = run({"acm.margin_db": 0.7, "traffic.model": traffic}).frames
    assert set(frames.margin_db[frames.modcod != "idle"]) == {0.7}
    assert frames.margin_db[frames.modcod == "idle"].isna().all()


def test_a_terminals_margin_learns_the_interference_under_its_floor():
    channel = np.array([[1, 0.05], [1, 0], [0, 1]]), [0, 0, 1]
    settings = {"channel.file": channel, "satellite.feed_power_w": 400, "csi.floor_db": 20}
    settings |= {"acm": {"loop": "terminal", "target_loss": 0.01}, "precoding.method": "none"}
    members = run(settings | {"run.superframes": 300, "record.members": True}).members
    margin_db = members.groupby("terminal").margin_db.last()
    assert margin_db[0] - margin_db[1] == pytest.approx(10 * np.log10(1 + 400 * 0.05**2), abs=0.05)


def test_sudden_rain_on_one_beam_leaves_the_others_margins_alone(papers):
    step = {"fading": {"model": "step", "start_s": 2, "depth_db": 4, "beams": [0]}}
    wet, dry = (trace.frames.query("3 < time_s < 5") for trace in (service(PAPER | step), papers))
    assert (wet.failed_members > 0).mean() < 0.03
    assert wet.query("beam == 6").margin_db.mean() < dry.query("beam == 6").margin_db.mean() + 0.3


@pytest.mark.parametrize(("depth_db", "form"), [(1, "exact"), (3, "exact"), (40, "annex-e4")])
def test_the_rate_returns_soon_after_a_fade(depth_db, form, papers):
    step = {"fading": {"model": "step", "start_s": 2, "end_s": 4, "depth_db": depth_db}}
    wet = service(PAPER | step | {"csi.format": form, "run.seconds": 7})
    after, dry = (t.frames.query("6 < time_s < 7").spectral_efficiency for t in (wet, papers))
    assert after.mean() > 0.94 * dry.mean()


def test_without_precoding_a_bias_is_learnt_away():
    colours = PAPER | {"precoding.method": "three-colour", "run": {"seconds": 6, "warmup_s": 4}}
    plain, biased = (
        service(colours | {"csi.bias_db": bias_db, "acm.target_loss": 1e-3}).summary()
        for bias_db in (None, -15)
    )
    assert biased["spectral_efficiency"] > 0.96 * plain["spectral_efficiency"]


def test_rician_fading_is_covered_by_the_margin():
    settings = {"fading.model": rician, "fading.rain_temperature_k": 0, "run.seconds": 12}
    summary = service(PAPER | settings | {"fading.options.k": 30}).summary()
    assert 0.01 < summary["lost_share"] < 0.025


def test_a_ramp_is_learnt_as_a_margin_of_its_slope_times_the_delay():
    ramp = {"fading": {"model": "ramp", "ramp_s": 6, "depth_db": 6, "rain_temperature_k": 0}}
    link = {"csi.delay_s": 0.5, "acm": {"loop": "terminal", "target_loss": 0.01}}
    settings = one_beam(25) | ramp | link | {"run.seconds": 6, "satellite.bandwidth_mhz": 20}
    late = run(settings).frames.query("time_s > 4")
    assert late.margin_db.mean() == pytest.approx(0.5, abs=0.1)
    assert not late.failed_members.any()


def test_it_works_with_packets_weights_and_uneven_demand():
    demand = {"demand_bps": [3e8, 3e8, 2e6, 1e8], "weight": [1, 3, 1, 1]}
    settings = places(PARIS, CHARTRES, LONDON, KENT, **demand) | {"traffic.model": "poisson"}
    settings |= {"scheduler.policy": "proportional-fair", "clustering.size": 1}
    settings["run.seconds"] = 30  # over 3 s, seeds lose anything from 0 to 7%
    del (system := SERVICE | settings | {"precoding.method": "mmse"})["terminals.density_per_km2"]
    trace = run(system, "europe-service")
    frames, ends = trace.steady.frames.query("modcod != 'idle'"), trace.steady.terminals
    assert (frames.failed_members > 0).mean() == pytest.approx(0.02, rel=0.4)
    assert ends.throughput_bps[2] == pytest.approx(2e6, rel=0.15)
    gone = ends.delivered_bits + ends.dropped_bits + ends.lost_bits + ends.queued_bits
    assert (ends.warmup_queued_bits + ends.offered_bits == gone).all()


def test_our_best_gateway_leads_three_colours_on_one_polarisation():
    usable = {"acm.target_loss": 2e-4, "run.seconds": 3}
    best = service(usable).summary()
    colours = service(usable | PAPER | {"precoding.method": "three-colour"}).summary()
    assert best["spectral_efficiency"] > 1.3 * colours["spectral_efficiency"]


@pytest.mark.slow
def test_a_loss_of_two_frames_in_ten_thousand_is_held():
    """Losses come in bursts, so it takes minutes of link to measure one this low."""
    summary = service({"acm.target_loss": 2e-4, "run.seconds": 400}).summary()
    assert summary["lost_share"] == pytest.approx(2e-4, rel=0.35)


@pytest.mark.slow
def test_error_loading_gains_a_twentieth_under_drift_at_equal_loss():
    def mean_over_seeds(error_loading):
        settings = {"csi.phase_drift_deg": 20, "run": {"seconds": 14, "warmup_s": 4}}
        settings["precoding.options.error_loading"] = error_loading
        summaries = [service(settings | {"seed": seed}).summary() for seed in range(4)]
        return pd.DataFrame(summaries)[["spectral_efficiency", "lost_share"]].mean()

    plain, robust = mean_over_seeds(0), mean_over_seeds(4)
    assert robust.spectral_efficiency > 1.05 * plain.spectral_efficiency
    assert robust.lost_share == pytest.approx(plain.lost_share, rel=0.15)


def test_error_loading_changes_nothing_under_ideal_csi():
    wmmse = {"precoding.method": "wmmse"}
    same_tables(*(run(wmmse | {"precoding.options.error_loading": own}) for own in (0, 4)))


def test_a_loop_for_each_terminal_needs_a_target():
    with pytest.raises(BeamcastError, match="Set target_loss"):
        run({"acm.loop": "terminal"})


@pytest.mark.parametrize("traffic", ["full-buffer", "cbr"])
def test_very_low_snr_modcods_carry_two_codewords(traffic):
    channel = np.diag(np.sqrt(10 ** (np.array([-10, -9.8, -8, -6, -5, -3, -2.8]) / 10) / 90))
    settings = {"channel.file": (channel, np.arange(7)), "acm.modcods": ["S2X", "VL-SNR"]}
    settings |= {"traffic.model": traffic, "traffic.rate_bps": 1e9, "run.superframes": 2}
    last = run(settings).frames[-7:]
    names = ["BPSK-S 1/5", "BPSK-S 11/45", "BPSK 1/5", "BPSK 11/45", "BPSK 1/3", "QPSK 2/9"]
    assert last.modcod.tolist() == ["outage", *names]
    # k_ldpc less the BCH parity and the header.
    bits = [3240 - 168, 3960 - 168, 6480 - 180, 7920 - 180, 10_800 - 180, 14_400 - 192]
    assert list(last.rate_bps[1:] * paper.FRAME_S) == pytest.approx([2 * (k - 80) for k in bits])
    assert set(run(one_beam(-3)).frames.modcod) == {"outage"}


@pytest.mark.parametrize("loop", ["beam", "terminal"])
def test_either_loop_runs_from_the_command_line_with_the_default_margin(loop, cli):
    settings = ["acm.target_loss=0.1", f"acm.loop={loop}", "csi.error_db=-20"]
    ended = cli("run", "small", "--json", *(f"--set={setting}" for setting in settings))
    assert 0 < json.loads(ended.out)["lost_share"] < 0.5

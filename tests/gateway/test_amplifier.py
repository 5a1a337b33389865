"""Saturating amplifiers and real modems, against closed forms, the standard and the waveform."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfc

import beamcast
from beamcast.base.randomness import stream
from beamcast.channel.modcods import MODCODS
from beamcast.gateway.payloads.curves import Limiter
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.system import System
from beamcast.studies.calibration import amplifiers, waveform
from tests.cases import one_beam, run, same_tables, slots, slots_of

LIMITER = {"amplifier": {"model": "limiter", "backoff_db": 1}}
SHORT = {"run.superframes": 4}
THRESHOLD_DB = {modcod.name: modcod.esn0_db for modcod in MODCODS}
ARRAY = {"array.columns": 5, "array.spacing_wavelengths": 21, "satellite.feed_power_w": 60}
LATE_CSI = {"csi": {"error_db": -18, "delay_s": 0.004, "phase_drift_deg": 30}}
PACKETS = {"traffic.model": "poisson", "traffic.rate_bps": 2e7}


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_a_linear_amplifier_changes_nothing():
    with pytest.warns(beamcast.BeamcastWarning, match="backoff_db has no effect"):
        linear = run({"amplifier": {"model": "linear", "backoff_db": 6}})
    same_tables(linear, run())
    assert "output_backoff_db" not in linear.summary()


@pytest.mark.parametrize("settings", [{}, PACKETS | LATE_CSI, ARRAY], ids=str)
def test_far_from_saturation_a_limiter_is_linear_at_the_lower_power(settings):
    watts = settings.get("satellite.feed_power_w", 90)
    backed_off = {"amplifier": {"model": "limiter", "backoff_db": 30}}
    limited = run(settings | SHORT | backed_off | {"satellite.feed_power_w": 1000 * watts})
    linear = run(settings | SHORT)
    np.testing.assert_allclose(limited.frames.sinr_db, linear.frames.sinr_db, atol=0.01)
    np.testing.assert_allclose(limited.terminals.snr_db, linear.terminals.snr_db, atol=1e-3)
    assert (limited.frames.modcod == linear.frames.modcod).mean() > 0.95
    assert limited.summary()["power_w"] == pytest.approx(linear.summary()["power_w"], rel=0.01)


@pytest.mark.parametrize("backoff_db", [-3, 0, 2.5, 6])
def test_many_equal_streams_meet_bussgangs_closed_form(backoff_db):
    settings = {"amplifier": {"model": "limiter", "backoff_db": backoff_db}}
    scenario = beamcast.load("small", settings)
    amplifier = System(scenario, deploy(scenario)).payload.amplifier
    output = amplifier.amplify(np.full((1, 1, 100), 0.1), feed_power_w=np.ones(1))
    drive, clip = 10 ** (-backoff_db / 10), 10 ** (backoff_db / 20)
    gain = 1 - np.exp(-(clip**2)) + np.sqrt(np.pi) / 2 * clip * erfc(clip)
    useful = np.sum(output.precoders**2) * amplifier.operating_share
    radiated = output.stream_w.sum() * amplifier.operating_share
    assert useful == pytest.approx(drive * gain**2, rel=0.02)
    assert radiated == pytest.approx(drive * (1 - np.exp(-(clip**2))), rel=0.02)


@pytest.mark.parametrize(
    ("modcod", "saturated_db", "backoff_db"),
    [("QPSK 11/20", 1.97, -9), ("8PSK 13/18", 8.42, -4), ("32APSK 32/45", 14.5, 1)],
)
def test_the_gateway_needs_the_snr_of_the_standards_hard_limiter(modcod, saturated_db, backoff_db):
    settings = {"amplifier": {"model": "limiter", "backoff_db": backoff_db}, "acm.modcods": modcod}
    settings |= one_beam(saturated_db - 0.5, saturated_db + 0.5) | {"satellite.roll_off": 0.1}
    terminals = run(settings | SHORT).terminals
    assert (terminals.delivered_bits > 0).tolist() == [False, True]


def test_acm_leaves_the_constellation_that_saturation_hurts_more():
    """On a linear link 3/5-L is the better by 0.39 dB, and through a limiter the worse by 0.56."""
    both = {"acm.modcods": ["16APSK 3/5", "16APSK 3/5-L"]} | SHORT
    assert set(run(both | one_beam(9)).frames.modcod) == {"16APSK 3/5-L"}
    saturated = {"amplifier": {"model": "limiter", "backoff_db": -1}}
    assert set(run(both | saturated | one_beam(9.7)).frames.modcod) == {"16APSK 3/5"}


@pytest.mark.parametrize("traffic", [{}, PACKETS], ids=["full", "packets"])
@pytest.mark.parametrize("csi", [{}, LATE_CSI | {"acm.margin_db": 0.4}], ids=["ideal", "late"])
def test_the_traces_sinr_decides_by_the_standards_thresholds(traffic, csi):
    frames = run(LIMITER | traffic | csi | {"run.superframes": 40}).frames
    sent = frames[frames.modcod.isin(THRESHOLD_DB) & (frames.unreached_members == 0)]
    threshold_db = sent.modcod.map(THRESHOLD_DB).astype(float)
    assert ((sent.sinr_db < threshold_db) == (sent.failed_members > 0)).all()
    assert (sent.estimated_sinr_db - sent.margin_db >= threshold_db - 1e-9).all()
    assert (sent.failed_members > 0).any() == bool(csi)


@pytest.mark.parametrize("loop", ["beam", "terminal"])
def test_outer_loops_hold_their_target(loop):
    acm = {"acm": {"loop": loop, "target_loss": 0.1}, "run": {"seconds": 1.5, "warmup_s": 0.5}}
    assert run(LIMITER | LATE_CSI | acm).summary()["lost_share"] == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize("modcod", ["QPSK 1/2", "16APSK 1/2-L"])
def test_the_radiated_power_is_the_waveforms(modcod):
    summary = run(LIMITER | one_beam(20) | SHORT | {"acm.modcods": modcod}).summary()
    sent = waveform.random_symbols([modcod], 2**14, stream(0, "test")) * 10 ** (-1 / 20)
    outputs = []

    def limiter(amplitude):
        outputs.append(np.minimum(amplitude, 1))
        return outputs[0]

    waveform.through_amplifiers(sent, limiter, 0.2)
    share = np.mean(outputs[0] ** 2)
    assert summary["power_w"] == pytest.approx(90 * share, rel=0.03)  # a family's radii differ
    assert summary["output_backoff_db"] == pytest.approx(10 * np.log10(90 / summary["power_w"]))


@pytest.mark.parametrize(
    "settings",
    [
        {"amplifier": {"model": "saleh", "backoff_db": 4}} | LATE_CSI,
        {"amplifier.model": "rapp", "precoding": {"method": "wmmse", "constraint": "spc"}},
        {"polarisation.plan": "both", "hopping.lit_beams": 9, "precoding.feeds": "all"},
        {"gateways.count": 2, "precoding.power": "limit", "traffic.model": "cbr"}
        | {"traffic.rate_bps": 1e9},
        ARRAY,
        ARRAY | {"hopping.lit_beams": 1, "clustering.size": 20},
    ],
    ids=str,
)
def test_the_waveform_agrees_beside_other_features(settings):
    scenario = beamcast.load(beamcast.load("small", LIMITER), settings)
    assert rms(amplifiers.model_errors_db(scenario, slots=3)) < 0.35


@pytest.mark.parametrize("method", ["none", "mmse"])
def test_the_waveform_agrees_over_steered_beams(method):
    """The waveform passes through the elements, which the gateway's channel does not hold."""
    steered = {"array.space": "beams", "precoding.method": method}
    seen, trace = slots_of(ARRAY | LIMITER | SHORT | steered)
    slot, scenario = seen[0], beamcast.load("small", ARRAY)
    system = System(scenario, deploy(scenario))
    modcods = trace.frames.modcod[:7].astype(str).replace("outage", "QPSK 1/4")
    sent = waveform.random_symbols(modcods.tolist(), 2**13, stream(0, "test"))
    drive = system.deployment.antenna.beamformer @ slot.precoder * np.sqrt(25 / 7 / 10**0.1)
    output = waveform.through_amplifiers(drive @ sent, Limiter().output, 0.2)
    expected = []
    for members, symbols in zip(slot.members, sent, strict=True):
        channels = np.sqrt(60) * system.channel_model.at(0).rows(members)
        useful, rest = waveform.split(channels @ output, symbols)
        expected += list(10 * np.log10(useful / (1 + rest)))
    assert rms(np.concatenate(slot.sinr_db) - expected) < 0.35


@pytest.mark.parametrize("method", ["mmse", "three-colour"])
def test_stepping_gives_the_batched_trace(method):
    settings = LIMITER | {"precoding.method": method, "run.rounds": 1}
    stepped = beamcast.Emulator(beamcast.load("small", settings))
    while not stepped.done:
        stepped.step()
    same_tables(stepped.finish(), run(settings))


def saleh_table():
    """Saleh's own formulas and constants, with the input in dBm and the output in dBW."""
    amplitude = 10 ** (np.arange(-30, 20, 0.25) / 20) / np.sqrt(1.1517)
    output = 2.1587 * amplitude / (1 + 1.1517 * amplitude**2)
    return pd.DataFrame(
        {
            "Pin (dBm)": 20 * np.log10(amplitude) - 7,
            "Pout (dBW)": 20 * np.log10(output) + 19.5,
            "Phase (deg)": np.degrees(4.0033 * amplitude**2 / (1 + 9.104 * amplitude**2)),
        }
    )


def as_backoffs(table, sign):
    saturated = table.loc[table["Pout (dBW)"].idxmax()]
    backoffs = sign * (saturated - table)[["Pin (dBm)", "Pout (dBW)"]]
    return backoffs.set_axis(["IBO [dB]", "OBO [dB]"], axis=1).join(table["Phase (deg)"])


def own_saleh(amplitude):
    return 2 * amplitude / (1 + amplitude**2) * np.exp(3.476j / (amplitude**-2 + 7.905))


@pytest.mark.parametrize(
    "amplifier",
    [
        {"file": saleh_table()},
        {"file": saleh_table()[::-1]},
        {"file": as_backoffs(saleh_table(), +1)},
        {"file": as_backoffs(saleh_table(), -1)},
        {"model": own_saleh},
    ],
    ids=["rising", "falling", "positive back-offs", "negative back-offs", "plug-in"],
)
def test_a_table_or_a_plug_in_gives_the_built_in_tube(amplifier):
    theirs, ours = (run(SHORT | {"amplifier": own}) for own in (amplifier, {"model": "saleh"}))
    np.testing.assert_allclose(theirs.frames.sinr_db, ours.frames.sinr_db, atol=0.02)
    assert theirs.summary()["power_w"] == pytest.approx(ours.summary()["power_w"], rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("-20,-20\n-5,-5\n-10,-10\n0,-2\n3,-2", "line 4, column 'input_db': '-10' is out of order"),
        ("-20,-20\n-5,-5\n-5,-4\n0,-2", "line 4, .* must be monotonic in its input"),
        ("-20,50\n-10,50\n0,46", "line 2: .* rises by 0.00 dB for each dB"),
        ("-20,-20\n0,-2", "too few rows"),
        ("-20,-20\n-10,\n0,-2", "line 3, column 'output_db': the value is missing"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(rows, message):
    Path("tube.csv").write_text(f"input_db,output_db\n{rows}\n")
    with pytest.raises(beamcast.BeamcastError, match=message):
        run({"amplifier.file": "tube.csv"}, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("input_db,output_db\n-20,-20\n-10,-10\n0,-2", "line 4: the output is still rising"),
        ("input_db,output_db,phase\n-20,-20,0\n0,-2,9\n3,-2,20", "name a column phase_deg"),
    ],
)
def test_a_doubtful_table_is_warned_of(text, message):
    Path("tube.csv").write_text(text)
    with pytest.warns(beamcast.BeamcastWarning, match=message):
        run(SHORT | {"amplifier.file": "tube.csv"})


def test_a_ripple_on_a_flat_top_does_not_move_saturation():
    table = pd.DataFrame({"input_db": [-20, 0, 5, 10], "output_db": [-20, 0, 0, 0.01]})
    with pytest.warns(beamcast.BeamcastWarning, match="back-off counts from this row"):
        rippled = run(SHORT | {"amplifier.file": table}).summary()
    limiter = run(SHORT | {"amplifier.model": "limiter"}).summary()
    assert rippled["power_w"] == pytest.approx(limiter["power_w"], rel=0.005)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (lambda amplitude: amplitude, "Scale it so that it saturates at 1"),
        (lambda amplitude: 0.1 * np.tanh(amplitude), "outputs of up to 0.1"),
        (lambda amplitude: np.minimum(2 * amplitude, 1), "saturates well under an input of 1"),
        (lambda amplitude: amplitude[:3], "one finite number"),
        (lambda amplitude: np.tanh(amplitude * (1 + np.random.default_rng().random())), "two trac"),
    ],
)
def test_a_faulty_plug_in_is_named(curve, message):
    with pytest.raises(beamcast.BeamcastError, match=message):
        beamcast.check_amplifier(curve)


@pytest.mark.parametrize(
    ("loss_db", "modcod"),
    [
        (0, "16APSK 13/18"),  # 9.71 dB
        (0.5, "16APSK 25/36"),  # 9.27
        ({"QPSK": 3}, "16APSK 13/18"),
        ({"16apsk": 5}, "8PSK 5/6"),  # 9.35 dB, which a 16APSK ModCod outdoes until then
    ],
)
def test_a_modem_needs_its_implementation_loss(loss_db, modcod):
    trace = run(one_beam(9.8) | SHORT | {"acm.implementation_db": loss_db})
    assert set(trace.frames.modcod) == {modcod}
    assert trace.frames.sinr_db.tolist() == pytest.approx([9.8] * 36)


def test_a_frame_within_the_implementation_loss_is_lost():
    acm = {"modcods": "QPSK 1/2", "implementation_db": 0.5, "margin_db": -1}
    trace = run(one_beam(1.4, 1.6) | {"acm": acm, "run.rounds": 1})
    assert slots(trace).sort_values("sinr_db").failed_members.tolist() == [1, 0]


def test_layers_may_mix_one_loss_and_a_table_of_them():
    table = beamcast.load({"acm.implementation_db.8PSK": 0.4})
    assert beamcast.load(table, {"acm.implementation_db": 1}).acm.implementation_db == 1
    number = beamcast.load({"acm.implementation_db": 1})
    mixed = beamcast.load(number, {"acm.implementation_db.qpsk": 0.2}).acm.implementation_db
    assert (mixed["QPSK"], mixed["256APSK"]) == (0.2, 1)
    with pytest.warns(beamcast.BeamcastWarning, match="leaves out QPSK, 8APSK"):
        beamcast.run(beamcast.load("small", {"acm": table.acm.model_dump()} | SHORT), out="out")
    assert beamcast.load("out").acm == table.acm


@pytest.mark.parametrize(
    ("loss_db", "message"),
    [(-1, "from 0 to 30 dB"), ("much", "from 0 to 30 dB"), ({"16QAM": 1}, "no constellation")],
)
def test_a_bad_implementation_loss_is_refused(loss_db, message):
    with pytest.raises(beamcast.BeamcastError, match=f"acm.implementation_db.*{message}"):
        beamcast.load({"acm.implementation_db": loss_db})

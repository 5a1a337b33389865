import re
from pathlib import Path

import pytest

import beamcast
from beamcast import BeamcastError, BeamcastWarning
from beamcast.gateway.precoders.wmmse import Wmmse
from beamcast.scenarios.describing.loading import PRESETS
from tests.cases import ROOT, SYDNEY, packets, places, run


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"clustering.sise": 4}, "Did you mean 'clustering.size'"),
        ({"size": 4}, "Did you mean 'clustering.size'"),
        ({"clustering": 4}, "no setting 'clustering'"),
        ({"clustering.size": 0}, "clustering.size = 0 should be greater"),
        ({"clustering.size": 2.5}, "clustering.size = 2.5"),
        ({"clustering.size": True}, "not true or false"),
        ({"satellite.feed_power_w": float("nan")}, "satellite.feed_power_w = nan"),
        ({"terminals.density_per_km2": float("inf")}, "finite"),
        ({"precoding.period_frames": 2}, "9, 3 or 1"),
        ({"scheduler.policy": "roundrobin"}, "Did you mean 'round-robin'"),
        ({"scheduler.policy": 5}, "must be a function"),
        ({"scheduler.options.rings": 2}, "no option 'rings'"),
        ({"precoding.method": "wmmse", "precoding.options.iterations": 0}, "iterations = 0"),
        ({"traffic.model": "poison"}, "Did you mean 'poisson'"),
        ({"traffic.model": "file"}, "no file"),
        ({"traffic.classes.voice.prority": 1}, "traffic.classes.voice.priority"),
        ({"acm.modcods": ["QPSK 1/7"]}, "no ModCod 'QPSK 1/7'"),
        ({"run.rounds": 1, "run.seconds": 1}, "exactly one"),
        ({"run.seconds": 0}, "run.seconds = 0"),
        ({"terminals.file": "nowhere.csv"}, "nowhere.csv"),
        ({"terminals.file": "data\\towns.csv"}, "forward slashes"),
        ({"tables.encoding": "klingon"}, "not a code page"),
    ],
)
def test_bad_settings_name_the_setting_and_the_cure(overrides, message):
    with pytest.raises(ValueError, match=re.escape(message)) as caught:
        beamcast.load("small", overrides)
    assert caught.type is BeamcastError


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\n[clustering\n", "line 2"),
        ('terminals.file = "C:\\Users\\me\\t.csv"', "forward slashes"),
        ('terminals.file = "data\\towns.csv"', "forward slashes"),
        ('extends = "s.toml"', "circular"),
        ('extends = "smal"', "Did you mean 'small'"),
        ("extends = 3", "neither"),
        ("", "is empty"),
        ("[clustering]\nsize = -1", "s.toml: clustering.size = -1"),
    ],
)
def test_bad_files_are_named(text, message):
    Path("s.toml").write_text(text)
    with pytest.raises(BeamcastError, match=re.escape(message)) as caught:
        beamcast.load("s.toml")
    assert "s.toml" in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_extend_each_other_with_paths_relative_to_each(encoding):
    Path("a/b").mkdir(parents=True)
    Path("a/b/né.csv").write_text("lat,lon\n48,2\n")
    base = 'extends = "small"\r\nterminals.file = "né.csv"\r\nrun.seconds = 2\r\nseed = 3\r\n'
    Path("a/b/base.toml").write_bytes(base.encode(encoding))
    Path("a/top.toml").write_text('extends = "b/base.toml"\nrun.superframes = 4\n')
    scenario = beamcast.load("a/top.toml")
    assert scenario.terminals.file == Path("a/b/né.csv").resolve()
    assert (scenario.seed, scenario.run.superframes, scenario.run.seconds) == (3, 4, None)
    assert beamcast.load(scenario, {"terminals.density_per_km2": 1e-3}).terminals.file is None


@pytest.mark.parametrize("preset", PRESETS)
def test_init_writes_a_scenario_whose_every_line_can_be_switched_on(preset, cli):
    assert cli("init", "--preset", preset).status == 0
    text = Path("scenario.toml").read_text()
    Path("all.toml").write_text(re.sub(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE))
    assert beamcast.load("scenario.toml") == beamcast.load("all.toml") == beamcast.load(preset)
    assert cli("init").status == 2
    assert Path("scenario.toml").read_text() == text


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (places(SYDNEY), "No terminal"),
        ({"terminals.density_per_km2": 1e-12}, "No terminal"),
        ({"terminals.density_per_km2": 1000}, r"would need about [\d.]+ [GT]B"),
        ({"run.seconds": 1e7}, r"would need about .* out="),
        ({"satellite.longitude_deg": -120}, "cannot see the centre of beam 0"),
        (
            {
                "traffic": {
                    "model": "cbr",
                    "rate_bps": 1e12,
                    "packet_bytes": 1,
                    "buffer_bytes": 2**40,
                }
            },
            "would need",
        ),
    ],
)
def test_impossible_runs_are_refused_before_they_start(overrides, message):
    with pytest.raises(BeamcastError, match=message):
        run(overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"traffic.rate_bps": 5e6}, "traffic.rate_bps has no effect"),
        ({"fading.model": "step", "fading.ramp_s": 5}, "fading.ramp_s has no effect"),
        ({"traffic.model": "cbr", "traffic.classes.a.weight": 2}, "no column `class`"),
        ({"fading.model": "step", "fading.start_s": 5}, "before its first fade"),
        (packets((0, 0, 99), (1, 0, 99), (2, 0, 99)), "before 2 of traffic.file's packets"),
    ],
)
def test_input_that_has_no_effect_gets_one_warning(overrides, message, caplog):
    run(overrides)
    assert [message in record.message for record in caplog.records] == [True]


def test_what_was_stored_with_format_1_still_opens():
    stored = ROOT / "tests/stored/1"
    trace = beamcast.read(stored / "trace")
    assert trace.finished
    assert len(trace.frames) == len(trace.members) * 9 // 2 == 36
    assert trace.terminals["name"].tolist() == ["Paris", "Chartres", "London", "Kent"]
    assert set(trace.frames.query("beam == 28").modcod) == {"QPSK 2/5"}
    assert trace.summary()["throughput_bps"] == pytest.approx((314.04 + 1139.39) * 1e6, rel=1e-5)
    rerun = beamcast.run(stored / "scenario.toml")
    assert list(rerun.frames.sinr_db) == pytest.approx(list(trace.frames.sinr_db))
    results = beamcast.read_sweep(stored / "sweep")
    assert results[["precoding.method", "seed"]].values.tolist() == [
        ["mmse", 0],
        ["mmse", 1],
        ["none", 0],
        ["none", 1],
    ]
    assert results.throughput_bps[0] == trace.summary()["throughput_bps"]
    for name in ("trace", "sweep"):
        assert beamcast.write_report(stored / name, out=f"{name}.html").stat().st_size > 10_000


def test_a_packet_log_that_cannot_hold_one_slot_is_refused_even_with_a_folder():
    load = {"traffic.model": "cbr", "traffic.rate_bps": 1e11, "traffic.packet_bytes": 1}
    with pytest.raises(BeamcastError, match="would need about"):
        run(load | {"traffic.buffer_bytes": 10, "record.packets": True}, out="r")


def test_a_function_with_a_built_ins_name_does_not_share_its_options():
    def mmse(problem, gain=1):
        return gain * problem.mean_channels.conj().T

    built_in = beamcast.load("small", {"precoding": {"method": "mmse", "options.ridge": 4}})
    with pytest.warns(BeamcastWarning, match="ridge is dropped"):
        assert beamcast.load(built_in, {"precoding.method": mmse}).precoding.options == {}

    own = beamcast.load("small", {"precoding": {"method": mmse, "options.gain": 2}})
    with pytest.warns(BeamcastWarning, match="gain is dropped"):
        assert beamcast.load(own, {"precoding.method": "mmse"}).precoding.options == {}


def test_a_plug_in_keeps_its_options_when_it_is_given_in_place_of_its_name():
    named = {"method": "beamcast.gateway.precoders.wmmse:Wmmse", "options.iterations": 3}
    scenario = beamcast.load("small", {"precoding": named})
    again = beamcast.load(scenario, {"precoding.method": Wmmse})
    assert again.precoding.options == {"iterations": 3}

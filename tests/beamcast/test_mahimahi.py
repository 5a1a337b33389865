"""A terminal's link, exported as a Mahimahi trace."""

from pathlib import Path

import numpy as np
import pytest

import beamcast
from beamcast.live.mahimahi import export
from tests.cases import QPSK_1_2, QPSK_1_2_DB, one_beam, run

FRAME_S = 612_540 / 9 / (50e6 / 1.2)
LINK = {"satellite.bandwidth_mhz": 50, "run.seconds": 0.5}


def exported(settings):
    export(beamcast.load("small", LINK | settings), None, Path("link"), force=True)
    lines = Path("link").read_text().splitlines()
    assert all(line.isdecimal() for line in lines)
    time_ms = np.array(lines, int)
    assert time_ms[0] > 0 and (np.diff(time_ms) >= 0).all()
    return time_ms


def test_under_full_buffers_each_line_is_the_end_of_the_frame_that_completes_1500_bytes():
    time_ms = exported(one_beam(QPSK_1_2_DB))
    frames = int(np.ceil(0.5 / FRAME_S))
    chances = np.arange(1, frames * QPSK_1_2 // 12_000 + 1)
    end_s = np.ceil(chances * 12_000 / QPSK_1_2) * FRAME_S
    assert time_ms.tolist() == np.ceil(1e3 * end_s).tolist()


def test_with_packets_the_rate_is_the_frames_less_gse_and_the_others_share():
    capacity = 0.5 / FRAME_S * QPSK_1_2 / 12_000
    alone = len(exported(one_beam(QPSK_1_2_DB) | {"traffic.model": "injected"}))
    assert alone == pytest.approx(capacity * 1_500 / 1_507, rel=0.005)
    load = {"traffic.model": "cbr", "traffic.rate_bps": 5e6}
    shared = len(exported(one_beam(QPSK_1_2_DB, QPSK_1_2_DB, size=2) | load))
    assert shared == pytest.approx(alone - 0.5 * 5e6 / 12_000, rel=0.005)


@pytest.mark.parametrize("model", ["full-buffer", "injected"])
def test_lost_frames_give_no_chance_and_the_warm_up_is_left_out(model):
    fade = {"fading.model": "step", "fading.start_s": 0.2, "fading.end_s": 0.3, "csi.delay_s": 1}
    settings = one_beam(QPSK_1_2_DB) | fade | {"traffic.model": model, "run.warmup_s": 0.1}
    time_ms = exported(settings)
    gap = np.diff(time_ms).argmax()
    slot_ms = 9e3 * FRAME_S
    assert time_ms[gap] == pytest.approx(100, abs=slot_ms)
    assert time_ms[gap + 1] == pytest.approx(200, abs=slot_ms)
    assert time_ms[-1] == pytest.approx(400, abs=slot_ms)


def test_a_trace_that_would_repeat_too_soon_gets_a_warning():
    fade = {"fading.model": "step", "fading.start_s": 0.2}
    with pytest.warns(beamcast.BeamcastWarning, match="leaves out the silence"):
        exported(one_beam(QPSK_1_2_DB) | fade)


def test_the_command_agrees_with_a_run_and_overwrites_only_its_own(cli):
    command = ["mahimahi", "small", "--terminal", 5, "--set", "run.seconds=0.1", "--out"]
    ended = cli(*command, "link")
    terminal = run({"run.seconds": 0.1}).terminals.iloc[5]
    assert len(Path("link").read_text().split()) == terminal["delivered_bits"] // 12_000
    assert f"mm-delay {1e3 * terminal['propagation_s']:.0f}." in ended.out

    assert "use --force" in cli(*command, "link").err
    assert cli(*command, "link", "--force").status == 0
    Path("notes").write_text("12\nmine\n")
    assert "is not a Mahimahi trace" in cli(*command, "notes", "--force").err
    assert Path("notes").read_text() == "12\nmine\n"
    fade = ["--set", "fading.model=step", "--set", "fading.depth_db=60"]
    assert "No packet reached terminal 5" in cli(*command, "empty", *fade).err
    assert not Path("empty").exists()

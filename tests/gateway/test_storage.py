import errno
import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.gateway.trace import recorder
from tests.cases import COMMAND, PARIS, places, run, same_tables

EVERYTHING = {"traffic.model": "poisson", "record.members": True, "record.packets": True}


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(recorder, "_ROWS_AT_ONCE", 500)


def assert_tables_agree(trace):
    assert trace.frames.frame.nunique() == trace.summary()["frames"]
    assert trace.frames.delivered_bits.sum() == pytest.approx(trace.terminals.delivered_bits.sum())
    assert set(trace.frames.cluster) <= set(trace.clusters.cluster)


@pytest.mark.parametrize("settings", [{}, EVERYTHING, {"clustering.algorithm": "upper-bound"}])
def test_a_streamed_trace_equals_one_in_memory(settings, small_parts):
    kept, stored = run(settings), run(settings, out="out", csv=True)
    assert len(list(Path("out/frames.parquet").iterdir())) > 2
    same_tables(kept, stored)
    assert beamcast.read("out").summary() == kept.summary()
    for name in [
        "frames",
        "clusters",
        "beams",
        *(["members", "packets"] if "record.members" in settings else []),
    ]:
        pd.testing.assert_frame_equal(stored.table(name), kept.table(name))
        pd.testing.assert_frame_equal(
            pd.read_parquet(f"out/{name}.parquet"), kept.table(name), check_categorical=False
        )
        assert len(pd.read_csv(f"out/{name}.csv")) == len(kept.table(name))
    assert list(stored.table("frames", ["rate_bps", "beam"])) == ["rate_bps", "beam"]


def test_run_json_holds_a_scenario_that_gives_the_same_trace():
    trace = run(
        {
            "seed": 4,
            "scheduler.policy": "geographical",
            "scheduler.options.rings": 1,
            "run.seconds": 0.01,
        },
        out="out",
    )
    info = json.loads(Path("out/run.json").read_text())
    assert (info["format_version"], info["finished"]) == (1, True)
    assert info["versions"]["beamcast"] == beamcast.__version__
    same_tables(beamcast.run(info["scenario"]), trace)


def test_the_log_has_a_line_for_each_frame_and_beam(small_parts):
    frames = run(log="log.jsonl").frames
    lines = pd.DataFrame(map(json.loads, Path("log.jsonl").read_text().splitlines()))
    assert lines.modcod.tolist() == frames.modcod.tolist()
    assert list(lines.rate_bps) == pytest.approx(list(frames.rate_bps))
    with pytest.raises(BeamcastError, match="--force"):
        run(log="log.jsonl")
    Path("notes.txt").write_text("mine")
    with pytest.raises(BeamcastError, match="not a log"):
        run(log="notes.txt", force=True)


def test_force_replaces_only_beamcasts_own_files():
    old = run(EVERYTHING, out="out", csv=True)
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(BeamcastError, match="--force"):
        run(out="out")
    with pytest.raises(BeamcastError, match="No terminal"):
        run(places((0, 0)), out="out", force=True)
    assert len(old.packets)
    run(out="out", force=True)
    tables = {f"{name}.parquet" for name in ("frames", "clusters", "terminals", "beams")}
    assert {path.name for path in Path("out").iterdir()} == {"notes.txt", "run.json", *tables}
    with pytest.raises(BeamcastError, match="replaced"):
        old.table("frames")


@pytest.mark.parametrize("name", ["terminals.csv", "frames.parquet/mine.txt"])
def test_force_stops_at_a_users_file_that_is_in_the_way(name):
    run(out="out")
    Path("out", name).write_text("mine")
    with pytest.raises(BeamcastError, match="in the way"):
        run(out="out", force=True, csv=True)
    assert Path("out", name).read_text() == "mine"
    assert beamcast.read("out").finished


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_what_an_interrupted_run_wrote_opens_and_says_so(sent):
    command = [*COMMAND, "run", "small", "--set", "run.seconds=10000", "--out", "out"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        deadline = time.monotonic() + 120
        while (
            not Path("out/frames.parquet/part-000002.parquet").exists()
            and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        process.send_signal(sent)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if sent == signal.SIGINT else -sent)
    trace = beamcast.read("out")
    assert not trace.finished
    assert "unfinished" in repr(trace)
    assert trace.summary()["frames"] > 0
    assert_tables_agree(trace)


@pytest.mark.parametrize("writes", [7, 8, 9])
def test_a_full_disk_gives_a_clear_error_and_leaves_a_readable_trace(
    writes, small_parts, monkeypatch
):
    write_table, calls = pq.write_table, []

    def filling(table, path, **options):
        calls.append(path)
        if len(calls) > writes:
            Path(path).write_bytes(b"PAR1 half")
            raise OSError(errno.ENOSPC, "disk full")
        write_table(table, path, **options)

    monkeypatch.setattr(pq, "write_table", filling)
    with pytest.raises(BeamcastError, match="No space left"):
        run({"run.rounds": 20}, out="out")
    trace = beamcast.read("out")
    assert not trace.finished
    assert_tables_agree(trace)
    assert len(pd.read_parquet("out/frames.parquet")) >= len(trace.frames) > 0


def test_damaged_and_newer_traces_are_refused(small_parts):
    run(out="out")
    shutil.copytree("out", "newer")
    Path("out/frames.parquet/part-000001.parquet").unlink()
    with pytest.raises(BeamcastError, match="incomplete"):
        beamcast.read("out").table("frames")
    manifest = Path("newer/run.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(BeamcastError, match="Upgrade"):
        beamcast.read("newer")
    with pytest.raises(BeamcastError, match="Cannot read"):
        beamcast.read("nowhere")


def test_names_that_look_like_formulas_stay_text():
    names = ["=1+1", "+49", "-x", "@a", "Łódź"]
    system = places(*[PARIS] * 5, name=names, **{"=note": names})
    trace = run(system, out="out", csv=True)
    exported = pd.read_csv("out/terminals.csv")
    assert (
        exported["name"].tolist()
        == exported["'=note"].tolist()
        == ["'=1+1", "'+49", "'-x", "'@a", "Łódź"]
    )
    assert trace.terminals["name"].tolist() == names

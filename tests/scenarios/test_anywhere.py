"""Other people's machines: a colleague's, a batch job's limits, and the ways of Windows."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.gateway.trace import recorder
from beamcast.scenarios import limits
from beamcast.scenarios.storage import files, inputs
from tests.cases import LONDON, PARIS, places, run, same_tables

SITES = "name,lat,lon,dish\nParis,48.86,2.35,1\nLondon,51.5,-0.13,1\nKent,51.2,1,1\n"
POLICY = "def fastest(view):\n    return view.best(view.rate_bps)\n"


@pytest.fixture
def authors():
    Path("private").mkdir()
    Path("private/sites.csv").write_text(SITES)
    Path("private/rain.csv").write_text("time,fade_db,terminal\n0,9,Kent\n")
    Path("private/mine.py").write_text(POLICY)
    return {
        "terminals.file": "private/sites.csv",
        "fading.file": "private/rain.csv",
        "scheduler.policy": "private/mine.py:fastest",
        "clustering.size": 1,
    }


def test_a_trace_repeats_elsewhere_and_shows_none_of_its_authors_folders(authors, cli):
    original = run(authors)
    run(authors, out="sent")
    page = beamcast.write_report("sent").read_text("utf-8")
    assert "dish" in page
    assert str(Path.cwd()) not in page + Path("sent/run.json").read_text()
    shutil.rmtree("private")
    Path("sent").rename("received")
    assert cli("run", "received", "--out", "again").status == 0
    same_tables(beamcast.read("again"), original)
    same_tables(beamcast.run(beamcast.read("received").info["scenario"]), original)
    same_tables(beamcast.run("received", "received", force=True), original)
    Path("again/run-inputs/fading/rain.csv").write_text("time,fade_db\n0,1\n")
    assert "rain.csv has changed" in cli("run", "again").err
    run(out="again", force=True)
    assert not Path("again/run-inputs").exists()


def test_an_input_that_is_not_carried_is_found_or_asked_for(authors, cli, monkeypatch):
    monkeypatch.setattr(inputs, "MOST_CARRIED_BYTES", len(SITES) - 1)
    Path("private/mine.py").write_text(f"import beside\n{POLICY}")
    Path("private/beside.py").touch()
    first = run(authors, out="sent")
    same_tables(beamcast.run("sent"), first)
    Path("private/sites.csv").rename("theirs.csv")
    assert "--set terminals.file=PATH" in cli("run", "sent").err
    same_tables(run({"terminals.file": "theirs.csv"}, "sent"), first)


def test_plugins_of_one_file_share_one_copy(authors):
    Path("private/mine.py").write_text(POLICY + "def clear(time_s, sites):\n    return 0.0\n")
    scenario = run(authors | {"fading.model": "private/mine.py:clear"}, out="o").info["scenario"]
    assert scenario["fading"]["model"][:-6] == scenario["scheduler"]["policy"][:-8]


def test_what_a_trace_cannot_hold_is_said(cli):
    Path("mine.py").write_text("def capped(view, cap):\n    return view.best(view.waited)\n")
    run({"scheduler": {"policy": "mine:capped", "options.cap": float("inf")}}, out="inf")
    assert "scheduler.options.cap was a value from Python" in cli("run", "inf").err
    assert cli("run", "inf", "--set", "scheduler.options.cap=inf").status == 0
    run(places(PARIS, LONDON), out="frame")
    assert "from Python" in cli("run", "frame").err
    with beamcast.Emulator("small", out="stepped") as emulator:
        emulator.step()
        emulator.finish()
    assert "own loop" in cli("run", "stepped").err


def test_force_removes_only_carried_inputs(authors):
    run(authors, out="out")
    manifest = json.loads(Path("out/run.json").read_text())
    manifest["inputs"]["fading.file"]["files"] = ["run-inputs/../../private/rain.csv"]
    Path("out/run.json").write_text(json.dumps(manifest))
    with pytest.raises(BeamcastError, match=r"rain\.csv is in the way"):
        run(authors, out="out", force=True)
    run(out="out", force=True)
    assert Path("private/rain.csv").exists()


@pytest.mark.parametrize(
    ("groups", "mount", "limit", "used"),
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("5:cpu:/\n4:memory:/job/step\n0::/", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
    ids=["v2", "v1"],
)
def test_a_batch_jobs_limit_counts_all_of_its_processes(groups, mount, limit, used):
    (job := Path("sys/fs/cgroup", mount, "job")).joinpath("step").mkdir(parents=True)
    Path("proc/self").mkdir(parents=True)
    Path("proc/self/cgroup").write_text(groups)
    (job / "step" / limit).write_text("9223372036854771712" if mount else "max")
    (job / limit).write_text("2000\n")
    (job / "memory.stat").write_text(f"file 900\n{used} 700\n")
    assert min(limits.cgroup_headroom(Path(), 100)) == 1300


def test_a_run_goes_on_while_its_files_are_open_elsewhere(monkeypatch):
    """As on Windows, where such a file can be neither replaced nor added to."""
    held, refusals, settings = set(), [], places(PARIS, LONDON) | {"run.superframes": 40}

    def guard(method, target):
        def guarded(*arguments, **options):
            if target(*arguments).name in held and "rb" not in arguments:
                refusals.append(target(*arguments).name)
                raise PermissionError(13, "Access is denied")
            return method(*arguments, **options)

        return guarded

    def meanwhile(slot):
        held.clear()
        held.update(names.get(slot.frame // 90, []))

    monkeypatch.setattr(Path, "replace", guard(Path.replace, lambda _, path: path))
    monkeypatch.setattr(Path, "open", guard(Path.open, lambda path, *_: path))
    monkeypatch.setattr(files, "_PAUSES_S", ())
    monkeypatch.setattr(recorder, "_ROWS_AT_ONCE", 30)
    names = {1: ["terminals.parquet"], 2: ["frames.csv"]}
    trace = run(settings, out="out", csv=True, on_slot=meanwhile)
    assert {*refusals} == {"terminals.parquet", "frames.csv"}
    assert pd.read_csv("out/frames.csv").frame.tolist() == trace.frames.frame.tolist()
    names = {3: ["terminals.csv"]}
    with pytest.raises(BeamcastError, match="Close any program"):
        run(settings, out="late", csv=True, on_slot=meanwhile)
    assert beamcast.read("late").finished


def test_a_layout_on_another_drive_names_its_terminals_in_full(cli, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    Path("sites.txt").write_text("48.8 2.3\n51.5 0\n")
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        cli(
            "layout",
            "--terminals",
            "sites.txt",
            "--set",
            "terminals.header=lat,lon",
            "--out",
            "d/b.csv",
        )
    assert beamcast.run("d/b.toml").summary()["covered_terminals"] == 2

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import beamcast
from beamcast.gateway.trace.display import quantity
from tests.cases import run


def test_help_imports_nothing_heavy():
    probe = (
        "import sys, atexit; from beamcast.cli import main;"
        "heavy = {'sklearn', 'pandas', 'matplotlib', 'numba'};"
        "atexit.register(lambda: print('heavy:', sorted(heavy & set(sys.modules)))); main()"
    )
    out = subprocess.run(
        [sys.executable, "-c", probe, "--help"], capture_output=True, text=True, check=True
    ).stdout
    assert "heavy: []" in out
    assert all(command in out for command in ("run", "sweep", "report", "layout", "check"))


def test_the_library_prints_nothing_but_a_python_warning():
    script = (
        "import beamcast, pandas; far = pandas.DataFrame({'lat': [48.8, 0], 'lon': [2.3, 0]});"
        "beamcast.sweep(beamcast.load('small', {'terminals.file': far}), jobs=1)"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert ended.stdout == b""
    # From 3.13 on, Python shows the script's line under the warning.
    (warning,) = (line for line in ended.stderr.splitlines() if line.strip() != script.encode())
    assert warning.startswith(b"<string>:1: BeamcastWarning: 1 of 2 terminals are outside")


def test_run_prints_a_summary_with_units_and_events_on_stderr(cli):
    ended = cli(
        "run",
        "small",
        "--set",
        "clustering.size=4",
        "--set",
        "precoding.method=none",
        "--out",
        "out",
    )
    expected = run({"clustering.size": 4, "precoding.method": "none"}).summary()
    assert f"{expected['spectral_efficiency']:.3f} bit/symbol" in ended.out
    assert "Gbit/s" in ended.out
    assert "finished" in ended.err
    assert beamcast.read("out").summary() == expected


def test_json_is_strict_and_alone_on_stdout(cli):
    ended = cli("run", "small", "--set", "satellite.feed_power_w=1e-6", "--json")
    summary = json.loads(ended.out, parse_constant=pytest.fail)
    assert (summary["outage_share"], summary["jain"]) == (1, None)


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nowhere.toml"],
        ["run", "small", "--set", "clustering.size"],
        ["run", "small", "--set", "satellite.feed_power_w=nan"],
        ["run", "small", "--csv"],
        ["run", "small", "--out", "file"],
        ["run", "small", "--out", "file/inside"],
        ["run", "small", "--threads", "0"],
        ["run", "."],
        ["run", "small", "--out", "o", "--log", "o/run.json"],
        ["sweep", "small", "--vary", "clustering.size=1,2", "--set", "clustering.size=3"],
        ["check", "small", "--set", "terminals.file=file"],
        ["sweep", "small", "--vary", "clustering.size=1,x"],
        ["sweep", "small", "--out", "."],
        ["study", "paper", "--out", "."],
        ["report", "."],
    ],
)
def test_bad_input_is_one_message_and_status_2(arguments, cli):
    Path("file").write_text("mine")
    ended = cli(*arguments)
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.count("error: ") == 1
    assert [path.name for path in Path().iterdir()] == ["file"]


def test_check_foretells_the_run(cli):
    foretold, trace = json.loads(cli("check", "small", "--json").out), run()
    assert foretold["rows"] == len(trace.frames)
    assert foretold["terminals_per_beam"] == trace.terminals.groupby("beam").size().tolist()
    assert "Covered" in cli("check", "small").out
    Path("t.csv").write_text("lat,lon,weight\n48.8,2.3,1\n48.8,2.4,1000\n")
    weighted = cli(
        "check", "small", "--set=terminals.file=t.csv", "--set=clustering.size=1", "--json"
    )
    assert json.loads(weighted.out)["frames"] == 5 * 1001 * 9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('channel.file = "h.npz"\nscheduler.policy = "geographical"', "positions"),
        ("[sweep]\nsedes = 3", "seeds"),
        ("[sweep]\nvary.clustering.size = [1, 0]", "clustering.size"),
    ],
)
def test_check_finds_what_the_run_or_the_sweep_would(settings, message, cli):
    np.savez("h.npz", channel=np.eye(2), beam=[0, 1])
    Path("s.toml").write_text(f'extends = "small"\n{settings}')
    ended = cli("check", "s.toml")
    assert (ended.status, message in ended.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((63.412e9, "bit/s"), "63.41 Gbit/s"),
        ((8.486e9, "bit/s", 296.1e6), "8.486 ± 0.296 Gbit/s"),
        ((0.0, "bit/s"), "0 bit/s"),
        ((0.2988, "s"), "298.8 ms"),
        ((0.0226, "%", 0.0004), "2.26 ± 0.04%"),
        ((29_113, ""), "29,113"),
        ((float("nan"), "s"), "undefined"),
    ],
)
def test_quantities_read_well(arguments, text):
    assert quantity(*arguments) == text


def test_version_presets_and_public_names(cli):
    assert cli("--version").out == f"beamcast {beamcast.__version__}\n"
    listed = {line.split()[0] for line in cli("presets").out.splitlines()}
    europe = ("towns", "demand", "service", "flexible", "hopping", "array", "flown", "precoded")
    others = {"europe71", "small", "leo-pass", "leo-constellation", "live"}
    assert listed == others | {f"europe-{name}" for name in europe}
    assert all(getattr(beamcast, name) for name in beamcast.__all__)


def test_check_gives_the_link_budget_of_a_terminal_under_the_satellite(cli):
    Path("one.csv").write_text("lat,lon\n0,30\n")
    files = ["--set", "terminals.file=one.csv", "--set", "beams.file=one.csv"]
    budget = json.loads(cli("check", "small", *files, "--json").out)["link_budget"]["median"]
    loss_db = 92.448 + 20 * np.log10(19.5 * 35_793)
    g_over_t = 10 * np.log10(0.6 * (np.pi * 0.6 / 0.015374) ** 2 / 250) - 2.55
    esn0_db = 71.042 - loss_db + g_over_t + 228.599 - 86.198
    names = ["eirp_dbw", "free_space_loss_db", "g_over_t_db_per_k", "esn0_db"]
    expected = [71.042, loss_db, g_over_t, esn0_db]
    assert [budget[name] for name in names] == pytest.approx(expected, abs=0.005)
    assert "EIRP" in cli("check", "small", *files).out


def test_a_users_modules_may_have_the_names_of_our_folders():
    for name in ("channel", "gateway", "scenarios"):
        Path(f"{name}.py").write_text("raise SystemExit('not ours to import')")
    Path("scheduler.py").write_text("def first(view): return view.best(0 * view.served)")
    Path("study.py").write_text(
        "import beamcast, scheduler\n"
        "for policy in scheduler.first, 'scheduler:first':\n"
        "    print(beamcast.run('small', policy=policy).summary()['beams'])"
    )
    ended = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True)
    assert ended.stdout.split() == ["7", "7"], ended.stderr

import json
import logging
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import beamcast
from beamcast import BeamcastError
from beamcast.scenarios.sweeps import worker
from beamcast.scenarios.sweeps.backends import DaskCluster
from tests.cases import COMMAND, run

GRID = {"clustering.size": [2, 4], "scheduler.policy": ["round-robin", "max-min"]}
PLUGINS = """
import os, pathlib
import numpy as np
import stride_of_mine

def strided(features, size, rng, tally=None):
    if tally:
        with open(tally, "a") as file:
            file.write(f"{len(features)} {features[0, 0]} {size}\\n")
    return np.arange(len(features)) // (size * stride_of_mine.STRIDE)

def broken(view):
    raise RuntimeError("no luck")

def fatal(view):
    os._exit(1)

def fatal_once(view, flag):
    if not os.path.exists(flag):
        pathlib.Path(flag).touch()
        os._exit(1)
    return view.best(view.rate_bps)
"""


@pytest.fixture
def own(tmp_path):
    """A scenario with an input file, and a plug-in that imports another of the user's modules."""
    Path("mine.py").write_text(PLUGINS)
    Path("stride_of_mine.py").write_text("STRIDE = 1")
    run().terminals[["lat_deg", "lon_deg"]].to_csv("sites.csv", index=False)
    return beamcast.load(
        "small", {"terminals.file": "sites.csv", "clustering.algorithm": "mine:strided"}
    )


@pytest.fixture
def started(monkeypatch):
    """The runs that this process starts."""
    seen, run_scenario = [], worker.run_scenario
    monkeypatch.setattr(
        worker, "run_scenario", lambda s, *a, **k: seen.append(s) or run_scenario(s, *a, **k)
    )
    return seen


def test_each_row_is_the_summary_of_its_own_run():
    vary = GRID | {"satellite.feed_power_w": [30, 90], "csi.error_db": [None, -15]}
    results = beamcast.sweep(beamcast.load("small", {"seed": 5}), vary, seeds=2, jobs=1)
    assert list(results.columns[:5]) == [*vary, "seed"]
    assert len(results) == 32
    assert set(results.seed) == {5, 6}
    assert (beamcast.paired_difference(results, {"csi.error_db": None})["mean"] < 0).all()
    for row in results.to_dict("records"):
        summary = run({key: row[key] for key in [*vary, "seed"]}).summary()
        assert {name: row[name] for name in summary} == summary


def test_two_workers_give_the_same_results_and_cluster_nothing_twice(own, tmp_path):
    uniform = {
        "terminals.density_per_km2": 2.5e-4,
        "clustering.options.tally": str(tmp_path / "tally"),
    }
    results = beamcast.sweep(beamcast.load(own, uniform), GRID, seeds=3, jobs=2)
    calls = Counter(Path("tally").read_text().splitlines())
    assert (len(calls), set(calls.values())) == (7 * 2 * 3, {1})
    pd.testing.assert_frame_equal(
        results, beamcast.sweep(beamcast.load(own, uniform), GRID, 3, 1), check_exact=True
    )


def test_dask_workers_get_inputs_and_plugins_and_survive_a_loss(
    own, tmp_path, tmp_path_factory, monkeypatch
):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    local = beamcast.sweep(own, GRID, seeds=2, jobs=1)
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))  # so the workers cannot import them
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=60,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = beamcast.sweep(
            own, GRID, seeds=2, dask=cluster.scheduler_address, out="s", keep_traces=True
        )
        pd.testing.assert_frame_equal(remote.drop(columns="trace"), local, check_exact=True)
        trace = beamcast.read(remote.trace[3])
        assert trace.summary()["jain"] == local.jain[3]
        carried = Path(trace.info["scenario"]["terminals"]["file"])
        assert carried.is_relative_to(Path(remote.trace[3]).resolve())
        assert carried.read_bytes() == (tmp_path / "sites.csv").read_bytes()

        def pause(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = 1e-9

        def resume(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = 0.9

        def resume_one_when_told(record):
            if "is paused at its memory limit" in record.getMessage():
                client.run(resume, workers=list(client.nthreads())[:1])
            return True

        client.run(pause)  # it takes hold just as the first jobs are handed out
        monkeypatch.setattr(logging.getLogger("beamcast"), "filters", [resume_one_when_told])
        paused = beamcast.sweep(own, GRID, seeds=2, dask=client)
        pd.testing.assert_frame_equal(paused, local, check_exact=True)
        client.run(resume)

        mortal = {
            "scheduler.policy": f"{tmp_path}/mine.py:fatal_once",
            "scheduler.options.flag": str(tmp_path / "flag"),
        }
        results = beamcast.sweep(beamcast.load(own, mortal), seeds=3, dask=client)
        assert (tmp_path / "flag").exists()
        assert results.error.isna().tolist() == [True] * 3

        policies = {"scheduler.policy": [f"{tmp_path}/mine.py:fatal", "max-min"]}
        results = beamcast.sweep("small", policies, dask=client)  # kills both workers
        assert results.error.str.contains("lost 2 times").fillna(False).tolist() == [True, False]


def test_inputs_are_copied_when_the_sweep_starts(own):
    path = str(Path("sites.csv").resolve())

    def spoil(trace):
        Path(path).write_text("lat,lon\n48.8,2.3\n")
        return {"rows": len(trace.terminals), "beams_seen": np.unique(trace.frames.beam)}

    results = beamcast.sweep(own, seeds=3, jobs=1, measure=spoil)
    assert results.rows.nunique() == 1
    assert results.beams_seen.tolist() == [list(range(7))] * 3


def test_a_failing_run_or_a_dying_worker_loses_no_other(own, cli):
    ended = cli(
        "sweep",
        "small",
        "--vary",
        "scheduler.policy=mine:broken,mine:fatal,max-min",
        "--jobs",
        2,
        "--out",
        "s",
    )
    assert ended.status == 1
    assert "2 of 3 runs failed" in ended.err
    results = beamcast.read_sweep("s")
    assert "no luck" in results.error[0]
    assert "worker was lost" in results.error[1]
    assert results.jain.notna().tolist() == [False, False, True]
    assert "2 runs failed" in beamcast.write_report("s").read_text()


@pytest.mark.parametrize(
    ("vary", "seeds", "message"),
    [
        ({"clustering.size": [2, 0]}, 1, "clustering.size = 0"),
        ({"clustering.sise": [2]}, 1, "Did you mean"),
        ({"clustering.size": []}, 1, "no values"),
        ({"clustering.size": [2, 2]}, 1, "twice"),
        ({"terminals.density_per_km2": [1e-4, 1000]}, 1, "would need"),
        ({"satellite.longitude_deg": [30, -120]}, 1, "cannot see"),
        ({"seed": [1, 2]}, 1, "seeds"),
        ({}, 0, "seeds"),
        ({}, 10**9, "limit is 100,000"),
    ],
)
def test_the_whole_grid_is_checked_before_any_run(vary, seeds, message, started):
    with pytest.raises(BeamcastError, match=message):
        beamcast.sweep("small", vary, seeds, jobs=1, out="s")
    assert not started
    assert not Path("s").exists()


def test_a_sweep_grows_without_redoing_and_never_mixes_in_a_change(own, started):
    beamcast.sweep(own, GRID, seeds=1, jobs=1, out="s")
    grown = beamcast.sweep(own, GRID, seeds=2, jobs=1, out="s")
    assert [scenario.seed for scenario in started] == [0] * 4 + [1] * 4

    def refused(scenario):
        with pytest.raises(BeamcastError, match="has changed"):
            beamcast.sweep(scenario, GRID, seeds=2, jobs=1, out="s")
        pd.testing.assert_frame_equal(beamcast.read_sweep("s"), grown)

    refused(beamcast.load(own, {"run.rounds": 2}))
    Path("mine.py").write_text(PLUGINS.replace("// (size", "// (2 * size"))
    refused(own)
    Path("mine.py").write_text(PLUGINS)
    Path("sites.csv").write_text("lat,lon\n48.8,2.3\n")
    refused(own)
    Path("s/notes.txt").write_text("mine")
    assert set(beamcast.sweep(own, GRID, seeds=2, jobs=1, out="s", force=True).terminals) == {1}
    assert Path("s/notes.txt").exists()
    assert len(list(Path("s/runs").iterdir())) == 8


def test_the_same_command_resumes_after_a_kill(own, cli):
    arguments = [
        "sweep",
        "small",
        "--set",
        "clustering.algorithm=mine:strided",
        "--seeds",
        "30",
        "--jobs",
        "1",
        "--out",
        "s",
    ]
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        while len(list(Path("s/runs").glob("*.json"))) < 3 and process.poll() is None:
            time.sleep(0.03)
        process.send_signal(signal.SIGKILL)
    done = {path: path.stat().st_mtime_ns for path in Path("s/runs").glob("*.json")}
    assert 3 <= len(done) == len(beamcast.read_sweep("s")) < 30
    assert "unfinished" in beamcast.write_report("s").read_text()
    assert cli(*arguments).status == 0
    assert {path: path.stat().st_mtime_ns for path in done} == done
    assert pd.read_parquet("s/results.parquet").seed.tolist() == list(range(30))


def test_a_sweep_in_toml(own, cli):
    Path("sub").mkdir()
    Path("sub/s.toml").write_text(
        'extends = "small"\n[sweep]\nseeds = 2\n[sweep.vary]\n'
        'clustering.size = [2, 3]\n"terminals.file" = ["../sites.csv"]\n'
    )
    rows = json.loads(cli("sweep", "sub/s.toml", "--jobs", 1, "--json").out)
    assert [(row["clustering.size"], row["seed"]) for row in rows] == [
        (2, 0),
        (2, 1),
        (3, 0),
        (3, 1),
    ]


def test_a_clustering_with_state_gives_the_results_of_a_lone_run():
    class Shifting:
        calls = 0

        def cluster(self, features, size, rng):
            self.calls += 1
            return np.roll(np.arange(len(features)) // size, self.calls)

    base = beamcast.load("small", {"clustering.algorithm": Shifting, "clustering.period_s": 1e-3})
    results = beamcast.sweep(base, {"precoding.constraint": ["pac", "spc"]}, jobs=1)
    assert results.jain[1] == run({"precoding.constraint": "spc"}, base).summary()["jain"]


PATIENCE = 0.0


class Tempered:
    def next_clusters(self, view):
        return view.best(view.rate_bps / (1 + view.served) ** PATIENCE)


def test_a_sweep_in_this_process_leaves_the_callers_class_alone(monkeypatch):
    scenario = beamcast.load("small", {"scheduler.policy": Tempered})
    greedy = beamcast.sweep(scenario, jobs=1).jain[0]
    assert Tempered.next_clusters.__globals__ is globals()
    monkeypatch.setitem(globals(), "PATIENCE", 4.0)
    assert beamcast.sweep(scenario, jobs=1).jain[0] == beamcast.run(scenario).summary()["jain"]
    assert beamcast.run(scenario).summary()["jain"] > 2 * greedy


def test_code_in_a_package_with_no_init_file_is_tracked_and_sent():
    Path("tuning_of_mine").mkdir()
    Path("tuning_of_mine/values.py").write_text("POWER = 0")
    Path("tuned.py").write_text(
        "import tuning_of_mine.values\n"
        "def policy(view): return view.best(view.rate_bps ** tuning_of_mine.values.POWER)"
    )
    scenario = beamcast.load("small", {"scheduler.policy": "tuned:policy"})
    assert beamcast.sweep(scenario, seeds=2, jobs=2, out="s").error.isna().all()
    sys.modules["tuning_of_mine.values"].POWER = 1
    with pytest.raises(BeamcastError, match="has changed"):
        beamcast.sweep(scenario, seeds=3, jobs=1, out="s")


def test_a_measure_gives_the_same_with_a_folder_as_without():
    def measure(trace):
        odd = trace.info["scenario"]["seed"] % 2
        return {np.int32(3): 1, "floor_db": -np.inf, "mixed": "text" if odd else 1}

    kept, stored = (
        beamcast.sweep("small", seeds=2, jobs=1, measure=measure, out=o) for o in (None, "s")
    )
    pd.testing.assert_frame_equal(kept, stored)
    assert stored[["3", "floor_db"]].values.tolist() == [[1, -np.inf]] * 2
    assert pd.read_parquet("s/results.parquet").mixed.tolist() == ["1", "text"]
    with pytest.raises(BeamcastError, match="holds a sweep"):
        run(out="s", force=True)


def test_a_seed_with_a_failed_or_missing_run_is_not_pooled():
    results = pd.DataFrame(
        {"clustering.size": [1, 1, 1, 8, 8], "seed": [0, 1, 2, 0, 1], "jain": [1, np.nan, 9, 3, 5]}
    )
    assert beamcast.mean_ci(results, "jain", by=[]).loc[0, ["mean", "seeds"]].tolist() == [2, 1]


def test_a_baseline_is_given_as_it_was_swept():
    first, second = Tempered(), Tempered()
    vary = {"scheduler.policy": [first, "max-min"], "csi.error_db": [None, -15]}
    results = beamcast.sweep("small", vary, jobs=1)
    paired = beamcast.paired_difference(results, {"scheduler.policy": first, "csi.error_db": -15.0})
    efficiency = results.spectral_efficiency
    assert paired["mean"].tolist() == list((efficiency - efficiency[1]).drop(1))
    twins = beamcast.sweep("small", {"scheduler.policy": [first, second]}, jobs=1)
    with pytest.raises(BeamcastError, match="Tempered #2"):
        beamcast.paired_difference(twins, {"scheduler.policy": second})


def test_a_function_can_be_swept_beside_the_built_in_of_its_name():
    def mmse(problem):
        return problem.mean_channels.conj().T

    results = beamcast.sweep("small", {"precoding.method": [mmse, "mmse"]}, jobs=1)
    assert results["precoding.method"].tolist() == ["mmse #2", "mmse"]
    paired = beamcast.paired_difference(results, {"precoding.method": "mmse"})
    assert paired["mean"].item() < 0
    with pytest.raises(BeamcastError, match="mmse #2"):
        beamcast.paired_difference(results, {"precoding.method": mmse})


def test_a_measure_cannot_replace_a_figure():
    results = beamcast.sweep("small", jobs=1, measure=lambda trace: {"jain": 7})
    assert "none of the sweep's own columns" in results.error[0]


def test_intervals_match_scipy():
    rng = np.random.default_rng(0)
    a, b = rng.normal(2, 0.1, 8), rng.normal(2.2, 0.1, 8)
    results = pd.DataFrame(
        {"scheduler.policy": ["a"] * 8 + ["b"] * 8, "seed": [*range(8)] * 2, "jain": [*a, *b]}
    )
    results = results.sample(frac=1, random_state=0)
    means = beamcast.mean_ci(results, "jain", confidence=0.9).set_index("scheduler.policy")
    assert tuple(means.loc["a", ["low", "high"]]) == pytest.approx(
        stats.ttest_1samp(a, 0).confidence_interval(0.9)
    )
    pooled = beamcast.mean_ci(results, "jain", by=[]).iloc[0]
    assert (pooled.low, pooled.high) == pytest.approx(
        stats.ttest_1samp((a + b) / 2, 0).confidence_interval()
    )
    paired = beamcast.paired_difference(results, {"scheduler.policy": "a"}, "jain").iloc[0]
    assert (paired.low, paired.high) == pytest.approx(stats.ttest_rel(b, a).confidence_interval())
    assert paired.relative == pytest.approx(b.mean() / a.mean() - 1)
    assert beamcast.mean_ci(results.query("seed == 0"), "jain").low.isna().all()


def test_a_sweep_keeps_the_warning_that_a_varied_setting_does_nothing():
    scenario = beamcast.load("small", {"traffic.model": "on-off"})
    beamcast.sweep(scenario, {"traffic.pareto_shape": [1.2, 3]}, jobs=1, out="s")
    (warning,) = beamcast.read_sweep("s").attrs["warnings"]
    assert warning.startswith("traffic.pareto_shape has no effect")


def test_every_worker_keeps_its_lane_when_dask_describes_only_five(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(n_workers=7, dashboard_address=None, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        five = client.scheduler_info(n_workers=5)
        monkeypatch.setattr(client, "scheduler_info", lambda **_: five)
        assert DaskCluster(client).lanes() == sorted(w.address for w in cluster.workers.values())


ARRAY = {"array.columns": 4, "array.spacing_wavelengths": 26}


@pytest.mark.parametrize(
    ("base", "varied", "clusterings"),
    [
        ({}, {"satellite.feed_power_w": [9, 90]}, 1),
        ({}, {"precoding.method": ["mmse", "three-colour"]}, 1),
        ({"traffic.model": "poisson"}, {"traffic.rate_bps": [1e5, 1e7]}, 1),
        ({"csi.format": "annex-e4"}, {"satellite.feed_power_w": [9, 90]}, 2),
        (ARRAY, {"precoding.method": ["mmse", "three-colour"]}, 2),
        (
            {"traffic.model": "poisson", "terminals.balance_db": 3},
            {"traffic.rate_bps": [1e5, 1e9]},
            2,
        ),
    ],
)
def test_runs_share_their_clusters_only_where_a_lone_run_would_form_the_same(
    base, varied, clusterings
):
    def counting(features, size, rng, tally):
        with open(tally, "a") as file:
            file.write("a beam\n")
        return np.argsort(np.argsort(features[:, 0])) // size

    base = base | {"run.rounds": 1, "clustering.algorithm": counting}
    base["clustering.options.tally"] = str(Path("tally").resolve())
    results = beamcast.sweep(beamcast.load("small", base), varied, seeds=1, jobs=1)
    assert len(Path("tally").read_text().splitlines()) == 7 * clusterings
    ((key, values),) = varied.items()
    alone = [run(base | {key: value}).summary()["spectral_efficiency"] for value in values]
    assert results.spectral_efficiency.tolist() == alone

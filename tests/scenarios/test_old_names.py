import warnings
from pathlib import Path

import numpy as np
import pytest

import beamcast
from tests.cases import run, same_tables

OLD, NEW = "precoding.options.caution", "precoding.options.error_loading"
NOISY = {"precoding.method": "wmmse", "csi.error_db": -10, "run.superframes": 3}


def test_the_old_name_warns_and_gives_the_results_of_the_new():
    with pytest.warns(beamcast.BeamcastWarning, match="caution is now called .*error_loading"):
        old = run(NOISY | {OLD: 8})
    same_tables(old, run(NOISY | {NEW: 8}))
    assert not old.frames.equals(run(NOISY).frames)


@pytest.mark.parametrize(("first", "last"), [(OLD, NEW), (NEW, OLD)])
def test_the_name_that_is_given_last_wins(first, last):
    scenario = beamcast.load("small", NOISY | {first: 0})
    same_tables(run({last: 8}, scenario), run(NOISY | {NEW: 8}))


def test_a_program_reads_its_option_back_under_the_old_name():
    scenario = beamcast.load("europe-service", {OLD: 2})
    assert scenario[OLD] == scenario.precoding.options["caution"] == 2
    assert beamcast.load("europe-service")[OLD] == beamcast.load("europe-service")[NEW]


def test_a_stored_scenario_and_a_sweep_may_have_the_old_name():
    Path("s.toml").write_text(
        'extends = "small"\n[precoding]\nmethod = "wmmse"\noptions = { caution = 8 }\n'
    )
    same_tables(run(NOISY, "s.toml"), run(NOISY | {NEW: 8}))
    results = beamcast.sweep(beamcast.load("small", NOISY), {OLD: [0, 8]}, seeds=1, jobs=1)
    alone = [run(NOISY | {NEW: value}).summary()["spectral_efficiency"] for value in (0, 8)]
    assert results[OLD].tolist() == [0, 8]
    assert results.spectral_efficiency.tolist() == alone


def test_a_users_own_option_of_that_name_is_left_alone():
    seen = []

    def own(problem, caution):
        seen.append(caution)
        return np.eye(len(problem.mean_channels))

    with warnings.catch_warnings():
        warnings.simplefilter("error", beamcast.BeamcastWarning)
        run({"precoding.method": own, OLD: 3, "run.superframes": 1})
    assert set(seen) == {3}

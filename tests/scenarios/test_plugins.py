import runpy
from pathlib import Path

import numpy as np
import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scheduler.policies.round_robin import RoundRobin
from tests import paper
from tests.cases import one_beam, run, slots

CHECKS = {
    "scheduler.policy": beamcast.check_policy,
    "clustering.algorithm": beamcast.check_clustering,
    "precoding.method": beamcast.check_precoder,
    "hopping.plan": beamcast.check_plan,
    "handover.rule": beamcast.check_handover,
    "fading.model": beamcast.check_fading,
    "traffic.model": beamcast.check_traffic,
    "beams.antenna": beamcast.check_antenna,
    "amplifier.model": beamcast.check_amplifier,
}


@pytest.mark.parametrize(
    ("key", "name"),
    [(key, name) for key in KINDS for name in KINDS[key].built_in if name != "file"],
)
def test_built_in_plugins_pass_their_own_check(key, name):
    assert CHECKS[key](name, **{"iterations": 1} if name == "max-min-sinr" else {}) is None


def test_plugins_named_in_a_scenario_get_their_own_settings():
    Path("study").mkdir()
    Path("study/mine.py").write_text(
        "import numpy as np\n"
        "class Nth:\n"
        "    def __init__(self, n): self.n = n\n"
        "    def next_clusters(self, view):\n"
        "        return [view.clusters.of_beam(b)[self.n] for b in view.beams]\n"
        "def halves(features, size, rng, parts=1): return np.arange(len(features)) % parts\n"
        "def plain(problem): return 7 * np.eye(len(problem.mean_channels))\n"
    )
    Path("study/s.toml").write_text(
        'extends = "small"\n'
        'scheduler = { policy = "mine:Nth", options.n = 1 }\n'
        'clustering = { algorithm = "mine.py:halves", options.parts = 2 }\n'
        'precoding.method = "mine:plain"\n'
    )
    trace = beamcast.run("study/s.toml")
    assert (trace.frames.cluster == 2 * trace.frames.beam + 1).all()
    np.testing.assert_allclose(
        beamcast.run("study/s.toml", precoder="none").frames.sinr_db, trace.frames.sinr_db
    )
    same = beamcast.run("study/s.toml", policy=runpy.run_path("study/mine.py")["Nth"])
    assert same.frames.equals(trace.frames)
    assert beamcast.run("study/s.toml", policy="round-robin").summary()["frames"] == 90


def test_a_users_precoder_is_shown_the_feeds_phases():
    def mmse(problem):
        assert np.abs(problem.channels.imag).max() > 0
        clusters = [
            problem.channels[problem.stream == b] for b in range(len(problem.mean_channels))
        ]
        return paper.precoder(clusters, "mmse", "spc")

    np.testing.assert_allclose(run(precoder=mmse).frames.sinr_db, run().frames.sinr_db, atol=1e-8)


def test_a_policy_sees_the_late_report_and_not_the_truth():
    seen = []

    def spy(view):
        seen.append(10 * np.log10(view.power_w * abs(view.channels([0])[0, 0]) ** 2))
        return [0]

    fade = {
        "fading.model": "ramp",
        "fading.ramp_s": 0.01,
        "csi.delay_s": 0.005,
        "run.seconds": 0.02,
    }
    first = slots(run(one_beam(15) | fade, policy=spy))
    np.testing.assert_allclose(seen, first.estimated_sinr_db)
    assert (seen - first.sinr_db).max() > 2


class Peeking(RoundRobin):
    def next_clusters(self, view):
        return view.best(view.rate_bps)


def scribbling(view):
    view.weight[0] = 9


@pytest.mark.parametrize(
    ("key", "plugin", "message"),
    [
        ("scheduler.policy", lambda view: [0] * 7, "chose cluster 0 for beam 1 in slot 0"),
        ("scheduler.policy", lambda view: [0], "Return 7 whole numbers"),
        ("scheduler.policy", lambda view: np.zeros(7), "whole numbers"),
        ("scheduler.policy", lambda view: None, "returned None"),
        ("scheduler.policy", lambda view: 1 / 0, "ZeroDivisionError.*test_plugins.py, line"),
        ("scheduler.policy", lambda view: view.best([1]), "one score"),
        ("scheduler.policy", lambda: 1, "positional"),
        ("scheduler.policy", scribbling, "read-only"),
        ("scheduler.policy", Peeking, "plans_ahead"),
        (
            "scheduler.policy",
            lambda view: view.best(np.random.random(len(view.clusters))),
            "two traces",
        ),
        ("clustering.algorithm", lambda features, size, rng: [[0]], "did not partition"),
        ("clustering.algorithm", lambda f, size, rng: [range(len(f)), [0]], "did not partition"),
        ("clustering.algorithm", lambda f, size, rng: np.full(len(f), -1), "must return"),
        ("clustering.algorithm", lambda f, size, rng: "no", "must return"),
        ("precoding.method", lambda problem: np.eye(3), "7 × 7"),
        ("precoding.method", lambda problem: np.full((7, 7), np.nan), "finite"),
        ("precoding.method", lambda problem: np.zeros((7, 7)), "not all zero"),
        ("precoding.method", lambda problem: np.eye(7), "The case was: one terminal"),
    ],
)
def test_a_broken_plugin_is_named(key, plugin, message):
    with pytest.raises(BeamcastError, match=message) as caught:
        CHECKS[key](plugin)
    assert f"{KINDS[key].noun} '{plugin.__name__.strip('<>')}'" in str(caught.value)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent:X", "No module named 'absent'"),
        ("mine:Polcy", "Did you mean 'Policy'"),
        ("bad:X", "SyntaxError"),
    ],
)
def test_a_plugin_that_cannot_be_found(name, message, cli):
    Path("mine.py").write_text("class Policy: pass")
    Path("bad.py").write_text("def")
    ended = cli("run", "small", "--set", f"scheduler.policy={name}")
    assert (ended.status, message in ended.err) == (2, True)


class FixedBeamformer:
    pure = True

    def precode(self, problem):
        beams = len(problem.mean_channels)
        return np.eye(beams) - 0.1 * np.ones((beams, beams))


class WarmStart:
    pure = True

    def precode(self, problem):
        self.last = problem.mean_channels.conj().T
        return self.last


def counting_clusterer():
    calls = []

    def cluster(features, size, rng):
        calls.append(1)
        return np.arange(len(features)) // (len(calls) % 7 + 1)

    cluster.pure = True
    return cluster


class Rainbow(FixedBeamformer):
    pure, colours = False, 2.5


@pytest.mark.parametrize(
    ("key", "plugin", "message"),
    [
        ("precoding.method", FixedBeamformer, "does not rotate with the feeds' phases"),
        ("precoding.method", WarmStart, "keeps state"),
        ("precoding.method", Rainbow, "colours = 2.5"),
        ("clustering.algorithm", counting_clusterer(), "keeps state"),
    ],
)
def test_a_check_tests_what_a_plugin_declares(key, plugin, message):
    with pytest.raises(BeamcastError, match=message):
        CHECKS[key](plugin)


def test_a_run_warns_of_a_false_claim_to_turn_with_the_phases_and_not_of_a_true_one():
    def matched(problem):
        return problem.mean_channels.conj().T.astype(np.complex64)

    matched.pure = True
    beamcast.check_precoder(matched)
    assert run(precoder=matched).info["warnings"] == []
    beam_space = {"array": {"columns": 4, "spacing_wavelengths": 26, "space": "beams"}}
    assert run(beam_space, precoder=matched).info["warnings"] == []
    with pytest.warns(beamcast.BeamcastWarning, match="Remove pure = True"):
        run(precoder=FixedBeamformer)


def test_a_built_in_class_is_found_under_its_folders_name():
    named = run(policy="scheduler.policies.max_rate:MaxRate")
    assert named.frames.equals(run(policy="max-rate").frames)


def square_only(problem):
    return np.eye(len(problem.mean_channels))


def standing_still(view):
    if view.channel_step:
        raise ValueError("the channel has moved")
    return view.best(view.rate_bps)


@pytest.mark.parametrize(
    ("key", "plugin", "case"),
    [
        ("precoding.method", square_only, "more feeds than beams"),
        ("scheduler.policy", standing_still, "a satellite that moves"),
    ],
)
def test_a_check_finds_what_fails_only_on_another_payload(key, plugin, case):
    with pytest.raises(BeamcastError, match=case):
        CHECKS[key](plugin)

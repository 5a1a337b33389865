import copy
import pickle
import runpy
import warnings

import numpy as np
import pytest

import beamcast
from beamcast import BeamcastError
from tests.cases import ROOT, same_tables

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from beamcast.rl import HoppingEnv, SchedulingEnv  # noqa: E402

HOPPING = {"hopping": {"lit_beams": 3, "dwell_slots": 2}, "run.superframes": 11}
PACKETS = beamcast.load("small", HOPPING | {"traffic": {"model": "poisson", "rate_bps": 5e6}})


def play(env, seed):
    (observation, info), rewards, ended = env.reset(seed=seed), [], False
    env.action_space.seed(0)
    while not ended:
        assert np.array_equal(np.concatenate(info["action_mask"]), env.action_masks())
        action = env.action_space.sample(info["action_mask"])
        observation, reward, _, ended, info = env.step(action)
        assert observation in env.observation_space
        rewards.append(reward)
    return rewards, env.emulator.finish()


@pytest.mark.parametrize("name", ["Hopping", "Scheduling"])
@pytest.mark.parametrize(
    "scenario", [PACKETS, beamcast.load("small", HOPPING)], ids=["packets", "full"]
)
def test_gymnasiums_checker_has_nothing_to_say(name, scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(gymnasium.make(f"beamcast/{name}-v0", scenario=scenario).unwrapped)


@pytest.mark.parametrize(("kind", "slots"), [(HoppingEnv, 2), (SchedulingEnv, 1)])
def test_rewards_add_up_to_the_traces_figures(kind, slots):
    rewards, trace = play(kind(PACKETS), 3)
    unit = 500e6 / 1.2 * slots * 9 * trace.info["frame_s"]
    delivered = trace.terminals["delivered_bits"]
    assert sum(rewards) * unit == pytest.approx(delivered.sum()) and delivered.any()
    assert sum(play(kind(PACKETS, "fairness"), 3)[0]) == pytest.approx(
        np.log1p(1000 * delivered / unit).sum()
    )
    queued = trace.terminals["queued_bits"].sum()
    assert play(kind(PACKETS, "backlog"), 3)[0][-1] == pytest.approx(-queued / unit)
    assert play(kind(PACKETS, lambda step: step.queued_bits.sum()), 3)[0][-1] == queued


def test_a_seed_changes_the_traffic_and_keeps_the_deployment(monkeypatch):
    env = HoppingEnv(PACKETS)
    with monkeypatch.context() as patch:
        patch.setattr("beamcast.scenarios.running.recording.deploy", None)
        first, again, other = (play(env, seed)[1] for seed in (1, 1, 2))
    same_tables(first, again)
    assert first.terminals["lat_deg"].equals(other.terminals["lat_deg"])
    assert not first.terminals["offered_bits"].equals(other.terminals["offered_bits"])
    same = ["lat_deg", "offered_bits"]
    assert beamcast.run(env.scenario).terminals[same].equals(other.terminals[same])


def test_the_first_candidate_has_the_most_backlog_and_masked_ones_are_silent():
    env = SchedulingEnv(beamcast.load(PACKETS, {"hopping.lit_beams": None}), candidates=50)
    env.reset(seed=0)
    observation, *_ = env.step(np.full(7, 50))
    view = env.emulator.view
    backlog = view.clusters.sum(view.backlog_bits)
    most = [own[backlog[own].argmax()] for own in map(view.clusters.of_beam, view.beams)]
    assert not observation[:, 49].any()
    env.step(np.array([0] * 6 + [49]))
    assert env.emulator.finish().frames.query("frame == 9")["cluster"].tolist() == [*most[:6], -1]


@pytest.mark.parametrize("name", ["Hopping", "Scheduling"])
@pytest.mark.parametrize(
    "duplicate",
    [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env.action_masks)).__self__],
    ids=["copied", "pickled with its method, as a subprocess sends it"],
)
def test_a_copy_goes_on_from_the_same_step_and_leaves_the_original_alone(name, duplicate):
    options = {"scenario": PACKETS, "reward": lambda step: step.queued_bits.sum()}
    env = gymnasium.make(f"beamcast/{name}-v0", render_mode=None, **options)
    env.reset(seed=4)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(5)]
    for action in actions[:2]:
        env.step(action)
    twin = duplicate(env)
    assert np.array_equal(twin.action_masks(), env.action_masks())
    theirs, ours = ([own.step(action)[:2] for action in actions[2:]] for own in (twin, env))
    np.testing.assert_equal(theirs, ours)
    assert ours[-1][1] > 0
    same_tables(twin.emulator.finish(), env.emulator.finish())
    twin.reset()
    env.reset()
    assert twin.scenario.seed == env.scenario.seed != 4


def test_mistakes_are_named():
    with pytest.raises(BeamcastError, match="render_mode = 'human'"):
        HoppingEnv(PACKETS, render_mode="human")
    with pytest.raises(BeamcastError, match=r"hopping\.lit_beams"):
        HoppingEnv("small")
    with pytest.raises(BeamcastError, match="Did you mean 'backlog'"):
        HoppingEnv(PACKETS, "backlogs")
    with pytest.raises(BeamcastError, match="is not in MultiDiscrete"):
        HoppingEnv(PACKETS).step([0, 1, 7])


def test_the_example_compares_its_agent_with_the_plans():
    example = runpy.run_path(str(ROOT / "examples/learn_to_hop.py"))
    met = example["main"](generations=1, population=4, seconds=0.02, tests=1)["demand_met_share"]
    assert set(met.index) == {"agent", "even", "proportional", "queues"}
    assert met["queues"] > met["even"] > 0

"""Train a small agent to hop beams, and compare it with the built-in plans on unseen traffic.

The agent scores each beam by a weighted sum of its five features, and lights the best. The weights
are found by the cross-entropy method. Needs the extra `rl`.
"""

import numpy as np
import pandas as pd

import beamcast
from beamcast.rl import HoppingEnv

FIGURES = ["demand_met_share", "demand_met_p5_share", "delay_p95_s"]


def episode(env, weights, seed):
    observation, _ = env.reset(seed=seed)
    total, ended = 0.0, False
    while not ended:
        action = np.argsort(-observation @ weights)[: len(env.action_space)]
        observation, reward, _, ended, _ = env.step(action)
        total += reward
    return total


def train(env, generations, population):
    """All of a generation meet the same traffic, so that luck does not rank them."""
    rng = np.random.default_rng(0)
    mean, spread = np.zeros(5), np.ones(5)
    for generation in range(generations):
        trials = rng.normal(mean, spread, (population, 5))
        returns = [episode(env, weights, seed=generation) for weights in trials]
        elite = trials[np.argsort(returns)[-population // 4 :]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    return mean


def main(generations=6, population=16, seconds=0.15, tests=5):
    settings = {"precoding.method": "mmse", "run.seconds": seconds}
    env = HoppingEnv(beamcast.load("europe-hopping", settings), reward="throughput")
    weights, rows = train(env, generations, population), []
    for seed in range(1000, 1000 + tests):
        episode(env, weights, seed)
        rows.append({"plan": "agent", **env.emulator.finish().summary()})
        for plan in ("even", "proportional", "queues"):
            trace = beamcast.run(env.scenario, plan=plan)
            rows.append({"plan": plan, **trace.summary()})
    results = pd.DataFrame(rows).groupby("plan")[FIGURES]
    print("Weights:", weights.round(2))
    print(results.agg(["mean", "std"]).round(3).to_string())
    return results.mean()


if __name__ == "__main__":
    main()

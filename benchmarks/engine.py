"""The cost of a superframe, of set-up, and of a packet."""

import random
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import simpy

import beamcast
from beamcast.scenarios.building.deploying import built_in_coverage
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.runner import run_scenario
from benchmarks.timing import Result, bare_algebra_s, seconds, side_by_side

IMPERFECT_CSI = {
    "csi.error_db": -20,
    "csi.period_s": 0.1,
    "csi.delay_s": 0.5,
    "csi.phase_drift_deg": 5,
}


REALISTIC_CSI = IMPERFECT_CSI | {"csi.floor_db": 25}
EVERYTHING = REALISTIC_CSI | {
    "traffic.model": "poisson",
    "traffic.rate_bps": 1.7e6,
    "scheduler.policy": "interference-aware",
    "precoding.method": "wmmse",
}


def superframe_timer(
    superframes: int, overrides: dict[str, Any], on_disk: bool = False, preset: str = "europe71"
) -> Callable[[], float]:
    """Times a run, up to `frames` in pandas or on disk, less its deployment and clustering."""
    scenario, memo = beamcast.load(preset, {"run.superframes": superframes, **overrides}), Memo()
    memo.keys = {"deployment": "kept", "clustering": "kept"}

    def timer() -> float:
        with tempfile.TemporaryDirectory() as folder:
            if on_disk:
                return (
                    seconds(lambda: run_scenario(scenario, Outputs(Path(folder)), memo=memo))
                    / superframes
                )
            return (
                seconds(lambda: run_scenario(scenario, Outputs(), memo=memo).frames) / superframes
            )

    return timer


def _against_algebra(work: str, timer: Callable[[], float], at_most: float | None) -> Result:
    cost, bare = side_by_side(timer, bare_algebra_s)
    return Result(work, cost / bare, f"{cost * 1e3:.3f} ms against {bare * 1e3:.3f} ms", at_most)


def superframe() -> Iterator[Result]:
    yield _against_algebra("Superframe, into pandas", superframe_timer(5000, {}), 0.45)
    yield _against_algebra("Superframe, to disk", superframe_timer(5000, {}, on_disk=True), 0.45)


def methods() -> Iterator[Result]:
    for work, superframes, overrides, at_most in [
        ("proportional-fair", 1000, {"scheduler.policy": "proportional-fair"}, 1.5),
        ("Imperfect complex CSI", 1000, IMPERFECT_CSI, 2),
        ("wmmse", 695, {"precoding.method": "wmmse"}, 3),
        ("interference-aware", 695, {"scheduler.policy": "interference-aware"}, 1.5),
    ]:
        yield _against_algebra(
            f"Superframe, {work}", superframe_timer(superframes, overrides), at_most
        )


def unicast() -> Iterator[Result]:
    """With K = 1, a policy that chooses slot by slot has six times as many clusters to score."""
    max_min_s, round_robin_s = side_by_side(
        superframe_timer(2500, {"clustering.size": 1, "scheduler.policy": "max-min"}),
        superframe_timer(2500, {"clustering.size": 1}),
    )
    detail = f"{max_min_s * 1e3:.3f} ms against {round_robin_s * 1e3:.3f} ms"
    yield Result("max-min over round-robin, K = 1", max_min_s / round_robin_s, detail, at_most=3)


def gateways() -> Iterator[Result]:
    """Each for about a second of the link, which is five rounds of `europe71`."""
    yield _against_algebra("Superframe, everything on", superframe_timer(695, EVERYTHING), 10)
    for preset in ("europe-service", "europe-flexible", "europe-hopping"):
        timer = superframe_timer(695, {"run.warmup_s": 0}, preset=preset)
        yield _against_algebra(f"Superframe, {preset}", timer, 10)


def environment() -> Iterator[Result]:
    """Random actions among those that the mask allows. It needs the extra `rl`."""
    if not find_spec("gymnasium"):
        return
    from beamcast.rl import HoppingEnv

    env, steps = HoppingEnv(beamcast.load("europe-hopping", {"precoding.method": "none"})), 600
    rng = np.random.default_rng(0)

    def timer() -> float:
        info, total_s = env.reset(seed=0)[1], 0.0
        for _ in range(steps):
            action = rng.choice(np.flatnonzero(info["action_mask"][0]), len(info["action_mask"]))
            started = time.perf_counter()
            info = env.step(action)[-1]
            total_s += time.perf_counter() - started
        return total_s / steps

    yield _against_algebra("Step of HoppingEnv, without precoding", timer, 3)


def payloads() -> Iterator[Result]:
    """A run's set-up is taken off, since an array's is not kept from one run to the next."""

    def net(superframes: int, overrides: dict[str, Any], preset: str) -> Callable[[], float]:
        long, short = (superframe_timer(n, overrides, preset=preset) for n in (superframes, 1))
        return lambda: (long() * superframes - short()) / (superframes - 1)

    yield _against_algebra("Superframe, 256 elements", net(600, {}, "europe-array"), 6)
    polar = {"satellite.latitude_deg": 1, "orbit.inclination_deg": 90}
    for preset, superframes, moving in [
        ("leo-pass", 600, {"run.warmup_s": 0}),
        ("europe71", 2000, polar),
    ]:
        cases = moving, moving | {"orbit": {"inclination_deg": None, "epoch_s": 0}}
        ours, still = side_by_side(*(net(superframes, own, preset) for own in cases))
        detail = f"{ours * 1e3:.3f} ms against {still * 1e3:.3f} ms"
        yield Result(f"Moving over fixed satellite, {preset}", ours / still, detail, 3)


def flown() -> Iterator[Result]:
    """The payload as it is flown, against the same run with one polarisation and no distortion."""
    limiter = {"amplifier.model": "limiter"}
    alternate = {"polarisation.plan": "alternate"}
    for preset, superframes in ("europe71", 3000), ("europe-service", 350):
        cases = {
            "Limiters": limiter,
            "Alternating": alternate,
            "Both of those": limiter | alternate,
        }
        timers = [
            superframe_timer(superframes, overrides | {"run.warmup_s": 0}, preset=preset)
            for overrides in ({}, *cases.values())
        ]
        plain, *costs = side_by_side(*timers)
        for work, cost in zip(cases, costs, strict=True):
            detail = f"{cost * 1e3:.3f} ms against {plain * 1e3:.3f} ms"
            yield Result(f"{work}, over {preset}", cost / plain, detail, at_most=1.3)


def setup() -> Iterator[Result]:
    scenario = beamcast.load("europe71", {"run.superframes": 1})

    def timer() -> float:
        built_in_coverage.cache_clear()
        return seconds(lambda: beamcast.run(scenario))

    yield _against_algebra("Set-up", timer, 1500)


def _simpy_packet_s(packets: int = 200_000) -> float:
    """A queue with constant service at 80% load, and a single event for each packet."""
    env, draw = simpy.Environment(), random.Random(0).expovariate

    def arrive() -> Iterator[simpy.Event]:
        departures: deque[float] = deque()
        for _ in range(packets):
            yield env.timeout(draw(0.8))
            while departures and departures[0] <= env.now:
                departures.popleft()
            departures.append((departures[-1] if departures else env.now) + 1)

    env.process(arrive())
    return seconds(env.run) / packets


def packets() -> Iterator[Result]:
    full = beamcast.run("europe71").summary()
    rate_bps = 0.8 * full["throughput_bps"] / full["terminals"]
    per_superframe = 0.8 * full["throughput_bps"] / 12_000 * 9 * full["duration_s"] / full["frames"]
    timer = superframe_timer(2000, {"traffic.model": "poisson", "traffic.rate_bps": rate_bps})
    ours, theirs = side_by_side(lambda: timer() / per_superframe, _simpy_packet_s)
    detail = f"{ours * 1e9:.0f} ns a packet against {theirs * 1e9:.0f} ns"
    yield Result("Packets a second at 80% load, over SimPy's", theirs / ours, detail, at_least=4)


def sionna() -> Iterator[Result]:
    """Runs only where `sionna-no-rt` has been installed by hand."""
    if not find_spec("sionna"):
        return
    import torch
    from sionna.phy.mimo import rzf_precoding_matrix

    def timer(batch: int, threads: int, precision: str) -> Callable[[], float]:
        dtype = torch.complex128 if precision == "double" else torch.complex64
        members = torch.randn(batch, 71, 6, 71, dtype=dtype)
        mean, flat, own = members.mean(2), members.flatten(1, 2), torch.arange(426) // 6

        def once() -> object:
            received = flat @ rzf_precoding_matrix(mean, 1 / 90, precision=precision)
            gains = 90 * (received.real.square() + received.imag.square())
            wanted = gains[:, torch.arange(426), own]
            return wanted / (1 + gains.sum(-1) - wanted)

        def measure() -> float:
            torch.set_num_threads(threads)
            with torch.inference_mode():
                return (
                    float(np.median([seconds(once) for _ in range(max(3, 512 // batch))])) / batch
                )

        return measure

    for precision, at_least in (("double", 1.5), ("single", None)):
        timers = [timer(batch, n, precision) for batch in (1, 4, 16, 64, 256) for n in (1, 2)]
        ours, *theirs = side_by_side(superframe_timer(5000, {}), *timers, repeats=3)
        detail = f"{ours * 1e3:.3f} ms against {min(theirs) * 1e3:.3f} ms"
        yield Result(
            f"Speed over Sionna's, {precision} precision",
            min(theirs) / ours,
            detail,
            at_least=at_least,
        )

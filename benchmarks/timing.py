"""How the benchmarks measure, and what they report."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import beamcast


@dataclass(frozen=True)
class Result:
    work: str
    ratio: float
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.ratio <= (self.at_most or np.inf)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(*timers: Callable[[], float], repeats: int = 5) -> list[float]:
    """Each timer's median. They take turns, so a slow spell of the machine falls on all alike."""
    for timer in timers:
        timer()  # compiles, and fills caches
    rounds = [[timer() for timer in timers] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def bare_algebra_s() -> float:
    """H·solve(MᴴM + I, Mᴴ) in complex128 on one thread, with M 71 × 71 and H 426 × 71."""
    rng = np.random.default_rng(0)
    members = rng.standard_normal((426, 142)).view(complex)
    mean, identity = members[::6].copy(), np.eye(71)

    def once() -> object:
        return members @ np.linalg.solve(mean.conj().T @ mean + identity, mean.conj().T)

    with threadpool_limits(1):
        return median(seconds(once) for _ in range(300))


def in_fresh_process(
    overrides: dict[str, Any], preset: str = "europe71", warming_density: float = 1e-4
) -> tuple[float, float]:
    """The seconds of a warm run to disk, and its process's peak bytes. Linux only."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_run, overrides, preset, warming_density).result()


def _measure_run(
    overrides: dict[str, Any], preset: str, warming_density: float
) -> tuple[float, float]:
    scenario = beamcast.load(preset, overrides)
    brief = {"terminals.density_per_km2": warming_density, "run": {"rounds": 1, "warmup_s": 0}}
    beamcast.run(beamcast.load(scenario, brief))
    with tempfile.TemporaryDirectory() as folder:
        elapsed = seconds(lambda: beamcast.run(scenario, out=folder))
    peak_kib = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return elapsed, 1024 * int(peak_kib)

"""How the benchmarks measure, and what they report."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits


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


_MEASURED_RUN = """
import json, resource, sys, tempfile, time
import beamcast
overrides = json.loads(sys.argv[1])
beamcast.run(beamcast.load("small", {**overrides, "terminals.density_per_km2": 1e-4, "run.rounds": 1,
                                     "run.superframes": None, "run.seconds": None}))
with tempfile.TemporaryDirectory() as folder:
    started = time.perf_counter()
    beamcast.run(beamcast.load("europe71", overrides), out=folder)
    elapsed = time.perf_counter() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
try:  # Linux counts the parent's peak in ru_maxrss
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    pass
print(json.dumps([elapsed, peak]))
"""


def in_fresh_process(overrides: dict[str, Any]) -> tuple[float, float]:
    """The seconds that a run of `europe71` to disk takes once warm, and its process's peak bytes."""
    command = [sys.executable, "-c", _MEASURED_RUN, json.dumps(overrides)]
    elapsed, peak = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return elapsed, peak

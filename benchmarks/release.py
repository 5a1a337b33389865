"""Speed against the release 5b65d25. It needs a clone that has that commit."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.engine import EVERYTHING
from benchmarks.timing import Result, side_by_side

RELEASE = "5b65d25"
_ROOT = Path(__file__).resolve().parent.parent
_TWO_SECONDS = {"run": {"superframes": 1400, "warmup_s": 0}}
_UNICAST = {"clustering.size": 1, "run.superframes": 2500}

# It runs each scenario that it is sent, and answers with the seconds and the throughput.
_SERVER = """
import json, sys, time, beamcast
for line in sys.stdin:
    scenario = beamcast.load(*json.loads(line))
    started = time.perf_counter()
    trace = beamcast.run(scenario)
    trace.frames
    elapsed_s = time.perf_counter() - started
    print(json.dumps([elapsed_s, trace.summary()["throughput_bps"]]), flush=True)
"""


class _Tree:
    """A process that runs one tree of sources."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self.throughput_bps = 0.0  # of its last run

    def timer(self, preset: str, overrides: dict[str, Any]) -> Callable[[], float]:
        def seconds() -> float:
            assert self._process.stdin and self._process.stdout
            print(json.dumps([preset, overrides]), file=self._process.stdin, flush=True)
            elapsed_s, self.throughput_bps = json.loads(self._process.stdout.readline())
            return elapsed_s

        return seconds


@contextmanager
def _serving(folder: Path) -> Iterator[_Tree]:
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", _SERVER],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield _Tree(process)


@contextmanager
def _released_sources() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def release() -> Iterator[Result]:
    """Whole runs, from the scenario to `frames`. The two trees take turns."""
    max_min = _UNICAST | {"scheduler.policy": "max-min"}
    with _released_sources() as sources, _serving(sources) as old, _serving(_ROOT) as new:
        for work, preset, overrides, at_least in [
            ("Everything on", "europe71", EVERYTHING | _TWO_SECONDS, 1.3),
            ("europe-service", "europe-service", _TWO_SECONDS, 1.3),
            ("max-min with K = 1", "europe71", max_min, None),
            ("The default gateway", "europe71", {"run.superframes": 5000}, 1),
        ]:
            old_s, new_s = side_by_side(old.timer(preset, overrides), new.timer(preset, overrides))
            change = new.throughput_bps / old.throughput_bps - 1
            detail = f"{new_s:.2f} s against {old_s:.2f} s, throughput {change:+.3%}"
            yield Result(f"{work}: speed over {RELEASE}", old_s / new_s, detail, at_least=at_least)

        old_s, new_s = side_by_side(
            old.timer("europe-service", _TWO_SECONDS), new.timer("europe-precoded", _TWO_SECONDS)
        )
        work = f"europe-precoded: speed over europe-service in {RELEASE}"
        yield Result(work, old_s / new_s, f"{new_s:.2f} s against {old_s:.2f} s", at_least=1)

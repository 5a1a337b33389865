"""What 10,000 satellites cost in time, against one pass, and in memory as a run grows."""

import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import beamcast
from benchmarks.timing import Result, in_fresh_process, side_by_side
from tests.orbits import two_lines

_PLANES = 100


def constellation() -> Iterator[Result]:
    """20 s of `leo-pass`, with the reading of the file, in CPU time on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        elements = {"orbit": {"tle": _write_shell(Path(folder) / "shell.tle"), "epoch_s": 0}}
        cases = {
            "a Walker shell": {"orbit.walker": f"10000/{_PLANES}/1"},
            "element sets": elements,
        }
        one_s, *many_s = side_by_side(*map(_timer, [{}, *cases.values()]), repeats=3)
        for name, own_s in zip(cases, many_s, strict=True):
            detail = f"{own_s:.1f} s against {one_s:.1f} s"
            yield Result(f"10,000 satellites from {name}, over one", own_s / one_s, detail, 1.2)

        light = elements | {"satellite.bandwidth_mhz": 1, "array.space": "beams"}
        (_, short), (_, long) = (
            in_fresh_process(light | {"run.seconds": seconds}, "leo-pass", warming_density=0.003)
            for seconds in (60, 600)
        )
    detail = f"{long / 1e6:.0f} MB against {short / 1e6:.0f} MB"
    yield Result("10 minutes of those element sets over 1: memory", long / short, detail, 1.2)


def _timer(overrides: dict[str, Any]) -> Callable[[], float]:
    def timer() -> float:
        started = time.process_time()
        beamcast.run(beamcast.load("leo-pass", overrides | {"run.seconds": 20}), threads=1)
        return time.process_time() - started

    return timer


def _write_shell(path: Path) -> Path:
    lines: list[str] = []
    for number, (plane, seat) in enumerate(product(range(_PLANES), repeat=2), 1):
        anomaly = 3.6 * seat + 0.036 * plane
        lines += two_lines(number, 53, node=3.6 * plane, anomaly=anomaly, revolutions=14.9)
    path.write_text("\n".join(lines))
    return path

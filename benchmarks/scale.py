"""How time and memory grow with terminals, beams, run length and workers."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import beamcast
from beamcast.channel.geometry import Viewpoint
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.describing.layout import box_region, hexagonal_beams
from benchmarks.engine import superframe_timer
from benchmarks.timing import Result, in_fresh_process, seconds, side_by_side
from tests import paper


def clustering() -> Iterator[Result]:
    """Both sides are given the same real features, on one thread."""
    channel = deploy(beamcast.load("europe71", {"terminals.density_per_km2": 0.01})).channel
    beams = [channel.matrix[channel.beam == beam] for beam in range(71)]
    plain: dict[str, Callable[[np.ndarray], list[frozenset[int]]]] = {
        "maxdist": lambda rows: paper.maxdist(rows, 6),
        "random": lambda rows: paper.random(rows, 6, np.random.default_rng(0)),
    }
    for name, transcription in plain.items():
        beamcast.cluster(beams[0], 6, name)
        ours, theirs = [], []
        with threadpool_limits(1):
            fast = seconds(lambda: ours.extend(beamcast.cluster(b, 6, name) for b in beams))  # noqa: B023
            slow = seconds(lambda: theirs.extend(map(transcription, beams)))  # noqa: B023
        if [[frozenset(c.tolist()) for c in clusters] for clusters in ours] != theirs:
            raise AssertionError(f"{name} and the transcription formed different clusters")
        detail = f"{fast:.2f} s against {slow:.1f} s, same clusters"
        yield Result(
            f"Speed of {name} at 0.01/km², over the transcription's",
            slow / fast,
            detail,
            at_least=5,
        )


def million() -> Iterator[Result]:
    (few, _), (many, peak) = (
        in_fresh_process({"terminals.density_per_km2": density, "run.rounds": 1})
        for density in (0.01, 0.1)
    )
    yield Result(
        "Time at 0.1/km², over 0.01/km²", many / few, f"{many:.1f} s against {few:.2f} s", 15
    )
    yield Result("Its peak memory, over 3 GB", peak / 3e9, f"{peak / 1e9:.2f} GB", 1)


def length() -> Iterator[Result]:
    overload = {
        "traffic.model": "poisson",
        "traffic.rate_bps": 4.25e6,
        "traffic.buffer_bytes": 150_000,
    }
    moving = {"satellite.latitude_deg": 1, "orbit.inclination_deg": 90}
    for work, overrides, base in [
        ("", {}, 3000),
        (" at twice the capacity", overload, 1500),
        (" of a moving satellite", moving, 3000),
    ]:
        short, long = (
            in_fresh_process({"run.superframes": n, **overrides}) for n in (base, 10 * base)
        )
        times, memories = zip(short, long, strict=True)
        work = f"{10 * base:,} superframes over {base:,}{work}"
        yield Result(
            f"{work}: time", times[1] / times[0], f"{times[1]:.1f} s against {times[0]:.2f} s", 11
        )
        detail = f"{memories[1] / 1e6:.0f} MB against {memories[0] / 1e6:.0f} MB"
        yield Result(f"{work}: memory", memories[1] / memories[0], detail, 1.2)


def beams() -> Iterator[Result]:
    """Grids of the default pitch, cut to the beams nearest the point under the satellite."""
    centres = pd.DataFrame(
        hexagonal_beams(box_region(-36, -6, 36, 66), Viewpoint(30), 0.44), columns=["lat", "lon"]
    )
    nearest = centres.iloc[np.argsort(np.hypot(centres.lat, centres.lon - 30))]
    counts = (71, 125, 250, 500)
    timers = [superframe_timer(100_000 // n, {"beams.file": nearest[:n]}) for n in counts]
    costs = side_by_side(*timers, repeats=1)
    for count, cost in zip(counts[1:], costs[1:], strict=True):
        yield Result(
            f"Superframe of {count} beams, over 71", cost / costs[0], f"{cost * 1e3:.2f} ms"
        )
    floor = {"precoding.method": "wmmse", "csi.floor_db": 25}
    timers = [superframe_timer(35_000 // n, floor | {"beams.file": nearest[:n]}) for n in (71, 500)]
    few, many = side_by_side(*timers, repeats=3)
    detail = f"{many * 1e3:.1f} ms against {few * 1e3:.2f} ms"
    yield Result("The same of 500, with wmmse and a 25 dB floor", many / few, detail, 50)


def workers() -> Iterator[Result]:
    """120 runs. The workers' start, some 3 s, is included."""

    def timer(jobs: int) -> Callable[[], float]:
        vary = {"clustering.size": [1, 2, 4], "scheduler.policy": ["round-robin", "max-min"]}
        return lambda: seconds(lambda: beamcast.sweep("europe71", vary, seeds=20, jobs=jobs))

    beamcast.run(beamcast.load("small", {"scheduler.policy": "max-min"}))
    one, two = timer(1)(), timer(2)()
    yield Result(
        "Sweep on two workers, over one",
        one / two,
        f"{two:.1f} s against {one:.1f} s",
        at_least=1.7,
    )

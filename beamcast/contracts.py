"""Use a clustering algorithm alone, and test plug-ins against their contracts."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Ints
from beamcast.channel.errors import BeamcastError
from beamcast.running import run
from beamcast.scenarios.building import purity
from beamcast.scenarios.building.deployment import deploy
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.plugins import KINDS, plugin_of
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import noting_warnings
from beamcast.scheduler.forming import channel_features, group


def cluster(
    features: ArrayLike, size: int, algorithm: Any = "maxdist", *, seed: int = 0, **options: Any
) -> list[Ints]:
    """Group the rows of `features`, (points, dimensions), real or complex, into clusters of `size`.

    Returns each cluster's row numbers. "upper-bound" draws one cluster.
    """
    settings = {
        "seed": seed,
        "clustering": {"algorithm": algorithm, "size": size, "options": options},
    }
    scenario = load(settings)
    try:
        points = np.asarray(features)
        points = np.ascontiguousarray(channel_features(points.reshape(len(points), -1)), float)
        valid = np.ndim(features) <= 2 and points.size and (np.abs(points) < 1e150).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise BeamcastError(
            "features must be an array of finite numbers, with a row for each point."
        )
    plugin = plugin_of(scenario, "clustering.algorithm")
    rows, sizes = group(plugin, points, scenario.clustering.size, np.random.default_rng(seed))
    return np.split(rows, sizes.cumsum()[:-1])


def check_policy(policy: Any, **options: Any) -> None:
    """Raise `BeamcastError` unless a policy makes valid, repeatable choices in awkward cases."""
    _check("scheduler.policy", policy, options)


def check_clustering(algorithm: Any, **options: Any) -> None:
    """Raise `BeamcastError` unless an algorithm partitions beams, repeatably, in awkward cases."""
    _check("clustering.algorithm", algorithm, options)


def check_precoder(precoder: Any, **options: Any) -> None:
    """Raise `BeamcastError` unless a precoder gives a valid, repeatable W in awkward cases."""
    _check("precoding.method", precoder, options)


def _cases() -> Iterator[tuple[str, dict[str, Any]]]:
    import pandas as pd

    def terminals(*places: tuple[float, float]) -> dict[str, Any]:
        return {"terminals.file": pd.DataFrame(places, columns=["lat_deg", "lon_deg"])}

    paris, london, sydney = (48.86, 2.35), (51.51, -0.13), (-33.87, 151.21)
    yield "the preset `small`", {}
    yield "one terminal", terminals(paris)
    yield (
        "empty beams, many terminals at one place, one not covered",
        terminals(*[paris] * 14, london, sydney),
    )
    yield "clusters of one, under SPC", {"clustering.size": 1, "precoding.constraint": "spc"}
    yield "complex channels", {"csi.error_db": -20, "csi.delay_s": 0.002}
    yield (
        "clusters formed anew each round",
        {"clustering.period_s": 1e-4, "clustering.metric": "euclidean"},
    )
    yield "light traffic, with idle beams", {"traffic.model": "poisson", "traffic.rate_bps": 1e5}
    yield "every frame an outage", {"satellite.feed_power_w": 1e-3}


def _check(key: str, plugin: Any, options: Mapping[str, Any]) -> None:
    for case, overrides in _cases():
        settings = {KINDS[key].options: options, "run.rounds": 2, **overrides}
        twins = [load("small", {key: copy.deepcopy(plugin), **settings}) for _ in range(2)]
        try:
            with noting_warnings(hold=True):  # the cases are awkward on purpose
                _check_promises(key, load("small", {key: copy.deepcopy(plugin), **settings}))
                first, second = (run(scenario, threads=1).frames for scenario in twins)
            if not first.equals(second):
                raise plugin_of(twins[0], key).fault(
                    "gave two traces for one seed. Draw random numbers only from the generator "
                    "that it is given, and keep state only on the instance."
                )
        except BeamcastError as error:
            raise BeamcastError(f"{error}\nThe case was: {case}.") from error.__cause__


def _check_promises(key: str, scenario: Scenario) -> None:
    """A policy's `plans_ahead` needs no test here, since the view refuses what would break it."""
    if key == "scheduler.policy" or not plugin_of(scenario, key).declares("pure"):
        return
    system = System(scenario, deploy(scenario))
    plugin = system.precoder if key == "precoding.method" else system.algorithm
    if problem := purity.state_fault(system, plugin) or purity.phase_fault(system):
        raise plugin.fault(problem)

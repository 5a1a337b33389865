"""Use a clustering algorithm alone, and test plug-ins against their contracts."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.running import run
from beamcast.scenarios.building import purity
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.plugins import KINDS, plugin_if_any, plugin_of
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import noting_warnings
from beamcast.scheduler.clusterer import cluster_beam
from beamcast.scheduler.clusters import channel_features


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
    rows, sizes = cluster_beam(
        plugin, points, scenario.clustering.size, np.random.default_rng(seed)
    )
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


def check_fading(model: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless a fading model gives valid, repeatable fades likewise."""
    _check("fading.model", model, options)


def check_traffic(model: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless a traffic model gives valid, repeatable packets likewise."""
    _check("traffic.model", model, options)


def check_antenna(pattern: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless an antenna pattern gives a valid, repeatable field likewise."""
    _check("beams.antenna", pattern, options)


def check_amplifier(model: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless an amplifier gives a valid, repeatable curve likewise."""
    _check("amplifier.model", model, options)


def check_plan(plan: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless a hopping plan lights valid, repeatable beams likewise."""
    _check("hopping.plan", plan, options)


def check_handover(rule: Any, /, **options: Any) -> None:
    """Raise `BeamcastError` unless a rule of handover makes valid, repeatable choices likewise."""
    _check("handover.rule", rule, options)


def _skies() -> Iterator[tuple[str, dict[str, Any]]]:
    """The cases of a rule of handover. Their slots are long, so that minutes pass quickly."""
    slow = {"satellite.bandwidth_mhz": 0.1, "run.rounds": None, "run.seconds": 100}
    low = slow | {
        "satellite": {"longitude_deg": 6, "latitude_deg": 48, "altitude_km": 600},
        "beams": {"file": "builtin:leo_beams.csv", "width_deg": 4},
        "terminals.density_per_km2": 1e-3,
        "orbit.inclination_deg": 53,
    }
    yield "many satellites in view", low | {"orbit.walker": "1584/72/17"}
    brief = {"orbit.walker": "1/1/0", "orbit.epoch_s": 50, "handover.min_elevation_deg": 70}
    yield "one satellite, which rises and sets", low | brief
    yield "satellites that never set", slow | {"orbit": {"inclination_deg": 0, "walker": "8/1/0"}}


def _cases(key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    import pandas as pd

    def terminals(*places: tuple[float, float]) -> dict[str, Any]:
        return {"terminals.file": pd.DataFrame(places, columns=["lat_deg", "lon_deg"])}

    centres = pd.read_csv(load("small").beams.file)[["lat_deg", "lon_deg"]].to_numpy()
    (here, there), sydney = centres[:2], (-33.87, 151.21)  # however narrow the beams are
    yield "the preset `small`", {}
    yield "one terminal", terminals(here)
    yield (
        "empty beams, many terminals at one place, one not covered",
        terminals(*[here] * 14, there, sydney),
    )
    yield "clusters of one, under SPC", {"clustering.size": 1, "precoding.constraint": "spc"}
    yield "complex channels", {"csi.error_db": -20, "csi.delay_s": 0.002}
    yield (
        "clusters formed anew each round, under hopping",
        {"clustering.period_s": 1e-4, "clustering.metric": "euclidean", "hopping.lit_beams": 4},
    )
    yield "light traffic, with idle beams", {"traffic.model": "poisson", "traffic.rate_bps": 1e5}
    long_frames = {"satellite.bandwidth_mhz": 0.5, "traffic.rate_bps": 1e4}
    yield "a run of several seconds", long_frames
    yield "every frame an outage", {"satellite.feed_power_w": 1e-3}
    yield "two gateways", {"gateways.count": 2}
    orbit = {"satellite.altitude_km": 20_000, "orbit.inclination_deg": 55}
    yield "a satellite that moves", orbit | long_frames | {"run.rounds": 1}
    if key != "beams.antenna":  # an array takes the place of the pattern
        array: dict[str, Any] = {"array.columns": 4, "array.spacing_wavelengths": 26}
        array["precoding.constraint"] = "spc"  # under PAC, an array refuses a policy's powers
        yield "an array, with more feeds than beams", array
        yield "an array, in beam space", array | {"array.space": "beams"}


def _check(key: str, plugin: Any, options: Mapping[str, Any]) -> None:
    for case, overrides in _skies() if key == "handover.rule" else _cases(key):
        settings = {KINDS[key].options: options, "run.rounds": 2, **overrides}
        if key == "hopping.plan":
            settings.setdefault("hopping.lit_beams", 2)
        scenarios = [load("small", settings | {key: _copy(plugin)}) for _ in range(3)]
        try:
            with noting_warnings(hold=True):  # the cases are awkward on purpose
                _check_purity(key, scenarios[0])
                first, second = (run(scenarios[threads], threads=threads) for threads in (1, 2))
            if not all(first.table(t).equals(second.table(t)) for t in ("frames", "terminals")):
                raise plugin_of(scenarios[0], key).fault(
                    "gave two traces for one seed. Draw random numbers only from the generator "
                    "that it is given, and keep state only on the instance."
                )
        except BeamcastError as error:
            raise BeamcastError(f"{error}\nThe case was: {case}.") from error.__cause__


def _copy(plugin: Any) -> Any:
    try:
        return copy.deepcopy(plugin)
    except Exception as error:  # copying raises whatever the object's own methods do
        raise BeamcastError(f"The plug-in cannot be copied ({error}). Give its class.") from None


def _check_purity(key: str, scenario: Scenario) -> None:
    """A policy's `plans_ahead` needs no test here, since the view refuses what would break it."""
    plugin = plugin_if_any(scenario, key)
    if plugin and plugin.tags.pure and key in purity.TESTS:
        system = System(scenario, deploy(scenario))
        if problem := purity.TESTS[key](system):
            raise plugin.fault(problem)

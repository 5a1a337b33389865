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
    """Group points into clusters with a clustering algorithm alone, outside any run.

    Args:
        features: (points, dimensions), real or complex.
        size: K, the number of points wanted in a cluster.
        algorithm: A built-in algorithm's name, or a plug-in. "upper-bound" draws only one cluster.
        seed: The seed of the algorithm's generator.
        **options: The algorithm's options.

    Returns:
        For each cluster, an array of its row numbers in `features`.

    Example:
        >>> clusters = beamcast.cluster([[0.0], [9.0], [0.1], [9.1]], size=2)
        >>> sorted(sorted(rows.tolist()) for rows in clusters)
        [[0, 2], [1, 3]]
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
    """Check that a policy makes valid, repeatable choices in awkward cases.

    Args:
        policy: A function of a `View`, or a class or instance with the method `next_clusters`.
            It returns a cluster for each of `view.beams`, or a `Choice`.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def longest_wait(view):
        ...     return view.best(view.waited)
        >>> beamcast.check_policy(longest_wait)
    """
    _check("scheduler.policy", policy, options)


def check_clustering(algorithm: Any, **options: Any) -> None:
    """Check that a clustering algorithm partitions beams, repeatably, in awkward cases.

    Args:
        algorithm: A function of `(features, size, rng)`, or a class or instance with such a method
            `cluster`. `features` is (terminals, dimensions). It returns a label for each row.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def at_random(features, size, rng):
        ...     return rng.permutation(len(features)) // size
        >>> beamcast.check_clustering(at_random)
    """
    _check("clustering.algorithm", algorithm, options)


def check_precoder(precoder: Any, **options: Any) -> None:
    """Check that a precoder gives a valid, repeatable W in awkward cases.

    Args:
        precoder: A function of a `PrecodingProblem`, or a class or instance with the method
            `precode`. It returns W, (feeds in use, active beams).
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def matched_filter(problem):
        ...     return problem.mean_channels.conj().T
        >>> beamcast.check_precoder(matched_filter)
    """
    _check("precoding.method", precoder, options)


def check_fading(model: Any, /, **options: Any) -> None:
    """Check that a fading model gives valid, repeatable fades in awkward cases.

    Args:
        model: A function of the time in seconds and the `Sites`, or a class or instance with such
            a method `fade_db`. It returns one fade in dB for all, or one for each terminal.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def flicker(time_s, sites, depth_db=1):
        ...     return sites.rng.uniform(0, depth_db, len(sites.beam))
        >>> beamcast.check_fading(flicker, depth_db=3)
    """
    _check("fading.model", model, options)


def check_traffic(model: Any, /, **options: Any) -> None:
    """Check that a traffic model gives valid, repeatable packets in awkward cases.

    Args:
        model: A function of `start_s`, `end_s` and the `Demand`, or a class or instance with such
            a method `arrivals`. It returns that span's packets: their times in seconds, their
            terminals, and their bytes.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def one_each(start_s, end_s, demand):
        ...     terminals = np.flatnonzero(demand.covered)
        ...     return np.full(len(terminals), start_s), terminals, 1500
        >>> beamcast.check_traffic(one_each)
    """
    _check("traffic.model", model, options)


def check_antenna(pattern: Any, /, **options: Any) -> None:
    """Check that an antenna pattern gives a valid, repeatable field in awkward cases.

    Args:
        pattern: A function of the `Rays`, or a class or instance with the method `amplitude`. It
            returns amplitudes, (points, feeds), that are 1 on a feed's axis.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def gaussian(rays):
        ...     return 2 ** (-2 * (rays.off_axis_deg / rays.width_deg) ** 2)
        >>> beamcast.check_antenna(gaussian)
    """
    _check("beams.antenna", pattern, options)


def check_amplifier(model: Any, /, **options: Any) -> None:
    """Check that an amplifier gives a valid, repeatable curve in awkward cases.

    Args:
        model: A function of an array of input amplitudes, or a class or instance with the method
            `output`. It returns the real or complex outputs. Both are 1 at saturation.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def clipping(amplitude):
        ...     return np.minimum(amplitude, 1)
        >>> beamcast.check_amplifier(clipping)
    """
    _check("amplifier.model", model, options)


def check_plan(plan: Any, /, **options: Any) -> None:
    """Check that a hopping plan lights valid, repeatable beams in awkward cases.

    Args:
        plan: A function of a `View`, or a class or instance with the method `next_beams`. It
            returns the numbers of the beams to light, at most `view.most_lit` of them.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def longest_dark(view):
        ...     return view.beams[np.argsort(-view.dark_dwells)[: view.most_lit]]
        >>> beamcast.check_plan(longest_dark)
    """
    _check("hopping.plan", plan, options)


def check_handover(rule: Any, /, **options: Any) -> None:
    """Check that a rule of handover makes valid, repeatable choices in awkward cases.

    Args:
        rule: A function of the `Sky`, or a class or instance with the method `next_satellite`. It
            returns a place in the sky's arrays.
        **options: The plug-in's options.

    Raises:
        BeamcastError: If it fails. The message names the fault and the case.

    Example:
        >>> def nearest(sky):
        ...     return sky.range_km.argmin()
        >>> beamcast.check_handover(nearest)
    """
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
    here, there = centres[:2]  # these are covered, however narrow the beams are
    sydney = (-33.87, 151.21)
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
                first = run(scenarios[1], threads=1)
                second = run(scenarios[2], threads=2)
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

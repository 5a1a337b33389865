"""The runs of a sweep, all checked before any starts."""

import functools
import hashlib
import itertools
import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.building import unused
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.deployment import DEPLOYMENT_SETTINGS
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.building.sizing import check_size
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.loading import flatten, load
from beamcast.scenarios.describing.schema import SETTINGS, Scenario, plain
from beamcast.scenarios.events import issue, noting_warnings
from beamcast.scenarios.running.outputs import versions
from beamcast.scenarios.sweeps.shipping import Cargo, Parcel

# Beginnings of the names of settings.
_OF_CLUSTERS = ("clustering.", "csi.", "fading.", "orbit.", "handover.", "polarisation.")
# The feeds' kind, power and colours.
_OF_FEEDS = ("satellite.", "amplifier.", "precoding.method", "precoding.options")
_OF_DEMAND = ("terminals.balance_db", "traffic.", "hopping.", "precoding.period_frames")


@dataclass(frozen=True)
class Job:
    """One run. Jobs with equal `key`, `deployment` or `clustering` have that much in common."""

    key: str
    deployment: str
    clustering: str
    varied: dict[str, Any]  # with the seed, as the results show them
    settings: dict[str, Any]
    shown: dict[str, Any]  # the scenario as its trace shows it, with the caller's paths
    measure: Parcel | None
    keep_trace: bool
    timed: bool = False  # whether its figures include `compute_s`

    @property
    def parcels(self) -> set[str]:
        values = [value for _, value in flatten(self.settings)]
        return {value.digest for value in [*values, self.measure] if isinstance(value, Parcel)}


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    jobs: list[Job]
    cargo: Cargo
    warnings: list[str]  # that checking its inputs gave


def grid(vary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of the values."""
    axes = {}
    for key, values in flatten(vary):
        if key == "seed":
            raise BeamcastError(
                "A sweep varies the seed by itself. Give the number of seeds instead."
            )
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        axes[key] = list(itertools.islice(values, limits.MOST_RUNS + 1))
        if not axes[key]:
            raise BeamcastError(f"{key} is varied over no values. Give it at least one.")
    _check_count(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _check_count(runs: int) -> None:
    limits.at_most(runs, limits.MOST_RUNS, "Runs in this sweep", "Split it, or use fewer seeds.")


def make_plan(
    scenario: Scenario,
    variants: Sequence[Mapping[str, Any]],
    seeds: int | Iterable[int],
    measure: Callable[..., Any] | None = None,
    keep_traces: bool = False,
) -> Plan:
    """A number of seeds counts up from the scenario's own."""
    if not isinstance(seeds, Iterable):
        if isinstance(seeds, bool) or not isinstance(seeds, numbers.Integral) or seeds < 1:
            raise BeamcastError(
                f"seeds = {seeds!r} is not usable. Give a number from 1, or a list."
            )
        _check_count(len(variants) * seeds)
        seeds = range(scenario.seed, scenario.seed + seeds)
    listed = list(itertools.islice(seeds, limits.MOST_RUNS + 1))
    _check_count(len(variants) * len(listed))
    listed = [load({"seed": seed}).seed for seed in listed]
    if not listed or len(set(listed)) < len(listed):
        raise BeamcastError("seeds must list at least one seed, and none twice.")

    cargo = Cargo()
    jobs = []
    measuring = cargo.pack(measure) if measure else None
    scenarios = [load(scenario, variant) for variant in variants]
    for own, labels in zip(scenarios, _labels(variants), strict=True):
        jobs += jobs_of(own, labels, listed, cargo, measuring, keep_traces)
    return Plan(scenario, jobs, cargo, check_inputs(scenarios, jobs[:: len(listed)]))


def jobs_of(
    scenario: Scenario,
    labels: Mapping[str, Any],
    seeds: Iterable[int],
    cargo: Cargo,
    measure: Parcel | None = None,
    keep_traces: bool = False,
) -> list[Job]:
    """One scenario's job under each seed. Its inputs and plug-ins are added to `cargo`."""
    settings = cargo.settings(scenario)
    shown = scenario.to_dict()
    jobs = []
    for seed in seeds:
        own_seed = {"seed": seed}
        seeded = settings | own_seed
        job = Job(
            key=_digest(seeded, SETTINGS, measure, versions()["beamcast"]),
            deployment=_digest(seeded, DEPLOYMENT_SETTINGS),
            clustering=_digest(seeded, _clustering_settings(scenario)),
            varied={**labels, **own_seed},
            settings=seeded,
            shown=shown | own_seed,
            measure=measure,
            keep_trace=keep_traces,
        )
        jobs.append(job)
    return jobs


def _clustering_settings(scenario: Scenario) -> list[str]:
    """The settings that a run's first clusters depend on. Runs that agree in them share those."""
    beginnings: tuple[str, ...] = _OF_CLUSTERS
    if scenario.terminals.balance_db or scenario.polarisation.plan != "single":
        # Terminals move by their demand and their SNR, and colours may set the polarisations.
        beginnings += _OF_DEMAND + _OF_FEEDS
    if scenario.array.elements:  # the precoder decides whether the feeds are elements or beams
        beginnings += _OF_FEEDS
    if scenario.csi.format != "exact" or scenario.csi.pilot_symbols:  # reports depend on the SNR
        beginnings += _OF_FEEDS
    return [key for key in SETTINGS if key in DEPLOYMENT_SETTINGS or key.startswith(beginnings)]


def label_of(value: Any) -> Any:
    """A varied value as plain data."""
    shown = plain(value)
    if shown is None or isinstance(shown, list | dict):
        return "none" if shown is None else json.dumps(shown)
    return shown.strip("<>") if _is_described(value) else shown


def _is_described(value: Any) -> bool:
    return not isinstance(value, str) and str(plain(value)).startswith("<")


def _labels(variants: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Objects that would read like another, or like a text, are numbered."""
    named: dict[tuple[str, str], list[int]] = {
        (key, value): [id(value)]
        for variant in variants
        for key, value in variant.items()
        if isinstance(value, str)
    }

    def label(key: str, value: Any) -> Any:
        shown = label_of(value)
        if not _is_described(value):
            return shown
        alike = named.setdefault((key, shown), [])
        alike += [] if id(value) in alike else [id(value)]
        return shown + (f" #{alike.index(id(value)) + 1}" if alike[0] != id(value) else "")

    rows = [{key: label(key, value) for key, value in variant.items()} for variant in variants]
    if len({tuple(row.items()) for row in rows}) < len(rows):
        raise BeamcastError(
            "A varied value is listed twice, and would count twice. List each once."
        )
    return rows


def _digest(settings: Mapping[str, Any], keys: Iterable[str], *more: Any) -> str:
    text = json.dumps([{key: settings[key] for key in keys}, more], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def check_inputs(scenarios: list[Scenario], jobs: list[Job]) -> list[str]:
    """Read every file, and check coverage and size, for each scenario under one job's seed.

    Each warning is issued once, and returned.
    """
    with noting_warnings(hold=True) as noted:
        _check_each(scenarios, jobs)
    warnings = list(dict.fromkeys(noted))
    issue(warnings)
    return warnings


def _check_each(scenarios: list[Scenario], jobs: list[Job]) -> None:
    memo = Memo()
    for own, job in sorted(zip(scenarios, jobs, strict=True), key=lambda pair: pair[1].deployment):
        memo.keys = {"deployment": job.deployment}
        seeded = own.model_copy(update={"seed": job.varied["seed"]})
        try:
            system = System(seeded, memo.get("deployment", functools.partial(deploy, seeded)))
            size = check_size(system, in_memory=job.measure is not None)
            unused.before_run(system)
            unused.after_run(system, size.frames * system.frame_s)
        except BeamcastError as error:
            raise BeamcastError(f"With {describe_run(job.varied)}: {error}") from error.__cause__


def describe_run(varied: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in varied.items())

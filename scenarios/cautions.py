"""Warnings about input that is valid, but will not do what its author may think."""

from typing import Any

from scenarios.events import log
from scenarios.schema import SETTINGS, Scenario
from scenarios.system import System

_GENERATED = ("poisson", "cbr", "on-off")
# Settings that only some models read. Every model but the default reads the rest of its section.
_READ_BY = {
    **dict.fromkeys(
        ("fading.depth_db", "fading.start_s", "fading.end_s", "fading.beams"), ("step", "ramp")
    ),
    **dict.fromkeys(
        ("traffic.rate_bps", "traffic.packet_bytes", "traffic.demand_column"), _GENERATED
    ),
    **dict.fromkeys(
        ("traffic.on_s", "traffic.off_s", "traffic.periods", "traffic.pareto_shape"), ("on-off",)
    ),
    **dict.fromkeys(("fading.file", "traffic.file"), ("file",)),
    "fading.ramp_s": ("ramp",),
    "fading.sample_s": ("itu",),
}


def before_run(system: System) -> None:
    scenario = system.scenario
    if outside := int((~system.covered).sum()):
        log.warning(
            f"{outside:,} of {len(system.covered):,} terminals are outside the coverage. "
            "They stay in the table, with no beam"
        )
    for key in SETTINGS:
        section = key.partition(".")[0]
        if section in ("traffic", "fading") and _is_changed(scenario, key):
            model = f"{section}.model"
            if not _is_read(scenario, key, model):
                log.warning(f"{key} has no effect while {model} = {scenario[model]!r}")
    if scenario.traffic.classes and "class" not in system.deployment.columns:
        log.warning("traffic.classes has no effect, for the terminals have no column `class`")


def _is_read(scenario: Scenario, key: str, model: str) -> bool:
    """A model that `_READ_BY` does not know is taken to read everything."""
    known = any(scenario[model] in models for models in _READ_BY.values())
    if key in _READ_BY and known:
        return scenario[model] in _READ_BY[key]
    return _is_changed(scenario, model)


def _is_changed(scenario: Scenario, key: str) -> bool:
    value: Any = scenario[key]
    default = SETTINGS[key].default
    return value is not None if default is None else value != default


def after_run(system: System, duration_s: float) -> None:
    fading, cure = system.scenario.fading, "Lengthen it with run.seconds"
    first_fade_s = fading.start_s if fading.model in _READ_BY["fading.start_s"] else 0
    if system.fade_table:
        first_fade_s = system.fade_table.time_s[0]
    if first_fade_s >= duration_s:
        log.warning(f"The run ended at {duration_s:.4g} s, before its first fade. {cure}")
    if system.demand and system.demand.table:
        late = int((system.demand.table.time_s > duration_s).sum())
        if late:
            log.warning(
                f"The run ended at {duration_s:.4g} s, before {late:,} of "
                f"traffic.file's packets. {cure}"
            )

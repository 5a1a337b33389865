"""Warnings about input that is valid, but will not do what its author may think."""

from scenarios.events import log
from scenarios.schema import SETTINGS, Scenario, plain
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
# Settings that act only if one of some others is changed too.
_NEEDS = {
    "csi.phase_drift_deg": ("csi.delay_s", "csi.period_s"),
    "traffic.pareto_shape": ("traffic.periods",),
    "acm.step_db": ("acm.target_loss",),
}
# Inputs, and the beginnings of the settings that they stand in for.
_REPLACED_BY: dict[str, tuple[str, ...]] = {
    "beams.patterns": ("beams.peak_gain", "beams.width"),
    "channel.file": (
        *(f"beams.{name}" for name in ("peak_gain", "width", "edge", "min_elevation")),
        *(f"terminals.{name}" for name in ("dish", "efficiency", "losses")),
        *(f"satellite.{name}" for name in ("longitude", "frequency")),
    ),
}


def before_run(system: System) -> None:
    scenario = system.scenario
    if outside := int((~system.covered).sum()):
        log.warning(
            f"{outside:,} of {len(system.covered):,} terminals are outside the coverage. "
            "They stay in the table, with no beam"
        )
    if scenario.beams.patterns is not None:
        _check_patterns(system)
    for key in filter(lambda key: _is_changed(scenario, key), SETTINGS):
        section = key.partition(".")[0]
        if section in ("traffic", "fading") and not _is_read(scenario, key, f"{section}.model"):
            log.warning(f"{key} has no effect while {section}.model = {scenario[section].model!r}")
        for source, replaced in _REPLACED_BY.items():
            if scenario[source] is not None and key.startswith(replaced):
                log.warning(f"{key} has no effect beside {source}")
        if key in _NEEDS and not any(_is_changed(scenario, other) for other in _NEEDS[key]):
            log.warning(f"{key} has no effect without a change of {' or '.join(_NEEDS[key])}")
    if scenario.traffic.classes and "class" not in system.deployment.columns:
        log.warning("traffic.classes has no effect, for the terminals have no column `class`")


def _check_patterns(system: System) -> None:
    deaf = system.covered & (system.channel.matrix == 0)[:, system.beams].any(axis=1)
    if deaf.any():
        log.warning(
            f"{deaf.sum():,} covered terminals lie where some feed's pattern has no data. They "
            "hear nothing from it, so rates may be too high. Make each grid span the coverage"
        )


def _is_read(scenario: Scenario, key: str, model: str) -> bool:
    """A model that `_READ_BY` does not know is taken to read everything."""
    known = any(scenario[model] in models for models in _READ_BY.values())
    if key in _READ_BY and known:
        return scenario[model] in _READ_BY[key]
    return _is_changed(scenario, model)


def _is_changed(scenario: Scenario, key: str) -> bool:
    return plain(scenario[key]) != plain(SETTINGS[key].default)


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

"""Warnings about settings and columns that are valid, but have no effect on the run."""

from typing import Any

import numpy as np

from beamcast.base.conditions import PLUG_IN, Given, Needs, ReplacedBy, While, WhileNot
from beamcast.channel.fading import Step, Tabulated
from beamcast.scenarios.building import plausibility
from beamcast.scenarios.building.beam_plan import has_four_colours
from beamcast.scenarios.building.courses import warn_of_decays
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import SETTINGS, Scenario, plain
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import POLARISATION


def before_run(system: System) -> None:
    plausibility.check(system)
    facts = _facts(system)
    for key, field in SETTINGS.items():
        if _is_changed(system.scenario, key):
            for condition in field.metadata:
                if objection := _objection(condition, key, system.scenario, facts):
                    log.warning(f"{key} {objection}")
                    break
    _check_terminal_columns(system)
    _check_beam_columns(system)


def _objection(condition: Any, key: str, scenario: Scenario, facts: set[Given]) -> str | None:
    """Why a setting has no effect, if `condition` is one of `base.conditions` and fails."""

    def dotted(name: str) -> str:
        return name if "." in name else f"{key.partition('.')[0]}.{name}"

    def while_so(name: str) -> str:
        return f"has no effect while {dotted(name)} = {plain(scenario[dotted(name)])!r}"

    match condition:
        case While(key=name, values=values):
            if _value(scenario, dotted(name)) not in values:
                return while_so(name)
        case WhileNot(key=name, value=value):
            if _value(scenario, dotted(name)) == value:
                return while_so(name)
        case Needs(keys=names):
            if not any(_is_changed(scenario, dotted(name)) for name in names):
                return f"has no effect without a change of {' or '.join(map(dotted, names))}"
        case ReplacedBy(keys=names):
            for name in names:
                if scenario[dotted(name)] is not None:
                    return f"has no effect beside {dotted(name)}"
        case Given() if condition not in facts:
            return condition.value
    return None


def _facts(system: System) -> set[Given]:
    table = system.deployment.beam_table
    antenna = table.antenna if table else {}
    complete = {name for name, values in antenna.items() if not np.isnan(values).any()}
    holds = {
        Given.POSITIONS: system.deployment.positions_deg is not None,
        Given.PRECODING: system.precoded,
        Given.SEVERAL_GATEWAYS: system.precoded and system.scenario.gateways.count > 1,
        Given.TRACKING: system.scenario.csi.is_tracked,
        Given.FEEDBACK: bool(system.scenario.acm.target_loss) or not system.policy.tags.plans_ahead,
        Given.CLASS_COLUMN: "class" in system.deployment.columns,
        Given.STANDING_CLUSTERS: not system.policy.tags.draws_each_slot,
        Given.COMMON_GAIN: "peak_gain_dbi" not in complete,
        Given.COMMON_WIDTH: "width_deg" not in complete,
        Given.COMMON_POWER: table is None or table.power_w is None,
    }
    return {fact for fact in Given if holds[fact]}


def _check_terminal_columns(system: System) -> None:
    columns = system.deployment.columns
    model = plain(system.scenario.traffic.model)
    unread = {"full-buffer": ("demand_bps", "class"), "file": ("demand_bps",)}
    for name in unread.get(model, ()):
        if name in columns:
            log.warning(f"The terminals' {name} has no effect while traffic.model = {model!r}")
    if system.beam_plan.polarisations > 1 and POLARISATION.find(list(columns)):
        log.warning("The terminals' polarisations have no effect. Each has that of its beam")


def _check_beam_columns(system: System) -> None:
    scenario = system.scenario
    table = system.deployment.beam_table
    if table is None:
        return
    if table.gateway is not None and table.gateway.any() and scenario.gateways.count == 1:
        log.warning(
            f"beams.file's gateways have no effect. Set gateways.count = {table.gateway.max() + 1}"
        )
    has_polarisations = table.polarisation is not None or table.polarisation_fault
    if has_polarisations and scenario.polarisation.plan == "single":
        log.warning(
            "beams.file's polarisations have no effect. Set polarisation.plan = 'alternate'"
        )
    gives_polarisations = scenario.polarisation.plan == "alternate" and table.polarisation is None
    if table.colour is not None and system.precoder.tags.colours == 1:
        if gives_polarisations and has_four_colours(system.deployment):
            return
        log.warning(
            f"beams.file's colours have no effect under the {system.precoder.title}, which gives "
            "every beam the whole band. Set precoding.method to 'three-colour' or 'four-colour'"
        )
    elif table.colour is not None and (own := table.colour.max() + 1) < system.payload.colours:
        log.warning(
            f"beams.file uses only {own} of the {system.payload.colours} colours of the band"
        )


def _value(scenario: Scenario, key: str) -> Any:
    """A setting as plain data. Every plug-in of the user's own is PLUG_IN."""
    value = plain(scenario[key])
    return PLUG_IN if key in KINDS and value not in KINDS[key].built_in else value


def _is_changed(scenario: Scenario, key: str) -> bool:
    return plain(scenario[key]) != plain(SETTINGS[key].default)


def after_run(system: System, duration_s: float) -> None:
    warn_of_decays(system.orbit, duration_s)
    fading = system.scenario.fading
    cure = "Lengthen it with run.seconds"
    first_fade_s = 0.0
    if system.fading and isinstance(system.fading.target, Step):
        first_fade_s = fading.start_s
    if system.fading and isinstance(system.fading.target, Tabulated):
        first_fade_s = system.fading.target.first_fade_s()
        if not fading.interpolate and system.sites.table and not system.sites.table.fade_db[0]:
            cure += ", or set fading.interpolate if the rows are the corners of ramps"
    if first_fade_s == np.inf:
        log.warning("fading.file has no effect, for all its fades are 0 dB")
    elif first_fade_s >= duration_s and first_fade_s:
        log.warning(f"The run ended at {duration_s:.4g} s, before its first fade. {cure}")
    if system.demand and system.demand.table:
        late = int((system.demand.table.time_s > duration_s).sum())
        if late:
            log.warning(
                f"The run ended at {duration_s:.4g} s, before {late:,} of "
                f"traffic.file's packets. {cure}"
            )

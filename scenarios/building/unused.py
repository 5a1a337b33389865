"""Warnings about settings and columns that are valid, but have no effect on the run."""

import numpy as np

from beamcast.channel.fading import Tabulated
from beamcast.scenarios.building import plausibility
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import SETTINGS, Scenario, plain
from beamcast.scenarios.events import log

_OWN = "a plug-in"
_GENERATED = ("poisson", "cbr", "on-off", _OWN)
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
    **{
        f"{section}.{name}": ("file",)
        for section in ("fading", "traffic")
        for name in ("file", "header", "sheet")
    },
    **dict.fromkeys(("fading.interpolate", "traffic.destinations", "traffic.mtu_bytes"), ("file",)),
    **dict.fromkeys(("fading.options", "traffic.options"), (_OWN,)),
    "fading.ramp_s": ("ramp",),
    "fading.sample_s": ("itu",),
}
# Settings that act only if one of some others is changed too.
_NEEDS = {
    "csi.phase_drift_deg": ("csi.delay_s", "csi.period_s"),
    "traffic.pareto_shape": ("traffic.periods",),
    "acm.step_db": ("acm.target_loss",),
    "csi.estimate": ("csi.error_db",),
    "csi.memory_s": ("csi.estimate",),
    "terminals.beam_column": ("terminals.file",),
    **{
        key: (switch,)
        for switch in (
            "channel.file",
            "hopping.lit_beams",
            "orbit.inclination_deg",
            "array.columns",
        )
        for key in SETTINGS
        if key != switch and key.startswith(switch.partition(".")[0] + ".")
    },
    **{
        f"{section}.{name}": (f"{section}.file",)
        for section in ("beams", "terminals", "hopping")
        for name in ("header", "sheet")
    },
}
_ANTENNA = tuple(f"beams.{name}" for name in ("peak_gain", "width", "shape", "antenna", "options"))
_OF_PLACES = "satellite.l", "satellite.frequency"  # with positions, they set the delay and the rain
_DISH = tuple(f"terminals.{name}" for name in ("dish", "efficiency", "losses"))
# Settings, and the beginnings of the others that they stand in for.
_REPLACED_BY: dict[str, tuple[str, ...]] = {
    "beams.patterns": _ANTENNA,
    "array.columns": _ANTENNA,
    "terminals.gt_db_per_k": _DISH,
    "satellite.eirp_dbw_per_mhz": ("satellite.feed_power_w",),
    "channel.file": (
        *(*_ANTENNA, "beams.edge", "beams.min_elevation"),
        *(*_DISH, "terminals.gt", "terminals.seed", "propagation."),
        *("satellite.longitude", "satellite.latitude", "satellite.frequency"),
    ),
}


def before_run(system: System) -> None:
    scenario = system.scenario
    plausibility.check(system)
    for key in filter(lambda key: _is_changed(scenario, key), SETTINGS):
        section = key.partition(".")[0]
        if section in ("traffic", "fading") and not _is_read(scenario, key, f"{section}.model"):
            model = plain(scenario[section].model)
            log.warning(f"{key} has no effect while {section}.model = {model!r}")
        placed = system.deployment.positions_deg is not None and key.startswith(_OF_PLACES)
        for source, replaced in _REPLACED_BY.items():
            if scenario[source] is not None and key.startswith(replaced) and not placed:
                log.warning(f"{key} has no effect beside {source}")
        if key in _NEEDS and not any(_is_changed(scenario, other) for other in _NEEDS[key]):
            log.warning(f"{key} has no effect without a change of {' or '.join(_NEEDS[key])}")
    if scenario.acm.loop == "terminal" and _is_changed(scenario, "acm.step_db"):
        log.warning("acm.step_db has no effect while acm.loop = 'terminal'")
    if scenario.traffic.classes and "class" not in system.deployment.columns:
        log.warning("traffic.classes has no effect, for the terminals have no column `class`")
    if scenario.precoding.feeds == "all" and not system.precoded:
        log.warning(f"precoding.feeds has no effect under the {system.precoder.title}")
    if scenario.beams.shape != "tapered" and str(scenario.beams.antenna) != "bessel":
        log.warning("beams.shape has no effect on an antenna pattern of your own")
    if scenario.gateways.shared_csi and system.payload.gateway is None:
        log.warning("gateways.shared_csi has no effect without several gateways that precode")
    if system.policy.tags.draws_each_slot and _is_changed(scenario, "clustering.algorithm"):
        log.warning(
            f"clustering.algorithm only sets the length of a round, for the {system.policy.title} "
            "forms its own clusters"
        )
    if scenario.hopping.file is not None and scenario.hopping.plan != "file":
        log.warning(
            f"hopping.file has no effect while hopping.plan = {plain(scenario.hopping.plan)!r}"
        )
    if system.plan and scenario.scheduler.policy == "geographical":
        log.warning(
            "Under hopping, the policy 'geographical' has no zones, and acts as round-robin"
        )
    _check_columns(system)


def _check_columns(system: System) -> None:
    scenario, table = system.scenario, system.deployment.beam_table
    unread = {"full-buffer": ("demand_bps", "class"), "file": ("demand_bps",)}
    for name in filter(
        system.deployment.columns.__contains__, unread.get(plain(scenario.traffic.model), ())
    ):
        log.warning(
            f"The terminals' {name} has no effect while traffic.model = {scenario.traffic.model!r}"
        )
    if table is None:
        return
    whole = [f"beams.{name}" for name, own in table.antenna.items() if not np.isnan(own).any()]
    for key in whole + ["satellite.feed_power_w"] * (table.power_w is not None):
        if _is_changed(scenario, key):
            log.warning(f"{key} has no effect, for beams.file gives each beam its own")
    if table.gateway is not None and table.gateway.any() and scenario.gateways.count == 1:
        log.warning(
            f"beams.file's gateways have no effect. Set gateways.count = {table.gateway.max() + 1}"
        )
    if table.colour is not None and system.payload.colours == 1:
        log.warning(
            f"beams.file's colours have no effect under the {system.precoder.title}, which gives "
            "every beam the whole band. Set precoding.method to 'three-colour' or 'four-colour'"
        )
    elif table.colour is not None and (own := table.colour.max() + 1) < system.payload.colours:
        log.warning(
            f"beams.file uses only {own} of the {system.payload.colours} colours of the band"
        )


def _is_read(scenario: Scenario, key: str, model: str) -> bool:
    name = plain(scenario[model])
    if key in _READ_BY:
        return (name if name in KINDS[model].built_in else _OWN) in _READ_BY[key]
    return _is_changed(scenario, model)


def _is_changed(scenario: Scenario, key: str) -> bool:
    return plain(scenario[key]) != plain(SETTINGS[key].default)


def after_run(system: System, duration_s: float) -> None:
    fading, cure = system.scenario.fading, "Lengthen it with run.seconds"
    first_fade_s = fading.start_s if fading.model in _READ_BY["fading.start_s"] else 0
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

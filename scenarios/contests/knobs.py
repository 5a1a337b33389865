"""What may be tuned in a contender. That depends on where its other knobs stand."""

import inspect
from collections.abc import Iterable
from typing import Any

from beamcast.scenarios.contests.contenders import Contender, Knobs, Point, checked_knobs
from beamcast.scenarios.contests.field import CLUSTERING, METHODS, PLAN, POLICY
from beamcast.scenarios.contests.rules import Rules, has_errors, has_packets
from beamcast.scenarios.describing.plugins import KINDS, is_built_in, plugin_of
from beamcast.scenarios.describing.schema import Scenario

_TARGETS = [float(f"{digit}e{power}") for power in range(-6, 0) for digit in (1, 1.5, 2, 3, 5, 7)]
_MARGINS_DB = [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10]
_BACKOFFS_DB = [-2, -1, 0, 1, 2, 3, 4, 6, 8, 10]
_BALANCES_DB = [0, 2, 4, 6, 9, 12, 15]
_FULL_BUFFER_POLICIES = ["interference-aware", "geographical", "proportional-fair"]
_PACKET_POLICIES = ["queue-aware", "max-rate", "max-weight", "proportional-fair"]
_PLANS = ["queues", "proportional", "even"]


def knobs_of(contender: Contender, point: Point, rules: Rules) -> Knobs:
    """Each knob's values, in the order in which the knobs are turned.

    The loss comes first, since it decides whether a contender is ranked at all. The contender's own
    knobs, and those of a user's plug-in, come next.
    """
    if not contender.is_tuned:
        return {}
    scenario = contender.scenario(point)
    users = [key for key in METHODS if not is_built_in(key, scenario[key])]
    ours = [key for key in reversed(METHODS) if key not in users]  # the policy's α goes last
    declared = _of_loss(scenario)
    declared |= contender.knobs
    declared |= _of_methods(scenario, users)
    declared |= _of_system(scenario)
    declared |= _of_our_methods(scenario, ours, rules)
    declared |= _choices(contender, scenario, rules)
    fixed = contender.given.keys() - contender.knobs.keys()
    declared |= contender.knobs  # their values hold, wherever they stand in the order
    return {key: values for key, values in declared.items() if key not in fixed}


def value_of(scenario: Scenario, key: str) -> Any:
    """Where a knob stands. For an option that is not set, that is its plug-in's default."""
    options, _, option = key.rpartition(".")
    method = next((name for name, kind in KINDS.items() if kind.options == options), None)
    if method is None:
        return scenario[key]
    if option in scenario[options]:
        return scenario[options][option]
    plugin = plugin_of(scenario, method)
    if hasattr(plugin.target, option):
        return getattr(plugin.target, option)
    for maker in (plugin.call, type(plugin.target)):
        if parameter := _parameters(maker).get(option):
            return parameter.default
    return None


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:  # a type that is written in C
        return {}


def _of_loss(scenario: Scenario) -> Knobs:
    if scenario.acm.target_loss:
        return {"acm.target_loss": _TARGETS}
    return {"acm.margin_db": _MARGINS_DB} if has_errors(scenario) else {}


def _of_methods(scenario: Scenario, methods: Iterable[str]) -> Knobs:
    """The knobs that these plug-ins declare in their tags."""
    knobs = {}
    for key in methods:
        if key == PLAN and not scenario.hopping.lit_beams:
            continue
        plugin = plugin_of(scenario, key)
        for option, values in checked_knobs(plugin.tags.knobs, f"The {plugin.title}").items():
            knobs[f"{KINDS[key].options}.{option}"] = values
    return knobs


def _of_our_methods(scenario: Scenario, methods: Iterable[str], rules: Rules) -> Knobs:
    idle = []
    if not has_errors(scenario):
        idle.append(".error_loading")  # it would multiply 0
    if not rules.heeds_fairness:
        idle.append(".fairness")  # tuning would starve the weak, and win by that
    knobs = _of_methods(scenario, methods)
    return {key: values for key, values in knobs.items() if not key.endswith(tuple(idle))}


def _choices(contender: Contender, scenario: Scenario, rules: Rules) -> Knobs:
    """Other policies, plans and metrics. None may displace what a contender is entered for."""
    named = [*contender.given, *contender.knobs]

    def is_open(key: str) -> bool:
        has_options = any(name.startswith(KINDS[key].options) for name in named)
        return is_built_in(key, scenario[key]) and not has_options

    knobs: Knobs = {}
    if is_open(POLICY):
        policies = _PACKET_POLICIES if has_packets(scenario) else _FULL_BUFFER_POLICIES
        knobs[POLICY] = [*policies, "max-min"] if rules.aims_at_fairness else [*policies]
        names_clustering = {CLUSTERING, "clustering.metric"} & set(named)
        if has_packets(scenario) and (names_clustering or not is_open(CLUSTERING)):
            knobs[POLICY].remove("queue-aware")  # it forms its own clusters
    if scenario.hopping.lit_beams and is_open(PLAN) and scenario[PLAN] != "file":
        knobs[PLAN] = [*_PLANS]
    has_standing_clusters = not plugin_of(scenario, POLICY).tags.draws_each_slot
    if has_standing_clusters and is_built_in(CLUSTERING, scenario[CLUSTERING]):
        knobs["clustering.metric"] = ["channel", "euclidean"]
    return knobs


def _of_system(scenario: Scenario) -> Knobs:
    knobs: Knobs = {}
    if scenario.amplifier.model != "linear":
        knobs["amplifier.backoff_db"] = _BACKOFFS_DB
    if has_packets(scenario):
        knobs["terminals.balance_db"] = _BALANCES_DB
    return knobs

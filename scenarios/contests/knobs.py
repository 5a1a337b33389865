"""What may be tuned in a contender. That depends on where its other knobs stand."""

import inspect
import numbers
from collections.abc import Iterable
from typing import Any

from beamcast.scenarios.contests.contenders import Contender, Knobs, Point, checked_knobs, turned
from beamcast.scenarios.contests.field import (
    CLUSTERING,
    FULL_BUFFER_POLICIES,
    METHODS,
    PACKET_POLICIES,
    PLAN,
    POLICY,
    PRECODER,
)
from beamcast.scenarios.contests.rules import Rules, has_errors, has_packets
from beamcast.scenarios.describing.plugins import KINDS, is_built_in, plugin_of
from beamcast.scenarios.describing.schema import Scenario

_TARGET = "acm.target_loss"
_TARGETS = [float(f"{digit}e{power}") for power in range(-6, 0) for digit in (1, 1.5, 2, 3, 5, 7)]
_LEAST_TARGET = 1e-12  # the lowest that every outer loop takes
_MARGINS_DB = [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10]
_BACKOFFS_DB = [-2, -1, 0, 1, 2, 3, 4, 6, 8, 10]
_BALANCES_DB = [0, 2, 4, 6, 9, 12, 15]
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
    declared = _of_loss(scenario, rules)
    declared |= contender.knobs
    declared |= _of_methods(scenario, users, rules)
    declared |= _of_system(scenario)
    declared |= _of_methods(scenario, ours, rules)
    declared |= _choices(contender, scenario, rules)
    fixed = contender.given.keys() - contender.knobs.keys()
    declared |= contender.knobs  # their values hold, wherever they stand in the order
    return {key: values for key, values in declared.items() if key not in fixed}


def value_of(scenario: Scenario, key: str) -> Any:
    """Where a knob stands. For an option that is not set, that is its plug-in's default."""
    options, _, option = key.rpartition(".")
    method = next((name for name, kind in KINDS.items() if kind.options == options), None)
    if method is None:
        try:
            return scenario[key]
        except (AttributeError, KeyError):  # an entry of a table that has not been given
            return None
    if option in scenario[options]:
        return scenario[options][option]
    plugin = plugin_of(scenario, method)
    for maker in (plugin.call, type(plugin.target)):
        if parameter := _parameters(maker).get(option):
            return parameter.default
    return None


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_same(first: Any, second: Any) -> bool:
    """For the values of a knob, which may be any objects."""
    if is_number(first) and is_number(second):
        return bool(first == second)
    return first is second or (first == second) is True


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:  # a type that is written in C
        return {}


def safer_values(scenario: Scenario, knobs: Knobs, rules: Rules) -> tuple[str, list[Any]]:
    """The knob that sets the loss, and its values that lose less than now, the nearest first."""
    key = next(iter(_of_loss(scenario, rules)), "")  # there is at most one
    values = [value for value in knobs.get(key, []) if is_number(value)]
    if key == _TARGET:
        return key, sorted((value for value in values if value < scenario[key]), reverse=True)
    return key, sorted(value for value in values if value > scenario[key])


def first_allowed_point(contender: Contender, rules: Rules) -> Point:
    """The contender's first point, with a target that is over the limit on loss lowered to it.

    That holds for an untuned contender too, or it alone would gain from the scenario's lax target.
    A target that the contender itself gives, or lists as a knob, stays.
    """
    point = contender.first_point
    if not rules.budget or _TARGET in {*contender.given, *contender.knobs}:
        return point
    highest = max(_allowed_targets(rules))
    if (contender.scenario(point)[_TARGET] or 0) > highest:
        return turned(point, _TARGET, highest)
    return point


def _allowed_targets(rules: Rules) -> list[float]:
    """An outer loop can take long to reach its target.

    So a target over the limit might keep that limit in a short run, and break it in a long one.
    """
    highest = min(max(rules.most_loss, _LEAST_TARGET), _TARGETS[-1])
    return [*(target for target in _TARGETS if target < highest), highest]


def _of_loss(scenario: Scenario, rules: Rules) -> Knobs:
    if scenario.acm.target_loss:
        return {_TARGET: _allowed_targets(rules)}
    return {"acm.margin_db": _MARGINS_DB} if has_errors(scenario) else {}


def _of_methods(scenario: Scenario, methods: Iterable[str], rules: Rules) -> Knobs:
    """The knobs that these plug-ins declare in their tags."""
    idle = set()
    if not has_errors(scenario):
        idle.add("error_loading")  # it would multiply 0
    if not rules.heeds_fairness:
        idle.add("fairness")  # tuning would starve the weak, and win by that
    knobs = {}
    for key in methods:
        if key == PLAN and not scenario.hopping.lit_beams:
            continue
        plugin = plugin_of(scenario, key)
        declared = checked_knobs(plugin.tags.knobs, f"The {plugin.title}")
        is_instance = plugin.target is scenario[key] and not inspect.isroutine(plugin.target)
        if is_instance and declared.keys() - _parameters(plugin.call).keys():
            raise plugin.fault(
                "has knobs, and is given as an instance, whose options cannot be changed. Give "
                f"its class, with {KINDS[key].options}, or enter it with tune = false."
            )
        for option, values in declared.items():
            if option not in idle:
                knobs[f"{KINDS[key].options}.{option}"] = values
    return knobs


def _choices(contender: Contender, scenario: Scenario, rules: Rules) -> Knobs:
    """Other policies, plans and the like. None may displace what a contender is entered for."""
    named = [*contender.given, *contender.knobs]

    def is_open(key: str) -> bool:
        has_options = any(name.startswith(KINDS[key].options) for name in named)
        return is_built_in(key, scenario[key]) and not has_options

    knobs: Knobs = {}
    if is_open(POLICY):
        policies = PACKET_POLICIES if has_packets(scenario) else FULL_BUFFER_POLICIES
        knobs[POLICY] = [*policies, "max-min"] if rules.aims_at_fairness else [*policies]
        names_clustering = {CLUSTERING, "clustering.metric"} & set(named)
        if has_packets(scenario) and (names_clustering or not is_open(CLUSTERING)):
            knobs[POLICY].remove("queue-aware")  # it forms its own clusters
    if scenario.hopping.lit_beams and is_open(PLAN) and scenario[PLAN] != "file":
        knobs[PLAN] = [*_PLANS]
    has_standing_clusters = not plugin_of(scenario, POLICY).tags.draws_each_slot
    if has_standing_clusters and is_built_in(CLUSTERING, scenario[CLUSTERING]):
        knobs["clustering.metric"] = ["channel", "euclidean"]
    if has_packets(scenario) and not plugin_of(scenario, PRECODER).tags.own_feed_only:
        knobs["precoding.power"] = ["full", "limit"]  # both matter where beams fall silent
        knobs["precoding.feeds"] = ["active", "all"]
    return knobs


def _of_system(scenario: Scenario) -> Knobs:
    knobs: Knobs = {}
    if scenario.amplifier.model != "linear":
        knobs["amplifier.backoff_db"] = _BACKOFFS_DB
    if has_packets(scenario):
        knobs["terminals.balance_db"] = _BALANCES_DB
    return knobs

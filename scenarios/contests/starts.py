"""Where tuning starts. The search is local, so all contenders start from the same good settings."""

from dataclasses import replace
from typing import Any

from beamcast.scenarios.contests.contenders import Contender, turned
from beamcast.scenarios.contests.field import POLICY, PRECODER, good_settings
from beamcast.scenarios.contests.knobs import is_same, knobs_of, value_of
from beamcast.scenarios.contests.rules import Rules
from beamcast.scenarios.describing.plugins import is_built_in
from beamcast.scenarios.describing.schema import SETTINGS

_POLICY_OPTIONS = "scheduler.options."


def with_start(contender: Contender, rules: Rules) -> Contender:
    """A user's contender, with the standard field's start in each knob that is left at its default.

    A knob of its own starts at one of the values that it lists.
    """
    if not (contender.is_tuned and rules.budget):
        return contender
    named = {*contender.given, *contender.start}
    point = contender.first_point
    for key, values in contender.knobs.items():
        now = value_of(contender.scenario(point), key)
        if key not in named and not any(is_same(value, now) for value in values):
            point = turned(point, key, values[0])

    scenario = contender.scenario(point)
    good = good_settings(contender.base, rules, scenario[PRECODER])
    has_options = any(key.startswith(_POLICY_OPTIONS) for key in named)
    if has_options or not is_built_in(POLICY, scenario[POLICY]):  # the policy is the user's choice
        good = {key: value for key, value in good.items() if not key.startswith("scheduler.")}
    for key, value in good.items():
        is_free = key not in named and key not in contender.knobs
        is_allowed = is_free and value in knobs_of(contender, point, rules).get(key, [])
        if is_allowed and _is_default(contender, key):
            point = turned(point, key, value)
    return replace(contender, start=point)


def _is_default(contender: Contender, key: str) -> bool:
    if key in SETTINGS:
        return is_same(contender.base[key], SETTINGS[key].default)
    options: dict[str, Any] = contender.base[key.rpartition(".")[0]]
    return not options

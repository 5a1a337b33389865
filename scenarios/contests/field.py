"""The standard field. Each member changes only the policy, the clustering and the precoder.

So all have the scenario's payload, CSI and kind of ACM. The baselines start their tuning from good
settings, as our own gateway does.
"""

from collections.abc import Callable
from typing import Any

from beamcast.scenarios.contests.rules import Rules, has_errors, has_packets
from beamcast.scenarios.describing.plugins import is_built_in
from beamcast.scenarios.describing.schema import SETTINGS, Scenario

POLICY = "scheduler.policy"
PRECODER = "precoding.method"
CLUSTERING = "clustering.algorithm"
PLAN = "hopping.plan"
METHODS = (POLICY, PRECODER, CLUSTERING, PLAN)  # the plug-ins that make up a gateway

_OWN_FEEDS = {"precoding.feeds": "active", "precoding.power": "full"}
_ALL_FEEDS = {"precoding.feeds": "all", "precoding.power": "limit"}
_BALANCE_DB = 6


def _paper(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    return _OWN_FEEDS | {
        POLICY: "round-robin",
        PRECODER: "mmse",
        "precoding.options.ridge": 1,
        "terminals.balance_db": 0,
        "tune": False,
    }


def _paper_tuned(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    start = _precoded_start(scenario, rules) | {"precoding.options.ridge": 4}
    return {PRECODER: "mmse", "start": start}


def _colours(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    is_flown = scenario.polarisation.plan == "alternate"
    start = _start(scenario, rules, fairness=0.25)
    start[PRECODER] = "four-colour" if is_flown else "three-colour"
    return _OWN_FEEDS | {"start": start, "knobs": {PRECODER: ["three-colour", "four-colour"]}}


def _beamcast(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    start = _precoded_start(scenario, rules)
    if has_errors(scenario):
        start["precoding.options.error_loading"] = 4
    return {PRECODER: "wmmse", "start": start}


def _precoded_start(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    start = _start(scenario, rules, fairness=0.6)
    return start | _ALL_FEEDS if has_packets(scenario) else start


def _start(scenario: Scenario, rules: Rules, fairness: float) -> dict[str, Any]:
    """The policy to tune from. `fairness` is the α that leaves Jain's index a little over 0.8."""
    if has_packets(scenario):
        return {POLICY: "queue-aware", "terminals.balance_db": _BALANCE_DB}
    if rules.heeds_fairness and not rules.aims_at_fairness:
        return {POLICY: "proportional-fair", "scheduler.options.fairness": fairness}
    return {POLICY: "interference-aware"}


FIELD: dict[str, Callable[[Scenario, Rules], dict[str, Any]]] = {
    "paper": _paper,
    "paper-tuned": _paper_tuned,
    "colours": _colours,
    "beamcast": _beamcast,
}


def member(name: str, scenario: Scenario, rules: Rules) -> dict[str, Any]:
    """A member's settings, with the default in place of any clustering or plan of the user's."""
    theirs = [key for key in own_methods(scenario) if key in (CLUSTERING, PLAN)]
    defaults = {key: SETTINGS[key].default for key in theirs}
    settings = FIELD[name](scenario, rules)
    return settings | {"start": defaults | settings.get("start", {})}


def own_methods(scenario: Scenario) -> list[str]:
    """The settings in which the scenario's gateway has a plug-in of the user's."""
    return [key for key in METHODS if not is_built_in(key, scenario[key])]

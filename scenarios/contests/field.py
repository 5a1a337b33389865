"""The standard field. Each member changes only the gateway's methods and their knobs.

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
HANDOVER = "handover.rule"
METHODS = (POLICY, PRECODER, CLUSTERING, PLAN, HANDOVER)  # the plug-ins that make up a gateway

_OWN_FEEDS = {"precoding.feeds": "active", "precoding.power": "full"}
_ALL_FEEDS = {"precoding.feeds": "all", "precoding.power": "limit"}
_BALANCE_DB = 6
_COLOURS = ["three-colour", "four-colour"]
# What the field may end with.
FULL_BUFFER_POLICIES = ["interference-aware", "geographical", "proportional-fair"]
PACKET_POLICIES = ["queue-aware", "max-rate", "max-weight", "proportional-fair"]
_OF_THE_FIELD = {
    POLICY: ["round-robin", *FULL_BUFFER_POLICIES, *PACKET_POLICIES],
    PRECODER: ["mmse", "wmmse", *_COLOURS],
}


def _paper(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    return _OWN_FEEDS | {
        POLICY: "round-robin",
        PRECODER: "mmse",
        "precoding.options.ridge": 1,
        "terminals.balance_db": 0,
        "tune": False,
    }


def _paper_tuned(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    return {PRECODER: "mmse", "start": good_settings(scenario, rules, "mmse")}


def _colours(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    method = "four-colour" if scenario.polarisation.plan == "alternate" else "three-colour"
    start = {PRECODER: method} | good_settings(scenario, rules, method)
    return _OWN_FEEDS | {"start": start, "knobs": {PRECODER: _COLOURS}}


def _beamcast(scenario: Scenario, rules: Rules) -> dict[str, Any]:
    return {PRECODER: "wmmse", "start": good_settings(scenario, rules, "wmmse")}


def good_settings(scenario: Scenario, rules: Rules, precoder: Any) -> dict[str, Any]:
    """What has served a precoder best on the presets."""
    has_colours = precoder in _COLOURS
    settings: dict[str, Any] = {POLICY: "interference-aware"}
    if has_packets(scenario):
        settings = {POLICY: "queue-aware", "terminals.balance_db": _BALANCE_DB}
        if not has_colours:
            settings |= _ALL_FEEDS
    elif rules.heeds_fairness and not rules.aims_at_fairness:
        # These values of α leave Jain's index a little over 0.8.
        fairness = 0.25 if has_colours else 0.6
        settings = {POLICY: "proportional-fair", "scheduler.options.fairness": fairness}
    if precoder == "mmse":
        settings["precoding.options.ridge"] = 4
    if precoder == "wmmse" and has_errors(scenario):
        settings["precoding.options.error_loading"] = 4
    return settings


FIELD: dict[str, Callable[[Scenario, Rules], dict[str, Any]]] = {
    "paper": _paper,
    "paper-tuned": _paper_tuned,
    "colours": _colours,
    "beamcast": _beamcast,
}


def member(name: str, scenario: Scenario, rules: Rules) -> dict[str, Any]:
    """A member's settings, with the default in place of any other plug-in of the user's."""
    theirs = [key for key in own_methods(scenario) if key not in (POLICY, PRECODER)]
    defaults = {key: SETTINGS[key].default for key in theirs}
    settings = FIELD[name](scenario, rules)
    return settings | {"start": defaults | settings.get("start", {})}


def own_methods(scenario: Scenario) -> list[str]:
    """The settings with a plug-in of the user's, or a built-in one that the field would not try."""

    def is_own(key: str) -> bool:
        if not is_built_in(key, scenario[key]):
            return True
        return key in _OF_THE_FIELD and scenario[key] not in _OF_THE_FIELD[key]

    return list(filter(is_own, METHODS))

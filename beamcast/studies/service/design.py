"""The contests that ask what precoding is worth under realistic CSI, at a bearable loss.

Each contender starts its tuning from the best settings found for it on seeds 100 and 101. Three
colours on both polarisations start from those of four colours. ACM's target starts at the limit.
"""

from typing import Any

from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.studies.contests import Case

WMMSE = "WMMSE"
BOTH = "WMMSE, both polarisations"
MMSE = "Tuned MMSE"
PAPER = "The paper's"
FLOWN = "Four colours"
THREE_COLOURS = "Three colours"
COLOURS_ON_BOTH = "Three colours, both polarisations"

AS_FLOWN = "The payload as flown"
LINEAR = "One polarisation, linear amplifiers"
IDEAL = "The payload as flown, with ideal CSI"
# Each case's share of the terminals, and the α to start from with precoding and without.
SPARSER = {
    "A quarter of the terminals": (1 / 4, 0.6, 0.25),
    "A sixteenth of the terminals": (1 / 16, 1, 0.35),
}

QUICK_SYSTEM = {
    "beams.file": "builtin:small_beams.csv",
    "terminals.density_per_km2": 1e-3,
    "run.seconds": 2.5,
}
_FAIR_ENOUGH = {"jain": 0.8}


def _entry(method: str, fairness: float, target: float | None, **options: float) -> dict[str, Any]:
    start = {
        "scheduler": {"policy": "proportional-fair", "options": {"fairness": fairness}},
        "precoding.options": options,
        "acm.target_loss": target,
    }
    return {"precoding.method": method, "start": start}


def _wmmse(fairness: float) -> dict[str, Any]:
    return _entry("wmmse", fairness, target=1e-3, error_loading=4)


def _colours(method: str, fairness: float) -> dict[str, Any]:
    return _entry(method, fairness, target=1e-3)


def cases(system: dict[str, Any]) -> dict[str, Case]:
    """`system` changes the presets, such as to fewer beams."""
    flown = load("europe-flown", system)
    paper = {
        "precoding.method": "mmse",
        "scheduler.policy": "round-robin",
        "acm.target_loss": 1e-3,
        "tune": False,
    }
    both = {
        "polarisation.plan": "both",
        "satellite.feed_power_w": flown.satellite.feed_power_w / 2,
    }
    on_flown = {
        WMMSE: _wmmse(fairness=0.5),
        MMSE: _entry("mmse", fairness=0.5, target=1e-3, ridge=4),
        PAPER: paper,
        FLOWN: _colours("four-colour", fairness=0.25),
        # It is not tuned, since a run takes four times as long. That can only understate its lead.
        BOTH: _wmmse(fairness=0.6) | both | {"tune": False},
        COLOURS_ON_BOTH: _colours("three-colour", fairness=0.25) | both,
    }
    on_linear = {
        WMMSE: _wmmse(fairness=0.6),
        MMSE: _entry("mmse", fairness=0.6, target=1e-3, ridge=4),
        PAPER: paper,
        THREE_COLOURS: _colours("three-colour", fairness=0.35),
    }
    found = {
        AS_FLOWN: Case(flown, on_flown, _FAIR_ENOUGH),
        LINEAR: Case(load("europe-service", system), on_linear, _FAIR_ENOUGH),
    }
    for name, (share, precoded, unprecoded) in SPARSER.items():
        fewer = {"terminals.density_per_km2": share * flown.terminals.density_per_km2}
        pair = {WMMSE: _wmmse(precoded), FLOWN: _colours("four-colour", unprecoded)}
        found[name] = Case(load(flown, fewer), pair, _FAIR_ENOUGH)
    return found | {IDEAL: _with_ideal_csi(flown)}


def _with_ideal_csi(scenario: Scenario) -> Case:
    ideal = {
        "csi": dict(Scenario().csi),
        "acm": {"loop": "beam", "target_loss": None},
        "clustering.period_s": None,
        "run": {"seconds": 2, "warmup_s": 1},
    }
    pair = {
        WMMSE: _entry("wmmse", fairness=0.5, target=None, error_loading=0),
        FLOWN: _entry("four-colour", fairness=0.25, target=None),
    }
    return Case(load(scenario, ideal), pair, _FAIR_ENOUGH)

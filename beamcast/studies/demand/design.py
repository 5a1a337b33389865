"""The contests that ask how much of an uneven demand each gateway meets.

Each contender starts its tuning from the best settings that were found for it on seed 101.
ACM's target starts at the limit on loss.
"""

from typing import Any

from beamcast.scenarios.describing.loading import load
from beamcast.studies.contests import Case
from beamcast.studies.service.design import FLOWN, PAPER, WMMSE

HEAVY = "42 Gbit/s on the payload as flown"
LIGHT = "21 Gbit/s on the payload as flown"
HOPPING = "21 Gbit/s with 18 beams lit, and ideal CSI"

QUICK_SYSTEM = {
    "beams.file": "builtin:small_beams.csv",
    "hopping.lit_beams": 2,
    "traffic.rate_bps": 5e5,
    "run": {"seconds": 0.1, "warmup_s": 0.05},
}
_RUN = {"run": {"seconds": 3, "warmup_s": 2}}
_ALL_FEEDS = {"precoding.feeds": "all", "precoding.power": "limit"}
_OWN_FEEDS = {"precoding.feeds": "active", "precoding.power": "full"}
_ON_FLOWN: dict[str, dict[str, Any]] = {
    WMMSE: {
        "precoding.method": "wmmse",
        "start": _ALL_FEEDS
        | {
            "scheduler": {"policy": "queue-aware", "options": {"max_correlation": 0.3}},
            "precoding.options.error_loading": 4,
            "terminals.balance_db": 9,
            "acm.target_loss": 1e-3,
        },
    },
    FLOWN: {
        "precoding.method": "four-colour",
        "start": {
            "scheduler.policy": "max-rate",
            "terminals.balance_db": 9,
            "acm.target_loss": 1e-3,
        },
    },
    PAPER: {"acm.target_loss": 1e-3, "tune": False},
}
_HOPPING: dict[str, dict[str, Any]] = {
    "By queues": {"hopping.plan": "queues"},
    "In proportion": {"hopping.plan": "proportional"},
    "Evenly": {"hopping.plan": "even"},
    "No precoding": _OWN_FEEDS | {"precoding.method": "none"},
}


def cases(system: dict[str, Any]) -> dict[str, Case]:
    """`system` changes the presets, such as to fewer beams."""
    flown = load("europe-flown")
    link = {key: dict(getattr(flown, key)) for key in ("polarisation", "amplifier", "csi", "acm")}
    link["clustering"] = {"period_s": flown.clustering.period_s}
    light = load(load("europe-demand", link), _RUN | system | {"hopping.lit_beams": None})
    heavy = load(light, {"traffic.rate_bps": 2 * light.traffic.rate_bps})
    start = {"start": {"terminals.balance_db": 6}}
    return {
        HEAVY: Case(heavy, _ON_FLOWN),
        LIGHT: Case(light, {name: _ON_FLOWN[name] for name in (WMMSE, FLOWN)}),
        HOPPING: Case(
            load("europe-hopping", _RUN | system),
            {name: settings | start for name, settings in _HOPPING.items()},
        ),
    }

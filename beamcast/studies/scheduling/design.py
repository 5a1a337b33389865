"""The runs that compare this project's policies and precoders."""

from dataclasses import dataclass
from typing import Any

from beamcast.scenarios.sweeps.plan import grid

POLICY, METHOD = "scheduler.policy", "precoding.method"
RATE = "traffic.rate_bps"
BASELINE = {POLICY: "round-robin", METHOD: "mmse"}

_POLICIES = [
    "round-robin",
    "geographical",
    "interference-aware",
    "proportional-fair",
    "max-min",
    "max-rate",
]
_PACKET_POLICIES = [
    "round-robin",
    "interference-aware",
    "proportional-fair",
    "max-weight",
    "earliest-deadline",
]


@dataclass(frozen=True)
class Design:
    presets: tuple[str, ...]
    seeds: int
    rounds: int
    rates_bps: tuple[float, ...]
    seconds: float

    def full_buffer(self) -> list[dict[str, Any]]:
        precoded = grid({POLICY: _POLICIES, METHOD: ["mmse", "wmmse"]})
        return precoded + grid(
            {POLICY: "round-robin", METHOD: ["zf", "none", "three-colour", "four-colour"]}
        )

    def loads(self) -> list[dict[str, Any]]:
        return grid({POLICY: _PACKET_POLICIES, RATE: self.rates_bps})


FULL = Design(
    ("europe71", "europe-towns"),
    5,
    5,
    (0.2e6, 0.4e6, 0.6e6, 0.8e6, 1e6, 1.3e6, 1.7e6),
    2,
)
QUICK = Design(("small",), 3, 5, (4e6, 10e6, 16e6, 22e6), 0.3)

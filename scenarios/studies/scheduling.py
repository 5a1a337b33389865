"""The runs that compare this project's policies and precoders."""

from dataclasses import dataclass
from typing import Any

from beamcast.scenarios.sweeps.plan import grid

POLICY, METHOD = "scheduler.policy", "precoding.method"
RATE, MARGIN, DELAY = "traffic.rate_bps", "acm.margin_db", "csi.delay_s"
BASELINE = {POLICY: "round-robin", METHOD: "mmse"}
REALISTIC_CSI: dict[str, Any] = {
    "csi.period_s": 0.1,
    DELAY: 0.5,
    "csi.error_db": -20,
    "csi.floor_db": 25,
    "csi.phase_drift_deg": 5,
}
USABLE_LOSS = 1e-3  # the share of frames that a service may lose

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
    margins_db: tuple[float, ...]

    def full_buffer(self) -> list[dict[str, Any]]:
        precoded = grid({POLICY: _POLICIES, METHOD: ["mmse", "wmmse"]})
        return precoded + grid(
            {POLICY: "round-robin", METHOD: ["zf", "none", "three-colour", "four-colour"]}
        )

    def loads(self) -> list[dict[str, Any]]:
        return grid({POLICY: _PACKET_POLICIES, RATE: self.rates_bps})

    def imperfect_csi(self) -> list[dict[str, Any]]:
        """Each method with ideal knowledge, and with realistic knowledge under several margins."""
        methods = grid({POLICY: "round-robin", METHOD: ["none", "three-colour"]})
        methods += grid({POLICY: _POLICIES[:3], METHOD: ["mmse", "wmmse"]})
        ideal: dict[str, Any] = {key: None if key.endswith("_db") else 0 for key in REALISTIC_CSI}
        links = [
            ideal | {MARGIN: 0},
            *(REALISTIC_CSI | {MARGIN: margin} for margin in self.margins_db),
        ]
        return [method | link for method in methods for link in links]


FULL = Design(
    ("europe71", "europe-towns"),
    5,
    5,
    (0.2e6, 0.4e6, 0.6e6, 0.8e6, 1e6, 1.3e6, 1.7e6),
    2,
    tuple(step / 2 for step in range(13)),
)
QUICK = Design(("small",), 3, 5, (4e6, 10e6, 16e6, 22e6), 0.3, (0, 1, 2, 3, 4, 5, 6))

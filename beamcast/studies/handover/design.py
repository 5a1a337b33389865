"""The system of the study, its gateways with the settings that each may tune, and its rules."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from beamcast.channel.geometry import ground_position
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario

_METHOD = "precoding.method"
_RIDGE = "precoding.options.ridge"
_LIT = "hopping.lit_beams"
_POLICIES = [{"scheduler.policy": name} for name in ("queue-aware", "max-weight")]
_HOPPING = {"hopping.plan": "queues"}
# Each gateway is tried in eight ways: these four, under each policy.
_LEVERS: dict[str, list[dict[str, Any]]] = {
    "Neither": [
        {_METHOD: "none"},
        {_METHOD: "three-colour"},
        {_METHOD: "three-colour", "precoding.period_frames": 3},
        {_METHOD: "four-colour", "precoding.period_frames": 3},
    ],
    "Hopping": [_HOPPING | {_METHOD: "none", _LIT: lit} for lit in (1, 2, 3, 5)],
    "Precoding": [{_METHOD: "mmse", _RIDGE: ridge} for ridge in (0.06, 0.25, 1, 4)],
    "Both": [_HOPPING | {_METHOD: "mmse", _RIDGE: 0.06, _LIT: lit} for lit in (2, 3, 5, 9)],
}
CANDIDATES = {
    gateway: [own | policy for own, policy in product(levers, _POLICIES)]
    for gateway, levers in _LEVERS.items()
}
_HYSTERESIS = "handover.options.hysteresis_deg"
RULES: dict[str, dict[str, Any]] = {
    "`highest`, 5°": {},
    "`highest`, 20°": {_HYSTERESIS: 20},
    "`longest`": {"handover.rule": "longest"},
}

_CITY_DEG = (48.3, 5.7)
_CITY_KM = 25.0  # the demand falls by a factor of e over this distance
_RURAL_SHARE = 0.05  # of the demand of a terminal in the city's middle
_OFFERED_BIT_PER_HZ = 8.0
# Each element has this under every gateway. It gives all beams the preset's EIRP density.
_ELEMENT_W_PER_MHZ = 4.682e-5


@dataclass(frozen=True)
class Design:
    """Gateways are tuned over `tuning_s`, on satellites and a seed that the results do not use."""

    bandwidth_mhz: float
    density_per_km2: float
    measured_s: float
    tuning_s: float
    candidates: int  # of each gateway
    seeds: int

    def scenario(self) -> Scenario:
        terminals = self._terminals()
        settings = load("leo-constellation").to_dict()
        settings["precoding"]["options"] = {}  # they are MMSE's, and each gateway has its own
        changes = {
            "satellite.bandwidth_mhz": self.bandwidth_mhz,
            "satellite.feed_power_w": _ELEMENT_W_PER_MHZ * self.bandwidth_mhz,
            "terminals.file": terminals,
            "clustering": {"metric": "euclidean", "period_s": None},
            "traffic.model": "poisson",
            "traffic.rate_bps": 1e6 * self.bandwidth_mhz * _OFFERED_BIT_PER_HZ / len(terminals),
            "traffic.buffer_bytes": 250_000,
            "traffic.demand_column": "share",
            "run.seconds": settings["run"]["warmup_s"] + self.measured_s,
        }
        return load(settings, changes)

    def for_tuning(self, scenario: Scenario) -> Scenario:
        seconds = scenario.run.warmup_s + self.tuning_s
        return load(scenario, {"seed": self.seeds, "orbit.epoch_s": -2_000, "run.seconds": seconds})

    def _terminals(self) -> pd.DataFrame:
        """Spread evenly, with a demand that peaks at one city."""
        spread = load("leo-constellation", {"terminals.density_per_km2": self.density_per_km2})
        positions_deg = deploy(spread).positions_deg
        assert positions_deg is not None
        offset_km = ground_position(*positions_deg.T) - ground_position(*_CITY_DEG)
        share = _RURAL_SHARE + np.exp(-np.linalg.norm(offset_km, axis=1) / _CITY_KM)
        return pd.DataFrame(positions_deg, columns=["lat_deg", "lon_deg"]).assign(share=share)


FULL = Design(
    bandwidth_mhz=5, density_per_km2=0.01, measured_s=600, tuning_s=40, candidates=8, seeds=2
)
QUICK = Design(
    bandwidth_mhz=1, density_per_km2=0.002, measured_s=8, tuning_s=2, candidates=1, seeds=1
)

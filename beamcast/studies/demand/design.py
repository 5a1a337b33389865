"""The runs that ask how much of an uneven demand each gateway meets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.randomness import stream
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.studies.service.design import FLOWN, on_two_polarisations

RATE, LIT, METHOD = "traffic.rate_bps", "hopping.lit_beams", "precoding.method"
EMPTY, WARM, REALISTIC = "From empty queues", "After a warm-up", "The same, with realistic CSI"
_MAX_WEIGHT = {"scheduler.policy": "max-weight"}
_MAX_RATE = {"scheduler.policy": "max-rate"}  # with colours, it meets the most
_OWN_FEEDS = {"precoding.feeds": "active", "precoding.power": "full"}
_TUNED_MMSE = {METHOD: "mmse", "precoding.options.ridge": 4}
# Each is a preset, and changes to it.
GATEWAYS: dict[str, tuple[str, dict[str, Any]]] = {
    "Flexible": ("europe-flexible", {}),
    "Max-weight, same levers": ("europe-flexible", _MAX_WEIGHT),
    "The paper's": ("europe-demand", {}),
    "Three colours": ("europe-flexible", _OWN_FEEDS | _MAX_RATE | {METHOD: "three-colour"}),
    FLOWN: ("europe-flexible", _OWN_FEEDS | _MAX_RATE | {METHOD: "four-colour"}),
    "Hopping": ("europe-hopping", {}),
    "Hopping, no precoding": ("europe-hopping", _OWN_FEEDS | {METHOD: "none"}),
    "Hopping, proportional plan": ("europe-hopping", {"hopping.plan": "proportional"}),
    "Hopping, even plan": ("europe-hopping", {"hopping.plan": "even"}),
    "Max-weight, WMMSE": ("europe-demand", _MAX_WEIGHT | {METHOD: "wmmse"}),
    "Flexible, with tuned MMSE": ("europe-flexible", _TUNED_MMSE),
}
AGAINST_LOAD = list(GATEWAYS)[:7]
AGAINST_LIT = list(GATEWAYS)[5:9]
AT_EQUAL_LOSS = ["Flexible", FLOWN, "The paper's"]
# Without precoding, ACM loses far less than its target, and may spend the difference.
_UNPRECODED_TARGET = 1e-3


@dataclass(frozen=True)
class Design:
    """`rates_bps` are means over the towns. The first is that of the other maps and of `lit`."""

    system: dict[str, Any]
    rates_bps: tuple[float, ...]
    lit: tuple[int, ...]  # the first is that of the other runs
    seeds: dict[str, int]  # for each condition
    measured_s: float
    warmup_s: float
    targets: tuple[float, ...]  # of loss, at which AT_EQUAL_LOSS are tried at the first two rates
    target_seeds: int

    def scenario(self, gateway: str, condition: str) -> Scenario:
        preset, changes = GATEWAYS[gateway]
        warmup_s = self.warmup_s * (condition != EMPTY)
        run = {"run.seconds": warmup_s + self.measured_s, "run.warmup_s": warmup_s}
        scenario = load(preset, changes | self.system | run | {RATE: self.rates_bps[0]})
        if gateway == FLOWN:
            scenario = on_two_polarisations(scenario)
        if scenario[LIT]:
            scenario = load(scenario, {LIT: self.lit[0]})
        return _with_realistic_csi(scenario) if condition == REALISTIC else scenario

    def maps(self) -> dict[str, dict[str, Any]]:
        """The same total demand, in other places."""
        towns = pd.read_csv(load("europe-towns", self.system).terminals.file)
        shuffled = stream(0, "maps").permutation(towns["population"])
        south_west = (towns["lat_deg"] < 48) & (towns["lon_deg"] < 8)
        shares = {
            "Equal towns": np.ones(len(towns)),
            "Shuffled towns": shuffled,
            "South-west fivefold": towns["population"] * np.where(south_west, 5, 1),
        }
        return {
            name: {"terminals.file": towns.assign(population=own)} for name, own in shares.items()
        }


def _with_realistic_csi(scenario: Scenario) -> Scenario:
    """The CSI, tracking and ACM of `europe-service`."""
    service = load("europe-service")
    changes: dict[str, Any] = {name: dict(getattr(service, name)) for name in ("csi", "acm")}
    changes["clustering.period_s"] = service.clustering.period_s
    if scenario[METHOD] == "wmmse":
        changes["precoding.options"] = service.precoding.options
    elif scenario[METHOD] != "mmse":
        changes["acm"]["target_loss"] = _UNPRECODED_TARGET
    return load(scenario, changes)


FULL = Design(
    system={},
    rates_bps=(3e6, 4.5e6, 1.5e6, 6e6),
    lit=(18, 9, 27, 45),
    seeds={EMPTY: 3, WARM: 1, REALISTIC: 1},
    measured_s=1,
    warmup_s=2,
    targets=(1e-3, 2e-3, 3e-3, 5e-3),
    target_seeds=3,
)
QUICK = Design(
    system={"beams.file": "builtin:small_beams.csv"},
    rates_bps=(0.5e6, 1e6),
    lit=(2, 4),
    seeds={EMPTY: 2, WARM: 1, REALISTIC: 1},
    measured_s=0.05,
    warmup_s=0.05,
    targets=(1e-3, 5e-3),
    target_seeds=1,
)

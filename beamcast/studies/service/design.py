"""The runs that ask what precoding is worth under realistic CSI, at a loss that a service bears."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario

USABLE_LOSS = 1e-3  # the share of frames that a service may lose
TARGET, METHOD, DELAY = "acm.target_loss", "precoding.method", "csi.delay_s"
BANDWIDTH = "satellite.bandwidth_mhz"
BEST = "Our best"
TUNED = "Tuned MMSE"
PAPER = "The paper's"
COLOURS = "Three colours"
FLOWN = "Four colours as flown"
_PRESET = load("europe-service")
_RIDGE = {METHOD: "mmse", "precoding.options.ridge": 4}  # the best of 2, 4, 8 and 16 on seed 100
GATEWAYS: dict[str, dict[str, Any]] = {
    BEST: {key: _PRESET[key] for key in (METHOD, "precoding.options", "scheduler.policy")},
    TUNED: _RIDGE | {"scheduler.policy": "geographical"},
    "Tuned MMSE, with our policy": _RIDGE | {"scheduler.policy": "interference-aware"},
    PAPER: {METHOD: "mmse"},
    COLOURS: {METHOD: "three-colour"},
    FLOWN: {METHOD: "four-colour", "scheduler.policy": "geographical"},
}
COMPARED = (BEST, TUNED, PAPER, COLOURS, FLOWN)  # under other knowledge, and at another density
IMPAIRED = (BEST, TUNED, COLOURS)
# What the gateway knows, as changes to the preset.
KNOWLEDGE: dict[str, dict[str, Any]] = {
    "Ideal CSI": {
        "csi": dict(Scenario().csi),
        "acm": {"loop": "beam", "target_loss": None},
        "run": {"rounds": 1, "warmup_s": 0},
    },
    "Latest report": {"csi.estimate": "latest"},
    "Tracked, annex E.4": {"csi.format": "annex-e4"},
}
_RAIN_DB, _RAIN_DB_PER_S = 3.0, 0.5


def on_two_polarisations(scenario: Scenario) -> Scenario:
    """For colours, a second polarisation with perfect isolation is as good as twice the band."""
    return load(scenario, {BANDWIDTH: 2 * scenario[BANDWIDTH]})


def with_gateway(scenario: Scenario, gateway: str) -> Scenario:
    scenario = load(scenario, GATEWAYS[gateway])
    return on_two_polarisations(scenario) if gateway == FLOWN else scenario


@dataclass(frozen=True)
class Design:
    """Every gateway is tried at all `targets` of loss. Each of `impairments` is worsened alone."""

    system: dict[str, Any]
    seeds: int
    targets: tuple[float, ...]
    impairments: dict[str, tuple[float, ...]]
    impairment_seeds: int
    measured_s: float  # under each impairment
    condition_seeds: int = 3

    def scenario(self) -> Scenario:
        """The preset, with the paper's precoder and policy."""
        shared = {key: dict(getattr(_PRESET, key)) for key in ("csi", "acm", "clustering", "run")}
        return load(load("europe71", shared), self.system)

    def impaired(self, change: dict[str, Any], rain: bool) -> Scenario | None:
        """The warm-up allows for a report's delay, and then for its feedback's.

        Rain falls on every beam, and deepens steadily through 3 dB. It has to do so from the start,
        so there is no such scenario for a long delay.
        """
        base = self.scenario()
        warmup_s = base.run.warmup_s + 2 * (change.get(DELAY, base[DELAY]) - base[DELAY])
        end_s = warmup_s + self.measured_s
        settings = change | {"run": {"seconds": end_s, "warmup_s": warmup_s}}
        if rain:
            first_db = _RAIN_DB - _RAIN_DB_PER_S * (warmup_s + end_s) / 2
            if first_db < 0:
                return None
            fade_db = [first_db, first_db + _RAIN_DB_PER_S * end_s]
            fades = pd.DataFrame({"time_s": [0, end_s], "fade_db": fade_db})
            settings["fading"] = {"file": fades, "interpolate": True}
        return load(base, settings)

    def conditions(self) -> dict[str, Scenario]:
        """The preset with other knowledge, and with fewer terminals."""
        base = self.scenario()
        fewer = {"terminals.density_per_km2": base.terminals.density_per_km2 / 4}
        changes = KNOWLEDGE | {"A quarter of the terminals": fewer}
        return {name: load(base, change) for name, change in changes.items()}


FULL = Design(
    {},
    5,
    (5e-4, 1e-3, 2e-3),
    {
        DELAY: (1.5, 5),
        "csi.error_db": (-15, -10, -5),
        "csi.bias_db": (-25, -20, -15),
        "csi.phase_drift_deg": (10, 15, 25),
    },
    1,
    1,
)
QUICK = Design(
    {"beams.file": "builtin:small_beams.csv", "terminals.density_per_km2": 1e-3, "run.seconds": 3},
    2,
    (5e-4, 1e-2, 1e-1),
    {DELAY: (1,), "csi.error_db": (-10,), "csi.bias_db": (-15,), "csi.phase_drift_deg": (25,)},
    2,
    0.5,
)

"""What the contenders did not have in common, other than the methods that are being compared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.scenarios.describing.schema import SETTINGS, Scenario, plain
from beamcast.scenarios.sweeps.shipping import Cargo

CSI = "CSI"
FEEDER_LINK = "Feeder link"
# Each resource's column of the verdict, and its unit.
_RESOURCES = {
    "Amplifiers": ("amplifiers", ""),
    "Saturated power": ("saturated_power_w", "W"),
    "Spectrum": ("spectrum_hz", "Hz"),
    FEEDER_LINK: ("feeder_bandwidth_hz", "Hz"),
}
# Beginnings of the settings that a gateway is free to choose, or that change no result.
_FREE = (
    "scheduler.",
    "precoding.method",
    "precoding.options",
    "precoding.feeds",
    "precoding.power",
    "clustering.algorithm",
    "clustering.metric",
    "clustering.options",
    "hopping.plan",
    "hopping.options",
    "handover.rule",
    "handover.options",
    "acm.margin_db",
    "acm.target_loss",
    "amplifier.backoff_db",
    "terminals.balance_db",
    "record.",
)
_LIKE_LENGTHS = 1.02  # runs of one length in seconds still differ by up to a frame


class Provision(NamedTuple):
    """One thing that every contender has some of. The last two go by contender."""

    name: str
    shown: dict[str, str]
    exact: dict[str, Any]

    @property
    def is_equal(self) -> bool:
        first, *others = self.exact.values()
        return all(value == first for value in others)


def spectrum_hz(scenario: Scenario) -> float:
    """The user link's band, counted once for each polarisation."""
    polarisations = 1 if scenario.polarisation.plan == "single" else 2
    return 1e6 * scenario.satellite.bandwidth_mhz * polarisations


def provisions(means: pd.DataFrame, scenarios: Mapping[str, Scenario]) -> list[Provision]:
    """The resources, the CSI, and each other setting that differs.

    `means` has the figures of each contender whose runs ended, by its name.
    """
    found = []
    for name, (column, unit) in _RESOURCES.items():
        values = means[column].to_dict()
        shown = {own: quantity(v, unit) if unit else f"{v:,.6g}" for own, v in values.items()}
        found.append(Provision(name, shown, exact={own: f"{v:.6g}" for own, v in values.items()}))

    cargo = Cargo()  # it tells files, tables and plug-ins apart by their contents
    settings = {name: cargo.settings(scenarios[name]) for name in means.index}
    differing = []
    for key in SETTINGS:
        setting = Provision(
            name=f"{CSI}: {key}" if key.startswith("csi.") else key,
            shown={name: _text(scenarios[name][key]) for name in settings},
            exact={name: own[key] for name, own in settings.items()},
        )
        if not key.startswith(_FREE) and not setting.is_equal:
            differing.append(setting)
    if not any(setting.name.startswith(CSI) for setting in differing):
        alike = dict.fromkeys(settings, "")
        found.append(Provision(CSI, shown=alike, exact=alike))
    return found + differing + _lengths(means)


def _lengths(means: pd.DataFrame) -> list[Provision]:
    """Colours have longer frames, and the demand that is met depends on a run's length."""
    length_s = means["duration_s"]
    if "offered_bps" not in means or length_s.max() <= _LIKE_LENGTHS * length_s.min():
        return []
    shown = {name: quantity(seconds, "s") for name, seconds in length_s.to_dict().items()}
    return [Provision("Link time", shown, exact=length_s.to_dict())]


def _text(value: Any) -> str:
    return "none" if value is None else str(plain(value))

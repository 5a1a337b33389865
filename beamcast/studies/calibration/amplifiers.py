"""The waveform against the standard's hard limiter, and the gateway's amplifiers against that."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from beamcast.base.arrays import Floats
from beamcast.base.randomness import stream
from beamcast.channel.budget import decibels
from beamcast.channel.modcods import MODCODS
from beamcast.gateway.payloads.curves import Limiter
from beamcast.gateway.slot_view import Slot
from beamcast.gateway.trace.trace import Trace
from beamcast.running import run
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scenarios.describing.schema import DATA, Scenario
from beamcast.studies.calibration.waveform import random_symbols, split, through_amplifiers

_STANDARD_ROLL_OFF = 0.1
_BACKOFFS_DB = (-12, 8)  # between which a ModCod's best is sought
_LIMITER_SYMBOLS = 2**14
_SLOT_SYMBOLS = 2**12
_LEAST_SINR_DB = -10  # no ModCod works below it, and so few symbols cannot measure far below it
_IDEAL_DB = {modcod.name: modcod.esn0_db for modcod in MODCODS}

METHODS: dict[str, dict[str, Any]] = {
    "mmse": {},
    "wmmse": {"precoding.method": "wmmse"},
    "three-colour": {"precoding.method": "three-colour"},
    "four-colour, alternating": {
        "precoding.method": "four-colour",
        "polarisation.plan": "alternate",
    },
}


def hard_limiter_table() -> pd.DataFrame:
    """Table 20a of EN 302 307-2: the C_sat/(N₀·R_s) that each ModCod needs."""
    return pd.read_csv(DATA / "dvbs2x_hard_limiter.csv", index_col="modcod")


def saturated_esn0_db(modcod: str) -> float:
    """Ours: the least at any back-off for which noise and distortion meet the ideal threshold."""
    sent = random_symbols([modcod], _LIMITER_SYMBOLS, stream(0, "hard limiter"))
    ideal = 10 ** (_IDEAL_DB[modcod] / 10)

    def noise_short(backoff_db: float) -> float:
        """The noise that the ModCod can bear, over the saturated power, negated."""
        driven = sent * 10 ** (-backoff_db / 20)
        received = through_amplifiers(driven, Limiter().output, _STANDARD_ROLL_OFF)
        useful, distortion = split(received, sent)
        return (distortion - useful / ideal).item()

    best = minimize_scalar(noise_short, bounds=_BACKOFFS_DB, options={"xatol": 0.05})
    return float(-decibels(-best.fun))


def model_errors_db(scenario: Scenario, slots: int) -> Floats:
    """The gateway's SINR less the waveform's, for the members of a run's first slots."""
    seen: list[Slot] = []
    trace = run(load(scenario, {"run.superframes": slots}), on_slot=seen.append)
    seen = [slot for slot in seen if len(slot.beams)]
    model_db = np.concatenate([sinr_db for slot in seen for sinr_db in slot.sinr_db])
    waveform_db = np.concatenate([waveform_sinr_db(slot, trace, scenario) for slot in seen])
    return (model_db - waveform_db)[waveform_db > _LEAST_SINR_DB]


def waveform_sinr_db(slot: Slot, trace: Trace, scenario: Scenario) -> Floats:
    """Each member's, with every stream in the constellation that the trace says it was sent in.

    Each colour is simulated alone. An outage is sent as QPSK.
    """
    frames = trace.frames[trace.frames["frame"] == slot.frame].set_index("beam")
    modcods = frames.loc[slot.beams, "modcod"].astype(str).replace("outage", "QPSK 1/4")
    sent = random_symbols(modcods.tolist(), _SLOT_SYMBOLS, stream(0, "waveform", slot.frame))
    colour = trace.beams["colour"].to_numpy()[slot.beams]
    saturated_w = scenario.satellite.feed_power_w * (trace.beams["colour"].max() + 1)
    drive = slot.precoder * 10 ** (-scenario.amplifier.backoff_db / 20)
    curve = plugin_of(scenario, "amplifier.model")

    outputs = {}
    for band in set(colour):
        signals = drive * (colour == band) @ sent
        is_on = signals.any(axis=1)
        signals[is_on] = through_amplifiers(signals[is_on], curve, scenario.satellite.roll_off)
        outputs[band] = signals
    sinr = []
    for own_symbols, band, channels in zip(sent, colour, slot.channels, strict=True):
        useful, rest = split(np.sqrt(saturated_w) * channels @ outputs[band], own_symbols)
        sinr.append(useful / (1 + rest))
    return decibels(np.concatenate(sinr))

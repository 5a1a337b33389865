"""MMSE's sum rates in Schröder, Gracla, Röper, Wübben, Bockelmann and Dekorsy, 2024.

The paper is "Flexible Robust Beamforming for Multibeam Satellite Downlink using Reinforcement
Learning". A line of elements at 600 km serves three users, whose directions it knows imperfectly.

Each draw is two matrices of a channel series: first as reported, and then as it is. The CSI is one
slot late, so every second slot is precoded for the report and sent over the truth.
"""

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats, Matrix
from beamcast.base.randomness import stream
from beamcast.channel.budget import BOLTZMANN_J_PER_K
from beamcast.channel.geometry import EARTH_RADIUS_KM, LIGHT_KM_PER_S
from beamcast.channel.settings import SatelliteSettings
from beamcast.gateway.superframe import FRAMES_PER_SUPERFRAME, frame_duration_s
from beamcast.running import run
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import DATA

_USERS = 3
_ALTITUDE_KM = 600
_WAVELENGTH_KM = LIGHT_KM_PER_S / 2e9
_SPACING_WAVELENGTHS = 1.5
_ARRAY_GAIN = 100  # 20 dBi, of all elements together
_POWER_W = 100
_NOISE_W = 10**0.7 * 290 * BOLTZMANN_J_PER_K * 30e6
_FADING_SIGMA = 0.1  # of the natural logarithm of a user's power


def published() -> pd.DataFrame:
    """A row for each case, with its sum rate in bit/s/Hz."""
    return pd.read_csv(DATA / "schroeder_sum_rates.csv")


def sum_rate(elements: int, spacing_km: float, error_bound: float, draws: int) -> float:
    """Ours: the mean of Σ log₂(1 + SINR), from the trace of an ordinary run."""
    slot_s = FRAMES_PER_SUPERFRAME * frame_duration_s(SatelliteSettings().symbol_rate)
    series = _series(elements, spacing_km, error_bound, draws)
    settings = {
        "channel": {"file": (series, np.arange(_USERS)), "step_s": slot_s, "noise_w": _NOISE_W},
        "channel.axes": "time,terminal,feed",
        "csi.delay_s": slot_s,
        "satellite.feed_power_w": _POWER_W / elements,
        "clustering.size": 1,
        "precoding": {"constraint": "spc", "feeds": "all", "options.ridge": _USERS / elements},
        "run.superframes": len(series),
        "record.members": True,
    }
    members = run(load(settings)).members
    sinr_db = members.loc[members["slot"] % 2 == 1, "sinr_db"]
    return float(np.log2(1 + 10 ** (sinr_db / 10)).sum() / draws)


def _series(elements: int, spacing_km: float, error_bound: float, draws: int) -> Matrix:
    """(2·draws, users, elements)."""
    rng = stream(0, "sum rates")
    shape = (draws, _USERS)
    ground_km = spacing_km * (np.arange(_USERS) - 1 + rng.uniform(-0.5, 0.5, shape))
    angle = ground_km / EARTH_RADIUS_KM
    along_km = EARTH_RADIUS_KM * np.sin(angle)
    range_km = np.hypot(along_km, _ALTITUDE_KM + EARTH_RADIUS_KM * (1 - np.cos(angle)))
    gain = _ARRAY_GAIN / elements / rng.lognormal(0, _FADING_SIGMA, shape)
    amplitude = np.sqrt(gain) * _WAVELENGTH_KM / (4 * np.pi * range_km)

    def channel(cosine: Floats) -> Matrix:
        cycles = _SPACING_WAVELENGTHS * cosine[..., None] * np.arange(elements)
        return amplitude[..., None] * np.exp(2j * np.pi * cycles)

    cosine = along_km / range_km
    reported = channel(cosine + rng.uniform(-error_bound, error_bound, shape))
    return np.stack([reported, channel(cosine)], axis=1).reshape(-1, _USERS, elements)

"""The 18 Ka-band downlink cases of 3GPP TR 38.821, section 6.1.1, as ordinary scenarios."""

import math
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats, Ints
from beamcast.base.randomness import stream
from beamcast.channel.budget import BOLTZMANN_J_PER_K, decibels
from beamcast.channel.geometry import LIGHT_KM_PER_S, Viewpoint
from beamcast.channel.patterns import HALF_POWER_U
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.describing.schema import DATA

FIGURES = [f"{name}_{percent}" for name in ("cl", "sir", "sinr") for percent in (5, 50, 95)]
_METHODS = {1: "none", 2: "three-colour", 3: "four-colour"}  # by the TR's reuse option
_FREQUENCY_GHZ, _BANDWIDTH_MHZ = 20, 400
_TERMINAL_GAIN_DBI, _NOISE_K = 39.7, 242.3
_INNER_RINGS = 2


def cases() -> pd.DataFrame:
    """A row for each, with its satellite and 3GPP's figures."""
    results, satellites = (
        pd.read_csv(DATA / f"tr38821_{name}.csv") for name in ("calibration", "satellites")
    )
    return results.merge(satellites, on=["orbit", "set"]).set_index("case")


def settings(case: pd.Series) -> dict[str, Any]:
    """All but its two files. Every beam transmits in every slot, and every terminal is served."""
    wavelength_m = LIGHT_KM_PER_S / _FREQUENCY_GHZ / 1e6
    half_width = math.asin(HALF_POWER_U["uniform"] * wavelength_m / (math.pi * case["aperture_m"]))
    return {
        "satellite.longitude_deg": 0,
        "satellite.altitude_km": float(case["altitude_km"]),
        "satellite.frequency_ghz": _FREQUENCY_GHZ,
        "satellite.bandwidth_mhz": _BANDWIDTH_MHZ,
        "satellite.roll_off": 0,
        "satellite.eirp_dbw_per_mhz": float(case["eirp_dbw_per_mhz"]),
        "beams.shape": "uniform",
        "beams.width_deg": round(2 * math.degrees(half_width), 6),
        "beams.peak_gain_dbi": float(case["gain_dbi"]),
        "terminals.gt_db_per_k": round(_TERMINAL_GAIN_DBI - 10 * math.log10(_NOISE_K), 4),
        "terminals.noise_temperature_k": _NOISE_K,
        "propagation.gases_db": 0.26,
        "propagation.scintillation": True,
        "propagation.shadowing": True,
        "precoding.method": _METHODS[case["reuse_option"]],
        "run.rounds": 1,
        "record.members": True,
    }


def layout(case: pd.Series, per_cell: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The beams, on a hexagonal grid in the (u, v) plane, and the terminals.

    Those that are `measured` are uniform over the inner 19 cells. Each outer beam has one more at
    its centre, so that it transmits.
    """
    option, rng = case["reuse_option"], stream(0, "calibration")
    q, r, ring = _hexagons(4 if option == 1 else 6)
    centres, inner = np.stack([q + r / 2, r * np.sqrt(3) / 2], axis=1), ring <= _INNER_RINGS
    # A hexagon is three rhombuses, each spanned by two of its corners that are 120° apart.
    corner = rng.integers(3, size=(inner.sum() * per_cell, 1)) + np.arange(2)
    angle = np.pi / 6 + 2 * np.pi / 3 * corner
    corners = np.stack([np.cos(angle), np.sin(angle)], axis=-1) / np.sqrt(3)
    offsets = (rng.random((*angle.shape, 1)) * corners).sum(axis=1)
    points = np.vstack([centres[inner].repeat(per_cell, axis=0) + offsets, centres[~inner]])
    beams, terminals = (_on_the_ground(case, own) for own in (centres, points))
    if option > 1:
        beams["colour"] = (q - r) % 3 if option == 2 else q % 2 + 2 * (r % 2)
    return beams, terminals.assign(measured=(np.arange(len(points)) < len(offsets)).astype(int))


def _hexagons(rings: int) -> tuple[Ints, Ints, Ints]:
    q, r = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    ring = np.max(np.abs([q, r, q + r]), axis=0)
    order = np.argsort(ring, kind="stable")[: (ring <= rings).sum()]
    return q[order], r[order], ring[order]


def _on_the_ground(case: pd.Series, grid: Floats) -> pd.DataFrame:
    u, v = (case["spacing_uv"] * grid + [case["centre_u"], 0]).T
    directions = np.stack([u, v, np.sqrt(1 - u**2 - v**2)], axis=1)
    lat, lon = Viewpoint(0, 0, case["altitude_km"]).ground_point(directions)
    return pd.DataFrame({"lat_deg": lat, "lon_deg": lon}).round(6)


def measure(trace: Trace) -> dict[str, float]:
    """The nine `FIGURES`, in dB, from each measured terminal's SNR and SINR."""
    satellite, beams = (trace.info["scenario"][name] for name in ("satellite", "beams"))
    terminals = trace.terminals.query("measured == 1")
    snr_db = terminals["snr_db"].to_numpy()
    sinr_db = trace.members.groupby("terminal")["sinr_db"].first()[terminals["terminal"]].to_numpy()
    sent_db = satellite["eirp_dbw_per_mhz"] - 60 - beams["peak_gain_dbi"]  # for each Hz
    values = (
        sent_db - 10 * np.log10(BOLTZMANN_J_PER_K * _NOISE_K) - snr_db,
        -decibels(10 ** (-sinr_db / 10) - 10 ** (-snr_db / 10)),
        sinr_db,
    )
    return dict(
        zip(FIGURES, np.percentile(values, [5, 50, 95], axis=1).T.ravel().tolist(), strict=True)
    )

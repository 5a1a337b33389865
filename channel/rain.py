"""Rain with the statistics of ITU-R P.618 at each site, correlated in space and time.

A Gaussian field z(site, time) of unit variance is mapped to each site's own exceedance curve: the
fade is the one that P.618 says is exceeded for the share of time that z is. The field's
correlation is exp(−β·Δt), as in P.1853, times P.618's 0.59·exp(−d/31 km) + 0.41·exp(−d/800 km).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from beamcast.base.arrays import Bools, Floats
from beamcast.base.errors import BeamcastError, import_extra
from beamcast.base.kernels import kernel
from beamcast.channel.geometry import ground_position
from beamcast.channel.orbit import Orbit
from beamcast.channel.settings import OrbitSettings, SatelliteSettings

_DECAY_PER_S = 2e-4
_SCALES_KM, _SCALE_SHARES = (31.0, 800.0), (0.59, 0.41)
_WAVES = 512  # the spatial correlation is right on average, and within about 0.03 in one run
_PERCENTS = np.array([5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])
_EFFECTIVE_EARTH_KM = 8_500.0
_REFIT_DEG = 3.0  # of elevation: a moving satellite's curves are then worked out anew


@contextmanager
def _itur() -> Iterator[Any]:
    with np.errstate(all="ignore"), warnings.catch_warnings():  # importing itur changes both
        warnings.simplefilter("ignore")
        yield import_extra("itur.models", "itur", "fading.model = 'itu'")


def chance_of_fade(lat_deg: Floats, lon_deg: Floats, elevation_deg: Floats) -> Floats:
    """The share of the year with any rain on each site's path, by P.618's section 2.2.1.2.

    `itur` integrates a bivariate normal for each site. Owen's T function gives them all at once.
    """
    from scipy.special import ndtri, owens_t

    with _itur() as models:
        at_site, rain_km, site_km = (
            np.asarray(of_site(lat_deg, lon_deg).value, float).reshape(len(lat_deg))
            for of_site in (
                models.itu837.rainfall_probability,
                models.itu839.rain_height,
                models.itu1511.topographic_altitude,
            )
        )
    at_site, depth_km = np.clip(at_site / 100, 1e-12, 1 - 1e-12), np.maximum(rain_km - site_km, 0)
    sine, cosine = np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg))
    low_sine = (np.sqrt(sine**2 + 2 * depth_km / _EFFECTIVE_EARTH_KM) + sine) / 2
    across_km = depth_km / np.where(elevation_deg < 5, low_sine, sine) * cosine
    alike = np.exp(-across_km[:, None] / _SCALES_KM) @ _SCALE_SHARES
    both = at_site - 2 * owens_t(-ndtri(at_site), np.sqrt(np.maximum(1 - alike, 0) / (1 + alike)))
    return 1 - (1 - at_site) * ((both - at_site**2) / (at_site * (1 - at_site))) ** at_site


def exceeded_fade_db(
    lat_deg: Floats,
    lon_deg: Floats,
    elevation_deg: Floats,
    frequency_ghz: float,
    percent: float,
    height_km: Floats | None = None,
) -> Floats:
    """The rain fade exceeded `percent` of the year at each site, for a polarisation tilt of 0."""
    with _itur() as models:
        fade = models.itu618.rain_attenuation(
            lat_deg, lon_deg, frequency_ghz, elevation_deg, hs=height_km, p=percent, tau=0
        )
    return np.asarray(fade.value, dtype=float).reshape(len(lat_deg))


class Rain:
    """Samples of the field every `sample_s`, with the fades between them joined by lines."""

    def __init__(
        self,
        positions_deg: Floats,
        covered: Bools,
        satellite: SatelliteSettings,
        sample_s: float,
        rng: np.random.Generator,
        orbit: Orbit | None = None,
    ) -> None:
        if not 1 <= satellite.frequency_ghz <= 55:
            raise BeamcastError(
                f"P.618 holds from 1 to 55 GHz, and satellite.frequency_ghz is "
                f"{satellite.frequency_ghz}. Give the fades in a file, with fading.model = 'file'."
            )
        lat, lon = positions_deg[covered].T
        self._covered, self._sites_deg = covered, (lat, lon)
        self._sites_km = ground_position(lat, lon)
        self._orbit = orbit or Orbit(satellite.viewpoint, OrbitSettings())
        self._frequency_ghz = satellite.frequency_ghz
        self._sample_s, self._rng = sample_s, rng

        # Plane waves with Cauchy wave vectors add up to a correlation of exp(−d/scale).
        scales = np.repeat(_SCALES_KM, np.round(np.multiply(_SCALE_SHARES, _WAVES)).astype(int))
        cauchy = rng.standard_normal((_WAVES, 3)) / np.abs(rng.standard_normal((_WAVES, 1)))
        self._wave_vectors = cauchy / scales[:, None]
        self._amplitudes = rng.standard_normal((2, _WAVES))
        self._sample = 0
        self._before, self._after = self._draw(0), self._draw(1)

    def fade_db(self, time_s: float) -> Floats:
        sample, share = divmod(time_s / self._sample_s, 1)
        while self._sample < sample:
            self._sample += 1
            self._before, self._after = self._after, self._draw(self._sample + 1)
        return self._before + share * (self._after - self._before)

    def _fit(self, elevation_deg: Floats) -> None:
        """A site's curve starts from 0 dB at its chance of a fade, and skips likelier percents."""
        from scipy.special import ndtri

        self._elevation_deg, paths = elevation_deg, (*self._sites_deg, elevation_deg)
        fades = [exceeded_fade_db(*paths, self._frequency_ghz, p) for p in _PERCENTS]
        dry = -ndtri(chance_of_fade(*paths))[:, None]
        self._levels = np.hstack([dry, np.maximum(-ndtri(_PERCENTS / 100), dry)])
        self._curves_db = np.stack([np.zeros(len(dry)), *fades], axis=1) * (self._levels > dry)

    def _draw(self, sample: int) -> Floats:
        """Move the waves on to the next sample, and return every terminal's fade."""
        if not sample or self._orbit.moves:
            viewpoint = self._orbit.at(sample * self._sample_s)
            elevation_deg = np.maximum(viewpoint.elevation_deg(*self._sites_deg), 0.1)
            if not sample or np.abs(elevation_deg - self._elevation_deg).max() > _REFIT_DEG:
                self._fit(elevation_deg)
        memory = np.exp(-_DECAY_PER_S * self._sample_s)
        fresh = self._rng.standard_normal((2, _WAVES))
        self._amplitudes = memory * self._amplitudes + np.sqrt(1 - memory**2) * fresh
        cosines, sines = self._amplitudes
        height, phase = np.hypot(cosines, sines) / np.sqrt(_WAVES), np.arctan2(sines, cosines)
        field = _sum_waves(self._sites_km, self._wave_vectors, height, phase)

        fade = np.zeros(len(self._covered))
        fade[self._covered] = _read_curves(field, self._levels, self._curves_db)
        return fade


@kernel
def _read_curves(field: Floats, levels: Floats, curves_db: Floats) -> Floats:
    """Each site's curve at its value of the field, joined by lines and level beyond its ends."""
    fade_db = np.zeros(len(field))
    for i, value in enumerate(field):
        for k in range(1, levels.shape[1]):
            if value > levels[i, k - 1] < levels[i, k]:
                share = min((value - levels[i, k - 1]) / (levels[i, k] - levels[i, k - 1]), 1.0)
                fade_db[i] += share * (curves_db[i, k] - curves_db[i, k - 1])
    return fade_db


@kernel
def _sum_waves(sites: Floats, vectors: Floats, height: Floats, phase: Floats) -> Floats:
    field = np.zeros(len(sites))
    for i in range(len(sites)):
        x, y, z = sites[i]
        for m in range(len(vectors)):
            angle = x * vectors[m, 0] + y * vectors[m, 1] + z * vectors[m, 2]
            field[i] += height[m] * np.cos(angle - phase[m])
    return field

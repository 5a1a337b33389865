"""Rain with the statistics of ITU-R P.618 at each site, correlated in space and time.

A Gaussian field z(site, time) of unit variance is mapped through each site's exceedance curve. If
a value of z is exceeded p% of the time, its fade is the one that P.618 says is exceeded p% of the
time. The field's correlation is the product of two factors: exp(−β·Δt) in time, as in P.1853, and
0.59·exp(−d/31 km) + 0.41·exp(−d/800 km) in space, as in P.618.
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
from beamcast.channel.orbit import Course, Orbit
from beamcast.channel.settings import OrbitSettings, SatelliteSettings

_DECAY_PER_S = 2e-4  # β
_SCALES_KM = (31.0, 800.0)
_SCALE_SHARES = (0.59, 0.41)
_WAVES = 512  # the spatial correlation is right on average, and within about 0.03 in one run
_PERCENTS = np.array([5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])
_EFFECTIVE_EARTH_KM = 8_500.0
_CURVED_BELOW_DEG = 5  # at lower elevations, P.618's slant path allows for the Earth's curve
_LEAST_ELEVATION_DEG = 0.1
_REFIT_DEG = 3.0  # the curves are worked out anew once any site's elevation has moved this far
_LEAST_CHANCE = 1e-12  # keeps a chance of rain away from 0 and 1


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
        rain_percent = _per_site(models.itu837.rainfall_probability(lat_deg, lon_deg), lat_deg)
        rain_height_km = _per_site(models.itu839.rain_height(lat_deg, lon_deg), lat_deg)
        site_height_km = _per_site(models.itu1511.topographic_altitude(lat_deg, lon_deg), lat_deg)
    chance = np.clip(rain_percent / 100, _LEAST_CHANCE, 1 - _LEAST_CHANCE)  # of rain at the site
    depth_km = np.maximum(rain_height_km - site_height_km, 0)
    ground_km = _ground_path_km(depth_km, elevation_deg)

    correlation = np.exp(-ground_km[:, None] / _SCALES_KM) @ _SCALE_SHARES
    slope = np.sqrt(np.maximum(1 - correlation, 0) / (1 + correlation))
    chance_at_both_ends = chance - 2 * owens_t(-ndtri(chance), slope)
    rain_correlation = (chance_at_both_ends - chance**2) / (chance * (1 - chance))
    return 1 - (1 - chance) * rain_correlation**chance


def _ground_path_km(depth_km: Floats, elevation_deg: Floats) -> Floats:
    """The horizontal length of the slant path through a layer of rain `depth_km` deep."""
    sine = np.sin(np.radians(elevation_deg))
    cosine = np.cos(np.radians(elevation_deg))
    curved_sine = (np.sqrt(sine**2 + 2 * depth_km / _EFFECTIVE_EARTH_KM) + sine) / 2
    slant_km = depth_km / np.where(elevation_deg < _CURVED_BELOW_DEG, curved_sine, sine)
    return slant_km * cosine


def _per_site(quantity: Any, lat_deg: Floats) -> Floats:
    """An answer of `itur` as a plain array, (sites,)."""
    return np.asarray(quantity.value, float).reshape(len(lat_deg))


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
    return _per_site(fade, lat_deg)


class Rain:
    """Samples the field every `sample_s`, and joins the samples' fades by straight lines."""

    def __init__(
        self,
        positions_deg: Floats,
        covered: Bools,
        satellite: SatelliteSettings,
        sample_s: float,
        rng: np.random.Generator,
        orbit: Course | None = None,
    ) -> None:
        if not 1 <= satellite.frequency_ghz <= 55:
            raise BeamcastError(
                f"P.618 holds from 1 to 55 GHz, and satellite.frequency_ghz is "
                f"{satellite.frequency_ghz}. Give the fades in a file, with fading.model = 'file'."
            )
        self._covered = covered
        self._lat_deg, self._lon_deg = positions_deg[covered].T
        self._sites_km = ground_position(self._lat_deg, self._lon_deg)
        self._orbit = orbit or Orbit(satellite.viewpoint, OrbitSettings())
        self._frequency_ghz = satellite.frequency_ghz
        self._sample_s = sample_s
        self._rng = rng

        self._wave_vectors = _draw_wave_vectors(rng)
        self._amplitudes = rng.standard_normal((2, _WAVES))  # of each wave's cosine and sine
        self._sample = 0
        self._before_db = self._draw(0)  # the fades at `_sample`
        self._after_db = self._draw(1)  # the fades at the next sample

    def fade_db(self, time_s: float) -> Floats:
        """Each terminal's fade, and 0 outside the coverage. Times must not go back."""
        sample, share = divmod(time_s / self._sample_s, 1)
        while self._sample < sample:
            self._sample += 1
            self._before_db = self._after_db
            self._after_db = self._draw(self._sample + 1)
        return self._before_db + share * (self._after_db - self._before_db)

    def _draw(self, sample: int) -> Floats:
        """Every terminal's fade at `sample`, which must be the next one."""
        if sample == 0 or self._orbit.moves:
            viewpoint = self._orbit.at(sample * self._sample_s)
            elevation_deg = viewpoint.elevation_deg(self._lat_deg, self._lon_deg)
            elevation_deg = np.maximum(elevation_deg, _LEAST_ELEVATION_DEG)
            if sample == 0 or np.abs(elevation_deg - self._fitted_deg).max() > _REFIT_DEG:
                self._fit_curves(elevation_deg)
        field = self._next_field()
        fade_db = np.zeros(len(self._covered))
        fade_db[self._covered] = _read_curves(field, self._levels, self._curves_db)
        return fade_db

    def _fit_curves(self, elevation_deg: Floats) -> None:
        """Work out each site's curve: its fades at rising levels of the field, (sites, points).

        A curve starts from 0 dB, at the level that is exceeded as often as the site has any fade.
        The points of percentages that are likelier than that collapse onto this start.
        """
        from scipy.special import ndtri

        self._fitted_deg = elevation_deg
        fades_db = [
            exceeded_fade_db(self._lat_deg, self._lon_deg, elevation_deg, self._frequency_ghz, p)
            for p in _PERCENTS
        ]
        onset = -ndtri(chance_of_fade(self._lat_deg, self._lon_deg, elevation_deg))[:, None]
        self._levels = np.hstack([onset, np.maximum(-ndtri(_PERCENTS / 100), onset)])
        curves_db = np.stack([np.zeros(len(onset)), *fades_db], axis=1)
        self._curves_db = curves_db * (self._levels > onset)

    def _next_field(self) -> Floats:
        """Move the waves on by one sample, and return z at each site."""
        correlation = np.exp(-_DECAY_PER_S * self._sample_s)
        innovation = self._rng.standard_normal((2, _WAVES))
        self._amplitudes = correlation * self._amplitudes + np.sqrt(1 - correlation**2) * innovation
        cosines, sines = self._amplitudes
        height = np.hypot(cosines, sines) / np.sqrt(_WAVES)
        phase_rad = np.arctan2(sines, cosines)
        return _sum_waves(self._sites_km, self._wave_vectors, height, phase_rad)


def _draw_wave_vectors(rng: np.random.Generator) -> Floats:
    """(waves, 3), in rad/km. Plane waves with Cauchy vectors give a correlation exp(−d/scale)."""
    waves_per_scale = np.round(np.multiply(_SCALE_SHARES, _WAVES)).astype(int)
    scales_km = np.repeat(_SCALES_KM, waves_per_scale)
    cauchy = rng.standard_normal((_WAVES, 3)) / np.abs(rng.standard_normal((_WAVES, 1)))
    return cauchy / scales_km[:, None]


@kernel
def _read_curves(field: Floats, levels: Floats, curves_db: Floats) -> Floats:
    """Each site's fade at its value of the field. Curves are piecewise linear, with flat ends."""
    fade_db = np.zeros(len(field))
    for i, value in enumerate(field):
        for k in range(1, levels.shape[1]):
            low = levels[i, k - 1]
            high = levels[i, k]
            if value > low and high > low:
                share = min((value - low) / (high - low), 1.0)
                fade_db[i] += share * (curves_db[i, k] - curves_db[i, k - 1])
    return fade_db


@kernel
def _sum_waves(sites_km: Floats, vectors: Floats, height: Floats, phase_rad: Floats) -> Floats:
    """z_i = Σ_m height_m·cos(site_i·vector_m − phase_m), (sites,)."""
    field = np.zeros(len(sites_km))
    for i in range(len(sites_km)):
        x, y, z = sites_km[i]
        for m in range(len(vectors)):
            angle = x * vectors[m, 0] + y * vectors[m, 1] + z * vectors[m, 2]
            field[i] += height[m] * np.cos(angle - phase_rad[m])
    return field

import warnings
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from beamcast.channel.geometry import Viewpoint
from beamcast.channel.orbit import Orbit
from beamcast.channel.rain import Rain, chance_of_fade, exceeded_fade_db
from beamcast.channel.settings import OrbitSettings, SatelliteSettings
from tests.cases import LONDON, run

pytestmark = pytest.mark.skipif(not find_spec("itur"), reason="needs the itur extra")
ROME, CAIRO, BERGEN = (41.9, 12.49), (30.04, 31.24), (60.39, 5.32)


@pytest.mark.parametrize(
    ("lat", "lon", "height", "ghz", "elevation", "percent", "fade"),
    [
        (51.5, -0.14, 0.031382984, 14.25, 31.07699124, 0.01, 6.798),
        (51.5, -0.14, 0.031382984, 29, 31.07699124, 0.1, 8.570),
        (41.9, 12.49, 0.046122988, 29, 40.232036, 1, 2.823),
    ],
)
def test_p618_validation_values(lat, lon, height, ghz, elevation, percent, fade):
    before = np.geterr()
    lat, lon, elevation, height = np.array([[lat, lon, elevation, height]]).T
    assert exceeded_fade_db(lat, lon, elevation, ghz, percent, height) == pytest.approx(
        [fade], abs=0.02
    )
    assert np.geterr() == before


def series(sites, sample_s, samples):
    rain = Rain(
        np.array(sites),
        np.ones(len(sites), bool),
        SatelliteSettings(),
        sample_s,
        np.random.default_rng(1),
    )
    return np.array([rain.fade_db(k * sample_s) for k in range(samples)])


def chance(site):
    """By itur's own integration, site by site."""
    with np.errstate(), warnings.catch_warnings(action="ignore"):
        from itur.models.itu618 import rain_attenuation_probability

        return rain_attenuation_probability(*site, Viewpoint(30).elevation_deg(*site)).value / 100


def both_wet(correlation, *sites):
    """The odds that two normal variates are both in their sites' top shares."""
    levels = [norm.ppf(chance(site)) for site in sites]
    return multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(levels)


def test_it_rains_as_often_as_at_each_site():
    sites = [CAIRO, BERGEN, LONDON, (60.4, 99)]  # the last sees the satellite under 5°
    expected = np.array([chance(site) for site in sites])
    assert expected[:2] == pytest.approx([0.0016, 0.296], rel=0.1)
    lat, lon = np.transpose(sites)
    ours = chance_of_fade(lat, lon, Viewpoint(30).elevation_deg(lat, lon))
    assert ours == pytest.approx(expected, rel=1e-3)
    wet = (series(sites, 50_000, 20_000) > 0).sum(axis=0)
    assert (np.abs(wet - 20_000 * expected) < 3.5 * np.sqrt(20_000 * expected)).all()


def test_a_long_series_meets_the_exceedance_curve_and_the_spatial_correlation():
    near_london = (LONDON[0] + 0.27, LONDON[1])  # 30 km north
    fades = series([LONDON, ROME, near_london], 20_000, 40_000)
    for column, site in enumerate([LONDON, ROME]):
        lat, lon = np.array([site]).T
        for percent in (5, 1.5, 0.4, 0.1):
            level = exceeded_fade_db(lat, lon, Viewpoint(30).elevation_deg(lat, lon), 19.5, percent)
            count = percent / 100 * len(fades)
            assert (fades[:, column] > level).sum() == pytest.approx(count, abs=3.5 * count**0.5)
    wet = fades > 0
    for column, site, km in ((2, near_london, 30), (1, ROME, 1430)):
        correlation = 0.59 * np.exp(-km / 31) + 0.41 * np.exp(-km / 800)
        assert (wet[:, 0] & wet[:, column]).mean() == pytest.approx(
            both_wet(correlation, LONDON, site), abs=0.004
        )


def test_rain_follows_a_moving_satellites_elevation():
    def fade_db(inclination_deg):
        satellite = SatelliteSettings(longitude_deg=5.32, latitude_deg=60.39, altitude_km=600)
        orbit = Orbit(satellite.viewpoint, OrbitSettings(inclination_deg=inclination_deg))
        rain = Rain(
            np.array([BERGEN]), np.array([True]), satellite, 100, np.random.default_rng(0), orbit
        )
        rain._amplitudes *= 0  # a field of 3 at the site, which is heavy rain
        rain._wave_vectors *= 0
        rain._amplitudes[0] = 3 / np.sqrt(512)
        return rain.fade_db(200)[0]

    assert fade_db(90) > 1.3 * fade_db(None) > 0


def test_rain_is_correlated_in_time():
    wet = series([LONDON], 2_500, 20_000)[:, 0] > 0
    assert (wet[1:] & wet[:-1]).mean() == pytest.approx(
        both_wet(np.exp(-0.5), LONDON, LONDON), abs=0.006
    )


def test_one_seed_gives_one_weather_under_any_algorithm():
    def snr_db(algorithm, model):
        alone = {"precoding.method": "none", "record.members": True, "run.rounds": 1, "seed": 3}
        members = run(
            alone | {"clustering.algorithm": algorithm, "fading.model": model}, "europe-towns"
        ).members
        return members.groupby("terminal").sinr_db.first()

    clear, wet = snr_db("maxdist", "none"), snr_db("maxdist", "itu")
    assert 0 < (wet < clear - 0.01).mean() < 0.5
    np.testing.assert_allclose(snr_db("random", "itu"), wet, atol=0.05)

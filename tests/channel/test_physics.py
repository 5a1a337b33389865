import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import beamcast
from beamcast import load
from beamcast.channel.antenna import PointedAntenna
from beamcast.channel.coverage import Coverage
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.settings import BeamSettings
from beamcast.gateway.settings import AcmSettings
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.describing.plugins import plugin_of
from tests import paper
from tests.cases import CHARTRES, KENT, LONDON, PARIS, ROOT, places, run

CENTRES = pd.read_csv(ROOT / "scenarios/data/europe71_beams.csv")[["lat_deg", "lon_deg"]].to_numpy()
TABLE = pd.read_csv(ROOT / "channel/data/dvbs2x_modcods.csv").query("standard != 'VL-SNR'")
FOUR = places(PARIS, CHARTRES, LONDON, KENT) | {"clustering.size": 2, "record.members": True}


def test_range_beam_and_snr_meet_the_reference_values():
    terminals = run(FOUR, "europe71").terminals
    ranges = Viewpoint(30).range_km(terminals.lat_deg, terminals.lon_deg)
    assert list(ranges) == pytest.approx([38_797.82, 38_812.61, 39_104.64, 39_037.88], abs=0.006)
    assert terminals.beam.tolist() == [28, 28, 20, 20]
    assert list(terminals.snr_db) == pytest.approx([13.397, 16.129, 14.834, 15.925], abs=6e-4)


@pytest.mark.parametrize(
    ("method", "constraint", "expected"),
    [
        ("none", "pac", [0.034, 7.813, 4.248, 6.741]),
        ("mmse", "pac", [0.061, 10.631, 9.930, 12.230]),
        ("mmse", "spc", [1.960, 10.212, 8.477, 12.067]),
    ],
)
def test_sinr_meets_the_reference_values(method, constraint, expected):
    trace = run(FOUR | {"precoding.method": method, "precoding.constraint": constraint}, "europe71")
    assert list(trace.members.groupby("terminal").sinr_db.mean()) == pytest.approx(
        expected, abs=6e-4
    )


def test_modcod_bits_and_rate_meet_the_reference_values():
    frames = run(FOUR, "europe71").frames
    first = frames[frames.frame == 0].set_index("beam")
    assert first.modcod.to_dict() == {20: "16APSK 13/18", 28: "QPSK 2/5"}
    assert first.carried_bits.to_dict() == {20: 186_112, 28: 51_296}
    assert list(first.rate_bps / 1e6) == pytest.approx([1139.39, 314.04], abs=0.006)
    assert frames.time_s.unique()[1] == pytest.approx(163.344e-6, rel=1e-9)


@pytest.mark.parametrize(
    ("density", "size", "expected"),
    [
        (1.25e-3, 1, (1.18, 2.50, 2.85)),
        (1.25e-3, 6, (1.02, 2.00, 2.19)),
        (1.25e-3, 12, (0.90, 1.65, 1.70)),
        (1e-2, 6, (1.15, 2.34, 2.66)),
    ],
)
def test_mean_spectral_efficiency_meets_the_reference_values(density, size, expected):
    system = {"terminals.density_per_km2": density, "clustering.size": size, "run.superframes": 150}
    links = [{"precoding.method": "none"}, {}, {"precoding.constraint": "spc"}]
    found = [run(system | link, "europe71").summary()["spectral_efficiency"] for link in links]
    assert found == pytest.approx(expected, abs=0.05)


def test_the_beams_cover_the_reference_area_and_every_town():
    assert len(deploy(beamcast.load("europe71")).names) / 2.5e-3 == pytest.approx(11.6e6, rel=0.005)
    assert len(deploy(beamcast.load("europe-towns")).names) == 6973


def test_a_deployment_is_uniform_in_area_with_the_right_count_in_each_beam():
    rng = np.random.default_rng(0)
    low, high = np.sin(np.radians([60, 73]))
    lat = np.degrees(np.arcsin(rng.uniform(low, high, 60_000)))
    lon = rng.uniform(10, 30, len(lat))
    gain = paper.antenna_gain(lat, lon, CENTRES[:8])
    rays = paper.SATELLITE - paper.position(lat, lon)
    sine = (rays * paper.position(lat, lon)).sum(1) / np.linalg.norm(rays, axis=1) / paper.EARTH_M
    inside = (gain.argmax(1) == 0) & (gain[:, 0] >= 10**4.75) & (sine >= np.sin(np.radians(10)))
    area = 6371**2 * (high - low) * np.radians(20) * inside.mean()

    deployment = deploy(beamcast.load("europe71", {"terminals.density_per_km2": 0.01}))
    ours = deployment.positions_deg[deployment.channel.beam == 0]
    assert len(ours) == pytest.approx(0.01 * area, rel=0.015)
    assert ours.mean(0) == pytest.approx([lat[inside].mean(), lon[inside].mean()], abs=0.15)


def test_a_lone_beam_under_the_satellite_has_the_area_of_its_spherical_cap():
    settings, viewpoint = BeamSettings(edge_db=3.0103), Viewpoint(30)
    pattern = plugin_of(load(), "beams.antenna")
    antenna = PointedAntenna(pattern, viewpoint, np.array([[0.0, 30.0]]), settings)
    half = np.radians(0.47 / 2)
    central = np.arcsin(42_164 / 6371 * np.sin(half)) - half
    cap = 2 * np.pi * 6371**2 * (1 - np.cos(central))
    assert Coverage(viewpoint, antenna, settings).areas_km2[0] == pytest.approx(cap, rel=0.003)


@given(st.floats(-70, 70), st.floats(-60, 60), st.floats(-180, 360))
def test_a_direction_leads_back_to_its_point(lat, east, satellite):
    viewpoint = Viewpoint(satellite)
    back = viewpoint.ground_point(viewpoint.direction(lat, satellite + east))
    assert back == pytest.approx((lat, satellite + east), abs=1e-6)


def best_by_search(sinr_db):
    usable = TABLE[TABLE.esn0_db <= sinr_db]
    ranked = usable.sort_values(["spectral_efficiency", "esn0_db"], ascending=[False, True])
    return ranked["name"].iloc[0] if len(ranked) else "outage"


def test_modcods_are_right_at_and_around_every_threshold():
    table = AcmSettings().table()
    assert len(AcmSettings().allowed) == 67
    assert {modcod.name for modcod in table.modcods[1:]} == set(map(best_by_search, TABLE.esn0_db))
    for sinr in np.add.outer(TABLE.esn0_db.to_numpy(), [-1e-9, 0, 1e-9]).ravel():
        assert table.modcods[table.select(sinr)].name == best_by_search(sinr)


@pytest.mark.parametrize("traffic", ["full-buffer", "cbr"])
def test_the_gateway_picks_the_right_modcod_around_every_threshold(traffic):
    snr_db = np.add.outer(TABLE.esn0_db.to_numpy(), [-1e-6, 1e-6]).ravel()
    channel = np.diag(np.sqrt(10 ** (snr_db / 10) / 90)), np.arange(len(snr_db))
    settings = {"channel.file": channel, "traffic.model": traffic, "traffic.rate_bps": 1e9}
    frames = run(settings | {"run.superframes": 2}).frames
    assert frames.modcod[-len(snr_db) :].tolist() == [best_by_search(snr) for snr in snr_db]


@pytest.mark.parametrize(("colours", "reuse_distance"), [(3, 3**0.5), (4, 2)])
def test_colours_form_the_regular_pattern(colours, reuse_distance):
    colour = deploy(beamcast.load("europe-towns")).colours(colours)
    rays = paper.position(*CENTRES.T) - paper.SATELLITE
    apart = np.degrees(squareform(pdist(rays / np.linalg.norm(rays, axis=1, keepdims=True))))
    alike = (colour[:, None] == colour) & (apart > 0)
    assert apart[alike].min() == pytest.approx(0.44 * reuse_distance, rel=0.03)
    assert len(set(colour)) == colours

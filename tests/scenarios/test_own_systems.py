import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array
from scipy.spatial import KDTree

import beamcast
from beamcast import BeamcastError
from tests import paper
from tests.cases import CHARTRES, KENT, LONDON, PARIS, ROOT, places, run, slots

CENTRES = pd.read_csv(ROOT / "scenarios/data/small_beams.csv")[["lat_deg", "lon_deg"]].to_numpy()


def write_patterns(folder, phase_deg=None):
    """The analytic pattern on grids numbered 5 to 11, so that 10 must follow 9."""
    lat, lon = (grid.ravel() for grid in np.mgrid[42:56:0.1, -6:20:0.2])
    gain_db = 10 * np.log10(paper.antenna_gain(lat, lon, CENTRES))
    gain_db[lat > 55.8] = np.nan
    folder.mkdir()
    for feed, column in enumerate(gain_db.T):
        phases = [] if phase_deg is None else [phase_deg(feed, lat)]
        table = pd.DataFrame(np.transpose([lat, lon, column, *phases])).round(5)
        table.to_csv(
            folder / f"gain71Beams_{feed + 5}.txt", sep=" ", header=False, index=False, na_rep="NaN"
        )
    return {"beams.patterns": folder}


@pytest.mark.parametrize("phase_deg", [None, lambda feed, lat: 50 * feed + 100 * lat])
def test_our_own_pattern_on_grids_gives_the_analytic_results(phase_deg, tmp_path):
    patterns = write_patterns(tmp_path / "grids", phase_deg)
    system = places(PARIS, CHARTRES, LONDON, KENT, *CENTRES + 0.4) | {"clustering.size": 3}
    measured, analytic = run(system | patterns), run(system)
    assert measured.terminals.beam.equals(analytic.terminals.beam)
    np.testing.assert_allclose(measured.terminals.snr_db, analytic.terminals.snr_db, atol=0.03)
    np.testing.assert_allclose(measured.frames.sinr_db, analytic.frames.sinr_db, atol=0.06)
    dense = {"terminals.density_per_km2": 2.5e-3}
    measured, analytic = run(dense | patterns), run(dense)
    np.testing.assert_allclose(measured.beams.terminals, analytic.beams.terminals, rtol=0.015)
    rates = [trace.summary()["spectral_efficiency"] for trace in (measured, analytic)]
    assert rates[0] == pytest.approx(rates[1], abs=0.06)


def test_measured_phases_reach_the_channel(tmp_path):
    seen = []
    patterns = write_patterns(tmp_path / "grids", lambda feed, lat: 10 * feed * lat)
    run(places(PARIS, CHARTRES, LONDON) | patterns | {"run.rounds": 1}, on_slot=seen.append)
    paris, chartres = seen[0].channels[1][np.argsort(seen[0].members[1]), 0]
    feeds_apart = np.diff(seen[0].beams)[0]
    assert np.degrees(np.angle(chartres / paris)) == pytest.approx(
        10 * feeds_apart * 0.4566, abs=0.01
    )


GRID = "48 1 50\n48 2 51\n49 1 50\n49 2 49\n50 1 NaN\n50 2 40\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat lon gain\n" + GRID, "line 1"),
        (GRID.replace("49 1 50", "49 1"), "line 3"),
        (GRID.replace("49 2 49", "49 2 4,9"), "line 4"),
        (GRID.replace("49 1 50\n", ""), "not regular"),
        (GRID.replace("51", "141253"), "dBi"),
        ("48 1 50\n49 1 50\n48 2 50\n49 2 50\n", "longitude varying fastest"),
        ("", "no grid"),
    ],
)
def test_wrong_patterns_name_the_file_and_line(text, message):
    Path("grids").mkdir()
    Path("grids/beam_1.txt").write_text(text)
    with pytest.raises(BeamcastError, match=rf"beam_1\.txt.*{message}"):
        run({"beams.patterns": "grids"})


def test_a_grid_that_does_not_reach_every_terminal_gives_a_warning_that_the_trace_keeps():
    Path("grids").mkdir()
    Path("grids/beam_0.txt").write_text("48 1 50\n48 3 50\n49 1 50\n49 3 50\n")
    Path("grids/beam_1.txt").write_text("48 -1 20\n48 3 20\n52 -1 50\n52 3 50\n")
    run(places(PARIS, LONDON) | {"beams.patterns": "grids"}, out="r")
    (warning,) = beamcast.read("r").info["warnings"]
    assert warning.startswith("1 covered terminals lie where some feed's pattern has no data")
    assert "rates may be too high" in beamcast.write_report("r").read_text()


def test_a_channel_matrix_gives_the_results_of_the_geometry_it_came_from():
    geometric = run()
    h, beam = paper.channel(
        geometric.terminals.lat_deg,
        geometric.terminals.lon_deg,
        CENTRES,
        np.arange(7.0),
        own_feed=False,
    )
    np.savez("h.npz", channel=h, beam=beam)
    savemat("h.mat", {"H": h, "beam": beam + 1.0})
    savemat("sparse.mat", {"H": csc_array(h), "beam": beam})
    for source in ((h, beam), "h.npz", "h.mat", "sparse.mat"):
        trace = run({"channel.file": source})
        np.testing.assert_allclose(slots(trace).sinr_db, slots(geometric).sinr_db, atol=1e-3)
        assert trace.terminals.lat_deg.isna().all()


@pytest.mark.parametrize(
    ("channel", "more", "message"),
    [
        ((np.ones((2, 3)), [0, 1, 2]), {}, "transpose"),
        ((np.eye(2), [0, 2]), {}, "Use 0 to 1"),
        ((np.eye(3)[:2], [1, 2]), {}, "count from 1"),
        ((np.eye(4)[[0, 1, 2, 2] * 9], [1, 2, 3, 0] * 9), {}, "count from 1"),
        ({"H": np.eye(2), "h": np.eye(2), "beam": [0, 1]}, {}, "both H and h"),
        (([[np.nan]], [0]), {}, "channel[0, 0]"),
        ((np.eye(2), [0.5, 1]), {}, "whole numbers"),
        ((np.eye(2), [-1, -1]), {}, "No terminal"),
        ([1, 2, 3], {}, "a pair"),
        ((np.eye(2), [0, 1]), {"clustering.metric": "euclidean"}, "needs positions"),
        ((np.eye(2), [0, 1]), {"scheduler.policy": "geographical"}, "positions"),
        ((np.eye(2), [0, 1]), {"fading.model": "itu"}, "positions"),
    ],
)
def test_wrong_channel_matrices(channel, more, message):
    with pytest.raises(BeamcastError, match=re.escape(message)):
        run({"channel.file": channel} | more)


@pytest.mark.parametrize(
    "box",
    [(8, 68, 35, 97), (-55, -76, -17, -66), (-21, 176, -12, -178)],
    ids=["India", "Chile", "Fiji"],
)
def test_a_layout_covers_its_box_with_a_grid_of_the_pitch(box, cli):
    assert cli("layout", f"--box={','.join(map(str, box))}", "--out", "region.csv").status == 0
    south, west, north, east = box
    lat, lon = np.meshgrid(
        np.linspace(south, north, 30), np.linspace(west, west + (east - west) % 360, 30)
    )
    scenario = beamcast.load(
        "region.toml", places(*zip(lat.ravel(), lon.ravel() % 360, strict=True))
    )
    trace = beamcast.run(beamcast.load(scenario, {"run.superframes": 1}))
    assert trace.terminals.beam.notna().all()
    rays = (
        paper.position(
            trace.beams.lat_deg, trace.beams.lon_deg - scenario.satellite.longitude_deg + 30
        )
        - paper.SATELLITE
    )
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    np.testing.assert_allclose(np.degrees(KDTree(rays).query(rays, 2)[0][:, 1]), 0.44, rtol=0.015)
    uniform = run(
        {"terminals.density_per_km2": 2e-4, "run.superframes": 1}, "region.toml"
    ).terminals
    assert uniform.beam.notna().all()
    assert uniform.lon_deg.between(-180, 180).all()


def test_a_layout_over_an_outline_leaves_its_holes_and_one_over_terminals_covers_them(cli):
    def square(half):
        return [
            [180 + x * half - 360 * (x > 0), y * half]
            for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        ]

    Path("ring.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [square(15), square(6)]})
    )
    assert cli("layout", "--outline", "ring.geojson", "--out", "ring.csv").status == 0
    beams = pd.read_csv("ring.csv")
    from_middle = np.maximum(beams.lat_deg.abs(), 180 - beams.lon_deg.abs())
    assert from_middle.between(4, 17).all()
    assert from_middle.between(9, 12).any()

    Path("sites.csv").write_text("lat,lon\n-17.8,178\n-16.8,-179.9\n-21,-175.2\n")
    assert (
        cli("layout", "--terminals", "sites.csv", "--pitch", "0.2", "--out", "sub/fiji.csv").status
        == 0
    )
    assert beamcast.run("sub/fiji.toml").summary()["covered_terminals"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--box", "8,68,35,97", "--satellite", "-60"], "cannot see"),
        (["--box", "35,68,8,97"], "south below north"),
        (["--box=-10,-180,10,180"], "0° wide"),
        (["--box", "8,97,35,68"], "WEST comes before EAST"),
        (["--box", "8,68,35,97", "--set", "seed=1"], "does not read seed"),
        (["--box", "8,68"], "four numbers"),
        (["--box", "8,68,35,97", "--pitch", "0.02"], "limit is 4,000"),
        ([], "exactly one"),
    ],
)
def test_wrong_layouts_write_nothing(arguments, message, cli):
    ended = cli("layout", *arguments)
    assert (ended.status, message in ended.err) == (2, True)
    assert not list(Path().iterdir())

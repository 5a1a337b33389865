import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import beamcast
from beamcast.channel.colouring import geometric_adjacency, geometric_coupling, plan_colours
from tests import paper
from tests.cases import PARIS, ROOT, places, run

CENTRES = pd.read_csv(ROOT / "scenarios/data/europe71_beams.csv")[["lat_deg", "lon_deg"]]


def nearest_reuse(colour, points):
    apart = squareform(pdist(points))
    return apart[(colour[:, None] == colour) & (apart > 0)].min() / apart[apart > 0].min()


@pytest.mark.parametrize(("method", "pitches"), [("three-colour", 3**0.5), ("four-colour", 2)])
@pytest.mark.parametrize("step_deg", [0.25, 0.5])
def test_rounded_centres_get_the_regular_pattern(step_deg, method, pitches):
    own = {"beams.file": (CENTRES / step_deg).round() * step_deg, "precoding.method": method}
    trace = run(own | places(PARIS) | {"run.superframes": 1})
    rays = paper.position(*CENTRES.to_numpy().T) - paper.SATELLITE
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert nearest_reuse(trace.beams.colour.to_numpy(), rays) == pytest.approx(pitches, rel=0.03)
    assert trace.info["warnings"] == []


@pytest.mark.parametrize("seed", range(12))
def test_a_shaken_grid_with_gaps_has_no_clash(seed):
    rng = np.random.default_rng(seed)
    i, j = np.mgrid[:14, :14].reshape(2, -1)
    grid = np.transpose([i + j / 2, j * 3**0.5 / 2])[rng.random(196) > seed / 40]
    shaken = grid + rng.uniform(-0.1, 0.1, grid.shape)
    colour = plan_colours(geometric_coupling(shaken), geometric_adjacency(shaken), 3)
    assert nearest_reuse(colour, grid) > 1.7


def test_a_clash_that_cannot_be_avoided_is_reported():
    turn = np.arange(5) * 2 * np.pi / 5  # five beams around a sixth need four colours
    beams = pd.DataFrame({"lat": [0, *2.4 * np.sin(turn)], "lon": [30, *30 + 2.4 * np.cos(turn)]})
    own = {"beams.file": beams, "run.superframes": 1}
    with pytest.warns(beamcast.BeamcastWarning, match="1 of 10 pairs of adjacent beams share"):
        run(own | {"precoding.method": "three-colour"})
    assert run(own | {"precoding.method": "four-colour"}).info["warnings"] == []


def test_beams_on_one_spot_are_adjacent():
    own = {"beams.file": pd.concat([CENTRES[:7]] * 2), "precoding.method": "three-colour"}
    with pytest.warns(beamcast.BeamcastWarning, match="adjacent beams share"):
        run(own | {"run.superframes": 1})


def test_a_channel_matrix_gets_the_pattern_of_the_grid_that_it_came_from():
    centres = ((CENTRES * 4).round() / 4).to_numpy()
    sites = run({"run.superframes": 1, "terminals.density_per_km2": 4e-4}, "europe71").terminals
    channel = paper.channel(sites.lat_deg, sites.lon_deg, centres, np.zeros(71))
    own = {"channel.file": channel, "precoding.method": "three-colour", "run.superframes": 1}
    rays = paper.position(*CENTRES.to_numpy().T) - paper.SATELLITE
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert nearest_reuse(run(own).beams.colour.to_numpy(), rays) > 1.65

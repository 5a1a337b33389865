import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamcast
from beamcast import BeamcastError
from tests import paper
from tests.cases import CHARTRES, LONDON, PARIS, SYDNEY, places, run, slots

PARTITIONING = ["maxdist", "random", "kmeans++"]
ALL = [*PARTITIONING, "upper-bound"]


def as_sets(clusters):
    return {frozenset(cluster.tolist()) for cluster in clusters}


@given(
    st.integers(0, 999),
    st.integers(1, 400),
    st.sampled_from([1, 2, 3, 40, 300]),
    st.integers(1, 13),
)
def test_maxdist_and_random_match_the_listings(seed, count, dimensions, size):
    features = np.random.default_rng(seed).standard_normal((count, dimensions)) ** 3 + 1e3
    assert as_sets(beamcast.cluster(features, size)) == set(paper.maxdist(features, size))
    listing = paper.random(features, size, np.random.default_rng(seed))
    assert as_sets(beamcast.cluster(features, size, "random", seed=seed)) == set(listing)


@given(st.integers(0, 999), st.integers(2, 9))
def test_ties_between_repeated_points_break_as_in_the_listing(seed, size):
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((20, 3))[rng.integers(20, size=90)]
    listing = paper.random(features, size, np.random.default_rng(seed))
    assert as_sets(beamcast.cluster(features, size, "random", seed=seed)) == set(listing)


@given(
    st.sampled_from(PARTITIONING),
    st.lists(st.integers(0, 8), min_size=1, max_size=40),
    st.integers(1, 50),
)
def test_clusters_partition_the_points(algorithm, points, size):
    clusters = beamcast.cluster(points, size, algorithm)
    assert sorted(np.concatenate(clusters)) == list(range(len(points)))
    if algorithm == "kmeans++":
        assert len(clusters) == min(max(1, len(points) // size), len(set(points)))
    else:
        assert all(len(cluster) == size for cluster in clusters[:-1])


def test_kmeans_ends_with_each_point_nearest_its_own_centre():
    points = np.random.default_rng(0).random((300, 2))
    clusters = beamcast.cluster(points, 6, "kmeans++")
    centres = np.array([points[cluster].mean(0) for cluster in clusters])
    for label, cluster in enumerate(clusters):
        assert (np.linalg.norm(points[cluster, None] - centres, axis=2).argmin(1) == label).all()


def test_upper_bound_draws_a_fresh_nearest_set_for_every_slot():
    trace = run({"clustering.algorithm": "upper-bound", "clustering.metric": "euclidean"})
    assert len(trace.frames) == len(run({"clustering.algorithm": "random"}).frames)
    assert slots(trace).cluster.is_unique
    assert not trace.frames.re_served.any()
    xyz = paper.position(trace.terminals.lat_deg, trace.terminals.lon_deg)
    for (_, beam), members in trace.clusters.groupby(["cluster", "beam"]).terminal:
        own = np.flatnonzero(trace.terminals.beam == beam)
        nearest = [
            set(own[np.linalg.norm(xyz[own] - xyz[q], axis=1).argsort()[:6]]) for q in members
        ]
        assert set(members) in nearest


@pytest.mark.parametrize("metric", ["channel", "euclidean"])
@pytest.mark.parametrize("algorithm", ALL)
def test_empty_beams_few_terminals_and_many_at_one_place(algorithm, metric):
    system = places(*[PARIS] * 20, CHARTRES, LONDON, SYDNEY)
    trace = run(
        system | {"clustering.algorithm": algorithm, "clustering.metric": metric}, "europe71"
    )
    assert set(trace.frames.beam) == {20, 28}
    assert np.isfinite(trace.frames.sinr_db).all()
    assert trace.terminals.beam.isna().tolist() == [False] * 22 + [True]
    assert trace.terminals.throughput_bps[22] == 0
    assert (trace.frames.query("beam == 20").cluster_size == 1).all()


@pytest.mark.parametrize("features", [[], [[np.nan]], [["a"]], np.zeros((2, 2, 2)), 3])
def test_bad_features_are_refused(features):
    with pytest.raises(BeamcastError, match="features"):
        beamcast.cluster(features, 2)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamcast import BeamcastError
from beamcast.gateway.precoders import PRECODERS
from tests import paper
from tests.cases import (
    APSK256_3_4,
    LONDON,
    PARIS,
    one_beam,
    packets,
    places,
    run,
    same_tables,
    slots,
)


def transcribed_channel(trace, own_feed=True):
    feed_phase = np.random.default_rng(5).uniform(0, 2 * np.pi, len(trace.beams))
    centres = trace.beams[["lat_deg", "lon_deg"]].to_numpy()
    return paper.channel(
        trace.terminals.lat_deg, trace.terminals.lon_deg, centres, feed_phase, own_feed
    )


@pytest.mark.parametrize(
    ("preset", "method", "constraint", "reference", "metric"),
    [
        ("europe71", "mmse", "pac", "own-feed", "channel"),
        ("small", "mmse", "spc", "own-feed", "euclidean"),
        ("small", "none", "pac", "own-feed", "channel"),
        ("small", "mmse", "pac", "none", "channel"),
    ],
)
def test_clusters_and_sinr_match_the_transcription(preset, method, constraint, reference, metric):
    settings = {
        "precoding": {"method": method, "constraint": constraint},
        "clustering.metric": metric,
    }
    settings |= {"csi.phase_reference": reference, "terminals.density_per_km2": 5e-4}
    trace = run(settings | {"run.superframes": 4}, preset)
    h, beam = transcribed_channel(trace, reference == "own-feed")
    assert (beam == trace.terminals.beam).all()

    features = np.hstack([h.real, h.imag])
    if metric == "euclidean":
        features = paper.position(trace.terminals.lat_deg, trace.terminals.lon_deg)
    members = trace.clusters.groupby("cluster").terminal.agg(list)
    expected = set()
    for own in (np.flatnonzero(beam == b) for b in set(beam)):
        expected |= {frozenset(own[list(rows)]) for rows in paper.maxdist(features[own], 6)}
    assert set(map(frozenset, members)) == expected

    for _, served in slots(trace).groupby("slot"):
        rows = [h[members[cluster]][:, served.beam] for cluster in served.cluster]
        w = paper.precoder(rows, method, constraint)
        lowest = [min(paper.sinr_db(row, w, b) for row in own) for b, own in enumerate(rows)]
        np.testing.assert_allclose(served.sinr_db, lowest, atol=1e-3)


@given(
    st.sampled_from(list(PRECODERS)),
    st.sampled_from(["pac", "spc"]),
    st.sampled_from(["own-feed", "none"]),
    st.integers(1, 9),
    st.integers(0, 99),
)
def test_the_power_constraint_holds(method, constraint, reference, size, seed):
    powers = []
    settings = {"precoding": {"method": method, "constraint": constraint}, "seed": seed}
    settings |= {"csi.phase_reference": reference, "clustering.size": size, "run.superframes": 3}
    run(settings, on_slot=lambda slot: powers.append((np.abs(slot.precoder) ** 2).sum(axis=1)))
    assert np.shape(powers) == (3, 7)
    np.testing.assert_allclose(powers if constraint == "pac" else np.mean(powers, axis=1), 1)


def test_on_slot_shows_the_papers_precoder_for_the_channels_it_shows():
    seen = []
    trace = run({"precoding.period_frames": 3, "run.superframes": 2}, on_slot=seen.append)
    assert [slot.frame for slot in seen] == list(range(0, 18, 3))
    members = trace.clusters.groupby("cluster").terminal.agg(list)
    for slot, (_, served) in zip(seen, slots(trace).groupby("slot"), strict=True):
        assert list(slot.beams) == list(served.beam)
        assert list(map(list, slot.members)) == list(members[served.cluster])
        np.testing.assert_allclose(
            slot.precoder, paper.precoder(slot.channels, "mmse", "pac"), atol=1e-9
        )


@given(
    st.sampled_from([1, 3, 9]),
    st.integers(1, 9),
    st.floats(1e-4, 0.02),
    st.sampled_from([None, -15]),
)
def test_frames_and_terminals_account_for_the_same_bits(period, size, seconds, error_db):
    trace = run(
        {
            "precoding.period_frames": period,
            "clustering.size": size,
            "run.seconds": seconds,
            "csi.error_db": error_db,
        }
    )
    frames, terminals, summary = trace.frames, trace.terminals, trace.summary()
    assert summary["frames"] == np.ceil(seconds / paper.FRAME_S) == frames.frame.nunique()
    assert (frames.superframe == frames.frame // 9).all()
    assert (frames.slot == frames.frame // period).all()
    by_beam = frames.groupby("beam").rate_bps.mean()
    np.testing.assert_allclose(terminals.groupby("beam").throughput_bps.sum(), by_beam)
    served = frames.merge(trace.clusters, on="cluster")
    share = (served.carried_bits / served.cluster_size).groupby(served.terminal)
    np.testing.assert_allclose(
        terminals.offered_bits, share.sum().reindex(terminals.terminal, fill_value=0)
    )
    assert (terminals.frames_served == share.size().reindex(terminals.terminal, fill_value=0)).all()

    rates = terminals.throughput_bps
    expected = {
        "spectral_efficiency": frames.spectral_efficiency.mean(),
        "cluster_spectral_efficiency": frames.spectral_efficiency[~frames.re_served].mean(),
        "throughput_bps": by_beam.sum(),
        "outage_share": (frames.modcod == "outage").mean(),
        "re_served_share": frames.re_served.mean(),
        "lost_share": (frames.failed_members > 0).mean(),
        "jain": rates.sum() ** 2 / len(rates) / (rates**2).sum(),
        "throughput_p5_bps": rates.quantile(0.05),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)


def idle_process(gateway):
    while True:
        yield gateway.env.timeout(5)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"precoding.method": "wmmse", "scheduler.policy": "interference-aware"},
        {"clustering.algorithm": "upper-bound", "csi.error_db": -20, "acm.target_loss": 0.1},
        {"clustering.algorithm": "kmeans++", "clustering.period_s": 0.1, "fading.model": "ramp"},
        {"traffic.model": "on-off", "traffic.rate_bps": 2e7, "csi.floor_db": 15},
    ],
)
def test_one_seed_gives_one_trace_with_any_threads_and_with_a_process_watching(settings):
    settings = settings | {"run.superframes": 300}
    first = run(settings, threads=1)
    for other in (run(settings, threads=3), run(settings, processes=[idle_process])):
        same_tables(first, other)
        assert other.summary() == first.summary()
    assert not run(settings | {"seed": 1}).frames.sinr_db.equals(first.frames.sinr_db)


def test_power_so_low_that_every_frame_is_an_outage():
    trace = run({"satellite.feed_power_w": 1e-9})
    assert set(trace.frames.modcod) == {"outage"}
    assert trace.summary()["outage_share"] == 1
    assert trace.summary()["throughput_bps"] == trace.frames.spectral_efficiency.max() == 0
    assert np.isnan(trace.summary()["jain"])


@pytest.mark.parametrize("method", ["zf", "mmse", "wmmse"])
@pytest.mark.parametrize("scale", [1, 1e12])
def test_precoders_survive_a_singular_channel(method, scale):
    channel = scale * np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]), [0, 1, 2]
    first = slots(run({"channel.file": channel, "precoding.method": method, "run.rounds": 1}))
    assert np.isfinite(first.sinr_db).all()
    assert first.sinr_db.min() < 0.01
    assert first.sinr_db.iloc[2] > 19.5


def test_zero_forcing_leaves_no_interference():
    received = []
    settings = {"precoding.method": "zf", "precoding.constraint": "spc", "clustering.size": 1}
    run(
        settings | {"run.superframes": 20},
        on_slot=lambda s: received.append(np.vstack(s.channels) @ s.precoder),
    )
    assert len(received) == 20
    for matrix in received:
        assert abs(matrix[0, 0]) > 0.01
        np.testing.assert_allclose(matrix, matrix[0, 0] * np.eye(7), atol=1e-9)


@pytest.mark.parametrize("constraint", ["pac", "spc"])
@pytest.mark.parametrize("reference", ["own-feed", "none"])
def test_wmmse_raises_the_weakest_members_and_is_never_worse(constraint, reference):
    def utility(method):
        first = slots(
            run(
                {
                    "precoding": {"method": method, "constraint": constraint},
                    "csi.phase_reference": reference,
                }
            )
        )
        return np.log(np.log1p(10 ** (first.sinr_db / 10))).groupby(first.slot).sum()

    gain = utility("wmmse") - utility("mmse")
    assert gain.min() > -1e-4  # its start is MMSE's W in single precision
    assert (gain > 0.01).mean() > 0.8


def test_four_colours_quarter_the_band_and_the_noise():
    channel = {"channel.file": (np.ones((4, 4)), range(4)), "satellite.feed_power_w": 100}
    trace = run(channel | {"precoding.method": "four-colour"})
    assert sorted(trace.beams.colour) == [0, 1, 2, 3]
    np.testing.assert_allclose(trace.frames.sinr_db, 10 * np.log10(400))
    np.testing.assert_allclose(trace.frames.rate_bps, APSK256_3_4 / paper.FRAME_S / 4)
    np.testing.assert_allclose(trace.frames.spectral_efficiency, 5.900855 / 4)


def test_only_beams_of_one_colour_interfere():
    trace = run({"precoding.method": "three-colour", "record.members": True, "run.rounds": 1})
    power = 3 * 90 * np.abs(transcribed_channel(trace)[0][trace.members.terminal]) ** 2
    colour, beam = trace.beams.colour.to_numpy(), trace.members.beam.to_numpy()
    wanted = power[np.arange(len(beam)), beam]
    noise = 1 + (power * (colour[beam, None] == colour)).sum(1) - wanted
    np.testing.assert_allclose(trace.members.sinr_db, 10 * np.log10(wanted / noise), atol=1e-3)


def test_a_silent_beam_has_its_feed_off():
    alone = run(places(PARIS), "europe71").frames
    frames = run(places(PARIS, LONDON), "europe71", policy=lambda view: [-1, 1]).frames
    assert set(frames.query("beam == 20").modcod) == {"idle"}
    np.testing.assert_allclose(frames.query("beam == 28").sinr_db, alone.sinr_db)


def test_a_users_process_sees_each_frame_and_can_fade_and_stop_the_link():
    seen = []

    def process(gateway):
        while gateway.env.now < 20:
            seen.append(gateway.queued_bits[0])
            yield gateway.env.timeout(1)
        with pytest.raises(BeamcastError):
            gateway.impose_fade([1, 2])
        gateway.impose_fade(3)
        yield gateway.env.timeout(18)
        gateway.stop()

    traffic = packets(*[(0, 0, 1000)] * 1000) | {"fading.rain_temperature_k": 0, "run.seconds": 1}
    trace = run(one_beam(10) | traffic, processes=[process])
    assert seen == [8e6, *trace.frames.queued_bits[:19]]
    assert list(slots(trace).sinr_db) == pytest.approx([10, 10, 10, 7, 7])


@pytest.mark.parametrize("waits", [[9], [8.5, 0.5]])
def test_a_process_acts_before_the_frame_that_starts_at_that_time(waits):
    def process(gateway):
        for wait in waits:
            yield gateway.env.timeout(wait)
        gateway.impose_fade(3)

    own = {"fading.rain_temperature_k": 0, "run.superframes": 2}
    assert list(slots(run(one_beam(10) | own, processes=[process])).sinr_db) == pytest.approx(
        [10, 7]
    )

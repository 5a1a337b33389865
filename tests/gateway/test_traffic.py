import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamcast.gateway.trace import recorder
from beamcast.gateway.traffic import sources
from beamcast.gateway.traffic.blocks import one_ahead
from beamcast.gateway.traffic.queues import Queues
from beamcast.scheduler.policies import POLICIES
from tests.cases import (
    APSK16_13_18,
    APSK16_13_18_DB,
    APSK256_3_4_DB,
    PARIS,
    QPSK_1_2,
    QPSK_1_2_DB,
    one_beam,
    packets,
    places,
    run,
)
from tests.paper import FRAME_S

KEEP = {"record.packets": True}


@settings(max_examples=50)
@given(
    st.sampled_from(["poisson", "cbr", "on-off"]),
    st.sampled_from(list(POLICIES)),
    st.sampled_from(
        [
            {},
            {"fading.model": "step", "fading.start_s": 0.005, "csi.delay_s": 0.01},
            {"fading.model": "ramp", "fading.ramp_s": 0.02, "fading.depth_db": 20},
            {"csi.error_db": -15, "clustering.period_s": 0.005},
            {"clustering.algorithm": "upper-bound", "precoding.method": "three-colour"},
        ]
    ),
    st.sampled_from([1, 3, 9]),
    st.sampled_from([1e5, 1e7, 5e7]),
    st.sampled_from([200, 1500, 20_000]),
)
def test_every_bit_is_accounted_for(model, policy, link, period, rate_bps, size):
    traffic = {"model": model, "rate_bps": rate_bps, "packet_bytes": size, "buffer_bytes": 45_000}
    own = {"scheduler.policy": policy, "precoding.period_frames": period, "run.seconds": 0.03}
    trace = run(link | own | KEEP | {"traffic": traffic | {"on_s": 0.004, "off_s": 0.004}})
    t, frames = trace.terminals, trace.frames
    assert (t.offered_bits == t.delivered_bits + t.dropped_bits + t.lost_bits + t.queued_bits).all()
    assert t.queued_bits.between(0, 8 * 45_000).all()
    assert list(frames.groupby("beam").delivered_bits.sum()) == list(
        t.groupby("beam").delivered_bits.sum()
    )
    unfinished = frames.carried_bits.sum() - t.delivered_bits.sum() - t.lost_bits.sum()
    assert 0 <= unfinished <= 8 * size * (t.queued_bits > 0).sum()
    assert frames.fill.between(0, 1).all()
    explained = frames.modcod.isin(["idle", "outage"]) | (frames.failed_members > 0)
    assert explained[frames.rate_bps == 0].all()
    for fate, own in trace.packets.groupby("fate", observed=False):
        assert (np.bincount(own.terminal, 8 * own.bytes, len(t)) == t[f"{fate}_bits"]).all()
    sent = trace.packets.query("fate != 'dropped'")
    assert (sent.departure_s - sent.arrival_s >= FRAME_S * 0.999999).all()
    assert (sent.groupby("terminal").arrival_s.diff().dropna() >= 0).all()


# A BBFRAME holds 4,016 bytes at QPSK 1/2 (two a frame), and 6,041 at 256APSK 3/4 (eight a frame).
@pytest.mark.parametrize(
    ("snr_db", "label", "sizes", "payloads", "overheads"),
    [
        (QPSK_1_2_DB, 0, [1500], [1500], [4]),
        (QPSK_1_2_DB, 6, [1500], [1500], [10]),
        (QPSK_1_2_DB, 3, [4009], [4009], [7]),  # fills one BBFRAME exactly
        (QPSK_1_2_DB, 3, [4010], [4010], [10 + 7]),  # one byte more: first and last fragments
        (QPSK_1_2_DB, 3, [1500] * 3, [4500], [7 + 7 + 10 + 7]),
        (QPSK_1_2_DB, 3, [10_000], [4006 + 4013, 1981], [10 + 3, 7]),  # larger than a frame
        (QPSK_1_2_DB, 3, [4000, 100], [4100], [7 + 7]),  # 9 bytes left: too few for a fragment
        (QPSK_1_2_DB, 3, [8017], [8016, 1], [10 + 3, 7]),  # no room for the CRC
        (APSK256_3_4_DB, 3, [4090], [4090], [7]),  # a GSE packet of 4,097 bytes
        (APSK256_3_4_DB, 3, [4091], [4091], [10 + 7]),
        (APSK256_3_4_DB, 0, [12_000], [12_000], [7 + 3 + 3 + 7]),  # 4,090 + 1,941; 4,094 + 1,875
    ],
)
def test_gse_packing_counted_by_hand(snr_db, label, sizes, payloads, overheads):
    traffic = packets(*[(0, 0, size) for size in sizes]) | {"traffic.label_bytes": label}
    trace = run(one_beam(snr_db) | traffic)
    sent = trace.frames.query("modcod != 'idle'")
    capacity = 2 * 4016 if snr_db == QPSK_1_2_DB else 8 * 6041
    assert list(sent.carried_bits / 8) == payloads
    assert list(sent.fill * capacity - payloads) == pytest.approx(overheads)
    assert trace.terminals.delivered_bits[0] == 8 * sum(sizes)
    assert trace.terminals.delay_mean_s[0] == pytest.approx(len(payloads) * FRAME_S)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_one_terminal_is_a_slotted_m_d_1_queue(load):
    size = 2 * 4016 - 10 - 7  # fills a frame exactly
    traffic = {"model": "poisson", "packet_bytes": size, "rate_bps": load * 8 * size / FRAME_S}
    own = {"traffic": traffic, "precoding.period_frames": 1 if load < 0.5 else 9}
    own["run.seconds"] = 1.5 if load < 0.5 else 12
    trace = run(one_beam(QPSK_1_2_DB) | own | KEEP)
    arrival = trace.packets.arrival_s / FRAME_S
    delay = trace.packets.departure_s / FRAME_S - arrival
    assert trace.terminals.delay_mean_s[0] == pytest.approx(delay.mean() * FRAME_S)
    assert trace.terminals.delay_p95_s[0] == pytest.approx(delay.quantile(0.95) * FRAME_S, rel=0.02)
    if load < 0.5:
        assert delay.mean() == pytest.approx(1 + 1 / (2 * (1 - load)), rel=0.03)
    # Lindley's recursion, with a beam that stays off for a slot that it starts empty.
    period, free, expected = own["precoding.period_frames"], 0, []
    for due in np.ceil(arrival).astype(int):
        start = max(due, free)
        if not expected or (
            (free - 1) // period < start // period and due > start // period * period
        ):
            start = -(-start // period) * period
        expected.append(free := start + 1)
    assert list((delay + arrival).round()) == expected


def test_total_delay_adds_the_path_up_and_down():
    terminals = run(places(PARIS) | packets((0, 0, 100))).terminals
    travel_s = (38_000 + 38_797.82) / 299_792.458
    assert terminals.total_delay_mean_s[0] == pytest.approx(FRAME_S + travel_s)
    assert terminals.total_delay_p95_s[0] == pytest.approx(FRAME_S + travel_s)


def test_tail_drop():
    trace = run(
        one_beam(10)
        | packets((0, 0, 600), (0, 0, 600), (0, 0, 400))
        | {"traffic.buffer_bytes": 1000}
    )
    assert trace.terminals.loc[0, ["delivered_bits", "dropped_bits"]].tolist() == [8000, 4800]


def test_the_modcod_follows_the_weakest_member_with_data_in_the_frame():
    traffic = packets((0, 2, 100), (0, 0, 100), (0.01, 2, 100), (0.01, 1, 100))
    trace = run(
        one_beam(-20, QPSK_1_2_DB, APSK16_13_18_DB, size=3) | traffic | {"run.seconds": 0.02}
    )
    sent = trace.frames.query("carried_bits > 0")
    assert sent.modcod.tolist() == ["16APSK 13/18", "QPSK 1/2"]
    assert list(sent.rate_bps * FRAME_S) == pytest.approx([APSK16_13_18, QPSK_1_2])
    assert trace.terminals.queued_bits.tolist() == [800, 0, 0]
    assert trace.frames.modcod[1] == "outage"


def test_a_weak_member_that_priority_keeps_out_does_not_set_the_modcod():
    system = places(PARIS, PARIS, **{"class": [0, 1]}) | packets(
        *[(0, 0, 1000)] * 100, (0, 1, 1000)
    )
    fade = {"fading.file": pd.DataFrame({"time_s": [0], "terminal": [1], "fade_db": [8]})}
    trace = run(system | fade | KEEP)
    sent = trace.frames.query("carried_bits > 0")
    assert sent.sinr_db.iloc[0] == pytest.approx(trace.terminals.snr_db[0])
    assert sent.sinr_db.iloc[-1] < 6
    assert (
        trace.packets.departure_s[trace.packets.terminal == 1].item()
        == trace.packets.departure_s.max()
    )


@pytest.mark.parametrize(
    ("columns", "qos"),
    [
        ({"weight": [1, 3]}, {}),
        ({"class": ["a", "b"]}, {"qos": "weight", "classes": {"a": {}, "b": {"weight": 3}}}),
    ],
)
def test_members_share_frames_by_weight(columns, qos):
    load = {"traffic": {"model": "cbr", "rate_bps": 3e9} | qos, "run.seconds": 0.05}
    bits = run(places(PARIS, PARIS, **columns) | load).terminals.delivered_bits
    assert bits[1] / bits[0] == pytest.approx(3, rel=0.01)


def test_a_beam_that_runs_dry_stops_interfering_within_the_slot():
    channel = {"channel.file": ([[1, 0.5], [0.5, 1]], [0, 1]), "precoding.method": "none"}
    frames = run(channel | packets((0, 1, 100), *[(0, 0, 1500)] * 200)).frames
    expected = 10 * np.log10([90 / (1 + 90 / 4), 90])
    assert list(frames.query("beam == 0").sinr_db[:2]) == pytest.approx(expected)
    assert frames.query("beam == 1").modcod.iloc[1] == "idle"


def test_one_lost_fragment_loses_the_whole_packet():
    fade = {"fading.model": "step", "fading.start_s": FRAME_S / 2, "fading.end_s": 1.5 * FRAME_S}
    link = fade | {"csi.period_s": 1, "precoding.period_frames": 1}
    trace = run(one_beam(QPSK_1_2_DB) | link | packets((0, 0, 100), (0, 0, 20_000), (0, 0, 200)))
    assert trace.frames.failed_members[:3].tolist() == [0, 1, 0]
    assert trace.terminals.loc[0, ["delivered_bits", "lost_bits"]].tolist() == [2400, 160_000]


@pytest.mark.parametrize(
    ("traffic", "dispersion"),
    [
        ({"model": "cbr"}, (0, 0.02)),
        ({"model": "poisson"}, (0.8, 1.2)),
        ({"model": "on-off"}, (10, 100)),
        ({"model": "on-off", "periods": "pareto"}, (10, 100)),
    ],
)
def test_sources_have_their_mean_rate_from_the_start_and_their_burstiness(traffic, dispersion):
    system = {"terminals.density_per_km2": 5e-3, "run.seconds": 0.25, "traffic": traffic}
    counts = run(system).terminals.offered_bits / 12_000
    assert counts.mean() == pytest.approx(1e6 * 0.25 / 12_000, rel=0.06)
    assert dispersion[0] <= counts.var() / counts.mean() <= dispersion[1]


def test_one_seed_gives_one_traffic_under_any_method():
    load = {"traffic.model": "on-off", "run.superframes": 40}
    first = run(load).terminals.offered_bits
    other = run(
        load
        | {"scheduler.policy": "max-weight", "clustering.size": 2, "precoding.period_frames": 1}
    )
    coloured = run(load | {"precoding.method": "four-colour", "run.superframes": 10})
    assert first.sum() > 0
    assert first.equals(other.terminals.offered_bits)
    assert first.equals(coloured.terminals.offered_bits)


def test_demand_follows_the_file():
    system = places(PARIS, PARIS, PARIS, people=[1, 3, 2], demand_bps=[None, None, 0])
    traffic = {"model": "cbr", "rate_bps": 24e6, "demand_column": "people"}
    offered = run(system | {"traffic": traffic, "run.seconds": 0.1}).terminals.offered_bits
    assert list(offered / 12_000) == pytest.approx([100, 300, 0], abs=1)


def test_under_overload_the_queues_stop_growing(monkeypatch):
    lengths, advance = [], Queues.advance

    def watch(queues, frame):
        lengths.append(len(queues.arrays.pages.packets))
        return advance(queues, frame)

    monkeypatch.setattr(Queues, "advance", watch)
    monkeypatch.setattr(sources, "_PACKETS_AT_ONCE", 5_000)
    traffic = {"model": "poisson", "rate_bps": 5e7, "buffer_bytes": 150_000}
    trace = run({"traffic": traffic, "run.seconds": 1})
    assert trace.summary()["dropped_share"] > 0.4
    assert lengths[-1] == lengths[len(lengths) // 3] < 2.5 * 100 * len(trace.terminals)


@pytest.mark.parametrize("policy", ["round-robin", "max-weight"])
@pytest.mark.parametrize("packets_at_once", [7, 1_000, 100_000])
def test_drops_and_backlogs_agree_with_a_replay_of_each_arrival(
    monkeypatch, policy, packets_at_once
):
    monkeypatch.setattr(sources, "_PACKETS_AT_ONCE", packets_at_once)
    monkeypatch.setattr(recorder, "_ROWS_AT_ONCE", 4_000)
    rng, count, buffer_bytes, frames = np.random.default_rng(0), 6_000, 70_000, 270
    time_s = np.sort(rng.random(count)) * (frames - 1) * FRAME_S
    rows = list(
        zip(time_s, rng.integers(12, size=count), rng.integers(1, 4_000, count), strict=True)
    )
    own = {"traffic.buffer_bytes": buffer_bytes, "scheduler.policy": policy, "run.superframes": 30}
    trace = run(one_beam(*range(2, 14), size=3) | packets(*rows) | KEEP | own)
    log = trace.packets.set_index("arrival_s")
    leaves = (log.departure_s / FRAME_S).round().to_dict()

    taken, dropped, backlog = [], set(), np.zeros(frames)
    for arrival_s, terminal, size in rows:
        due = int(np.ceil(arrival_s / FRAME_S))
        taken = [packet for packet in taken if packet[2] > due]
        if size + sum(held for owner, held, _ in taken if owner == terminal) > buffer_bytes:
            dropped.add(arrival_s)
        else:
            taken.append((terminal, size, int(leaves.get(arrival_s, frames + 1))))
            backlog[due : taken[-1][2] - 1] += 8 * size
    assert 0.1 < len(dropped) / count < 0.9
    assert set(log.index[log.fate == "dropped"]) == dropped
    assert list(trace.frames.queued_bits) == list(backlog)
    assert log.departure_s.fillna(log.index.to_series()).is_monotonic_increasing


def test_a_packet_that_arrives_as_a_frame_starts_goes_in_that_frame():
    traffic = packets(*[(frame * FRAME_S, 0, 100) for frame in range(200)])
    trace = run(one_beam(10) | traffic | {"precoding.period_frames": 1, "run.superframes": 23})
    assert trace.frames.carried_bits[:200].tolist() == [800] * 200


def test_a_frames_sinr_counts_a_member_that_had_data_and_was_not_reached():
    traffic = packets((0, 0, 100), (0, 1, 100))
    first = run(one_beam(-9, APSK16_13_18_DB, -20, size=3) | traffic).frames.iloc[0]
    assert first.modcod == "16APSK 13/18"
    assert (first.sinr_db, first.estimated_sinr_db) == pytest.approx((-9, -9))


def test_an_unreached_member_does_not_blind_the_outer_loop_to_its_mates_losses():
    own = {"traffic.model": "cbr", "traffic.rate_bps": 2e9, "run.superframes": 1500}
    own |= {"csi.error_db": -15, "acm.target_loss": 0.05}
    frames = run(one_beam(-20, 10, size=2) | own).frames.query("slot >= 500")
    assert (frames.failed_members > 0).mean() == pytest.approx(0.05, abs=0.02)


def test_dropping_the_packets_drawn_ahead_does_not_wait_for_their_thread():
    release, ended = threading.Event(), []

    def slow():
        yield "first"
        ended.append(release.wait(5))
        yield "second"

    ahead = one_ahead(slow())
    assert next(ahead) == "first"
    ahead.close()
    assert ended == []
    release.set()

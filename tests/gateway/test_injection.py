"""Packets that a caller injects, and the fates that come back."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamcast
from tests.cases import QPSK_1_2, QPSK_1_2_DB, SYDNEY, one_beam, packets, places, run, same_tables

INJECTED = {"traffic.model": "injected", "run.superframes": 12, "record.packets": True}
LOAD = {"traffic.model": "poisson", "traffic.rate_bps": 2e7}
FADE = {"fading.model": "step", "fading.start_s": 0.003, "csi.delay_s": 0.006}
FATES = ("delivered", "lost", "dropped")


def emulator_of(settings, preset="small"):
    return beamcast.Emulator(beamcast.load(preset, INJECTED | settings))


def fates_of(slot):
    return {i: fate for fate in FATES for i in getattr(slot, f"{fate}_packets").tolist()}


def test_each_packet_arrives_when_a_count_of_bytes_says():
    """A frame holds two BBFRAMEs of 4,016 bytes, and a packet of 2,001 takes 2,008 with GSE."""
    assert QPSK_1_2 == 8 * 4 * 2_008
    emulator = emulator_of(one_beam(QPSK_1_2_DB) | {"traffic.buffer_bytes": 10 * 2_001})
    assert len(emulator.step().delivered_packets) == 0
    ids = emulator.inject(0, [2_001] * 12)
    slot = emulator.step()
    trace = emulator.finish()

    assert ids.tolist() == list(range(12))
    assert slot.delivered_packets.tolist() == list(range(10))
    assert slot.dropped_packets.tolist() == [10, 11]
    assert len(slot.lost_packets) == 0
    frame_s = 612_540 / 9 / (500e6 / 1.2)
    end_frames = np.array([10] * 4 + [11] * 4 + [12] * 2)
    assert slot.received_s == pytest.approx(end_frames * frame_s + 2 * 38_000 / 299_792.458)
    assert trace.terminals["delay_mean_s"][0] == pytest.approx((end_frames - 9).mean() * frame_s)
    assert "demand_bps" not in trace.terminals


@pytest.mark.parametrize("policy", ["round-robin", "queue-aware", "earliest-deadline"])
def test_injecting_gives_the_trace_of_a_file_of_the_same_packets(policy):
    settings = FADE | {"scheduler.policy": policy, "traffic.buffer_bytes": 100_000}
    rng = np.random.default_rng(0)
    rows = []
    emulator = emulator_of(settings)
    while not emulator.done:
        terminals = rng.choice(np.arange(0, 300, 20), 400)
        sizes = rng.integers(1, 9_000, 400)
        rows += [(emulator.view.time_s, *packet) for packet in zip(terminals, sizes, strict=True)]
        emulator.inject(terminals, sizes)
        emulator.step()
    injected = emulator.finish()
    from_file = run(INJECTED | settings | {"traffic.model": "file"} | packets(*rows))

    assert set(injected.packets["fate"]) == set(FATES)
    same_tables(injected, from_file)
    # Drops that fall on a slot's start are at one time with the last slot's departures.
    ours, theirs = (
        sorted(own.packets.to_csv(index=False).split()) for own in (injected, from_file)
    )
    assert ours == theirs


def test_a_process_injects_within_slots_as_a_file_would():
    rows = []
    fates = {}

    def source(gateway):
        for tick in range(30):
            rows.append((gateway.time_s, tick % 3, 700))
            assert gateway.inject(tick % 3, 700).tolist() == [tick]
            yield gateway.env.timeout(2.5)
            is_mid_slot = np.ceil(gateway.env.now) % 9 != 0
            assert (gateway.slot.delivered_packets is None) == is_mid_slot

    injected = run(INJECTED, processes=[source], on_slot=lambda slot: fates.update(fates_of(slot)))
    same_tables(injected, run(INJECTED | {"traffic.model": "file"} | packets(*rows)))
    assert fates == dict.fromkeys(range(30), "delivered")


MIXES = {
    "alone": {},
    "load": LOAD,
    "rain and late CSI": LOAD | FADE | {"csi.error_db": -15},
    "hopping": LOAD | {"hopping.lit_beams": 3, "hopping.plan": "queues"},
    "queue-aware": LOAD | {"scheduler.policy": "queue-aware", "run.warmup_s": 0.004},
    "weights": LOAD
    | places((48.8, 2.3), (48.4, 1.0), (51.5, 0.0), weight=[1, 2, 3], demand_bps=[0, 1e9, 1e6])
    | {"scheduler.policy": "proportional-fair"},
}
BURST = st.tuples(st.integers(0, 2), st.sampled_from([1, 40, 1_500, 65_527]), st.integers(0, 200))


@given(
    st.sampled_from(list(MIXES)), st.lists(st.lists(BURST, max_size=3), min_size=12, max_size=12)
)
def test_every_id_has_one_fate_and_the_bits_balance(mix, bursts_by_slot):
    settings = MIXES[mix] | {"traffic.buffer_bytes": 200_000}
    emulator = emulator_of(settings)
    sent = {}
    fates = {}
    for bursts in bursts_by_slot:
        for terminal, size, count in bursts:
            ids = emulator.inject([terminal] * count, size)
            sent |= dict.fromkeys(ids.tolist(), (terminal, size))
        new = fates_of(emulator.step())
        assert not new.keys() & fates.keys()
        fates |= new
    table = emulator.finish().terminals
    without = run(INJECTED | settings).terminals

    bits = Counter()
    for packet_id, (terminal, size) in sent.items():
        bits[terminal, fates.get(packet_id, "queued")] += 8 * size
    assert fates.keys() <= sent.keys()
    accounts = [f"{fate}_bits" for fate in (*FATES, "queued")]
    assert (table[accounts].sum(axis=1) == table["offered_bits"]).all()
    for terminal in range(3):
        ours = [bits[terminal, fate] for fate in (*FATES, "queued")]
        own_bits = without["offered_bits"][terminal]
        assert table["offered_bits"][terminal] == own_bits + sum(ours)
        theirs = table.loc[terminal, accounts].to_numpy(float) - ours
        assert (theirs >= 0).all() and (theirs % 12_000 == 0).all()  # whole packets of 1,500 bytes


def test_a_packet_joins_the_queue_behind_the_scenarios_own():
    own = packets((0.001, 0, 100), (0.002, 0, 300))
    emulator = emulator_of(one_beam(20) | {"traffic.model": "file"} | own)
    emulator.step([-1])
    emulator.inject(0, 200)
    assert emulator.view.backlog_bits.tolist() == [8 * 300]
    assert emulator.step().delivered_packets.tolist() == [0]
    assert emulator.finish().packets["bytes"].tolist() == [100, 200, 300]


def test_the_time_of_receipt_follows_a_moving_satellite():
    """The satellite is overhead at 60 s, 600 km up, and passes at 7.56 km/s."""

    def path_s(epoch_s):
        settings = places((48, 6)) | {"orbit.epoch_s": epoch_s, "run.warmup_s": 0}
        emulator = emulator_of(settings | {"traffic.feeder_link_km": 0}, "leo-pass")
        emulator.inject(0, 100)
        (received_s,) = emulator.step().received_s
        return received_s - emulator.finish().info["frame_s"]

    angle = 60 * 7.56 / 6_971
    slant_km = np.sqrt(6_371**2 + 6_971**2 - 2 * 6_371 * 6_971 * np.cos(angle))
    assert path_s(0) == pytest.approx(600 / 299_792, rel=0.01)
    assert path_s(60) == pytest.approx(slant_km / 299_792, rel=0.01)


@pytest.mark.parametrize(
    ("terminals", "sizes", "message"),
    [
        (2, 100, "no terminal 2. Use 0 to 1"),
        (-1, 100, "no terminal -1"),
        ([0, 1], 100, "terminal 1, which is outside the coverage"),
        (0, [100, 0], "a size of 0. Use 1 to 65,527"),
        (0, 65_528, "a size of 65528"),
        (0, 100.5, "its sizes as one whole number"),
        ([True], 100, "its terminals as one whole number"),
        ([[0], [0, 0]], 100, "a flat list"),
        ([0, 0], [100], "2 terminals and 1 sizes"),
    ],
)
def test_a_bad_call_names_the_cure_and_queues_nothing(terminals, sizes, message):
    emulator = emulator_of(places((48.8, 2.3), SYDNEY))
    with pytest.raises(beamcast.BeamcastError, match=message):
        emulator.inject(terminals, sizes)
    assert emulator.inject([], []).tolist() == []
    assert emulator.inject(0, 100).tolist() == [0]
    assert emulator.finish().terminals["offered_bits"].tolist() == [800, 0]


def test_full_buffers_take_no_packets():
    emulator = beamcast.Emulator("small")
    with pytest.raises(beamcast.BeamcastError, match=r"Set traffic\.model to 'injected'"):
        emulator.inject(0, 100)
    assert len(emulator.step().delivered_packets) == 0

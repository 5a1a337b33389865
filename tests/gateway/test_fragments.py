"""GSE as a receiver sees it: 256 fragment ids a beam, and 255 BBFRAMEs to finish a packet."""

from collections import Counter, deque

import pandas as pd
import pytest

from tests.cases import QPSK_1_2_DB, ROOT, one_beam, packets, run, served_terminals
from tests.paper import FRAME_S

MODCODS = pd.read_csv(ROOT / "channel/data/dvbs2x_modcods.csv")
BBFRAMES = dict(zip(MODCODS.name, MODCODS.codewords, strict=True))


def reassemble(trace, size):
    """Each terminal's whole packets, from the frames' payloads alone. Clusters are of one."""
    terminal_of = dict(zip(trace.clusters.cluster, trace.clusters.terminal, strict=True))
    whole = Counter()
    for _, frames in trace.frames.query("carried_bits > 0").groupby("beam"):
        bbframes, free_ids, begun = 0, deque(range(256)), {}
        for frame in frames.itertuples():
            terminal, payload = terminal_of[frame.cluster], frame.carried_bits // 8
            start, bbframes = bbframes, bbframes + BBFRAMES[frame.modcod]
            while payload:
                if terminal not in begun:
                    begun[terminal] = start, 0, free_ids.popleft() if free_ids else None
                first, received, own_id = begun.pop(terminal)
                piece = min(payload, size - received)
                payload -= piece
                if received + piece < size:
                    begun[terminal] = first, received + piece, own_id
                elif own_id is not None:
                    free_ids.append(own_id)
                    whole[terminal] += bbframes - first <= 255
    return [whole[terminal] for terminal in trace.terminals.terminal]


def in_turn(view):
    return [view.slot_in_round]


@pytest.mark.parametrize("policy", ["round-robin", "max-min", in_turn])
@pytest.mark.parametrize(("period", "size"), [(1, 1500), (1, 9000), (3, 65_000), (9, 9000)])
def test_a_receiver_reassembles_every_packet_that_counts_as_delivered(policy, period, size):
    system = one_beam(*[-2, 1.2, 6, 10, 16] * 60) | {"scheduler.policy": policy}
    traffic = {"model": "poisson", "rate_bps": 2e7, "packet_bytes": size}
    trace = run(system | {"traffic": traffic, "precoding.period_frames": period, "run.rounds": 2})
    whole = reassemble(trace, size)
    assert list(trace.terminals.delivered_bits / (8 * size)) == whole
    assert trace.terminals.lost_bits.sum() == 0
    assert sum(whole) > 60


def test_a_packet_that_would_outlast_the_slot_waits_for_the_next():
    # A frame holds 8,032 bytes: five packets of 1,500, and a piece of the sixth.
    traffic = packets(*[(0, terminal, 1500) for terminal in (0, 1) for _ in range(16)])
    system = one_beam(QPSK_1_2_DB, QPSK_1_2_DB) | traffic | {"precoding.period_frames": 3}
    frames = run(system, policy=in_turn).frames
    assert frames.carried_bits[0] > 8 * 7500
    by_slot = frames.groupby("slot").carried_bits.sum() / 12_000
    assert by_slot[:5].tolist() == [15, 15, 1, 1, 0]


def test_a_packet_larger_than_a_slot_keeps_the_beam_until_it_is_whole():
    traffic = packets((0, 0, 20_000), (0, 0, 20_000), (0, 1, 100))
    system = one_beam(QPSK_1_2_DB, QPSK_1_2_DB) | traffic | {"precoding.period_frames": 1}
    assert served_terminals(run(system, policy=in_turn)) == [0, 0, 0, 1, 0, 0, 0]


def test_a_packet_whose_terminal_fades_out_is_sent_again_from_its_start():
    fade = {"model": "step", "depth_db": 30, "start_s": FRAME_S / 2, "end_s": 1.5 * FRAME_S}
    own = {"fading": fade, "precoding.period_frames": 1}
    trace = run(one_beam(QPSK_1_2_DB) | own | packets((0, 0, 10_000)))
    assert list(trace.frames.carried_bits / 8) == [8019, 0, 8019, 1981, 0]
    assert trace.terminals.loc[0, ["delivered_bits", "lost_bits"]].tolist() == [80_000, 0]


@pytest.mark.parametrize("frame", range(20, 24))
def test_a_cut_packet_does_not_hold_the_beam_through_its_terminals_fade(frame):
    channel = [[0.1, 0], [0.1, 0], [0, 0.1]], [0, 0, 1]
    fades = pd.DataFrame({"time_s": [frame * FRAME_S], "terminal": 0, "fade_db": 30})
    own = {"channel.file": channel, "clustering.size": 1, "precoding.period_frames": 1}
    traffic = {"model": "cbr", "rate_bps": 1e9, "packet_bytes": 9000}
    frames = run(own | {"traffic": traffic, "fading.file": fades, "run.superframes": 10}).frames
    assert set(frames.query("beam == 0 and frame > 25").cluster) == {1}

import numpy as np
import pytest

import beamcast
from beamcast import BeamcastError, analysis, plot
from tests.cases import one_beam, run
from tests.paper import FRAME_S

LOSSY = {"csi.error_db": -15, "run.superframes": 60, "record.members": True}
PACKETS = {"traffic.model": "poisson", "traffic.rate_bps": 2e7, "traffic.buffer_bytes": 30_000}
PACKETS |= {"record.packets": True}
WARMUP = {"run.warmup_s": 0.02}  # 13.6 slots


@pytest.mark.parametrize("out", [None, "run"])
@pytest.mark.parametrize("traffic", [{}, PACKETS])
def test_the_summary_leaves_out_the_warmup_and_the_tables_keep_it(traffic, out):
    trace, whole = run(LOSSY | traffic | WARMUP, out=out), run(LOSSY | traffic)
    assert trace.frames.equals(whole.frames)
    assert trace.terminals[list(whole.terminals)].equals(whole.terminals)

    frames, members = (table.query("slot >= 14") for table in (whole.frames, whole.members))
    bps = members.groupby("terminal").delivered_bits.sum() / (46 * 9 * FRAME_S)
    bps = bps.reindex(whole.terminals.terminal, fill_value=0)
    expected = {
        "spectral_efficiency": frames.spectral_efficiency.mean(),
        "lost_share": (frames.failed_members > 0).mean(),
        "throughput_bps": bps.sum(),
        "jain": bps.sum() ** 2 / (len(bps) * (bps**2).sum()),
        "starved_terminals": (bps == 0).sum(),
        "warmup_s": 14 * 9 * FRAME_S,
        "frames": 540,
    }
    assert {name: trace.summary()[name] for name in expected} == pytest.approx(expected)
    assert trace.steady.frames.equals(frames)
    assert analysis.fairness(trace).jain[0] == pytest.approx(expected["jain"])
    assert len(analysis.sinr_loss(trace)) == len(members)
    airtime = members.groupby("terminal").size() / 46
    assert (analysis.service(trace).airtime_share[airtime.index] <= airtime + 1e-12).all()
    ends = trace.steady.terminals
    gone = ends.delivered_bits + ends.lost_bits + ends.dropped_bits + ends.queued_bits
    assert (ends.warmup_queued_bits + ends.offered_bits == gone).all()


def test_delay_and_drops_are_of_the_packets_that_left_after_the_warmup():
    trace, start_s = run(LOSSY | PACKETS | WARMUP), 14 * 9 * FRAME_S
    packets, summary = trace.packets, trace.summary()
    late = packets.query(f"fate == 'delivered' and departure_s > {start_s + FRAME_S / 2}")
    delay_s = late.departure_s - late.arrival_s
    assert summary["delay_mean_s"] == pytest.approx(delay_s.mean())
    assert summary["delay_p95_s"] == pytest.approx(delay_s.quantile(0.95), rel=0.03)
    dropped = packets.query(f"fate == 'dropped' and arrival_s > {start_s}").bytes.sum()
    ends, by_fate = trace.steady.terminals, trace.steady.packets.groupby("fate").bytes.sum()
    assert ends.dropped_bits.sum() == 8 * dropped == 8 * by_fate["dropped"] > 0
    assert ends.delivered_bits.sum() == 8 * by_fate["delivered"]


def test_plots_and_sweeps_show_the_steady_state():
    fade = {"fading": {"model": "step", "depth_db": 30, "end_s": 0.02}, "run.seconds": 0.05}
    scenario = beamcast.load("small", one_beam(10) | fade)
    results = beamcast.sweep(scenario, {"run.warmup_s": [0, 0.02]}, seeds=1, jobs=1)
    assert list(results.outage_share) == pytest.approx([0.41, 0], abs=0.01)
    trace = beamcast.run(beamcast.load(scenario, WARMUP))
    assert plot.sinr_cdf(trace).lines[0].get_xdata().min() == pytest.approx(10)
    assert len(plot.modcod_shares(trace).patches) == 1
    assert plot.timeline(trace.steady).get_xlim()[0] == 0
    assert analysis.jain_over_time(trace.steady).equals(analysis.jain_over_time(trace))


def test_a_run_that_is_left_in_its_warmup_has_no_figures():
    with beamcast.Emulator(beamcast.load("small", PACKETS | WARMUP), "early") as emulator:
        emulator.step()
    trace = beamcast.read("early")
    figures = ["spectral_efficiency", "throughput_bps", "starved_terminals", "delay_mean_s"]
    assert np.isnan([trace.summary()[name] for name in figures]).all()
    assert len(trace.frames) == 63
    with pytest.raises(BeamcastError, match="no steady part"):
        analysis.never_served(trace)
    assert "unfinished" in beamcast.write_report("early").read_text("utf-8")


@pytest.mark.parametrize("length", [{"run.seconds": 0.02}, {"run.rounds": 1}])
def test_a_warmup_as_long_as_the_run_is_refused(length):
    with pytest.raises(BeamcastError, match="nothing to measure"):
        run(WARMUP | length)

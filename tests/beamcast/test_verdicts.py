"""What a reader concludes from a summary, a sweep or a report must be true."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import beamcast
from beamcast import BeamcastError, analysis, plot
from beamcast.gateway.trace.backlog import BacklogTrend
from tests.cases import APSK16_13_18, APSK16_13_18_DB, ROOT, one_beam, packets, run
from tests.paper import FRAME_S

SYMBOL_RATE = 500e6 / 1.2
LIGHT = {"traffic.model": "cbr", "traffic.rate_bps": 5e6, "run.seconds": 0.3, "run.warmup_s": 0.1}


def uneven(*mbps):
    """One terminal at the centre of each of the first beams."""
    sites = pd.read_csv(beamcast.load("small").beams.file)[["lat_deg", "lon_deg"]][: len(mbps)]
    sites = sites.assign(demand_bps=1e6 * np.array(mbps), name=[f"asks {m}" for m in mbps])
    return {"terminals.file": sites, "traffic.model": "cbr", "run.seconds": 0.1}


def first_cells(html, title):
    """The first row of the table under a heading."""
    row = re.search(rf"<h2>{title}</h2>.*?<tbody><tr>(.*?)</tr>", html, re.DOTALL)[1]
    return re.findall(r"<td>(.*?)</td>", row)


def test_delivered_efficiency_counts_no_padding():
    summary = run(
        one_beam(APSK16_13_18_DB) | packets((0, 0, 1000)) | {"run.superframes": 1}
    ).summary()
    assert summary["delivered_efficiency"] == pytest.approx(8000 / 612_540)
    assert summary["spectral_efficiency"] == pytest.approx(2.856231 / 9)


@pytest.mark.parametrize("method", ["three-colour", "mmse", "none"])
def test_methods_that_deliver_the_same_have_the_same_delivered_efficiency(method):
    summary = run(LIGHT | {"precoding.method": method}).summary()
    asked = 5e6 * summary["covered_terminals"] / (7 * SYMBOL_RATE)
    assert summary["delivered_efficiency"] == pytest.approx(asked, rel=0.01)
    assert summary["spectral_efficiency"] > 1.5 * asked


def test_under_full_buffers_it_differs_from_the_modcods_figure_by_the_framing():
    summary = run(one_beam(APSK16_13_18_DB)).summary()
    assert summary["delivered_efficiency"] == pytest.approx(9 * APSK16_13_18 / 612_540)


def test_jains_index_of_satisfaction_by_hand():
    """Two terminals get all that they ask, one gets half, and one asks for nothing."""
    rows = (0, 0, 100), (0, 1, 9000), (0, 2, 5000), (0, 2, 5000)
    small_buffers = {"traffic.buffer_bytes": 9000, "run.superframes": 1}
    trace = run(one_beam(10, 10, 10, 10, size=4) | packets(*rows) | small_buffers)
    assert trace.summary()["demand_met_jain"] == pytest.approx(2.5**2 / (3 * 2.25))
    assert trace.summary()["jain"] == pytest.approx(14_100**2 / (4 * (100**2 + 9000**2 + 5000**2)))
    overall = analysis.fairness(trace).iloc[0]
    assert overall["demand_met_jain"] == trace.summary()["demand_met_jain"]
    assert overall["satisfaction"] == pytest.approx(14_100 / 19_100)
    assert list(plot.satisfaction_cdf(trace).lines[0].get_xdata()) == [50, 50, 100, 100]
    pyplot.close("all")


def test_the_worst_served_are_the_least_satisfied_and_not_the_smallest():
    trace = run(uneven(1, 100, 5000), out="out")
    html = beamcast.write_report("out").read_text()
    assert first_cells(html, "The worst-served beams")[0] == "2"
    assert first_cells(html, "The worst-served terminals")[1] == "asks 5000"
    assert "Left out" not in html
    met = trace.terminals["delivered_bits"] / trace.terminals["offered_bits"]
    dots = plot.beam_map(trace, "demand_met_share").collections[0]
    np.testing.assert_allclose(dots.get_array(), 100 * met)
    pyplot.close("all")


@pytest.mark.parametrize("out", [None, "out"])
def test_fairness_over_time_with_packets_agrees_with_the_log_of_packets(out):
    """No packet is left in a queue by the run's end, so the log has them all."""
    rng = np.random.default_rng(0)
    rows = zip(
        np.sort(rng.uniform(0, 0.06, 400)), rng.integers(5, size=400), [1000] * 400, strict=True
    )
    settings = one_beam(10, 10, 10, 10, 10) | packets(*rows) | {"run.superframes": 50}
    trace = run(settings | {"record.packets": True}, out=out)
    series, log = analysis.jain_over_time(trace), trace.packets
    assert len(log) == 400 and len(series) == 41
    for row in series.itertuples():
        start_s, end_s = row.time_s - 90 * FRAME_S + 1e-9, row.time_s + 1e-9
        asked, got = (
            np.bincount(log.terminal[log[name].between(start_s, end_s)], minlength=5)
            for name in ("arrival_s", "departure_s")
        )
        met = np.minimum(got[asked > 0] / asked[asked > 0], 1)
        assert row.jain == pytest.approx(got.sum() ** 2 / (5 * got @ got))
        assert row.demand_met_jain == pytest.approx(met.sum() ** 2 / (len(met) * met @ met))


def test_runs_under_other_colours_share_a_plot_of_satisfaction():
    precoded, coloured = (run(LIGHT | {"precoding.method": m}) for m in ("mmse", "three-colour"))
    ax = plot.fairness_over_time(coloured, ax=plot.fairness_over_time(precoded))
    assert "satisfaction" in ax.get_ylabel()
    assert list(ax.lines[1].get_ydata()) == list(analysis.jain_over_time(coloured).demand_met_jain)
    with pytest.raises(BeamcastError, match="Draw this run first"):
        plot.fairness_over_time(saturated := run({"run.seconds": 0.3}), ax=ax)
    ax = plot.fairness_over_time(precoded, ax=plot.fairness_over_time(saturated))
    assert list(ax.lines[1].get_ydata()) == list(analysis.jain_over_time(precoded).jain)
    pyplot.close("all")


def test_with_packets_the_delivered_efficiency_leads(cli):
    light = ["small", "--set", "traffic.model=poisson", "--set", "hopping.lit_beams=3"]
    lines = cli("run", *light, "--out", "run").out.splitlines()
    assert lines[0] == "Rate"
    assert "Delivered efficiency" in lines[1] and "with padding" in lines[2]
    assert not any("Without re-serving" in line for line in lines)
    header = cli("sweep", *light, "--vary", "clustering.size=2,4", "--jobs", 1, "--out", "s").out
    assert re.match(r"clustering.size +seeds +Delivered efficiency.*index of satisfaction", header)
    for folder in "run", "s":
        html = beamcast.write_report(folder).read_text()
        assert re.search(r"(\w+) efficiency", html)[1] == "Delivered"


def test_a_sweep_of_both_kinds_of_traffic_shows_both_kinds_of_figure(cli):
    text = cli("sweep", "small", "--vary", "traffic.model=full-buffer,cbr", "--jobs", 1).out
    assert "index of satisfaction" in text and "index of throughput" in text


def test_a_released_trace_and_sweep_still_give_their_reports():
    for kind in "trace", "sweep":
        page = beamcast.write_report(ROOT / "tests/stored/1" / kind, out=f"{kind}.html")
        assert "System throughput" in page.read_text()


@pytest.mark.parametrize(
    ("load", "buffer_bytes", "growth"), [(0.7, 10**9, 0), (1.2, 10**9, 0.2), (1.2, 10**5, 0)]
)
def test_a_backlog_that_still_grows_gets_a_warning(load, buffer_bytes, growth):
    """Of each packet's 1,507 bytes, 1,500 are payload. A small buffer fills in the warm-up."""
    capacity_bps = APSK16_13_18 / FRAME_S * 1500 / 1507
    traffic = {"model": "poisson", "rate_bps": load * capacity_bps, "buffer_bytes": buffer_bytes}
    settings = {"traffic": traffic, "run.seconds": 0.5, "run.warmup_s": 0.1}
    trace = run(one_beam(APSK16_13_18_DB) | settings, out="out")
    assert trace.summary()["backlog_growth_bps"] == pytest.approx(growth * capacity_bps, rel=0.1)
    assert any("still growing" in warning for warning in trace.info["warnings"]) == bool(growth)


def test_a_sweep_says_how_many_of_its_runs_had_not_settled():
    scenario = beamcast.load("small", LIGHT | {"traffic.buffer_bytes": 10**9})
    with pytest.warns(beamcast.BeamcastWarning, match="In 1 of 2 runs the backlog"):
        beamcast.sweep(scenario, {"traffic.rate_bps": [5e6, 5e7]}, jobs=1, out="s")
    assert "In 1 of 2 runs the backlog" in beamcast.write_report("s").read_text()


@pytest.mark.parametrize("parts", [1, 7, 1000])
def test_the_growth_of_a_long_run_does_not_depend_on_its_checkpoints(parts):
    trend = BacklogTrend()
    for part in np.array_split(10**9 + 500 * np.arange(50_001), parts):
        trend.add(part)
    assert trend.growth_bps(frame_s=0.001, offered_bps=1e6) == pytest.approx(500_000, rel=1e-3)

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgba

import beamcast
from beamcast import BeamcastError, plot
from beamcast.plot import over_time, style
from tests.cases import LONDON, PARIS, one_beam, places, run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def trace():
    link = {"csi.error_db": -15, "record.members": True}
    return run({"traffic.model": "poisson", "traffic.rate_bps": 5e6} | link)


@pytest.mark.parametrize(
    ("draw", "x_unit", "y_unit"),
    [
        (plot.beam_map, "(°E)", "(°N)"),
        (lambda trace, **ax: plot.beam_clusters(trace, 3, **ax), "(°E)", "(°N)"),
        (plot.timeline, "(ms)", "Beam"),
        (plot.modcod_shares, "ModCod", "(%)"),
        (plot.sinr_cdf, "(dB)", "share"),
        (plot.throughput_cdf, "(Mbit/s)", "share"),
        (plot.delay_cdf, "(ms)", "share"),
        (plot.fairness_over_time, "(ms)", "Jain's index"),
        (plot.backlog_over_time, "(ms)", "(Mbit)"),
    ],
)
def test_each_plot_has_units_takes_axes_and_saves_for_print(draw, x_unit, y_unit, trace):
    own = pyplot.subplots()[1]
    assert draw(trace, ax=own) is own
    assert x_unit in own.get_xlabel()
    assert y_unit in own.get_ylabel()
    draw(trace).figure.savefig("figure.pdf")
    assert b"/Type3" not in Path("figure.pdf").read_bytes()


def test_the_timeline_marks_the_right_frames(trace):
    ax = plot.timeline(trace)
    image = np.asarray(ax.images[0].get_array())
    frames = trace.frames.set_index(["beam", "frame"]).sort_index()
    for colour, marked in [
        (style.IDLE, frames.modcod == "idle"),
        (style.OUTAGE, frames.modcod == "outage"),
        (style.LOST, frames.failed_members > 0),
    ]:
        assert marked.any()
        assert ((image == to_rgba(colour)).all(axis=2).ravel() == marked).all()
    struck_ms = sum(end[0] - start[0] for start, end in ax.collections[0].get_segments())
    assert struck_ms == pytest.approx(1e3 * trace.info["frame_s"] * frames.re_served.sum())
    assert len(ax.collections[1].get_segments()) == 4


def test_distributions_show_the_traces_values(trace):
    line = plot.throughput_cdf(trace).lines[0]
    assert list(line.get_xdata()[1:]) == sorted(trace.terminals.throughput_bps / 1e6)
    assert (line.get_ydata()[0], line.get_ydata()[-1]) == (0, 1)
    assert plot.modcod_shares(trace).patches[0].get_height() == pytest.approx(
        100 * trace.summary()["idle_share"]
    )


def test_maps_take_any_column_and_keep_text_as_typed():
    trace = run(places(PARIS, LONDON, (0, 0), name=["$x_1$", r"$\bad$", "c"]))
    for column in trace.terminals:
        assert plot.beam_map(trace, column).collections
        pyplot.close()
    plot.beam_map(trace, "name").figure.savefig("map.svg")
    assert "x_1" in Path("map.svg").read_text()
    with pytest.raises(BeamcastError, match="Did you mean 'snr_db'"):
        plot.beam_map(trace, "snr")
    with pytest.raises(BeamcastError, match="no map"):
        plot.beam_map(run(one_beam(10)))


def test_a_map_across_the_antimeridian_stays_whole():
    beams = pd.DataFrame({"lat": [-17, -17], "lon": [178.5, -178.5]})
    ax = plot.beam_map(run({"beams.file": beams, "satellite.longitude_deg": 178}))
    assert np.ptp(ax.get_xlim()) < 10
    assert np.isfinite(ax.lines[0].get_xdata()).sum() > 50


def test_sweep_plots_show_the_means():
    vary = {"scheduler.policy": ["round-robin", "max-min"], "clustering.size": [6, 2]}
    results = beamcast.sweep("small", vary, seeds=2, jobs=1)
    means = results.groupby(list(vary)).mean(numeric_only=True)
    ax = plot.sweep_curves(results, "clustering.size")
    assert list(ax.lines[1].get_ydata()) == pytest.approx(
        list(means.spectral_efficiency["max-min"])
    )
    assert len(ax.collections) == 2
    ticks = plot.sweep_curves(results, "scheduler.policy", "jain").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == vary["scheduler.policy"]
    point = plot.throughput_vs_fairness(results).lines[0].get_xydata()[0]
    first = means.loc["round-robin", 6]
    assert point == pytest.approx([first.jain, first.throughput_bps / 1e9])


def test_a_sampled_timeline_does_not_fall_in_step_with_the_slots(trace, monkeypatch):
    monkeypatch.setattr(over_time, "_MOST_COLUMNS", trace.summary()["frames"] // 9)
    image = plot.timeline(trace, stop_s=99).images[0].get_array()
    idle = (image == to_rgba(style.IDLE)).all(axis=-1)
    assert idle.mean() == pytest.approx(trace.summary()["idle_share"], abs=0.08)


def test_curves_on_the_same_axes_show_the_same_quantity():
    short, long = (run({"run.superframes": count}) for count in (50, 150))
    ax = plot.fairness_over_time(long, ax=plot.fairness_over_time(short, label="_short"))
    expected = beamcast.analysis.jain_over_time(long, 90 * long.info["frame_s"])
    assert list(ax.lines[1].get_ydata()) == list(expected.jain)
    assert ax.get_legend().get_texts()[0].get_text().endswith("_short")
    with pytest.raises(BeamcastError, match="These axes"):
        plot.fairness_over_time(long, 0.1, ax=ax)

    means, each = (run({"traffic.model": "cbr", "record.packets": kept}) for kept in (False, True))
    first, second = plot.delay_cdf(each, ax=plot.delay_cdf(means)).lines
    assert list(first.get_xdata()) == list(second.get_xdata())
    with pytest.raises(BeamcastError, match="These axes"):
        plot.delay_cdf(means, ax=plot.delay_cdf(each))


def test_legends_have_units_and_jains_interval_stays_within_one():
    results = pd.DataFrame(
        {
            "traffic.rate_bps": [14e6, 14e6, 5e5, 5e5],
            "csi.error_db": [-20.0] * 4,
            "seed": [0, 1, 0, 1],
            "jain": [0.9, 0.99, 0.02, 0.2],
            "throughput_bps": [1e9, 2e9, 1e9, 2e9],
        }
    )
    ax = plot.throughput_vs_fairness(results, ["traffic.rate_bps", "csi.error_db"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "rate = 14 Mbit/s, error = -20 dB",
        "rate = 500 kbit/s, error = -20 dB",
    ]
    assert ax.dataLim.intervalx.tolist() == [0, 1]
    assert plot.sweep_curves(results, "traffic.rate_bps", "jain").dataLim.intervaly.tolist() == [
        0,
        1,
    ]

import numpy as np
import pytest
from matplotlib import pyplot

import beamcast
from beamcast import BeamcastError, analysis, plot
from tests.cases import APSK16_13_18, APSK16_13_18_DB, ROOT, one_beam, packets, run


def test_demand_and_capacity_of_one_beam_by_hand():
    """One frame is sent, with one packet and 7 bytes of GSE. Terminal 1's comes after the run."""
    settings = one_beam(APSK16_13_18_DB, -20, size=2) | packets((0, 0, 1000), (1, 1, 100))
    trace = run(settings | {"run.superframes": 1})
    seconds, row = trace.summary()["duration_s"], analysis.demand(trace).iloc[0]
    assert row["requested_bps"] == row["delivered_bps"] == pytest.approx(8000 / seconds)
    assert row["unused_bps"] == pytest.approx((9 * APSK16_13_18 - 8 * 1007) / seconds)
    assert (row["unmet_bps"], row["satisfaction"]) == (0, 1)
    assert np.isnan(analysis.demand(trace, "terminal")["satisfaction"][1])


@pytest.mark.parametrize("warmup_s", [0, 0.02])
def test_every_grouping_adds_up_to_the_summary(warmup_s):
    traffic = {"traffic": {"model": "poisson", "rate_bps": 30e6}, "hopping.lit_beams": 4}
    trace = run(traffic | {"run": {"seconds": 0.06, "warmup_s": warmup_s}})
    summary, whole, terminals = trace.summary(), analysis.demand(trace), trace.steady.terminals
    met = summary["throughput_bps"] / summary["offered_bps"]
    assert (
        whole["satisfaction"][0] == pytest.approx(met) == summary["demand_met_share"] and met < 0.7
    )
    own = np.minimum(terminals["delivered_bits"] / terminals["offered_bits"], 1)
    assert summary["demand_met_p5_share"] == pytest.approx(np.percentile(own, 5))
    sums = ["requested_bps", "delivered_bps", "unused_bps", "terminals"]
    for by in "beam", "terminal", "weight":
        np.testing.assert_allclose(analysis.demand(trace, by)[sums].sum(), whole[sums].iloc[0])

    beams = analysis.demand(trace, "beam").sort_values("requested_bps", ascending=False)
    heights = [bar.get_height() for bar in plot.demand_by_beam(trace).patches]
    np.testing.assert_allclose(heights, np.ravel(beams[["delivered_bps", "unmet_bps"]].T) / 1e6)
    discs = plot.demand_map(trace).collections[0]
    np.testing.assert_allclose(discs.get_array(), 100 * beams.sort_index()["satisfaction"])
    assert "dark" in [text.get_text() for text in plot.timeline(trace).get_legend().get_texts()]
    pyplot.close("all")


def test_a_released_trace_has_what_demand_needs_or_says_why_not():
    with pytest.raises(BeamcastError, match="full-buffer"):
        analysis.demand(run())
    with pytest.raises(BeamcastError, match="no beam hopping"):
        analysis.revisits(beamcast.read(ROOT / "tests/stored/1/trace"))

import numpy as np
import pytest

from beamcast import BeamcastError, analysis
from beamcast.gateway.trace import recorder
from tests import paper
from tests.cases import one_beam, run

SLOT_S = 9 * paper.FRAME_S


@pytest.fixture(autouse=True)
def _many_parts(monkeypatch):
    monkeypatch.setattr(recorder, "_ROWS_AT_ONCE", 1)


def scripted(order, **settings):
    choices = iter(order)
    system = one_beam(10, 10, 10) | {"run.superframes": len(order)} | settings
    return run(system, policy=lambda view: [next(choices)])


def test_service_and_fairness_of_a_schedule_counted_by_hand():
    trace = scripted([0, 1, 1, 1, 0, -1, 1, 1])
    service = analysis.service(trace)
    assert list(service.airtime_share) == [2 / 8, 5 / 8, 0]
    assert list(service.longest_wait_s / SLOT_S) == pytest.approx([3, 2, 8])
    assert analysis.never_served(trace).terminal.tolist() == [2]
    overall = analysis.fairness(trace).iloc[0]
    assert overall.jain == pytest.approx(7**2 / (3 * (4 + 25)))
    assert (overall.p50_bps, overall.never_served) == (trace.terminals.throughput_bps[0], 1)


@pytest.mark.parametrize("members", [False, True])
def test_jain_over_a_sliding_window(members):
    series = analysis.jain_over_time(
        scripted([0, 1, 2, 2, 2, 0], **{"record.members": members}), 3 * SLOT_S
    )
    assert list(series.time_s / SLOT_S) == pytest.approx([3, 4, 5, 6])
    assert list(series.jain) == pytest.approx([1, 9 / 15, 1 / 3, 9 / 15])


def test_a_window_as_long_as_the_run_gives_the_runs_index():
    packets = {"traffic.model": "poisson", "traffic.rate_bps": 3e7}
    for settings in ({}, packets | {"record.members": True}):
        trace = run(settings)
        whole = analysis.jain_over_time(trace, trace.summary()["duration_s"])
        assert whole.jain.tolist() == pytest.approx([trace.summary()["jain"]])
    with pytest.raises(BeamcastError, match=r"record\.members"):
        analysis.jain_over_time(run(packets), 2 * SLOT_S)


def test_fairness_by_beam():
    trace = run()
    rates = trace.terminals.query("beam == 2").throughput_bps
    row = analysis.fairness(trace, by="beam").set_index("beam").loc[2]
    assert row.jain == pytest.approx(1 / (1 + rates.var(ddof=0) / rates.mean() ** 2))


def test_the_papers_measures_of_homogeneity():
    trace = run(one_beam(10, 12, 17, size=3) | {"record.members": True, "run.rounds": 1})
    assert list(analysis.sinr_loss(trace).sort_values("terminal").loss_db) == pytest.approx(
        [0, 2, 7]
    )
    spread = analysis.loss_spread(trace).iloc[0]
    assert (spread.lowest_sinr_db, spread.spread_db) == pytest.approx((10, np.std([0, 2, 7])))
    statistics = analysis.cluster_statistics(trace).iloc[0]
    assert statistics["size"] == 3
    assert statistics.sse == pytest.approx(3 * np.var(np.sqrt(10 ** np.array([1, 1.2, 1.7]) / 90)))
    with pytest.raises(BeamcastError, match=r"record\.members"):
        analysis.sinr_loss(run())

from pathlib import Path

import pandas as pd
import pytest

import beamcast
from beamcast.scenarios.studies import paper, scheduling
from beamcast.scenarios.studies.findings import judge
from beamcast.studies.paper import measure
from beamcast.studies.scheduling import at_equal_loss
from tests.cases import run


@pytest.mark.parametrize(
    ("samples", "verdict"),
    [
        ([[1, 1.1, 0.9], [2, 2.1, 2]], "holds"),
        ([[1, 1.1, 0.9], [-1, 1, 0.5]], "undecided"),
        ([[1, 1.1, 0.9], [-1, -1.1, -0.9]], "does not hold"),
        ([[5]], "undecided"),
        ([[0, 0, 0]], "undecided"),
    ],
)
def test_verdicts(samples, verdict):
    assert judge(("a claim", pd.Series(values)) for values in samples)[0] == verdict


def test_the_papers_rate_counts_each_cluster_once():
    trace = run({"run.rounds": 1})
    first = trace.frames.drop_duplicates("cluster")
    assert measure(trace)["rate"] == pytest.approx(first.spectral_efficiency.mean())


def test_the_paper_study_draws_every_figure_and_judges_every_finding(cli, monkeypatch):
    class SmallBeam(paper.Design):
        def scenario(self):
            return beamcast.load(super().scenario(), {"beams.edge_db": 0.7})

    monkeypatch.setattr(paper, "QUICK", SmallBeam(1, 2, (1, 2, 6, 12), (15, 90), (40, 80)))
    ended = cli("study", "paper", "--quick", "--jobs", 1, "--out", "s")
    assert ended.status == 0
    figures = {path.stem for path in Path("s").glob("*.pdf")}
    assert len(figures) == 10
    assert figures < {path.stem for path in Path("s").glob("*.csv")}
    verdicts = pd.read_csv("s/findings.csv").groupby("finding").verdict.first()
    assert list(verdicts.index) == list(range(1, 12))
    assert verdicts[1] == "undecided"  # with one beam there is nothing to precode
    assert "Precoding beats none" in ended.out


def test_the_scheduling_study(cli, monkeypatch):
    monkeypatch.setattr(
        scheduling, "QUICK", scheduling.Design(("small",), 2, 1, (4e6, 9e6), 0.02, (0, 1))
    )
    assert cli("study", "scheduling", "--quick", "--jobs", 1, "--out", "s").status == 0
    assert len(list(Path("s").glob("*.pdf"))) == 3
    rates = pd.read_csv("s/throughput-against-fairness-small.csv").query(
        "figure == 'spectral_efficiency'"
    )
    assert rates.loc[rates["mean"].idxmax(), "scheduler.policy"] == "max-rate"


def test_methods_are_compared_at_a_loss_that_a_service_could_bear():
    rows = [(0, 0, 3, 0), (0.5, 0, 2.5, 0.2), (0.5, 3, 1.5, 0.0009), (0.5, 4, 1, 0)]
    means = pd.DataFrame(rows, columns=["csi.delay_s", "acm.margin_db", "mean", "lost"])
    means = means.assign(method="m", high=float("nan"), outage=0.1)
    assert at_equal_loss(means)[1] == (
        *("m", "3.000"),
        *("1.500", "3 dB", "10.0%"),
        *("2.500", "0 dB", "20.0%"),
    )
    assert at_equal_loss(means[:2])[1][2] == "not reached"

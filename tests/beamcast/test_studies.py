import dataclasses
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import beamcast
from beamcast.plot.style import PrintFigure
from beamcast.studies.demand import design as demand
from beamcast.studies.folder import StudyFolder
from beamcast.studies.handover import study as handover
from beamcast.studies.handover.design import Design
from beamcast.studies.paper import design as paper
from beamcast.studies.paper.findings import judge
from beamcast.studies.paper.study import measure
from beamcast.studies.scheduling import design as scheduling
from beamcast.studies.service import design as service
from beamcast.studies.service.study import at_usable_loss, break_even, gathering
from tests.cases import one_beam, run


@pytest.fixture(autouse=True)
def _draw_each_figure_once(monkeypatch):
    """Laying a figure out, and cropping it, would draw it four more times."""

    def save(figure, path, format, **_):
        figure.set_layout_engine("none")
        Figure.savefig(figure, path, format=format) if format == "pdf" else path.touch()

    monkeypatch.setattr(PrintFigure, "savefig", save)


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
    monkeypatch.setattr(scheduling, "QUICK", scheduling.Design(("small",), 2, 1, (4e6, 9e6), 0.02))
    assert cli("study", "scheduling", "--quick", "--jobs", 1, "--out", "s").status == 0
    assert len(list(Path("s").glob("*.pdf"))) == 2
    rates = pd.read_csv("s/throughput-against-fairness-small.csv").query(
        "figure == 'spectral_efficiency'"
    )
    assert rates.loc[rates["mean"].idxmax(), "scheduler.policy"] == "max-rate"


SMALL_SERVICE = {"beams.file": "builtin:small_beams.csv", "terminals.density_per_km2": 1e-4}
SMALL_SERVICE |= {"satellite.bandwidth_mhz": 10, "satellite.feed_power_w": 1.8, "run.seconds": 3}


@pytest.mark.slow
def test_the_service_studys_gateways_meet_a_lax_target():
    system = SMALL_SERVICE | {"run.seconds": 60, "run.warmup_s": 20}
    design = dataclasses.replace(service.QUICK, system=system)
    for gateway in (service.BEST, service.TUNED, service.PAPER):
        scenario = service.with_gateway(design.scenario(), gateway)
        summary = run({service.TARGET: 0.2}, scenario).summary()
        assert summary["lost_share"] == pytest.approx(0.2, rel=0.12), gateway


def test_the_service_study(cli, monkeypatch):
    impairments = {"csi.phase_drift_deg": (90,)}
    design = service.Design(SMALL_SERVICE, 1, (2e-4, 0.2), impairments, 1, 0.5, 1)
    monkeypatch.setattr(service, "QUICK", design)
    ended = cli("study", "service", "--quick", "--jobs", 1, "--out", "s")
    assert (ended.status, ended.err) == (0, "")
    curves = pd.read_csv("s/rate-against-loss.csv").pivot(index="target", columns="gateway")
    strict, lax = curves.lost_share["Our best"][[2e-4, 0.2]]
    assert strict < 0.01 < 0.03 < lax < 0.3  # one second only ranks them; a slow test has the bound
    limits = pd.read_csv("s/where-precoding-pays.csv")
    rate = limits.pivot(index=["weather", "value"], columns="gateway", values="mean")
    assert rate.idxmax(axis=1).tolist() == ["Our best", "Three colours"] * 2
    assert (rate.loc["Rain", 5] < rate.loc["Clear sky", 5]).all()


def test_the_demand_study(cli, monkeypatch):
    towns = pd.read_csv(beamcast.load("europe-towns").terminals.file)
    towns.query("46 < lat_deg < 52 and 0 < lon_deg < 10")[::15].to_csv("towns.csv", index=False)
    system = {"beams.file": "builtin:small_beams.csv", "terminals.file": "towns.csv"}
    design = demand.Design(
        system, (2e7, 2e8), (2, 5), dict.fromkeys(demand.FULL.seeds, 1), 0.01, 0.01, (1e-4, 0.3), 1
    )
    monkeypatch.setattr(demand, "QUICK", design)
    assert cli("study", "demand", "--quick", "--jobs", 1, "--out", "d").status == 0
    keys = {"index": ["condition", "gateway"], "values": "mean"}
    by_load = pd.read_csv("d/met-against-load.csv").pivot(columns=demand.RATE, **keys)
    by_lit = pd.read_csv("d/met-against-lit-beams.csv").pivot(columns=demand.LIT, **keys)
    assert by_load.shape == (21, 2) and (by_load[2e8] < by_load[2e7]).all()
    assert by_lit.shape == (12, 2) and by_lit[5].mean() > by_lit[2].mean()
    assert pd.read_csv("d/other-maps.csv").query("gateway == 'Flexible'")["mean"].nunique() == 3
    by_loss = pd.read_csv("d/met-against-loss.csv").query("gateway == 'Flexible'")
    runs = pd.read_csv("d/runs-equal-loss-flexible/results.csv")
    sent_share = 1 - runs.idle_share - runs.outage_share
    assert (by_loss.lost_share * sent_share).tolist() == pytest.approx(runs.lost_share.tolist())


def test_a_few_outside_figures_of_each_kind_are_met(cli):
    ended = cli("study", "calibration", "--quick", "--jobs", 1, "--out", "c")
    assert "27 of 27 figures are within 0.5 dB" in ended.out
    table = pd.read_csv("c/calibration.csv").set_index("case")
    assert table["sinr_50"].tolist() == pytest.approx([-1.2, 7.6, 3.5], abs=0.5)
    assert beamcast.load({"extends": "c/case-7.toml"}).satellite.altitude_km == 600
    assert pd.read_csv("c/sum-rates.csv").ours.tolist() == pytest.approx([4.847, 1.332], abs=0.1)
    limiter_db = pd.read_csv("c/hard-limiter.csv").ours
    assert limiter_db.tolist() == pytest.approx([1.97, 8.4, 15.84, 21.89], abs=0.5)
    errors_db = pd.read_csv("c/amplifiers.csv").rms_db
    assert len(errors_db) == 4 and errors_db.between(0.01, 0.35).all()


def test_the_study_runs_the_preset_itself():
    best = beamcast.load(service.FULL.scenario(), service.GATEWAYS[service.BEST])
    assert best == beamcast.load("europe-service")
    for gateway, preset in ("Flexible", "europe-flexible"), ("Hopping", "europe-hopping"):
        assert demand.FULL.scenario(gateway, demand.EMPTY) == beamcast.load(preset)


def test_methods_are_compared_at_a_loss_that_a_service_could_bear():
    rows = [("a", 2.5, 0.2), ("a", 1.5, 0.0009), ("a", 1, 0), ("b", 3, 0.1), ("b", 2, 0.01)]
    chosen = at_usable_loss(pd.DataFrame(rows, columns=["gateway", "mean", "lost_share"]))
    assert chosen[["mean", "usable"]].to_numpy().tolist() == [[1.5, True], [2, False]]


@pytest.mark.parametrize(
    ("lead", "text"), [([3, 1, -3], "12"), ([3, 2, 1], "beyond 18"), ([-1, 1, 1], "before 5")]
)
def test_where_a_lead_ends(lead, text):
    assert break_even(pd.Series(lead, [5, 10, 18])) == text


def test_losses_on_one_of_four_terminals_gather_four_times_as_much_as_by_chance():
    fades = pd.DataFrame({"time_s": [0.001], "terminal": 0, "fade_db": 9})
    late = {"fading.file": fades, "csi.delay_s": 1, "record.members": True, "run.superframes": 10}
    figures = gathering(run(one_beam(9, 9, 9, 9, size=4) | late))
    assert figures == {"pairs": 36, "pairs_by_chance": 9, "most_losses": 9}


def test_the_handover_study_gives_all_gateways_the_same_means(monkeypatch):
    monkeypatch.setattr(handover, "QUICK", Design(0.2, 0.001, 7, 3, candidates=1, seeds=1))
    findings = handover.study(StudyFolder(Path("s"), "handover", 1, None, False, False), quick=True)
    assert "| `longest` |" in findings
    runs = pd.concat(map(beamcast.read_sweep, Path("s").glob("runs-*-default-rule")))
    assert len(runs) == 4
    assert runs["saturated_power_w"].nunique() == 1
    assert runs["offered_bps"].max() < 1.05 * runs["offered_bps"].min()

import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import beamcast
from beamcast.plot.style import PrintFigure
from beamcast.studies import contests
from beamcast.studies.demand import design as demand
from beamcast.studies.handover import study as handover
from beamcast.studies.handover.design import Design
from beamcast.studies.paper import design as paper
from beamcast.studies.paper.findings import judge
from beamcast.studies.paper.study import measure
from beamcast.studies.scheduling import design as scheduling
from beamcast.studies.service import design as service
from beamcast.studies.service import impairments
from beamcast.studies.service.study import leads
from tests.cases import run


@pytest.fixture(autouse=True)
def _draw_each_figure_once(monkeypatch):
    """Laying a figure out, and cropping it, would draw it four more times."""

    def save(figure, path, format, **_):
        figure.set_layout_engine("none")
        if format == "pdf":
            Figure.savefig(figure, path, format=format)
        elif isinstance(path, Path):  # a report's picture goes to memory
            path.touch()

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
    ended = cli("study", "scheduling", "--quick", "--jobs", 1, "--out", "s")
    assert ended.status == 0
    assert len(list(Path("s").glob("*.pdf"))) == 2
    rates = pd.read_csv("s/throughput-against-fairness-small.csv").query(
        "figure == 'spectral_efficiency'"
    )
    assert rates.loc[rates["mean"].idxmax(), "scheduler.policy"] == "max-rate"
    assert f"| {rates['mean'].max() / rates['mean'].iloc[0] - 1:+.1%} |" in ended.out


SMALL_SERVICE = {"beams.file": "builtin:small_beams.csv", "terminals.density_per_km2": 1e-4}
SMALL_SERVICE |= {"satellite.bandwidth_mhz": 10, "satellite.feed_power_w": 1.8, "run.seconds": 3}


@pytest.mark.slow
def test_the_service_studys_gateways_meet_a_lax_target():
    system = SMALL_SERVICE | {"run.seconds": 60, "run.warmup_s": 20}
    link = beamcast.load("europe-service", system | {"acm.target_loss": 0.2})
    mmse = {"precoding.method": "mmse", "scheduler.policy": "round-robin"}
    tuned = mmse | {"precoding.options.ridge": 4, "scheduler.policy": "geographical"}
    for gateway in ({}, tuned, mmse):
        assert run(gateway, link).summary()["lost_share"] == pytest.approx(0.2, rel=0.12), gateway


def test_the_service_study(cli, monkeypatch):
    drifting = impairments.Design(SMALL_SERVICE, {"csi.phase_drift_deg": (90,)}, 1, 0.5)
    monkeypatch.setattr(impairments, "QUICK", drifting)
    monkeypatch.setattr(
        service, "QUICK_SYSTEM", SMALL_SERVICE | {"terminals.density_per_km2": 4e-4}
    )
    monkeypatch.setattr(contests, "QUICK_EFFORT", contests.Effort(2, 1, budget=0))
    ended = cli("study", "service", "--quick", "--jobs", 1, "--out", "s")
    assert ended.status == 0 and "Times four colours" in ended.out
    verdicts = pd.read_csv("s/service-contests.csv").set_index(["case", "contender"])
    flown = verdicts.loc[service.AS_FLOWN]
    assert flown.saturated_power_w.tolist() == pytest.approx([7 * 1.8] * 6)
    assert flown.amplifiers[[service.BOTH, service.COLOURS_ON_BOTH]].tolist() == [14, 14]
    feeder_bands = flown.feeder_bandwidth_hz / flown.feeder_bandwidth_hz[service.FLOWN]
    assert feeder_bands[[service.WMMSE, service.BOTH]].tolist() == [2, 4]
    assert (verdicts.score[service.IDEAL] > flown.score[[service.WMMSE, service.FLOWN]]).all()
    assert Path("s/the-payload-as-flown/report.html").exists()
    assert json.loads(flown.settings[service.BOTH])["polarisation.plan"] == "both"
    lead = pd.read_csv("s/leads.csv").set_index(["case", "contender"])["mean"]
    ratios = [verdicts.score[own] / verdicts.score[own[0], service.FLOWN] for own in lead.index]
    assert ratios and lead.tolist() == pytest.approx(ratios, rel=0.02)

    limits = pd.read_csv("s/where-precoding-pays.csv")
    rate = limits.pivot(index=["weather", "value"], columns="gateway", values="mean")
    assert rate.idxmax(axis=1).tolist() == [service.WMMSE, service.THREE_COLOURS] * 2
    assert (rate.loc["Rain", 5] < rate.loc["Clear sky", 5]).all()


def test_the_demand_study(cli, monkeypatch):
    towns = pd.read_csv(beamcast.load("europe-towns").terminals.file)
    towns.query("46 < lat_deg < 52 and 0 < lon_deg < 10")[::15].to_csv("towns.csv", index=False)
    system = {"terminals.file": "towns.csv", "traffic.rate_bps": 2e7}
    short = {"run": {"seconds": 0.06, "warmup_s": 0.01}}
    monkeypatch.setattr(demand, "QUICK_SYSTEM", demand.QUICK_SYSTEM | system | short)
    assert cli("study", "demand", "--quick", "--jobs", 1, "--out", "d").status == 0
    met = pd.read_csv("d/demand-contests.csv").set_index(["case", "contender"]).score
    assert all(met[demand.HEAVY][name] < light for name, light in met[demand.LIGHT].items())
    assert met[demand.HOPPING]["Evenly"] < met[demand.HOPPING]["By queues"]
    chosen = pd.read_csv("d/demand-contests-trials.csv").query("chosen").contender
    assert chosen.value_counts()[[service.WMMSE, "Evenly"]].tolist() == [2, 1]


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


def test_the_flown_presets_differ_only_in_their_gateways():
    flown, precoded = (
        beamcast.load(name).to_dict() for name in ("europe-flown", "europe-precoded")
    )
    differing = {key for key in flown if flown[key] != precoded[key]}
    assert differing <= {"scheduler", "precoding", "acm", "amplifier", "clustering"}
    service_link = beamcast.load("europe-service").to_dict()
    assert all(flown[key] == service_link[key] for key in ("terminals", "csi", "satellite"))
    assert flown["amplifier"]["model"] == precoded["amplifier"]["model"] == "limiter"


def test_a_lead_is_the_mean_of_each_seeds_ratio():
    rows = [("a", 0, 3), ("a", 1, 8), ("b", 1, 4), ("b", 0, 1)]
    runs = pd.DataFrame(rows, columns=["contender", "seed", "throughput_bps"])
    assert leads(runs, baseline="b")["mean"].tolist() == [2.5, 1]


@pytest.mark.parametrize(
    ("lead", "text"), [([3, 1, -3], "12"), ([3, 2, 1], "beyond 18"), ([-1, 1, 1], "before 5")]
)
def test_where_a_lead_ends(lead, text):
    assert impairments.break_even(pd.Series(lead, [5, 10, 18])) == text


def test_the_handover_study_gives_all_gateways_the_same_means(cli, monkeypatch):
    monkeypatch.setattr(handover, "QUICK", Design(0.2, 0.001, 7, 3, candidates=1, seeds=1))
    assert "| `longest` |" in cli("study", "handover", "--quick", "--jobs", 1, "--out", "s").out
    runs = pd.concat(map(beamcast.read_sweep, Path("s").glob("runs-*-default-rule")))
    assert len(runs) == 4
    assert runs["saturated_power_w"].nunique() == 1
    assert runs["offered_bps"].max() < 1.05 * runs["offered_bps"].min()

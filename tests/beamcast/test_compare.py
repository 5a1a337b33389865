"""`beamcast.compare` and `beamcast compare`, from end to end."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import beamcast
from beamcast import BeamcastError, BeamcastWarning
from beamcast.gateway.precoders.wmmse import Wmmse
from beamcast.scenarios.sweeps.worker import Worker
from tests.cases import APSK16_13_18, APSK16_13_18_DB, one_beam
from tests.paper import FRAME_S

SHORT = beamcast.load("small", {"run.rounds": 2})
QUICK = {"seeds": 3, "tuning_seeds": 1, "budget": 6, "jobs": 1}
UNTUNED = QUICK | {"budget": 0}
PAIR = {"zf": {"precoding.method": "zf"}, "mmse": {"precoding.method": "mmse"}}
SLOW = ["compute_s"]  # the one figure that differs from one time to the next
MINE = """
import numpy as np

class Lazy:
    knobs = {"resting": [0, 1, 2, 3]}

    def __init__(self, resting=2):
        self._resting = resting

    def next_clusters(self, view):
        choice = view.best(-view.clusters.mean(view.sent_bits))
        return np.where(np.arange(len(choice)) < self._resting, -1, choice)
"""


def compare(*arguments, **keywords):
    return beamcast.compare(*arguments, **keywords).set_index("contender")


def test_a_margin_is_tuned_away_and_the_score_is_the_standards_rate():
    link = beamcast.load(one_beam(APSK16_13_18_DB) | {"run.superframes": 2})
    contenders = {
        "tuned": {"start": {"acm.margin_db": 6}, "knobs": {"acm.margin_db": [-3, 0, 3, 6]}},
        "timid": {"acm.margin_db": 6, "tune": False},
        "rash": {"acm.margin_db": -3, "tune": False},
    }
    verdict = compare(link, contenders, **QUICK)
    assert verdict.verdict.to_dict() == {
        "tuned": "wins",
        "timid": "loses",
        "rash": "breaks a limit",
    }
    assert verdict.settings["tuned"]["acm.margin_db"] == 0
    assert verdict.score["tuned"] == pytest.approx(APSK16_13_18 / FRAME_S)
    assert verdict.loss.tolist() == [0, 0, 1]


def test_a_plug_in_meets_the_standard_field_with_its_own_knobs(cli):
    Path("mine.py").write_text(MINE)
    own = ["--set", "scheduler.policy=mine:Lazy", "--set", "run.rounds=2"]
    ended = cli("compare", "small", *own, "--budget", 12, "--jobs", 1, "--out", "c")
    assert (ended.status, ended.err) == (0, "")
    verdict = pd.read_csv("c/verdict.csv").set_index("contender")
    assert set(verdict.index) == {"yours", "paper", "paper-tuned", "colours", "beamcast"}
    assert json.loads(verdict.settings["yours"])["scheduler.options.resting"] == 0
    assert verdict.tuning_runs["paper"] == 0 and verdict.tuning_runs.max() <= 12
    assert verdict.score["paper"] < verdict.score["paper-tuned"] < verdict.score["beamcast"]
    # Seven beams of 500 MHz, or of a third of that.
    assert verdict.unequal["colours"] == "Feeder link 1.167 GHz"
    assert "Equal: amplifiers, saturated power, spectrum and CSI." in ended.out
    assert set(pd.read_csv("c/trials.csv").seed) == {1000, 1001, 1002}

    published = beamcast.sweep(SHORT, seeds=5, jobs=1).throughput_bps
    assert verdict.score["paper"] == pytest.approx(published.mean())


def test_the_settings_of_a_row_repeat_its_runs():
    verdict = beamcast.compare(SHORT, field=["colours", "paper-tuned"], **QUICK)
    for row in verdict.itertuples():
        again = beamcast.sweep(beamcast.load(SHORT, row.settings), seeds=3, jobs=1)
        assert again.throughput_bps.mean() == pytest.approx(row.score)
    runs = pd.DataFrame(verdict.attrs["runs"])
    paired = beamcast.paired_difference(runs, {"contender": "paper-tuned"}, "throughput_bps")
    assert paired.low[0] == pytest.approx(verdict.difference_low[1])


@pytest.mark.parametrize("traffic", ["full-buffer", "poisson"])
def test_a_copy_of_our_gateway_ties_with_it(traffic):
    class Same(Wmmse):
        pass

    load = {"traffic.model": traffic, "traffic.rate_bps": 2e7, "run.seconds": 0.03}
    scenario = beamcast.load(SHORT, load | {"precoding.method": Same})
    verdict = beamcast.compare(scenario, field=["beamcast"], **QUICK)
    assert verdict.verdict.tolist() == ["tie", "tie"] and verdict.difference.tolist() == [0, 0]


def test_with_packets_a_clustering_does_not_start_under_a_policy_that_ignores_it():
    def in_order(features, size, rng):
        return np.arange(len(features)) // size

    own = {"clustering.algorithm": in_order, "traffic.model": "poisson", "run.seconds": 0.03}
    verdict = beamcast.compare(beamcast.load(SHORT, own), field=["paper"], **QUICK)
    trials = pd.DataFrame(verdict.attrs["trials"]).query("contender == 'yours'")
    assert len(trials) and not trials.changes.str.contains("queue-aware").any()


def test_a_contender_ends_on_a_value_that_its_knob_lists():
    simple = {"knobs.precoding.method": ["zf", "three-colour"]}
    verdict = compare(SHORT, {"simple": simple}, field=["paper"], **QUICK)
    assert verdict.settings["simple"]["precoding.method"] in ("zf", "three-colour")


def test_a_built_in_method_that_the_field_lacks_is_entered():
    scenario = beamcast.load(SHORT, {"precoding.method": "zf"})
    assert compare(scenario, field=["paper"], **UNTUNED).settings["yours"] == {
        "precoding.method": "zf"
    }


def test_a_budget_that_cuts_tuning_short_is_said(cli):
    ended = cli("compare", "small", "--field", "paper,paper-tuned", "--budget", 6, "--jobs", 1)
    assert "The budget cut short the tuning of paper-tuned." in ended.out
    assert "channel (no other tried)" in ended.out


def test_a_functions_tags_are_part_of_what_a_folder_remembers():
    def own(problem):
        return np.eye(len(problem.mean_channels))

    contenders = {"own": {"precoding.method": own}}
    beamcast.compare(SHORT, contenders, field=["paper"], **UNTUNED, out="c")
    own.colours = 4
    with pytest.raises(BeamcastError, match="another contest"):
        beamcast.compare(SHORT, contenders, field=["paper"], **UNTUNED, out="c")


def test_a_files_miswritten_limit_is_not_dropped(cli):
    Path("c.toml").write_text('extends = "small"\n[contest]\nat_least = ["jain=0.99"]\n')
    ended = cli("compare", "c.toml")
    assert ended.status == 2 and "c.toml: at_least must give" in ended.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("budgit = 6", "Did you mean 'budget'"),
        ("at_most.loss = 5", "is not a share"),
        ('field = ["paper"]', "two contenders or more"),
        ("contenders.a.clustering.sise = 4\ncontenders.b = {}", "Did you mean 'clustering.size'"),
        ("contenders.a.knobs.clustering.size = [6, 0]\ncontenders.b = {}", "size = 0"),
        ("contenders.a.gateways.count = 8\ncontenders.b = {}", "more than the 7 beams"),
    ],
)
def test_check_refuses_a_files_contest_as_compare_does(cli, table, message):
    Path("c.toml").write_text(f'extends = "small"\n[contest]\n{table}\n')
    checked = cli("check", "c.toml")
    assert checked.status == 2 and message in checked.err
    assert checked.err.splitlines()[-1] == cli("compare", "c.toml").err.splitlines()[-1]


def test_check_takes_a_contest_with_its_overrides_and_runs_nothing(cli, monkeypatch):
    monkeypatch.setattr(Worker, "_run", lambda *_: pytest.fail("A run was made."))
    Path("c.toml").write_text('extends = "small"\n[contest]\naim = "demand"\n')
    assert "Full buffers have no demand_met_share" in cli("check", "c.toml").err
    assert cli("check", "c.toml", "--set", "traffic.model=poisson").status == 0


def test_a_win_names_whoever_scored_more_and_broke_a_limit(cli):
    entries = [f"--contender={name}:scheduler.policy={name}" for name in ("max-min", "max-rate")]
    ended = cli("compare", "small", *entries, "--at-least", "jain=0.8", "--budget", 0, "--jobs", 1)
    assert "Only max-min is ranked. max-rate scored more, but broke a limit." in ended.out


def test_a_fixed_target_over_the_limit_on_loss_gets_a_warning():
    cautious = {"acm": {"target_loss": 0.01, "margin_db": 1}, "tune": False}
    with pytest.warns(beamcast.BeamcastWarning, match="'lax' kept the limit.*the limit, 0.001"):
        verdict = compare("small", {"lax": cautious, "plain": {"tune": False}})
    assert verdict["rank"].notna().all()
    assert sum("target_loss" in text for text in verdict.attrs["warnings"]) == 1


def test_equal_contenders_tie(cli):
    ended = cli(
        "compare", "small", "--contender", "a:", "--contender", "b:", "--budget", 0, "--jobs", 1
    )
    assert "A tie between a and b." in ended.out


@pytest.mark.parametrize(
    ("change", "unequal"),
    [
        ({"satellite.feed_power_w": 45}, "Saturated power 315.0 W"),
        ({"polarisation.plan": "alternate"}, "Spectrum 1.000 GHz"),
        ({"polarisation.plan": "both"}, "Amplifiers 14"),
        ({"csi.floor_db": 60}, "CSI: csi.floor_db 60"),
        ({"clustering.size": 9}, "clustering.size 9"),
    ],
)
def test_what_is_unequal_is_said(change, unequal):
    contenders = {"first": {}, "other": change | {"acm.margin_db": 9}}
    with pytest.warns(BeamcastWarning, match="unequal in"):
        verdict = compare(SHORT, contenders, **UNTUNED)
    assert verdict.unequal["first"] == "" and unequal in verdict.unequal["other"]


def test_other_data_of_the_same_shape_is_unequal_too():
    verdict = beamcast.compare(one_beam(9, 9), {"a": {}, "b": one_beam(5, 5)}, **UNTUNED)
    assert list(verdict.attrs["unequal"]) == ["channel.file"]


def test_with_packets_a_longer_run_is_unequal():
    scenario = beamcast.load(SHORT, {"traffic.model": "cbr"})
    verdict = beamcast.compare(scenario, field=["paper", "colours"], **UNTUNED)
    assert verdict.attrs["aim"] == "demand_met_share" and "Link time" in verdict.attrs["unequal"]


@pytest.mark.parametrize(
    ("rules", "winner"),
    [
        ({}, "max-rate"),
        ({"aim": "fairness"}, "max-min"),
        ({"aim": "weakest"}, "max-min"),
        ({"at_least": {"throughput_p5_bps": 1e6}}, "max-min"),
    ],
)
def test_the_aim_and_the_limits_decide_who_wins(rules, winner):
    contenders = {name: {"scheduler.policy": name} for name in ("max-min", "max-rate")}
    verdict = beamcast.compare("small", contenders, **UNTUNED, **rules)
    assert (verdict.contender[0], verdict.verdict[0]) == (winner, "wins")


def test_the_field_runs_with_packets_weights_hopping_late_csi_and_limiters():
    towns = pd.read_csv(beamcast.load("europe-towns").terminals.file)
    towns = towns.query("46 < lat_deg < 52 and 0 < lon_deg < 10")[::15]
    settings = {
        "terminals.file": towns.assign(weight=1 + np.arange(len(towns)) % 2),
        "traffic": {"model": "poisson", "rate_bps": 4e7, "demand_column": "population"},
        "csi": {"delay_s": 0.01, "period_s": 0.01, "error_db": -20, "estimate": "tracked"},
        "acm": {"loop": "terminal", "target_loss": 0.01},
        "hopping.lit_beams": 4,
        "polarisation.plan": "alternate",
        "amplifier.model": "limiter",
        "run.seconds": 0.05,
    }
    verdict = beamcast.compare(beamcast.load("small", settings), at_most={"loss": 0.3}, **QUICK)
    assert verdict["rank"].notna().all() and verdict.score.between(0.1, 1).all()
    assert "Feeder link" in verdict.attrs["unequal"]
    assert not [text for text in verdict.attrs["warnings"] if "failed" in text]


def test_a_rule_of_handover_meets_a_field_that_keeps_the_default_rule():
    def lowest(sky):
        return int(sky.elevation_deg.argmin())

    light = {"satellite.bandwidth_mhz": 1, "array.space": "beams", "run.seconds": 8}
    scenario = beamcast.load("leo-constellation", light | {"terminals.density_per_km2": 0.002})
    contenders = {"highest": {"handover.rule": "highest"}, "lowest": {}}
    scenario = beamcast.load(scenario, {"handover.rule": lowest})
    verdict = compare(scenario, contenders, field=["paper"], at_most={"loss": 1}, **UNTUNED)
    assert verdict.settings["paper"]["handover.rule"] == "highest"
    assert verdict.score["lowest"] < verdict.score["highest"] and not verdict.unequal.any()


@pytest.fixture
def counted_runs(monkeypatch):
    """The runs that are made. Once there are `stop_at` of them, Ctrl-C is pressed."""

    class Counted(list):
        stop_at = None

    runs, run = Counted(), Worker._run

    def counting(worker, job):
        if len(runs) == runs.stop_at:
            raise KeyboardInterrupt
        runs.append(job.key)
        return run(worker, job)

    monkeypatch.setattr(Worker, "_run", counting)
    return runs


def test_a_contest_resumes_and_repeats_no_run(counted_runs):
    whole = beamcast.compare(SHORT, PAIR, **QUICK)
    needed = len(counted_runs)
    counted_runs.clear()
    counted_runs.stop_at = needed // 2
    with pytest.raises(KeyboardInterrupt):
        beamcast.compare(SHORT, PAIR, **QUICK, out="c")
    with pytest.raises(BeamcastError, match="unfinished"):
        beamcast.write_report("c")
    counted_runs.stop_at = None
    resumed = beamcast.compare(SHORT, PAIR, **QUICK, out="c")
    assert len(counted_runs) == needed == len(beamcast.read_sweep("c/sweep"))
    pd.testing.assert_frame_equal(resumed.drop(columns=SLOW), whole.drop(columns=SLOW))

    before = Path("c/verdict.csv").read_bytes()
    with pytest.raises(BeamcastError, match="verdict of another contest"):
        beamcast.compare(SHORT, PAIR, **QUICK | {"seeds": 4}, out="c")
    assert Path("c/verdict.csv").read_bytes() == before
    beamcast.compare(SHORT, PAIR, **QUICK | {"seeds": 4}, out="c", force=True)
    assert len(counted_runs) == needed + 2


def test_a_folder_of_other_things_is_left_alone():
    Path("c").mkdir()
    Path("c/verdict.csv").write_text("mine")
    with pytest.raises(BeamcastError, match="something other than a contest"):
        beamcast.compare(SHORT, PAIR, **QUICK, out="c", force=True)
    assert [path.read_text() for path in Path("c").iterdir()] == ["mine"]


def test_dask_gives_the_same_verdict():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(n_workers=2, dashboard_address=None, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = beamcast.compare(SHORT, PAIR, **QUICK, dask=client)
    here = beamcast.compare(SHORT, PAIR, **QUICK)
    pd.testing.assert_frame_equal(remote.drop(columns=SLOW), here.drop(columns=SLOW))


def test_a_contender_that_fails_is_not_ranked_and_the_others_are(cli):
    Path("bad.py").write_text("def policy(view):\n    return 1 / 0\n")
    contender = "bad:scheduler.policy=bad:policy"
    quick = ["--budget", 6, "--jobs", 1, "--out", "c"]
    ended = cli("compare", "small", "--contender", contender, "--field", "paper", *quick)
    assert ended.status == 1 and "ZeroDivisionError" in ended.err
    assert "Only paper is ranked." in ended.out
    assert pd.read_csv("c/verdict.csv").verdict.tolist() == ["wins", "failed"]


def test_a_contest_in_a_file_finds_its_plug_in_beside_it(cli):
    Path("sub").mkdir()
    Path("sub/lazy.py").write_text(MINE)
    Path("sub/contest.toml").write_text(
        'extends = "small"\n[contest]\nfield = ["paper"]\nseeds = 2\nbudget = 9\n'
        'at_least.jain = 0.7\n[contest.contenders.lazy]\nscheduler.policy = "lazy:Lazy"\n'
        "knobs.scheduler.options.resting = [1, 2]\n"
    )
    ended = cli("compare", "sub/contest.toml", "--at-most", "power_w=600", "--jobs", 1, "--json")
    rows = {row["contender"]: row for row in json.loads(ended.out)}
    assert rows["lazy"]["settings"]["scheduler.options.resting"] == 1
    assert rows["lazy"]["power_w"] == pytest.approx(6 * 90)
    assert rows["paper"]["broken"] == "power_w at most 600.0 W, jain at least 0.7"
    assert cli("check", "sub/contest.toml").status == 0


def test_names_stay_text_in_the_report_the_plot_and_the_tables():
    names = ["<script>alert(1)</script>", "=1+$x^$"]
    verdict = beamcast.compare(
        SHORT, dict(zip(names, PAIR.values(), strict=True)), **UNTUNED, out="c"
    )
    page = beamcast.write_report("c").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert "'=1+$x^$" in set(pd.read_csv("c/verdict.csv").contender)
    ax = beamcast.plot.verdict(verdict)
    ax.figure.canvas.draw()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(verdict.score / 1e9)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"contenders": {"a": {}}}, "two contenders or more"),
        ({"contenders": ["paper", "colours"]}, "use `field`"),
        ({"contenders": {"a": "zf", "b": {}}}, "'a' must be a table"),
        ({"contenders": {"a": {"seed": 4}, "b": {}}}, "same seeds"),
        ({"contenders": {"a": {"clustering.sise": 4}, "b": {}}}, "'a'.*clustering.size"),
        ({"contenders": {"a": {"knobs": {"clustering.size": 4}}, "b": {}}}, "List its values"),
        ({"contenders": {"a": {"knobs": {"clustering.size": [0]}}, "b": {}}}, "'a'.*size = 0"),
        ({"contenders": {"a": {"precoding.method": Wmmse()}, "b": {}}}, "Give its class"),
        ({"contenders": {"a": {"tune": "no"}, "b": {}}}, "true or false"),
        ({"contenders": {"paper": {}}, "field": ["paper"]}, "another name"),
        ({"field": ["colors", "paper"]}, "Did you mean 'colours'"),
        ({"aim": "fair"}, "fairness"),
        ({"aim": "demand"}, "Set traffic.model"),
        ({"at_most": {"loss": 5}}, "0.001 for 0.1%"),
        ({"at_least": {"jains": 0.8}}, "Did you mean 'jain'"),
        ({"at_least": {"jain": "high"}}, "not a number"),
        ({"seeds": 1}, "from 2"),
        ({"budget": 4}, "at least 6"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message):
    with pytest.raises(BeamcastError, match=message):
        beamcast.compare(SHORT, **arguments, out="c")
    assert not Path("c").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [("colours", "--field colours"), ("clustering.size=4", "has no name"), ("a:zf", "no value")],
)
def test_a_contender_that_is_miswritten_gets_its_cure(cli, text, message):
    ended = cli("compare", "small", "--contender", text)
    assert ended.status == 2 and message in ended.err

"""The docs' figures follow the studies' tables."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from docs.generating import PAGES, tables
from docs.generating.markers import Content, DocsError, rewritten
from docs.refresh import KEPT, refresh
from tests.cases import ROOT


def rewrite(text, parts, claims=()):
    page = Path("page.md")
    page.write_text(text, "utf-8")
    return rewritten({page: Content(parts, dict(claims))})[page]


def test_only_the_marked_parts_are_rewritten():
    page = "It is <!-- =lead -->{}<!-- end -->.\n\n<!-- generated: rows -->\n{}<!-- end -->\n"
    page += "Write `<!-- =NAME --><!-- end -->`.\n"
    parts = {"lead": "1.5", "rows": "| a\\1 |\n"}
    assert rewrite(page.format("9", "old\nrows\n"), parts) == page.format(*parts.values())


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("It is 1.4.", "'lead' needs one pair of markers, and has 0"),
        ("It is <!-- =lead -->1.4. Or <!-- =other -->2<!-- end -->", "and has 0"),
        (2 * "It is <!-- =lead --><!-- end -->. ", "and has 2"),
        ("It is <!-- =lead --><!-- end --> <!-- =other --><!-- end -->", "nothing writes"),
        ("It is\n<!-- =lead --><!-- end -->", "starts a line"),
        ("- <!-- =lead --><!-- end -->", "starts a line"),
    ],
)
def test_a_misplaced_marker_is_refused(text, fault):
    with pytest.raises(DocsError, match=fault):
        rewrite(text, {"lead": "1.5"})


def test_a_claim_must_hold_and_stand_on_its_page():
    text = "Here WMMSE\n  wins."
    assert rewrite(text, {}, {"WMMSE wins": True}) == text
    with pytest.raises(DocsError, match="the results no longer say 'WMMSE wins'"):
        rewrite(text, {}, {"WMMSE wins": False})
    with pytest.raises(DocsError, match="the page no longer says 'MMSE loses'"):
        rewrite(text, {}, {"MMSE loses": True})


@pytest.fixture
def results(monkeypatch):
    """A copy of the tables, from which the pages are then written."""
    copy = Path(shutil.copytree(tables.RESULTS, "results"))
    monkeypatch.setattr(tables, "RESULTS", copy)
    return copy


def generated(*names):
    return list(rewritten({ROOT / name: PAGES[name]() for name in names}).values())


def test_a_new_figure_reaches_the_headline_and_its_page(results):
    path = results / "service/leads.csv"
    leads = pd.read_csv(path)
    leads.loc[leads.contender == "Tuned MMSE", ["mean", "high"]] = 7.654, 7.7
    leads.to_csv(path, index=False)
    readme, service = generated("README.md", "docs/service.md")
    assert "7.65<!-- end --> times the throughput" in readme
    assert "| 7.654 ± 0.046 |" in service


def test_a_new_winner_stops_the_headline(results):
    path = results / "service/service-contests.csv"
    verdicts = pd.read_csv(path)
    verdicts.loc[verdicts.contender == "WMMSE", ["score", "low", "high"]] *= 1.1
    verdicts.to_csv(path, index=False)
    with pytest.raises(DocsError, match="no longer say 'Tuned MMSE and WMMSE are level"):
        generated("README.md")


@pytest.fixture
def study():
    """The folder of a finished study `live`, beside empty docs."""
    for folder in ("study/runs/trace", "docs/results", "docs/figures"):
        Path(folder).mkdir(parents=True)
    Path("study/study.json").write_text(json.dumps({"format": "beamcast live study"}))
    Path("study/runs/trace/run.json").write_text(json.dumps({"versions": {"beamcast": "1.2.3"}}))
    for name in [*KEPT["live"], "findings.md", "other.csv"]:
        Path("study", name).write_bytes(f"\ufeff{name}\r\n".encode())
    return Path("study")


def test_a_refresh_copies_the_kept_files_as_they_are(study):
    refresh(study, Path("docs"))
    copied = {path.relative_to("docs").as_posix() for path in Path("docs").rglob("*.*")}
    assert copied == {
        "figures/cubic-against-bbr.png",
        "results/live/cubic-against-bbr.csv",
        "results/live/downloads.csv",
        "results/live/version.txt",
    }
    assert Path("docs/results/live/downloads.csv").read_bytes() == b"\xef\xbb\xbfdownloads.csv\r\n"
    assert Path("docs/results/live/version.txt").read_text() == "1.2.3\n"


@pytest.mark.parametrize(
    ("missing", "message"),
    [("findings.md", "lacks"), ("downloads.csv", "lacks"), ("study.json", "holds no study")],
)
def test_nothing_is_copied_from_an_unfinished_study(study, missing, message):
    (study / missing).unlink()
    with pytest.raises(SystemExit, match=message):
        refresh(study, Path("docs"))
    assert list(Path("docs").rglob("*.*")) == []


def test_the_repo_keeps_just_the_tables_that_a_refresh_copies():
    kept = {(study, name) for study in KEPT for name in KEPT[study] if name.endswith(".csv")}
    assert {(path.parent.name, path.name) for path in tables.RESULTS.glob("*/*.csv")} == kept

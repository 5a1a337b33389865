"""Runs the examples, and the docs' `python` and `sh` blocks. `console` blocks take too long."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import beamcast
from tests.cases import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page
    for page in PAGES
    if re.search(r"^```(python|sh)\b", page.read_text(), re.MULTILINE)
    and page.name != "tutorial.md"  # test_tutorial.py runs it as a notebook
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, cli):
    """A block with a file's name after its language is saved under that name."""
    names = {"__name__": "__main__"}
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ended = cli(*arguments)
                assert (program, ended.status) == ("beamcast", 0), ended.err
    pyplot.close("all")


def printed_by(example, capsys):
    runpy.run_path(str(ROOT / "examples" / example), run_name="__main__")
    return capsys.readouterr().out


def test_the_monitor_in_the_example_sees_the_storm(capsys):
    rows = [line.split() for line in printed_by("own_process.py", capsys).splitlines()]
    rate = {float(row[0]): float(row[2]) for row in rows}
    raining = [gbps for ms, gbps in rate.items() if 41 < ms < 60]
    clear = [gbps for ms, gbps in rate.items() if ms < 30 or ms > 71]
    assert 0 < max(raining) < 0.7 * min(clear)


def test_the_example_finds_the_starved_and_the_cost_of_re_serving(capsys):
    text = printed_by("who_is_starved.py", capsys)
    starved, rest = (
        [float(cell) for cell in re.search(rf"^{row} +([-\d. ]+)$", text, re.MULTILINE)[1].split()]
        for row in ("starved", "the rest")
    )
    assert starved[2] * starved[3] < 0.5 * rest[2] * rest[3]  # rate × airtime
    queues = -(-beamcast.run("europe-towns").beams.query("terminals > 0").terminals // 6)
    assert f"{1 - queues.mean() / queues.max():.0%} of all frames" in text


def test_generated_tables_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text() == text, "Run `make docs`."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

"""The tutorial's notebook matches its page, runs in Jupyter, and prints what the page shows."""

import re

import nbformat
import pytest

from docs.notebook import NOTEBOOK, PAGE, execute, notebook_of, with_results

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def words(text: str) -> list[str]:
    return NUMBER.sub("#", text).split()


def numbers(text: str) -> list[float]:
    return [float(number) for number in NUMBER.findall(text)]


def sources(notebook: nbformat.NotebookNode) -> list[tuple[str, str]]:
    return [(cell.cell_type, cell.source) for cell in notebook.cells]


def test_the_notebook_is_current():
    """Its outputs do not count, since Jupyter saves them whenever a reader runs it."""
    stored = nbformat.read(NOTEBOOK, as_version=4)
    assert sources(stored) == sources(notebook_of(PAGE.read_text("utf-8"))), "Run `make tutorial`."


def test_the_notebook_gives_the_results_on_the_page(tmp_path, monkeypatch):
    """Its policy is defined in a cell, and reaches the contest's workers from there."""
    monkeypatch.delenv("MPLBACKEND")  # so that figures show in the notebook
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    page = PAGE.read_text("utf-8")
    outputs = execute(nbformat.read(NOTEBOOK, as_version=4), tmp_path)

    fresh = with_results(page, outputs)
    assert words(fresh) == words(page), "Run `make tutorial`, and check what the page concludes."
    assert numbers(fresh) == pytest.approx(numbers(page), abs=0.025), "Run `make tutorial`."
    shown = [output for cell in outputs for output in cell if "image/png" in output.get("data", {})]
    assert len(shown) == page.count("](figures/tutorial-")

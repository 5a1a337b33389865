"""The tutorial as a notebook. `make tutorial` writes it, and the page's results, from the page.

Each `python` block of the page is a cell. A `text` block after it is what the cell prints, and a
figure that it saves as NAME.png is shown as figures/tutorial-NAME.png. The notebook has neither,
since running it gives them.
"""

import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode, v4

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "tutorial.md"
NOTEBOOK = DOCS / "tutorial.ipynb"

_CELL = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL
)
_FIGURE = re.compile(r"^!\[.*]\(figures/tutorial-.*\)\n", re.MULTILINE)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_of(page: str) -> NotebookNode:
    """Cells of prose and of code, in turn. Their ids are fixed, so one page gives one file."""
    cells = []
    for place, text in enumerate(_CELL.split(_FIGURE.sub("", page))):
        new_cell = v4.new_code_cell if place % 2 else v4.new_markdown_cell
        if text.strip():
            cells.append(new_cell(text.strip(), id=f"cell-{place}"))
    return v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def execute(notebook: NotebookNode, folder: Path) -> list[list[NotebookNode]]:
    """Run it in a Jupyter kernel that works in `folder`, and return each code cell's outputs."""
    NotebookClient(notebook, resources={"metadata": {"path": str(folder)}}).execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def with_results(page: str, outputs: list[list[NotebookNode]]) -> str:
    """The page, with what each cell printed under its code."""
    remaining = iter(outputs)

    def block(cell: re.Match[str]) -> str:
        printed = "".join(out.text for out in next(remaining) if out.get("name") == "stdout")
        lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        return f"```python\n{cell['code']}```\n" + (f"\n```text\n{lines}```\n" if lines else "")

    return _CELL.sub(block, page)


def main() -> None:
    page = PAGE.read_text("utf-8")
    nbformat.write(notebook_of(page), NOTEBOOK)
    with tempfile.TemporaryDirectory() as folder:
        outputs = execute(notebook_of(page), Path(folder))
        for figure in Path(folder).glob("*.png"):
            shutil.copyfile(figure, DOCS / "figures" / f"tutorial-{figure.name}")
    PAGE.write_text(with_results(page, outputs), "utf-8")


if __name__ == "__main__":
    main()

"""Rewrite the parts of the docs that come from the code: `make docs`."""

from pathlib import Path

from beamcast.gateway.trace.columns import FRAME_COLUMNS
from beamcast.gateway.trace.figures import FIGURES
from beamcast.means import markdown
from beamcast.scenarios.describing.reference import settings_reference

DOCS = Path(__file__).resolve().parent


def pages() -> dict[Path, str]:
    """Each page that has generated parts, as it should be."""
    columns = [(f"`{name}`", column.description) for name, column in FRAME_COLUMNS.items()]
    figures = [(f"`{name}`", f"{f.label}. {f.meaning}") for name, f in FIGURES.items()]
    parts = [
        ("settings.md", "settings", settings_reference() + "\n"),
        ("trace.md", "frames", markdown([("Column", "Meaning"), *columns])),
        ("trace.md", "summary", markdown([("Key", "Meaning"), *figures])),
    ]
    texts: dict[Path, str] = {}
    for name, part, content in parts:
        start, end = f"<!-- generated: {part} -->\n", "<!-- end -->"
        before, rest = texts.get(DOCS / name, (DOCS / name).read_text("utf-8")).split(start)
        texts[DOCS / name] = before + start + content + rest[rest.index(end) :]
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")

"""The reference tables: the settings, the trace, and the version that made each study's results."""

from beamcast.gateway.trace.columns import FRAME_COLUMNS
from beamcast.gateway.trace.figures import FIGURES
from beamcast.means import markdown
from beamcast.scenarios.describing.reference import settings_reference
from docs.generating.markers import Content
from docs.generating.tables import RESULTS


def settings() -> Content:
    return Content({"settings": settings_reference() + "\n"})


def trace() -> Content:
    columns = [(f"`{name}`", column.description) for name, column in FRAME_COLUMNS.items()]
    figures = [(f"`{name}`", f"{f.label}. {f.meaning}") for name, f in FIGURES.items()]
    parts = {
        "frames": markdown([("Column", "Meaning"), *columns]),
        "summary": markdown([("Key", "Meaning"), *figures]),
    }
    return Content(parts)


def versions() -> Content:
    rows = [("Study", "Made by beamcast", "Tables")]
    for version in sorted(RESULTS.glob("*/version.txt")):
        folder = version.parent
        tables = ", ".join(f"`{path.name}`" for path in sorted(folder.glob("*.csv")))
        rows.append((f"`{folder.name}`", version.read_text("utf-8").strip(), tables))
    return Content({"versions": markdown(rows)})

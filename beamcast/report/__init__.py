"""The report: one HTML page that opens offline."""

from pathlib import Path

from beamcast.base.errors import BeamcastError
from beamcast.report import comparison, contest, single
from beamcast.running import Place, as_path, read
from beamcast.scenarios.contests.folder import MANIFEST, read_verdict
from beamcast.scenarios.storage.files import is_report, refuse_existing, write_text
from beamcast.sweeping import read_sweep


def write_report(
    *folders: Place, out: Place | None = None, first_slot: int = 0, slots: int | None = None
) -> Path:
    """Write the report of one run, of several, of a sweep or of a contest.

    The report is one HTML page that opens offline. It replaces only an earlier report.

    Args:
        *folders: The folders of one or more runs, or the folder of one sweep or contest.
        out: The page's path. By default it is report.html in the first folder, or comparison.html
            there for several runs.
        first_slot: The slot at which a run's timeline starts.
        slots: How many slots the timeline spans; by default all.

    Returns:
        The page's path.

    Example:
        >>> trace = beamcast.run("small", out="runs/first")
        >>> beamcast.write_report("runs/first").name
        'report.html'
    """
    paths = [Path(folder).expanduser() for folder in folders]
    if not paths:
        raise BeamcastError("A report needs the folder of a run or a sweep. Name at least one.")
    page = as_path(out) or paths[0] / ("comparison.html" if paths[1:] else "report.html")
    if not is_report(page):
        refuse_existing(page, "It is not a report of beamcast's. Choose another name with --out.")
    for path in paths:
        for kind, manifest in ("sweep", "sweep.json"), ("contest", MANIFEST):
            if (path / manifest).exists() and paths[1:]:
                raise BeamcastError(
                    f"{path} is a {kind}, which has a report of its own. Name it alone."
                )
    if (paths[0] / MANIFEST).exists():
        html = contest.contest_page(paths[0].resolve().name, read_verdict(paths[0]))
    elif (paths[0] / "sweep.json").exists():
        html = comparison.sweep_page(paths[0].resolve().name, read_sweep(paths[0]))
    elif paths[1:]:
        html = comparison.runs_page({str(path): read(path) for path in paths})
    else:
        html = single.run_page(paths[0].resolve().name, read(paths[0]), first_slot, slots)
    write_text(page, html)
    return page

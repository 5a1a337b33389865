"""`beamcast run` and `beamcast report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from beamcast.cli import options
from beamcast.cli.options import Force, Json, Overrides, Quiet, ScenarioName, TraceFolder
from beamcast.progress import progress_bar


def run(
    scenario: ScenarioName = "europe71",
    overrides: Overrides = None,
    out: TraceFolder = None,
    force: Force = False,
    csv: Annotated[bool, typer.Option("--csv", help="Write each table as CSV too.")] = False,
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a line of JSON for each frame and beam."),
    ] = None,
    threads: Annotated[
        int | None, typer.Option(help="Threads to use; the trace is the same.")
    ] = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Run a scenario, and print its summary."""
    from beamcast.gateway.trace.display import summary_groups
    from beamcast.scenarios.running import compiling
    from beamcast.scenarios.running.outputs import Outputs
    from beamcast.scenarios.running.runner import run_scenario
    from beamcast.scenarios.storage.files import to_json

    options.report_events(quiet)
    if quiet:
        compiling.keep_quiet()
    loaded = options.load_scenario(scenario, overrides)
    outputs = Outputs(folder=out, log=log, csv=csv, force=force, summary_only=True)
    with progress_bar("frames", sys.stderr.isatty() and not quiet) as advance:
        summary = run_scenario(loaded, outputs, progress=advance, threads=threads).summary()
    if json:
        print(to_json(summary))
        return
    rows: list[tuple[str, ...]] = []
    for title, figures in summary_groups(summary).items():
        rows.append((title, ""))
        rows += [(f"  {label}", value) for label, value, _ in figures]
    options.print_table(rows)
    print(f"\nTrace: {out}" if out else "\nAdd --out DIR to keep the trace.")


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="One run, several, a sweep or a contest.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default, report.html in the first folder."),
    ] = None,
    first_slot: Annotated[int, typer.Option(min=0, help="Where the timeline starts.")] = 0,
    slots: Annotated[
        int | None, typer.Option(min=1, help="Slots in the timeline; by default all.")
    ] = None,
) -> None:
    """Write one HTML page that opens offline, and print its path."""
    from beamcast.report import write_report

    print(write_report(*folders, out=out, first_slot=first_slot, slots=slots).resolve())

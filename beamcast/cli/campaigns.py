"""`beamcast sweep` and `beamcast study`."""

import enum
import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beamcast.base.errors import BeamcastError
from beamcast.cli import options
from beamcast.cli.options import Dask, Force, Jobs, Json, Overrides, ScenarioName

if TYPE_CHECKING:
    import pandas as pd

_TOO_WIDE = ("throughput_p5_bps", "demand_met_p5_share", "starved_terminals")  # for a terminal


def sweep(
    scenario: ScenarioName = "europe71",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="The values of one setting. Repeatable."),
    ] = None,
    overrides: Overrides = None,
    seeds: Annotated[
        int | None, typer.Option(help="Seeds for each combination; by default 1.")
    ] = None,
    jobs: Jobs = None,
    dask: Dask = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save runs here, and resume.")
    ] = None,
    keep_traces: Annotated[
        bool, typer.Option("--keep-traces", help="Save every run's trace.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a grid of settings over many seeds, and print means with 95% intervals."""
    from beamcast import sweeping
    from beamcast.scenarios.describing.loading import parse_value
    from beamcast.scenarios.storage.files import to_json
    from beamcast.scenarios.sweeps.definition import read_definition

    options.report_events(quiet=True, once=True)
    written = read_definition(scenario)
    axes = {}
    for key, text in options.assignments(vary, "--vary"):
        if key in axes:
            raise BeamcastError(
                f"--vary gives {key} twice. List all its values in one, with commas."
            )
        axes[key] = [parse_value(key, item) for item in options.split_list(text)]
    for key, _ in options.assignments(overrides, "--set"):
        if key in written.vary | axes:
            raise BeamcastError(
                f"{key} is varied, so --set would have no effect. Use --vary for it."
            )
    results = sweeping.sweep(
        options.load_scenario(written.scenario, overrides),
        vary=written.vary | axes,
        seeds=written.seeds if seeds is None else seeds,
        jobs=jobs,
        out=out,
        dask=dask,
        keep_traces=keep_traces,
        force=force,
        progress=sys.stderr.isatty(),
    )
    if json:
        print(to_json(results.astype(object).where(results.notna(), None).to_dict("records")))
    else:
        _print_means(results)
        print(
            f"\nResults: {out / 'results.csv'}" if out else "\nAdd --out DIR to keep the results."
        )
    if failed := results["error"].count():
        print(
            f"{failed} of {len(results)} runs failed. The same command tries them again.",
            file=sys.stderr,
        )
        raise typer.Exit(1)


def _print_means(results: "pd.DataFrame") -> None:
    from beamcast.means import leading_figures, means_rows

    shown = [name for name in leading_figures(results) if name not in _TOO_WIDE]
    options.print_table(means_rows(results, shown))


class Study(enum.StrEnum):
    paper = "paper"
    scheduling = "scheduling"
    service = "service"
    demand = "demand"
    calibration = "calibration"
    live = "live"
    handover = "handover"


def study(
    name: Annotated[
        Study,
        typer.Argument(
            help="The paper's results, our methods, realistic CSI, uneven demand, outside figures, "
            "real TCP, or a constellation."
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For figures, their data, and the runs.")
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer beams, settings and seeds.")
    ] = False,
    jobs: Jobs = None,
    dask: Dask = None,
    force: Force = False,
) -> None:
    """Run a whole study, draw its figures, and print its findings. The same command resumes."""
    from beamcast.studies.folder import StudyFolder

    options.report_events(quiet=True, once=True)
    folder = StudyFolder(out, name.value, jobs, dask, force, progress=sys.stderr.isatty())
    print(importlib.import_module(f"beamcast.studies.{name}.study").study(folder, quick))
    print(f"Figures and their data: {out}")

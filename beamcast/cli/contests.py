"""`beamcast compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from beamcast.base.errors import BeamcastError
from beamcast.cli import options
from beamcast.cli.options import Dask, Force, Jobs, Json, Overrides, ScenarioName

if TYPE_CHECKING:
    import pandas as pd


def compare(
    scenario: ScenarioName = "europe71",
    contender: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:KEY=VALUE,...", help="One contender's settings. Repeatable."),
    ] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="Which of paper, paper-tuned, colours and beamcast take part. By default all do, "
            "unless contenders are named.",
        ),
    ] = None,
    overrides: Overrides = None,
    aim: Annotated[
        str | None,
        typer.Option(
            help="throughput, demand, fairness or weakest. By default the first, or with packets "
            "the second."
        ),
    ] = None,
    at_most: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE=BOUND", help="A limit; by default loss=0.001. Repeatable."),
    ] = None,
    at_least: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE=BOUND", help="A limit, such as jain=0.8. Repeatable."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="Seeds for the verdict; by default 5.")] = None,
    tuning_seeds: Annotated[
        int | None, typer.Option(help="Other seeds, for tuning; by default 3.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(help="Runs that each contender may tune for; by default 40.")
    ] = None,
    jobs: Jobs = None,
    dask: Dask = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the runs and a report here, and resume."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Tune gateways with equal budgets, and rank them on other seeds.

    With no contenders named, your plug-in meets the standard field:
    beamcast compare small --set scheduler.policy=mine:Own
    """
    from beamcast.progress import progress_bar
    from beamcast.report import write_report
    from beamcast.scenarios.contests.contest import hold_contest
    from beamcast.scenarios.contests.definition import define
    from beamcast.scenarios.contests.folder import as_records
    from beamcast.scenarios.contests.verdict import FAILED
    from beamcast.scenarios.storage.files import to_json

    options.report_events(quiet=True, once=True)
    arguments = {
        "contenders": _contenders(contender) if contender else None,
        "field": [name.strip() for text in field for name in text.split(",")] if field else None,
        "aim": aim,
        "at_most": options.values(at_most, "--at-most"),
        "at_least": options.values(at_least, "--at-least"),
        "seeds": seeds,
        "tuning_seeds": tuning_seeds,
        "budget": budget,
    }
    definition = define(scenario, arguments, options.values(overrides, "--set"))
    with progress_bar("runs", sys.stderr.isatty()) as advance:
        verdict = hold_contest(definition, out, jobs=jobs, dask=dask, force=force, progress=advance)
    if json:
        print(to_json(as_records(verdict)))
    else:
        _print_verdict(verdict)
    last_line = (
        f"Report: {write_report(out)}" if out else "Add --out DIR to keep it, with a report."
    )
    if not json:
        print(f"\n{last_line}")
    if (verdict["verdict"] == FAILED).any():
        raise typer.Exit(1)


def _contenders(texts: list[str]) -> dict[str, dict[str, Any]]:
    contenders = {}
    for text in texts:
        name, _, settings = text.partition(":")
        if "=" in name:
            raise BeamcastError(f"--contender {text} has no name. Write NAME:{text}.")
        if name in contenders:
            raise BeamcastError(f"Two contenders are called {name!r}. Give each its own name.")
        if not settings and ":" not in text:
            raise BeamcastError(
                f"--contender {text} has no settings. Write {text}:KEY=VALUE, or {text}: for the "
                f"scenario as it is, or --field {text} for one of the standard field."
            )
        contenders[name] = options.values(options.split_list(settings), f"--contender {name}:")
    return contenders


def _print_verdict(verdict: "pd.DataFrame") -> None:
    from beamcast import verdicts

    print(*verdicts.rules_sentences(verdict), "", sep="\n")
    options.print_table(verdicts.ranking_rows(verdict))
    print("", verdicts.headline(verdict), "", verdicts.equal_sentence(verdict), sep="\n")
    options.print_table(verdicts.unequal_rows(verdict))
    if tuned := verdicts.tuned_rows(verdict):
        print()
        options.print_table(tuned)

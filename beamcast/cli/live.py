"""`beamcast live` and `beamcast mahimahi`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from beamcast.base.errors import BeamcastError
from beamcast.cli import options
from beamcast.cli.options import Force, Overrides, Quiet, ScenarioName, TraceFolder
from beamcast.live.plan import LONGEST_RUN_S, RETURN_BPS, Plan
from beamcast.progress import progress_bar

_TERMINAL_HELP = "A terminal's name, or its number from 0. By default, the first that has a beam."


def live(
    scenario: ScenarioName = "live",
    server: Annotated[
        str | None, typer.Option(metavar="CMD", help="A shell command to run behind the gateway.")
    ] = None,
    clients: Annotated[
        list[str] | None,
        typer.Option(
            "--client",
            metavar="CMD",
            help="A shell command to run behind each terminal. Repeat it to give each its own.",
        ),
    ] = None,
    terminals: Annotated[
        list[str] | None,
        typer.Option("--terminal", metavar="NAME", help=f"{_TERMINAL_HELP} Repeatable."),
    ] = None,
    return_bps: Annotated[
        float, typer.Option(metavar="RATE", help="Each terminal's return link, in bit/s.")
    ] = RETURN_BPS,
    overrides: Overrides = None,
    out: TraceFolder = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Carry real programs' packets through the gateway, in real time. Linux only.

    The commands find the addresses in $BEAMCAST_SERVER and $BEAMCAST_TERMINAL. The run ends with
    the client, or after --set run.seconds=N. Without commands, it prints how to open a shell on
    either side.
    """
    from beamcast.live.session import run_live
    from beamcast.scenarios.running import compiling
    from beamcast.scenarios.running.outputs import Outputs

    options.report_events(quiet=True, once=True)
    if quiet:
        compiling.keep_quiet()
    plan = Plan(
        terminals=terminals or (), server=server, clients=clients or (), return_bps=return_bps
    )
    loaded = options.load_scenario(scenario, overrides)
    given = [key for key, _ in options.assignments(overrides, "--set")]
    if not {"run.seconds", "run.superframes", "run.rounds"} & set(given):
        loaded = options.load_scenario(loaded, [f"run.seconds={LONGEST_RUN_S}"])
    outputs = Outputs(out, force=force, summary_only=True)
    ended = run_live(loaded, outputs, plan, say=_say, show=(lambda line: None) if quiet else _say)
    if not quiet:
        _say(_lag_sentence(ended.trace.info["live"]))
        _say(f"Trace: {out}" if out else "Add --out DIR to keep the trace.")
    if ended.failure:
        raise BeamcastError(ended.failure)
    raise typer.Exit(ended.status)


def mahimahi(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the trace to this file.")],
    scenario: ScenarioName = "live",
    terminal: Annotated[str | None, typer.Option(metavar="NAME", help=_TERMINAL_HELP)] = None,
    overrides: Overrides = None,
    force: Force = False,
) -> None:
    """Run a scenario with one terminal saturated, and write its link as a Mahimahi trace."""
    from beamcast.gateway.trace.display import quantity
    from beamcast.live.mahimahi import export

    options.report_events(quiet=True)
    loaded = options.load_scenario(scenario, overrides)
    with progress_bar("frames", sys.stderr.isatty()) as advance:
        exported = export(loaded, terminal, out, force, progress=advance)
    rate = quantity(exported.rate_bps, "bit/s")
    print(f"{out}: {quantity(exported.length_s, 's')} of {exported.title}, at {rate}.")
    delay_ms = round(1e3 * exported.propagation_s)
    print(f"It leaves out the path's delay. For that, use mm-delay {delay_ms}.")


def _say(text: str) -> None:
    """Standard output is the client's alone."""
    print(text, file=sys.stderr, flush=True)


def _lag_sentence(record: dict[str, Any]) -> str:
    if not record["packets"]:
        return "No packet crossed the link."
    return (
        f"{record['packets']:,} packets crossed the link. Their lag was "
        f"{1e3 * record['lag_p99_s']:.1f} ms at the 99th percentile, and "
        f"{1e3 * record['lag_max_s']:.1f} ms at most."
    )

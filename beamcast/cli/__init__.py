"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
import warnings
from typing import Annotated

import typer

import beamcast
from beamcast.base.errors import BeamcastError, BeamcastWarning
from beamcast.cli import campaigns, contests, live, preparing, runs

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    runs.run,
    runs.report,
    live.live,
    live.mahimahi,
    campaigns.sweep,
    contests.compare,
    campaigns.study,
    preparing.check,
    preparing.presets,
    preparing.init,
    preparing.layout,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"beamcast {beamcast.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Emulate the gateway of a multi-beam satellite, frame by frame.

    To begin: beamcast run small --out runs/first, then beamcast report runs/first.
    """


def main() -> None:
    """Exits with 2 on bad input, 1 if a run of a sweep or contest failed, and 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="ignore", category=BeamcastWarning):  # they are logged
            app(prog_name="beamcast")
    except BeamcastError as error:
        message = str(error)
    except MemoryError:
        message = (
            "Out of memory. Use fewer terminals or a shorter run; `beamcast check` gives the size."
        )
    except OSError as error:
        message = f"{error}. Check the path, its permissions and the free space."
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)

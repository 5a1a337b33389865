"""`beamcast check`, `presets`, `init` and `layout`: the commands that prepare a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from beamcast.base.errors import BeamcastError
from beamcast.cli import options
from beamcast.cli.options import Json, Overrides, ScenarioName

if TYPE_CHECKING:
    from beamcast.scenarios.building.sizing import Size
    from beamcast.scenarios.building.system import System


def check(
    scenario: ScenarioName = "europe71", overrides: Overrides = None, json: Json = False
) -> None:
    """Validate a scenario and its files, and print its coverage, size and link budget."""
    from beamcast.scenarios.building.sizing import channel_bytes
    from beamcast.scenarios.contests.contest import check_contest
    from beamcast.scenarios.contests.definition import define, has_contest
    from beamcast.scenarios.running.dry_run import dry_run
    from beamcast.scenarios.storage.files import to_json
    from beamcast.scenarios.sweeps.definition import read_definition
    from beamcast.scenarios.sweeps.plan import grid, make_plan

    options.report_events(once=True)
    written = read_definition(scenario)
    loaded = options.load_scenario(written.scenario, overrides)
    system, size = dry_run(loaded)
    if written.vary or written.seeds != 1:
        make_plan(loaded, grid(written.vary), written.seeds)
    if has_contest(scenario):
        check_contest(define(scenario, arguments={}, overrides=options.values(overrides, "--set")))
    memory_bytes = size.working_bytes + channel_bytes(system)
    if json:
        print(to_json(_facts(system, size, memory_bytes)))
        return
    options.print_table(_size_rows(system, size, memory_bytes))
    print()
    options.print_table(_budget_rows(system))
    print("\nThe scenario is valid.")


def _facts(system: "System", size: "Size", memory_bytes: float) -> dict[str, Any]:
    from beamcast.scenarios.building.link_budget import link_budget

    return {
        "terminals": len(system.covered),
        "covered_terminals": int(system.terminals_per_beam.sum()),
        "frames": size.frames,
        "rows": size.rows,
        "memory_bytes": memory_bytes,
        "disk_bytes": size.disk_bytes,
        "terminals_per_beam": system.terminals_per_beam.tolist(),
        "link_budget": link_budget(system).to_dict("index"),
    }


def _size_rows(system: "System", size: "Size", memory_bytes: float) -> list[tuple[str, ...]]:
    import numpy as np

    from beamcast.gateway.trace.display import quantity

    counts = system.terminals_per_beam
    snr_db = np.percentile(system.snr_db[system.covered], [0, 50, 100], method="nearest")
    spread = "least {:,.{n}f}, median {:,.{n}f}, most {:,.{n}f}"
    memory = quantity(memory_bytes, "B")
    trace_memory = quantity(size.trace_bytes, "B")
    return [
        ("Terminals", f"{len(system.covered):,}"),
        ("Covered", f"{counts.sum():,} ({system.covered.mean():.1%})"),
        ("Beams", f"{len(counts):,}, of which {len(system.beams):,} have terminals"),
        ("Terminals per beam", spread.format(*np.percentile(counts, [0, 50, 100]), n=0)),
        ("SNR, dB", spread.format(*snr_db, n=1)),
        ("Length", f"about {size.frames:,} frames, {quantity(size.frames * system.frame_s, 's')}"),
        ("Trace", f"about {size.rows:,} rows, {quantity(size.disk_bytes, 'B')} on disk"),
        ("Memory", f"about {memory}, and {trace_memory} more to load the whole trace"),
    ]


def _budget_rows(system: "System") -> list[tuple[str, ...]]:
    from beamcast.scenarios.building.link_budget import LABELS, link_budget

    budget = link_budget(system)
    rows = [
        ("Clear-sky link budget", *budget.index.str.capitalize()),
        ("Terminal", *map(str, budget["terminal"])),
    ]
    for name, label in LABELS.items():
        if name in budget:
            rows.append((label, *(f"{value:.2f}" for value in budget[name])))
    return rows


def presets() -> None:
    """List the built-in scenarios."""
    from beamcast.scenarios.describing.loading import PRESETS

    first_lines = {
        name: path.read_text("utf-8").partition("\n")[0] for name, path in PRESETS.items()
    }
    options.print_table([(name, line.removeprefix("# ")) for name, line in first_lines.items()])


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    preset: Annotated[str, typer.Option(help="The preset to start from.")] = "europe71",
) -> None:
    """Write a scenario to start from, with every setting described in a comment."""
    from beamcast.scenarios.describing.reference import commented_scenario
    from beamcast.scenarios.storage.files import refuse_existing, write_text

    refuse_existing(file)
    write_text(file, commented_scenario(preset))
    print(f"Wrote {file}. Edit it, then: beamcast run {file}")


def layout(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The beams file to write, as CSV.")
    ] = Path("beams.csv"),
    box: Annotated[
        str | None, typer.Option(metavar="S,W,N,E", help="Cover this box, in degrees.")
    ] = None,
    outline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Cover the polygons of this map.")
    ] = None,
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="The layer or sheet of that file.")
    ] = None,
    terminals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Cover these terminals.")
    ] = None,
    pitch: Annotated[
        float, typer.Option(help="Degrees between beams, as the satellite sees them.")
    ] = 0.44,
    satellite: Annotated[
        float | None,
        typer.Option(metavar="LON", help="Degrees east; by default the region's middle."),
    ] = None,
    altitude: Annotated[
        float | None, typer.Option(metavar="KM", help="By default that of the geostationary orbit.")
    ] = None,
    latitude: Annotated[
        float | None,
        typer.Option(metavar="LAT", help="By default 0, or with --altitude the region's middle."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set tables.*, or terminals.header."),
    ] = None,
) -> None:
    """Lay a hexagonal grid of beams over a region, and write it with a scenario that uses it."""
    from beamcast.scenarios.describing.layout import Region, box_region, outline_region
    from beamcast.scenarios.describing.layout_files import write_layout
    from beamcast.scenarios.describing.loading import load
    from beamcast.scenarios.describing.schema import TableSource
    from beamcast.scenarios.readers.formats.opening import read_outline
    from beamcast.scenarios.readers.sites import read_terminals

    options.report_events()
    if [box, outline, terminals].count(None) != 2:
        raise BeamcastError("Give the region with exactly one of --box, --outline and --terminals.")
    for key, _ in options.assignments(overrides, "--set"):
        if not key.startswith(("tables.", "terminals.header", "terminals.sheet")):
            raise BeamcastError(f"layout does not read {key}. Set it in the scenario, afterwards.")
    given = load({"terminals.file": terminals, "terminals.sheet": layer})
    source = TableSource.of(options.load_scenario(given, overrides), "terminals")
    if terminals:
        region = Region(read_terminals(source).positions_deg)
    elif outline:
        region = outline_region(read_outline(source._replace(file=outline)))
    else:
        try:
            south, west, north, east = map(float, str(box).split(","))
        except ValueError:
            raise BeamcastError(
                f"--box {box} is not four numbers. Write SOUTH,WEST,NORTH,EAST."
            ) from None
        region = box_region(south, west, north, east)
    count, scenario = write_layout(
        region,
        out,
        pitch_deg=pitch,
        longitude_deg=satellite,
        terminals=source if terminals else None,
        latitude_deg=latitude,
        altitude_km=altitude,
    )
    print(f"Wrote {count} beams to {out}, and a scenario. Next: beamcast run {scenario}")

"""The tables of events in time: fades, packets, and hopping plans."""

from typing import Any

import numpy as np
import pandas as pd

from beamcast.channel.arrays import Ints
from beamcast.channel.errors import BeamcastError
from beamcast.channel.fading import EVERY, FadeTable
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.gateway.traffic.sources import Arrivals
from beamcast.scenarios.describing.schema import Tables
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import BEAM, BYTES, DWELL, FADE, TERMINAL, TIME
from beamcast.scenarios.readers.labels import Labels, beams_meant, terminals_meant
from beamcast.scenarios.readers.table import Table, read_table
from beamcast.scenarios.readers.targets import may_name_a_target

_LATEST_S = 1e9  # a Unix time is past this, and would put every row after the run's end


def read_fades(
    source: Any, settings: Tables, terminals: Labels, beams: Labels, serving: Ints
) -> FadeTable:
    """`serving` is each terminal's beam."""
    table = read_table(source, "fading.file", [TIME, FADE], settings)
    time_s, fade_db = table.numbers(TIME, 0, _LATEST_S), table.numbers(FADE, 0, 200)
    terminal, beam = terminals_meant(table, terminals), beams_meant(table, beams)
    if (astray := (beam != EVERY) & (terminal != EVERY) & (beam != serving[terminal])).any():
        raise BeamcastError(
            f"{table.where(int(astray.argmax()))}: the terminal is not in that beam. Keep one."
        )
    beam[terminal != EVERY] = EVERY
    broad = terminal == EVERY
    for header, cells in table.rest():
        if may_name_a_target(header, cells[broad], beam[broad], terminals, beams):
            raise BeamcastError(
                f"{table.source}: the column {header!r} is not understood, so its fades would fall "
                "on everybody, or on a whole beam. Name it beam or terminal, or remove it."
            )
    _warn_of_the_rest(table)
    if (table.has(TERMINAL) or table.has(BEAM)) and (broad & (beam == EVERY)).all():
        log.warning(f"{table.source}: no row names a terminal or beam, so all fall on everybody")

    order = np.lexsort((beam, terminal, time_s))
    keys = np.stack([time_s, terminal, beam])[:, order]
    clash = np.zeros(len(table), bool)
    clash[order[1:]] = ~np.diff(keys).any(axis=0) & (np.diff(fade_db[order]) != 0)
    table.refuse(clash, FADE, "contradicts another row of the same time and target. Keep one")
    return FadeTable(time_s[order], fade_db[order], beam[order], terminal[order])


def _warn_of_the_rest(table: Table) -> None:
    for header, _ in table.rest():
        log.warning(f"{table.source}: the column {header!r} is not used")


def read_packets(source: Any, settings: Tables, terminals: Labels, beam: Ints) -> Arrivals:
    table = read_table(source, "traffic.file", [TIME, BYTES], settings)
    time_s = table.numbers(TIME, 0, _LATEST_S)
    size = table.whole_numbers(BYTES, 1, LARGEST_PACKET_BYTES).astype(np.int64)
    terminal = terminals_meant(table, terminals)
    if (terminal == EVERY).any():
        raise BeamcastError(
            f"{table.where(int(terminal.argmin()))}: the packet has no terminal. "
            "Give its name or number in a column `terminal`."
        )
    _warn_of_the_rest(table)
    covered = beam[terminal] >= 0
    if not covered.all():
        log.warning(
            f"{table.source}: {(~covered).sum():,} packets are for terminals outside the coverage, "
            "and are not offered",
            first=table.where(int(covered.argmin())),
        )
    order = np.flatnonzero(covered)[np.argsort(time_s[covered], kind="stable")]
    return Arrivals(time_s[order], terminal[order], size[order])


def read_plan(
    source: Any, settings: Tables, beams: Labels, with_terminals: Ints, most_lit: int
) -> tuple[Ints, Ints, int]:
    """Each row's dwell and beam, in order of time, and the length of the cycle.

    The cycle runs from the table's lowest dwell to its highest. A row may leave its beam empty.
    """
    table = read_table(source, "hopping.file", [DWELL], settings)
    dwell, beam = table.whole_numbers(DWELL, 0, 10**9).astype(np.int64), beams_meant(table, beams)
    if not (named := beam != EVERY).any():
        raise BeamcastError(
            f"{table.source} lights no beam. Give it a column `beam`, with a row for each beam "
            "that is lit in each dwell."
        )
    rows = pd.DataFrame({"dwell": dwell, "beam": beam})
    table.refuse(
        rows.duplicated().to_numpy() & named, DWELL, "lights this beam twice. Keep one row"
    )
    table.refuse(
        pd.Series(named).groupby(dwell).cumsum().to_numpy() > most_lit,
        DWELL,
        f"lights more beams than hopping.lit_beams = {most_lit}. Raise that, or remove rows",
    )
    _warn_of_the_rest(table)
    if len(never := np.setdiff1d(with_terminals, beam)):
        log.warning(
            f"{table.source} never lights {len(never):,} of the beams that have terminals, such as "
            f"beam {never[0]}"
        )
    first, cycle = dwell.min(), int(np.ptp(dwell)) + 1
    if missing := cycle - len(np.unique(dwell)):
        log.warning(
            f"{table.source} has no row for {missing:,} of the dwells from {first} to "
            f"{dwell.max()}, so every beam is dark in those. If that is meant, give each a row "
            "with no beam"
        )
    order = np.flatnonzero(named)[np.argsort(dwell[named], kind="stable")]
    return dwell[order] - first, beam[order], cycle

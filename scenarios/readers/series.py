"""The tables of events in time: fades, and packets."""

from typing import Any

import numpy as np

from beamcast.channel.arrays import Ints
from beamcast.channel.errors import BeamcastError
from beamcast.channel.fading import EVERY, FadeTable
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.gateway.traffic.sources import Arrivals
from beamcast.scenarios.describing.schema import Tables
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import BEAM, BYTES, FADE, TERMINAL, TIME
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

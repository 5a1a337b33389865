"""The tables of events in time: fades, packets, and hopping plans."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.channel.fading import EVERY, FadeTable
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.gateway.traffic.sources import Arrivals
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.destinations import NOBODY, terminals_addressed
from beamcast.scenarios.readers.headers import (
    BEAM,
    BYTES,
    DESTINATION,
    DWELL,
    FADE,
    FRAME_LENGTH,
    TERMINAL,
    TIME,
    squash,
)
from beamcast.scenarios.readers.labels import Labels, beams_meant, terminals_meant
from beamcast.scenarios.readers.table import Table, read_table
from beamcast.scenarios.readers.targets import may_name_a_target
from beamcast.scenarios.readers.times import read_times

_DEEPEST_GAIN_DB = 6  # scintillation goes both ways, but not this far
_OF_WIRESHARK = {"no", "source", "protocol", "info"}


def read_fades(source: TableSource, terminals: Labels, beams: Labels, serving: Ints) -> FadeTable:
    """`serving` is each terminal's beam."""
    table = read_table(source, [TIME, FADE])
    time_s, fade_db = read_times(table), _fades_db(table)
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


def _fades_db(table: Table) -> Floats:
    fade_db = table.numbers(FADE, -np.inf, np.inf)
    sign = "A fade is a loss: if the column holds a signal's level or gain, change its sign"
    wrong = (fade_db < -_DEEPEST_GAIN_DB) | ((fade_db < 0) & (fade_db.max() <= 0))
    table.refuse(wrong, FADE, f"is out of range. {sign}. If it marks a gap, remove the row")
    table.refuse(fade_db > 200, FADE, "is out of range. Use at most 200")
    if -fade_db.min() > fade_db.max():
        log.warning(f"{table.source} goes further below 0 dB than above. {sign}")
    return fade_db


def _warn_of_the_rest(table: Table, expected: Collection[str] = ()) -> None:
    for header, _ in table.rest():
        if squash(header) not in expected:
            log.warning(f"{table.source}: the column {header!r} is not used")


def read_packets(source: TableSource, terminals: Labels, beam: Ints, rule: str) -> Arrivals:
    """`beam` is each terminal's, and `rule` says whose a destination address is."""
    table = read_table(source, [TIME, BYTES])
    time_s, terminal = read_times(table), terminals_meant(table, terminals)
    if addressed := table.has(DESTINATION) and bool((terminal == EVERY).all()):
        terminal = terminals_addressed(table, terminals, beam, rule)
    elif (terminal == EVERY).any():
        raise BeamcastError(
            f"{table.where(int(terminal.argmin()))}: the packet has no terminal. "
            "Give its name or number in a column `terminal`, or its address in `destination`."
        )
    elif rule != "name":
        log.warning(f"traffic.destinations has no effect, for {table.source} names its terminals")
    # A row that is skipped, such as one that is not IP, need have no size.
    size = table.whole_numbers(BYTES, 1, LARGEST_PACKET_BYTES, rows=terminal != NOBODY)
    if FRAME_LENGTH.find(table.headers) == BYTES.find(table.headers):
        log.warning(
            f"{table.source}: lengths are taken as they are, though Wireshark's count the link's "
            "header, which is 14 bytes on Ethernet. For IP lengths, give the capture itself"
        )
    _warn_of_the_rest(table, _OF_WIRESHARK if addressed else ())
    outside = (terminal != NOBODY) & (beam[terminal] < 0)
    if outside.any():
        log.warning(
            f"{table.source}: {outside.sum():,} packets are for terminals outside the coverage, "
            "and are not offered",
            first=table.where(int(outside.argmax())),
        )
    offered = np.flatnonzero((terminal != NOBODY) & ~outside)
    order = offered[np.argsort(time_s[offered], kind="stable")]
    return Arrivals(time_s[order], terminal[order], size[order].astype(np.int64))


def read_plan(
    source: TableSource, beams: Labels, with_terminals: Ints, most_lit: int
) -> tuple[Ints, Ints, int]:
    """Each row's dwell and beam, in order of time, and the length of the cycle.

    The cycle runs from the table's lowest dwell to its highest. A row may leave its beam empty.
    """
    table = read_table(source, [DWELL])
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

"""The tables of events in time: fades, packets, and hopping plans."""

from collections.abc import Collection
from dataclasses import replace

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
    LEVEL,
    TERMINAL,
    TIME,
    squash,
)
from beamcast.scenarios.readers.labels import Labels, indexes_meant
from beamcast.scenarios.readers.numbers import plain_label
from beamcast.scenarios.readers.table import Table
from beamcast.scenarios.readers.targets import may_name_a_target
from beamcast.scenarios.readers.times import read_times
from beamcast.scheduler.plans.fixed import PlanTable

_DEEPEST_GAIN_DB = 6  # scintillation goes both ways, but not this far
_CLEAR_SKY = 0.9  # the quantile of a signal's level
_GAPS = ("", "-", "nan", "na", "n/a", "#n/a", "null")
_LINK_HEADER_BYTES = 22  # at most, in a length that Wireshark exports
_OF_WIRESHARK = {"no", "source", "protocol", "info"}


def read_fades(source: TableSource, terminals: Labels, beams: Labels, serving: Ints) -> FadeTable:
    """`serving` is each terminal's beam."""
    table = Table(source, [TIME, FADE])
    time_s = read_times(table)
    gap = np.array([cell.lower() in _GAPS for cell in table.texts(FADE)])
    table.refuse(gap & gap.all(), FADE, "is missing, as in every row. Fill the column in")
    if gap.any():
        log.warning(
            f"{table.where(int(gap.argmax()))}: rows with no fade are skipped, {gap.sum():,} in all"
        )
        time_s = time_s[~gap]
        table.keep(~gap)
    terminal = indexes_meant(table, terminals, TERMINAL)
    beam = indexes_meant(table, beams, BEAM)
    if (astray := (beam != EVERY) & (terminal != EVERY) & (beam != serving[terminal])).any():
        raise BeamcastError(
            f"{table.where(int(astray.argmax()))}: the terminal is not in that beam. Keep one."
        )
    beam[terminal != EVERY] = EVERY
    fade_db = _fades_db(table, targets=[terminal, beam])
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


def _fades_db(table: Table, targets: list[Ints]) -> Floats:
    """A signal's level becomes the loss below each target's own level in clear sky."""
    fade_db = table.numbers(FADE, -np.inf, np.inf)
    gap = "If it marks a gap, empty the cell"
    level = "If the column holds a signal's level, name it level_db"
    cure = f"A fade is a loss. {level}. If it holds a gain over clear sky, change its sign"
    if table.header(FADE) in LEVEL.stems:
        clear_db = pd.Series(fade_db).groupby(targets).transform("quantile", _CLEAR_SKY, "higher")
        fade_db = clear_db.to_numpy() - fade_db
        cure = "For another clear sky, give fade_db: its level less the signal's"
        log.warning(f"{table.where(0)}: clear sky is taken to be at {clear_db[0]:g}. {cure}")
    wrong = (fade_db < -_DEEPEST_GAIN_DB) | ((fade_db < 0) & (fade_db.max() <= 0))
    table.refuse(wrong, FADE, f"is out of range. {cure}. {gap}")
    table.refuse(fade_db > 200, FADE, f"is out of range. Use a fade of at most 200 dB. {gap}")
    if -fade_db.min() > fade_db.max():
        log.warning(f"{table.source} goes further below 0 dB than above. {cure}")
    elif fade_db.min() > _DEEPEST_GAIN_DB and pd.Series(fade_db).groupby(targets).size().max() > 2:
        log.warning(f"{table.source} never comes near 0 dB. {level}, with its original sign")
    return fade_db


def _warn_of_the_rest(table: Table, expected: Collection[str] = ()) -> None:
    for header, _ in table.rest():
        if squash(header) not in expected:
            log.warning(f"{table.source}: the column {header!r} is not used")


def read_packets(source: TableSource, terminals: Labels, beam: Ints, rule: str) -> Arrivals:
    """`beam` is each terminal's, and `rule` says whose a destination address is."""
    table = Table(source, [TIME, BYTES])
    time_s = read_times(table)
    terminal = indexes_meant(table, terminals, TERMINAL)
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
    if addressed and (long := size > source.mtu_bytes + _LINK_HEADER_BYTES).any():
        log.warning(
            f"{table.source}: {long.sum():,} packets ({size[long].sum():,.0f} bytes) are longer "
            "than traffic.mtu_bytes, and are kept whole. Only a capture's own TCP is split"
        )
    _warn_of_the_rest(table, _OF_WIRESHARK if addressed else ())
    outside = (terminal != NOBODY) & (beam[terminal] < 0)
    if outside.any():
        log.warning(
            f"{table.source}: {outside.sum():,} packets are for terminals outside the coverage, "
            f"and their {size[outside].sum():,.0f} bytes are not offered",
            first=table.where(int(outside.argmax())),
        )
    offered = np.flatnonzero((terminal != NOBODY) & ~outside)
    order = offered[np.argsort(time_s[offered], kind="stable")]
    return Arrivals(time_s[order], terminal[order], size[order].astype(np.int64))


def read_plan(
    source: TableSource, beams: Labels, with_terminals: Ints, most_lit: int, beams_per_spot: int = 1
) -> PlanTable:
    """The cycle runs from the table's lowest dwell to its highest. A row may name no beam.

    Where a spot has a beam in each polarisation, a row lights both.
    """
    table = Table(source, [DWELL])
    dwell = table.whole_numbers(DWELL, 0, 10**9).astype(np.int64)
    beam = indexes_meant(table, _also_from_one(table, beams), BEAM)
    if not (named := beam != EVERY).any():
        raise BeamcastError(
            f"{table.source} lights no beam. Give it a column `beam`, with a row for each beam "
            "that is lit in each dwell."
        )
    by_dwell = DWELL.find(table.headers) == [0] and (np.diff(dwell) >= 0).all()
    by_beam = pd.Series(beam).is_unique and not by_dwell  # as a table of lengths would be
    if "slot" in table.header(DWELL) or (by_beam and table.header(DWELL) == "dwell"):
        log.warning(
            f"{table.source}: {table.header(DWELL)!r} is read as a dwell's place in the cycle. If "
            "it is that, name it dwell_index. If it is a length, give a row for each dwell instead"
        )
    rows = pd.DataFrame({"dwell": dwell, "beam": beam})
    table.refuse(
        rows.duplicated().to_numpy() & named, DWELL, "lights this beam twice. Keep one row"
    )
    both = ", which counts both polarisations" if beams_per_spot > 1 else ""
    table.refuse(
        beams_per_spot * pd.Series(named).groupby(dwell).cumsum().to_numpy() > most_lit,
        DWELL,
        f"lights more beams than hopping.lit_beams = {most_lit}{both}. Raise that, or remove rows",
    )
    _warn_of_the_rest(table)
    if len(never := np.setdiff1d(with_terminals, beam)):
        log.warning(
            f"{table.source} never lights {len(never):,} of the beams that have terminals, such as "
            f"beam {never[0]}, counting from 0"
        )
    first = dwell.min()
    cycle = int(np.ptp(dwell)) + 1
    if missing := cycle - len(np.unique(dwell)):
        log.warning(
            f"{table.source} has no row for {missing:,} of the dwells from {first} to "
            f"{dwell.max()}, so every beam is dark in those. If that is meant, give each a row "
            "with no beam"
        )
    order = np.flatnonzero(named)[np.argsort(dwell[named], kind="stable")]
    lit = beam[order, None] + len(beams.names) * np.arange(beams_per_spot)
    return PlanTable(
        dwell=dwell[order].repeat(beams_per_spot) - first, beam=lit.ravel(), cycle=cycle
    )


def _also_from_one(table: Table, beams: Labels) -> Labels:
    """A plan counts from 1 if it has no beam 0, and has a last beam that no label explains."""
    numbers = [str(number + 1) for number in range(len(beams.names))]
    cells = set(map(plain_label, table.texts(BEAM))) if table.has(BEAM) else set()
    if "0" in cells or numbers[-1] not in cells.difference(beams.names, *beams.ids.values()):
        return beams
    log.warning(f"{table.source} is taken to count the beams from 1. Results count them from 0")
    return replace(beams, ids={**beams.ids, "number from 1": numbers})

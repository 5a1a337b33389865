"""The tables of events in time: fades, and packets."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from channel.arrays import Ints
from channel.errors import BeamcastError
from channel.fading import EVERY, FadeTable
from gateway.settings import LARGEST_PACKET_BYTES
from gateway.traffic.sources import Arrivals
from scenarios.events import log
from scenarios.readers.headers import (
    BEAM,
    BYTES,
    FADE,
    TERMINAL,
    TERMINAL_INDEX,
    TERMINAL_NAME,
    TIME,
    Role,
    squash,
)
from scenarios.readers.numbers import counting_number
from scenarios.readers.table import Table, read_table
from scenarios.schema import Tables

_LATEST_S = 1e9  # a Unix time is past this, and would put every row after the run's end


def read_fades(
    source: Any, settings: Tables, names: Sequence[str], beam_names: Sequence[str]
) -> FadeTable:
    table = read_table(source, "fading.file", [TIME, FADE], settings)
    time_s, fade_db = table.numbers(TIME, 0, _LATEST_S), table.numbers(FADE, 0, 200)
    terminal = _terminals(table, names)
    beam = np.full(len(table), EVERY)
    if table.has(BEAM):
        beam = _identify(
            table, BEAM, beam_names, "beam", "Number the beams from 0 in their own file"
        )
        table.refuse((beam != EVERY) & (terminal != EVERY), BEAM, "is beside a terminal. Keep one")
    for header, _ in table.rest():
        if any(word in squash(header) for word in ("beam", "terminal", "site", "user")):
            raise BeamcastError(
                f"{table.source}: the column {header!r} is not understood, so its fades would fall "
                "on everybody. Name it beam or terminal, or remove it."
            )
        log.warning(f"{table.source}: the column {header!r} is not used")

    order = np.lexsort((beam, terminal, time_s))
    keys = np.stack([time_s, terminal, beam])[:, order]
    clash = np.zeros(len(table), bool)
    clash[order[1:]] = ~np.diff(keys).any(axis=0) & (np.diff(fade_db[order]) != 0)
    table.refuse(clash, FADE, "contradicts another row of the same time and target. Keep one")
    return FadeTable(time_s[order], fade_db[order], beam[order], terminal[order])


def read_packets(source: Any, settings: Tables, names: Sequence[str], beam: Ints) -> Arrivals:
    table = read_table(source, "traffic.file", [TIME, BYTES], settings)
    time_s = table.numbers(TIME, 0, _LATEST_S)
    size = table.whole_numbers(BYTES, 1, LARGEST_PACKET_BYTES).astype(np.int64)
    terminal = _terminals(table, names)
    if (terminal == EVERY).any():
        raise BeamcastError(
            f"{table.where(int(terminal.argmin()))}: the packet has no terminal. "
            "Give its name or number in a column `terminal`."
        )
    covered = beam[terminal] >= 0
    if not covered.all():
        log.warning(
            f"{table.source}: {(~covered).sum():,} packets are for terminals outside the coverage, "
            "and are not offered",
            first=table.where(int(covered.argmin())),
        )
    order = np.flatnonzero(covered)[np.argsort(time_s[covered], kind="stable")]
    return Arrivals(time_s[order], terminal[order], size[order], np.inf)


def _terminals(table: Table, names: Sequence[str]) -> Ints:
    if table.has(TERMINAL_INDEX):
        index = table.whole_numbers(TERMINAL_INDEX, 0, len(names) - 1, optional=True)
        return np.nan_to_num(index, nan=EVERY).astype(np.int64)
    if table.has(TERMINAL):
        cure = "Rename the column terminal_name or terminal_index"
        return _identify(table, TERMINAL, names, "terminal", cure)
    if table.has(TERMINAL_NAME):
        return _identify(table, TERMINAL_NAME, names, "terminal", None)
    return np.full(len(table), EVERY)


def _identify(table: Table, role: Role, names: Sequence[str], noun: str, cure: str | None) -> Ints:
    """Each cell's index, from a name or a number; EVERY if empty. Without `cure`, only names count.

    `cure` is offered for a cell that is the name of one and the number of another.
    """
    # An accent may be typed as one character or as two.
    cells = [unicodedata.normalize("NFC", cell) for cell in table.texts(role)]
    names = [unicodedata.normalize("NFC", name) for name in names]
    counts = Counter(names)
    found = {"": EVERY}
    by_name = {name: index for index, name in enumerate(names)}
    for cell in dict.fromkeys(filter(None, cells)):
        number = counting_number(cell) if cure else None
        number = None if number is None or number >= len(names) else number
        meanings = {by_name.get(cell), number} - {None}
        if counts[cell] > 1:
            problem = f"is the name of {counts[cell]} {noun}s. Use its number, or rename them"
        elif len(meanings) > 1:
            problem = f"is the name of one {noun} and the number of another. {cure}"
        elif not meanings:
            problem = f"is not a known {noun}. Use a name, or a number from 0 to {len(names) - 1}"
        else:
            found[cell] = by_name.get(cell, number or 0)
            continue
        raise table.error(cells.index(cell), role, problem)
    return np.array([found[cell] for cell in cells])

"""The tables of events in time: fades, and packets."""

import re
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from channel.arrays import Ints
from channel.errors import BeamcastError
from channel.fading import EVERY, FadeTable
from gateway.settings import LARGEST_PACKET_BYTES
from gateway.traffic.sources import Arrivals
from scenarios.events import log
from scenarios.readers.headers import BYTES, FADE, LATITUDE, LONGITUDE, TIME, squash
from scenarios.readers.labels import Labels, beams_meant, terminals_meant
from scenarios.readers.numbers import looks_numeric
from scenarios.readers.table import read_table
from scenarios.schema import Tables

_A_PLACE = re.compile("beam|terminal|site|user|station|town|location|place|^(city|cell|spot)")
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
    broad, of_all = terminal == EVERY, (terminal == EVERY) & (beam == EVERY)
    for header, cells in table.rest():
        if _points_to(terminals, header, cells[broad]) or (
            of_all.any() and (_points_to(beams, header, cells) or _says_where(header, cells))
        ):
            raise BeamcastError(
                f"{table.source}: the column {header!r} is not understood, so its fades would fall "
                "on everybody, or on a whole beam. Name it beam or terminal, or remove it."
            )
        log.warning(f"{table.source}: the column {header!r} is not used")

    order = np.lexsort((beam, terminal, time_s))
    keys = np.stack([time_s, terminal, beam])[:, order]
    clash = np.zeros(len(table), bool)
    clash[order[1:]] = ~np.diff(keys).any(axis=0) & (np.diff(fade_db[order]) != 0)
    table.refuse(clash, FADE, "contradicts another row of the same time and target. Keep one")
    return FadeTable(time_s[order], fade_db[order], beam[order], terminal[order])


def _points_to(labels: Labels, header: str, cells: pd.Series) -> bool:
    """Whether a column has the header of these labels' ids, or holds any of them that is text."""
    texts = {text for text in map(str, cells) if text and not looks_numeric(text)}
    namesake = len(cells) > 0 and squash(header) in map(squash, labels.ids)
    return namesake or not texts.isdisjoint(chain(labels.names, *labels.ids.values()))


def _says_where(header: str, cells: pd.Series) -> bool:
    if squash(header) == "id":
        return len(cells) == 1 or not cells.is_unique  # else it counts the rows
    return bool(
        _A_PLACE.search(squash(header)) or LATITUDE.find([header]) or LONGITUDE.find([header])
    )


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
    covered = beam[terminal] >= 0
    if not covered.all():
        log.warning(
            f"{table.source}: {(~covered).sum():,} packets are for terminals outside the coverage, "
            "and are not offered",
            first=table.where(int(covered.argmin())),
        )
    order = np.flatnonzero(covered)[np.argsort(time_s[covered], kind="stable")]
    return Arrivals(time_s[order], terminal[order], size[order], np.inf)

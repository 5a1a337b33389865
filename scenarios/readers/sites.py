"""The table of terminals."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError, suggest
from beamcast.gateway.trace.accounts import RESULT_COLUMNS
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import (
    CLASS,
    DEMAND,
    LATITUDE,
    LONGITUDE,
    NAME,
    WEIGHT,
    squash,
)
from beamcast.scenarios.readers.labels import Labels, beams_in_column, own_ids
from beamcast.scenarios.readers.numbers import plain_label
from beamcast.scenarios.readers.positions import read_positions
from beamcast.scenarios.readers.table import Table

_OURS = (
    "terminal",
    "name",
    "lat_deg",
    "lon_deg",
    "beam",
    "snr_db",
    "propagation_s",
    *RESULT_COLUMNS,
)
_OF_BEAMS = re.compile("beam(id|no|nr|number|index|name)?$|^(spot|cell|feed)(id|no|nr|number)?$")
# Headers that could be meant to set something that all terminals share, or that beamcast works out.
_PHYSICAL = re.compile(
    r"(?<![a-z])(dish|antenna|apert|diam|effic|loss|noise|gain|g\W?t(?![a-z])|eirp|power|si?nr|fade"
    r"|atten|rain|margin|prior|deadl|laten|buffer|packet|traffic|weight|qos|class|cluster|modcod"
    r"|polari|freq|bandw|(temp(erature)?|(bit|data)?rate|load|[cm]ir|db[ikwm]?|[kmg]?bps|bytes"
    r"|[gm]hz)(?![a-z]))"
)


@dataclass(frozen=True)
class Sites:
    """Places in a file's order."""

    positions_deg: Floats
    names: list[str] | None
    ids: dict[str, list[str]]
    columns: pd.DataFrame  # the file's other columns
    table: Table  # for errors that name a line


def read_terminals(source: TableSource) -> Sites:
    table = Table(source, [LATITUDE, LONGITUDE])
    positions = read_positions(table)
    names = table.texts(NAME) if table.has(NAME) else None
    columns: dict[str, Any] = {}
    if table.has(DEMAND):
        columns["demand_bps"] = table.numbers(DEMAND, 0, 1e12, optional=True)
    if table.has(WEIGHT):
        columns["weight"] = table.numbers(WEIGHT, 1e-9, 1e9, optional=True)
    if table.has(CLASS):
        columns["class"] = pd.Series(map(plain_label, table.texts(CLASS)), dtype=str)
    ids = own_ids(table, of_beams=False)
    for header, values in table.rest():
        if squash(header).startswith("demand") and not table.has(DEMAND):
            log.warning(
                f"{table.source}: {header!r} sets no demand. Only demand_bps does, in bit/s"
            )
        elif (
            _PHYSICAL.search(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", header).lower())
            and header not in ids
        ):
            log.warning(
                f"{table.source}: {header!r} is carried into the trace, and changes no result. A "
                "terminal can have only its own demand_bps, weight, class and beam"
            )
        columns[_free_name(header, [*_OURS, *columns])] = values
    return Sites(positions, names, ids, pd.DataFrame(columns, index=range(len(table))), table)


def _free_name(header: str, used: Collection[str]) -> str:
    while header in used:
        header = f"input_{header}"
    return header


def given_beams(sites: Sites, beams: Labels, column: str) -> Ints:
    """Each terminal's beam as a column names it, or a negative number where that is empty."""
    if squash(column) not in map(squash, sites.table.headers):
        raise BeamcastError(
            f"terminals.beam_column: {sites.table.source} has no column {column!r}. "
            + suggest(column, sites.table.headers)
        )
    return beams_in_column(sites.table, beams, column)


def warn_of_beam_columns(sites: Sites, beams: Labels, serving: Ints) -> None:
    """Of a column that looks like the terminals' beams, unless it agrees with those `serving`."""
    for header in filter(lambda header: _OF_BEAMS.search(squash(header)), sites.table.headers):
        with suppress(BeamcastError):
            given = beams_in_column(sites.table, beams, header)
            if ((given < 0) | (given == serving)).all():
                continue
        log.warning(
            f"{sites.table.source}: the column {header!r} is not used, and each terminal is in its "
            f"strongest beam. To use it, set terminals.beam_column = {header!r}"
        )

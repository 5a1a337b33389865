"""The tables of places: terminals, and beam centres."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from channel.arrays import Floats
from channel.errors import BeamcastError
from channel.geometry import Viewpoint
from gateway.trace.tables import RESULT_COLUMNS
from scenarios import limits
from scenarios.events import log
from scenarios.readers.headers import (
    BEAM_NAME,
    CLASS,
    DEMAND,
    LATITUDE,
    LONGITUDE,
    NAME,
    OWN_BEAM,
    WEIGHT,
    squash,
)
from scenarios.readers.labels import Labels, own_ids
from scenarios.readers.numbers import plain_label
from scenarios.readers.positions import read_positions
from scenarios.readers.table import Table, read_table
from scenarios.schema import Tables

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


@dataclass(frozen=True)
class Sites:
    """Places in a file's order."""

    positions_deg: Floats
    names: list[str] | None
    ids: dict[str, list[str]]
    columns: pd.DataFrame  # the file's other columns
    table: Table  # for errors that name a line


def read_terminals(source: Any, settings: Tables) -> Sites:
    table = read_table(source, "terminals.file", [LATITUDE, LONGITUDE], settings)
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
        columns[_free_name(header, [*_OURS, *columns])] = values
    return Sites(positions, names, ids, pd.DataFrame(columns, index=range(len(table))), table)


def _free_name(header: str, used: Iterable[str]) -> str:
    used = set(used)
    while header in used:
        header = f"input_{header}"
    return header


def read_beams(source: Any, settings: Tables, viewpoint: Viewpoint) -> tuple[Floats, Labels]:
    """In the file's order, or in that of a `beam` column that counts from 0."""
    table = read_table(source, "beams.file", [LATITUDE, LONGITUDE], settings)
    limits.at_most(len(table), limits.MOST_BEAMS, f"Beams in {table.source}", "Use fewer.")
    centres, numbers = read_positions(table), [str(row) for row in range(len(table))]
    labels = list(map(plain_label, table.texts(OWN_BEAM))) if table.has(OWN_BEAM) else numbers
    names = table.texts(BEAM_NAME) if table.has(BEAM_NAME) else labels

    hidden = viewpoint.elevation_deg(*centres.T) <= 0
    if hidden.any():
        row = int(hidden.argmax())
        raise BeamcastError(
            f"{table.where(row)}: a satellite at {viewpoint.longitude_deg:g}° east cannot see the "
            f"centre of beam {names[row]} (latitude {centres[row, 0]:g}, longitude "
            f"{centres[row, 1]:g}). Set satellite.longitude_deg, or move or remove the beam."
        )
    order = list(range(len(table)))
    if sorted(labels) == sorted(numbers):
        order.sort(key=lambda row: int(labels[row]))
    ids = own_ids(table, of_beams=True)
    ids = {header: [own[row] for row in order] for header, own in ids.items()}
    return centres[order], Labels([names[row] for row in order], ids)

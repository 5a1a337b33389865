"""The table of beams: their centres, and what is each one's own."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.scenarios import limits
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import (
    BEAM_NAME,
    COLOUR,
    FEED_POWER,
    GATEWAY,
    LATITUDE,
    LONGITUDE,
    OWN_BEAM,
    PEAK_GAIN,
    POLARISATION,
    WIDTH,
    Role,
)
from beamcast.scenarios.readers.labels import Labels, own_ids
from beamcast.scenarios.readers.numbers import plain_label
from beamcast.scenarios.readers.positions import read_positions
from beamcast.scenarios.readers.table import Table


@dataclass(frozen=True)
class BeamTable:
    """In the file's order, or in that of a `beam` column that counts from 0."""

    centres_deg: Floats
    labels: Labels
    antenna: dict[str, Floats]  # `width_deg` and `peak_gain_dbi` if given, with NaN where empty
    power_w: Floats | None
    colour: Ints | None  # this and the next two are numbered from 0
    gateway: Ints | None
    polarisation: Ints | None
    polarisation_fault: BeamcastError | None  # it stops only a run that has two polarisations


def read_beams(source: TableSource, viewpoint: Viewpoint) -> BeamTable:
    table = Table(source, [LATITUDE, LONGITUDE])
    limits.at_most(len(table), limits.MOST_BEAMS, f"Beams in {table.source}", "Use fewer.")
    centres = read_positions(table)
    numbers = [str(row) for row in range(len(table))]
    labels = list(map(plain_label, table.texts(OWN_BEAM))) if table.has(OWN_BEAM) else numbers
    names = table.texts(BEAM_NAME) if table.has(BEAM_NAME) else labels

    hidden = viewpoint.elevation_deg(*centres.T) <= 0
    if hidden.any():
        row = int(hidden.argmax())
        raise BeamcastError(
            f"{table.where(row)}: a satellite at {viewpoint} cannot see the "
            f"centre of beam {names[row]} (latitude {centres[row, 0]:g}, longitude "
            f"{centres[row, 1]:g}). Set satellite.longitude_deg, latitude_deg or altitude_km, "
            "or move or remove the beam."
        )
    order = list(range(len(table)))
    if sorted(labels) == sorted(numbers):
        order.sort(key=lambda row: int(labels[row]))
    antenna = {
        role.name: table.numbers(role, low, high, optional=True)[order]
        for role, low, high in ((WIDTH, 0.02, 20), (PEAK_GAIN, 0, 100))
        if table.has(role)
    }
    power_w = table.numbers(FEED_POWER, 1e-30, 1e9)[order] if table.has(FEED_POWER) else None
    colour, gateway = (_groups(table, role, order) for role in (COLOUR, GATEWAY))
    fault = _polarisation_fault(table)
    polarisation = None if fault else _groups(table, POLARISATION, order)
    ids = own_ids(table, of_beams=True)
    if unused := [header for header, _ in table.rest() if header not in ids]:
        log.warning(
            f"{table.source}: {', '.join(map(repr, unused))} is not used. A beam can have its own "
            "width_deg, peak_gain_dbi, feed_power_w, colour, polarisation and gateway, under those "
            "headers"
        )
    ids = {header: [own[row] for row in order] for header, own in ids.items()}
    labelled = Labels([names[row] for row in order], ids)
    return BeamTable(
        centres[order], labelled, antenna, power_w, colour, gateway, polarisation, fault
    )


def _polarisation_fault(table: Table) -> BeamcastError | None:
    """Any two labels will do, such as RHCP and LHCP."""
    if not table.has(POLARISATION):
        return None
    cells = [plain_label(cell).casefold() for cell in table.texts(POLARISATION)]
    commonest = [label for label, _ in Counter(filter(None, cells)).most_common(2)]
    for row, cell in enumerate(cells):
        if not cell:
            return table.error(row, POLARISATION, "is missing. Give every beam one, or none")
        if cell in ("both", "dual"):
            cure = "To give all beams two, remove the column, and set polarisation.plan = 'both'"
            return table.error(row, POLARISATION, f"is not one polarisation. {cure}")
        if cell not in commonest:
            others = " and ".join(map(repr, commonest))
            return table.error(
                row, POLARISATION, f"is a third one, beside {others}. Use two labels"
            )
    return None


def _groups(table: Table, role: Role, order: list[int]) -> Ints | None:
    """Numbers keep their order, and names take that of the alphabet."""
    if not table.has(role):
        return None
    cells = [plain_label(cell).casefold() for cell in table.texts(role)]
    if "" in cells:
        log.warning(f"{table.where(cells.index(''))}: the beam has no {role.name}, so none is used")
        return None
    kinds = sorted(set(cells), key=lambda cell: (len(cell) * cell.isdecimal(), cell))
    return np.array([kinds.index(cells[row]) for row in order])

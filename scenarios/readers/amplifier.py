"""An amplifier's measured AM/AM and AM/PM curves."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.gateway.payloads.curves import CurveTable
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import INPUT_LEVEL, OUTPUT_LEVEL, PHASE_SHIFT, Role
from beamcast.scenarios.readers.table import Table

_MOST_DB = 200
_LEAST_ROWS = 3
_LINEAR_SLOPES = (0.7, 1.3)  # in dB for each dB, between the two lowest inputs
_MOST_SATURATED_SLOPE = 0.3
_RIPPLE_DB = 0.1
_WIDEST_PEAK_DB = 2.0  # a tube's output comes that near its peak some 1.3 dB of input before it


def read_curve(source: TableSource) -> CurveTable:
    """The levels may have any reference."""
    table = Table(source, [INPUT_LEVEL, OUTPUT_LEVEL])
    if len(table) < _LEAST_ROWS:
        raise BeamcastError(
            f"{table.source} has too few rows for a curve. Give {_LEAST_ROWS} or more, from the "
            "amplifier's linear part up to saturation."
        )
    input_db = _levels(table, INPUT_LEVEL)
    output_db = _levels(table, OUTPUT_LEVEL)
    phase_deg: Floats = np.zeros(len(table))
    if table.has(PHASE_SHIFT):
        phase_deg = table.numbers(PHASE_SHIFT, -720, 720)
    elif others := [header for header, _ in table.rest()]:
        log.warning(
            f"{table.source}: {', '.join(map(repr, others))} is not used, so the amplifier shifts "
            "no phase. For AM/PM, name a column phase_deg"
        )

    direction = 1 if input_db[-1] > input_db[0] else -1
    table.refuse(
        np.append(False, direction * np.diff(input_db) <= 0),
        INPUT_LEVEL,
        "is out of order: the table must be monotonic in its input. Sort the rows, and keep one "
        "for each input",
    )
    rows = np.arange(len(table))[::direction]
    _check_slopes(table, rows, slopes=np.diff(output_db[rows]) / np.diff(input_db[rows]))
    saturated = _saturating_row(table, rows, input_db, output_db)
    return CurveTable(
        input_db=input_db[rows] - input_db[saturated],
        output_db=output_db[rows] - output_db.max(),
        phase_rad=np.unwrap(np.radians(phase_deg[rows])),
    )


def _saturating_row(table: Table, rows: Ints, input_db: Floats, output_db: Floats) -> int:
    """The peak, or the start of a flat top, along which any ripple could put the peak anywhere."""
    peak = rows[output_db[rows].argmax()]
    near_peak = rows[(output_db[rows] >= output_db[peak] - _RIPPLE_DB).argmax()]
    if input_db[peak] - input_db[near_peak] <= _WIDEST_PEAK_DB:
        return peak
    log.warning(
        f"{table.where(near_peak)}: the output is within {_RIPPLE_DB} dB of its highest from here "
        "on, so the back-off counts from this row's input"
    )
    return near_peak


def _levels(table: Table, role: Role) -> Floats:
    """Levels that rise with power. Data sheets write a back-off with either sign."""
    levels_db = table.numbers(role, -_MOST_DB, _MOST_DB)
    is_backoff = table.header(role).startswith(("ibo", "obo")) or "backoff" in table.header(role)
    return -levels_db if is_backoff and levels_db.max() > -levels_db.min() else levels_db


def _check_slopes(table: Table, rows: Ints, slopes: Floats) -> None:
    least, most = _LINEAR_SLOPES
    if not least <= slopes[0] <= most:
        raise BeamcastError(
            f"{table.where(rows[0])}: from this input to the next, the output rises by "
            f"{slopes[0]:.2f} dB for each dB, and a linear amplifier's would by 1. Give both as "
            "powers in dB, and start in the linear part."
        )
    if slopes.min() > _MOST_SATURATED_SLOPE:
        log.warning(
            f"{table.where(rows[-1])}: the output is still rising, but this is taken as "
            "saturation. Add rows up to it, or count the power and the back-off from here"
        )

"""Read an amplifier's `Response` for the input of one feed."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Matrix
from beamcast.base.kernels import inner_kernel
from beamcast.gateway.payloads.response import DRIVES_DB, REST_SHARES, Response


class Drive(NamedTuple):
    """One feed's input, and where that lies in the tables."""

    power: float  # over that at the set back-off
    strongest: int  # the stream
    strongest_power: float
    rest: tuple[int, float]  # this and the next are as `_locate` gives them
    level: tuple[int, float]
    fall: float  # the power gain that the tables leave out


class Entry(NamedTuple):
    """The ratios of `Response` at one drive, with nothing left out."""

    strongest_gain: complex
    rest_gain: complex
    distortion: float
    output: float


@inner_kernel
def drive_of(row: Matrix, backoff_db: float) -> Drive:
    """`row` is the feed's row of W."""
    total = 0.0
    strongest = 0
    strongest_power = 0.0
    for stream in range(len(row)):
        power = row[stream].real ** 2 + row[stream].imag ** 2
        total += power
        if power > strongest_power:
            strongest = stream
            strongest_power = power
    level_db = 10 * np.log10(total) - backoff_db
    return Drive(
        power=total,
        strongest=strongest,
        strongest_power=strongest_power,
        rest=_locate(REST_SHARES, 1 - strongest_power / total),
        level=_locate(DRIVES_DB, level_db),
        fall=1 / (1 + 10 ** (level_db / 10)),
    )


@inner_kernel
def read_entry(response: Response, family: int, drive: Drive) -> Entry:
    root_fall = np.sqrt(drive.fall)
    return Entry(
        strongest_gain=root_fall * _interpolate(response.strongest_gain[family], drive),
        rest_gain=root_fall * _interpolate(response.rest_gain[family], drive),
        distortion=drive.fall * _interpolate(response.distortion[family], drive),
        output=drive.fall * _interpolate(response.output[family], drive),
    )


@inner_kernel
def _locate(axis: Floats, value: float) -> tuple[int, float]:
    """The point of `axis` below `value`, and the share of the way to the next, from 0 to 1."""
    below = 0
    for point in range(1, len(axis) - 1):
        below += axis[point] <= value
    share = (value - axis[below]) / (axis[below + 1] - axis[below])
    return below, min(max(share, 0.0), 1.0)


@inner_kernel
def _interpolate(table: Matrix, drive: Drive) -> Any:
    """Between the four entries of one family's table that lie around a drive."""
    i, down = drive.rest
    j, right = drive.level
    upper = table[i, j] + right * (table[i, j + 1] - table[i, j])
    lower = table[i + 1, j] + right * (table[i + 1, j + 1] - table[i + 1, j])
    return upper + down * (lower - upper)

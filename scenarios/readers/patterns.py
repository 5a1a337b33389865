"""Measured antenna patterns in SNS3's text form: a file for each beam, of `lat lon gain_dB`."""

import io
import re
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import GEO_ALTITUDE_KM
from beamcast.channel.measured import GainGrid
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.text import read_text
from beamcast.scenarios.readers.numbers import PLAIN

_POSITION = "GeoPos.in"
_A_VALUE = re.compile(f"{PLAIN.pattern}|(?i:-?nan)")
_FORM = "Each line must be: latitude longitude gain_dB, and if wanted phase_deg"


def read_patterns(folder: Any) -> tuple[list[GainGrid], list[str]]:
    """Each beam's grid and the number in its file's name, in the order of those numbers."""
    if not isinstance(folder, Path) or not folder.is_dir():
        raise BeamcastError(f"beams.patterns = {folder} is not a folder. Name the grids' folder.")
    files = _numbered_grids(_inner(folder))
    if not files:
        raise BeamcastError(f"{folder} has no pattern. Name each like gain_1.txt, gain_2.txt.")
    limits.at_most(len(files), limits.MOST_BEAMS, f"Patterns in {folder}", "Use fewer.")
    size = sum(path.stat().st_size for path in files.values())
    limits.must_fit(size, f"The patterns in {folder}", "Use coarser grids.")
    numbers = sorted(files)
    if gaps := [low + 1 for low, high in pairwise(numbers) if high > low + 1]:
        log.warning(f"{folder} has no pattern for beam {gaps[0]}")
    grids = [_read_grid(files[number]) for number in numbers]
    phased = [grid.phasor is not None for grid in grids]
    if any(phased) and not all(phased):
        raise BeamcastError(
            f"{files[numbers[phased.index(False)]]} has no column of phases, and others do. "
            "Give a phase in every file, or in none."
        )
    return grids, [str(number) for number in numbers]


def stated_position(folder: Any) -> dict[str, float]:
    """The satellite's settings that the folder's `GeoPos.in` gives, if it has one."""
    if not isinstance(folder, Path) or not (path := _inner(folder) / _POSITION).is_file():
        return {}
    try:
        ((_, cells),) = _data_lines(read_text(path))
        lat, lon, metres = map(float, cells)
        if not (abs(lat) <= 90 and -180 <= lon <= 360 and 1e4 <= metres <= 1e8):
            raise ValueError
    except ValueError:
        raise BeamcastError(
            f"{path} must be one line: latitude longitude altitude_m. Mend or remove it."
        ) from None
    # The geostationary orbit is 35,786 km above the equator, and 7 more above our round Earth.
    altitude_km = GEO_ALTITUDE_KM if abs(metres / 1e3 - GEO_ALTITUDE_KM) < 10 else metres / 1e3
    position = {"latitude_deg": lat, "longitude_deg": lon, "altitude_km": altitude_km}
    return {f"satellite.{name}": value for name, value in position.items()}


def _inner(folder: Path) -> Path:
    """The grids of a whole SNS3 scenario."""
    return inner if (inner := folder / "antennapatterns").is_dir() else folder


def _numbered_grids(folder: Path) -> dict[int, Path]:
    """Files that differ only in their number are grids if any is, so a damaged one is refused."""
    families: dict[tuple[str, str], list[tuple[int, Path]]] = {}
    others = []
    for path in sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith(".")):
        if found := re.fullmatch(r"(.*?)(\d+)", path.stem):
            families.setdefault((found[1], path.suffix), []).append((int(found[2]), path))
        elif path.name != _POSITION:
            others.append(path.name)
    kept = {
        key: own for key, own in families.items() if any(_starts_as_grid(path) for _, path in own)
    } or families
    others += [path.name for key in families if key not in kept for _, path in families[key]]
    if others:
        log.warning(
            f"{folder}: {', '.join(others):.200} is not used. A beam's file holds a grid, and has "
            "the beam number at the end of its name"
        )
    files: dict[int, Path] = {}
    for number, path in chain(*kept.values()):
        if files.setdefault(number, path) != path:
            raise BeamcastError(f"{files[number]} and {path} are both beam {number}. Remove one.")
    return files


def _starts_as_grid(path: Path) -> bool:
    """Whether its first two lines of data could be points of one latitude."""
    if path.suffix.endswith(("~", ".bak", ".orig")):
        return False
    with path.open("rb") as file:
        head = re.sub(rb"[\0\x80-\xff]", b"", file.read(2**16)).decode().replace("\r", "\n")
    rows = [cells for _, cells in _data_lines(head)[:2]]
    numeric = all(len(cells) in (3, 4) and all(map(_A_VALUE.fullmatch, cells)) for cells in rows)
    return len(rows) == 2 and numeric and rows[0][0] == rows[1][0]


def _read_grid(path: Path) -> GainGrid:
    text = read_text(path).replace("−", "-").replace("\r\n", "\n").replace("\r", "\n")
    try:
        cells = pd.read_csv(
            io.StringIO(text.lower()), sep=r"\s+", header=None, comment="#", dtype=float,
            keep_default_na=False, na_values=["nan", "-nan"],
        )  # fmt: skip
        rows = cells.to_numpy()
    except ValueError:
        raise _malformed(path, text) from None
    if rows.shape[1] not in (3, 4):
        raise _malformed(path, text)

    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            raise BeamcastError(f"{path}, line {_data_lines(text)[bad.argmax()][0]}: {problem}.")

    lat, lon, gain_db = rows.T[:3]
    refuse(~((np.abs(lat) <= 90) & (np.abs(lon) <= 360)), f"that is not a place. {_FORM}")
    refuse(gain_db > 100, "the gain is over 100. Give it in dBi, not as a ratio")
    width = int((lat != lat[0]).argmax())
    if width < 2 or len(rows) < 2 * width:
        raise BeamcastError(f"{path} is not a grid with longitude varying fastest. Reorder it.")
    lats = _axis(lat[::width])
    lons = _axis(np.unwrap(lon[:width], period=360))
    place = np.arange(len(rows))
    astray = np.abs(lat - lats[place // width]) > 0.05 * abs(lats[1] - lats[0])
    astray |= np.abs((lon - lons[place % width] + 180) % 360 - 180) > 0.05 * abs(lons[1] - lons[0])
    astray[-1] |= len(rows) % width > 0
    refuse(astray, "the grid is not regular here. Give every point, with NaN for a missing gain")
    if not np.isfinite(gain_db).any():
        raise BeamcastError(f"{path} has no gain but NaN. Remove the file, or fill it in.")

    ascending = np.ix_(np.argsort(lats), np.argsort(lons))
    amplitude = 10 ** (gain_db.reshape(-1, width)[ascending] / 20)
    phasor = None
    if rows.shape[1] == 4:
        unknown = ~np.isfinite(rows[:, 3])
        refuse(unknown & np.isfinite(gain_db), "the gain has no phase. Give one, or make both NaN")
        phasor = np.where(
            unknown, np.nan, np.exp(1j * np.radians(np.where(unknown, 0, rows[:, 3])))
        )
        phasor = phasor.reshape(-1, width)[ascending]
    return GainGrid(np.sort(lats), np.sort(lons), amplitude, phasor)


def _axis(values: Floats) -> Floats:
    return np.linspace(values[0], values[-1], len(values))


def _data_lines(text: str) -> list[tuple[int, list[str]]]:
    split = (
        (number, line.partition("#")[0].split()) for number, line in enumerate(text.split("\n"), 1)
    )
    return [(number, cells) for number, cells in split if cells]


def _malformed(path: Path, text: str) -> BeamcastError:
    lines = _data_lines(text)
    for number, cells in lines:
        numeric = all(map(_A_VALUE.fullmatch, cells))
        if not numeric or len(cells) not in (3, 4) or len(cells) != len(lines[0][1]):
            return BeamcastError(f"{path}, line {number}: {' '.join(cells)!r:.60}. {_FORM}.")
    return BeamcastError(f"{path} holds no grid. {_FORM}.")

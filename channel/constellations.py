"""The ModCods' constellations, which decide how much an amplifier distorts them.

Constellations with the same rings form a *family*, such as 4+12APSK. Their radii differ a little.
"""

import csv
from collections.abc import Iterable
from importlib.resources import files

import numpy as np

from beamcast.base.arrays import Ints, Matrix

_TEXT = (files("beamcast.channel") / "data/constellations.csv").read_text(encoding="utf-8")
_ROWS = {row["modcod"]: row for row in csv.DictReader(_TEXT.splitlines())}
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])

FAMILIES = list(dict.fromkeys(row["rings"] for row in _ROWS.values()))
QPSK = FAMILIES.index("4")


def points_of(modcod: str) -> Matrix:
    """A ModCod's equally likely symbols, of mean power 1. The scrambler adds quarter turns."""
    first_quadrant = np.array([complex(point) for point in _ROWS[modcod]["points"].split()])
    return np.outer(_QUARTER_TURNS, first_quadrant).ravel()


def family_points(family: int) -> Matrix:
    """The symbols of all its ModCods together."""
    names = [name for name, row in _ROWS.items() if row["rings"] == FAMILIES[family]]
    return np.concatenate([points_of(name) for name in names])


def families_of(modcods: Iterable[str]) -> Ints:
    """Each ModCod's place in `FAMILIES`."""
    return np.array([FAMILIES.index(_ROWS[name]["rings"]) for name in modcods])

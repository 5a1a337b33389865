"""The DVB-S2X ModCods, and the ladder of those worth choosing."""

import csv
from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Floats, Ints, kernel

_BBHEADER_BITS = 80


@dataclass(frozen=True)
class ModCod:
    """A modulation and code rate on normal frames."""

    name: str
    standard: str
    codewords: int  # in one bundled frame: as many as there are bits in a symbol
    codeword_bits: int  # the BBFRAME's data field
    spectral_efficiency: float
    esn0_db: float

    @property
    def frame_bits(self) -> int:
        return self.codewords * self.codeword_bits


def _load() -> tuple[ModCod, ...]:
    text = (files("beamcast.channel") / "data/dvbs2x_modcods.csv").read_text(encoding="utf-8")
    return tuple(
        ModCod(
            row["name"],
            row["standard"],
            int(row["bits_per_symbol"]),
            int(row["k_bch"]) - _BBHEADER_BITS,
            float(row["spectral_efficiency"]),
            float(row["esn0_db"]),
        )
        for row in csv.DictReader(text.splitlines())
    )


MODCODS = _load()
OUTAGE = ModCod("outage", "", 0, 0, 0.0, -np.inf)


class Ladder:
    """The allowed ModCods that no other beats, from the most robust up. Rung 0 is the outage."""

    def __init__(self, names: Collection[str] | None = None) -> None:
        allowed = [modcod for modcod in MODCODS if names is None or modcod.name in names]
        self.rungs = [OUTAGE]
        for modcod in sorted(allowed, key=lambda m: (m.esn0_db, -m.spectral_efficiency)):
            if modcod.spectral_efficiency > self.rungs[-1].spectral_efficiency:
                self.rungs.append(modcod)
        self.esn0_db: Floats = np.array([rung.esn0_db for rung in self.rungs])
        self.frame_bits: Ints = np.array([rung.frame_bits for rung in self.rungs])

    def rung(self, sinr_db: ArrayLike) -> Ints:
        """The highest rung whose threshold is at or below each SINR."""
        values = np.array(sinr_db, float, order="C")
        return _count_below(self.esn0_db[1:], values.ravel()).reshape(values.shape)


@kernel
def _count_below(thresholds: Floats, values: Floats) -> Ints:
    """Without branches, this beats a binary search on a table so short."""
    counts = np.empty(len(values), np.int64)
    for i, value in enumerate(values):
        count = 0
        for k in range(len(thresholds)):
            count += thresholds[k] <= value
        counts[i] = count
    return counts

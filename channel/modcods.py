"""The DVB-S2X ModCods, and the one rule by which an SINR selects one."""

import csv
from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import inner_kernel, kernel

_BBHEADER_BITS = 80
VL_SNR = "VL-SNR"  # the `standard` of the very-low-SNR ModCods


@dataclass(frozen=True)
class ModCod:
    """A modulation and code rate. All but the very-low-SNR ones are on normal frames."""

    name: str
    standard: str
    codewords: int  # in one bundled frame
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
            name=row["name"],
            standard=row["standard"],
            codewords=int(row["codewords"]),
            codeword_bits=int(row["k_bch"]) - _BBHEADER_BITS,
            spectral_efficiency=float(row["spectral_efficiency"]),
            esn0_db=float(row["esn0_db"]),
        )
        for row in csv.DictReader(text.splitlines())
    )


MODCODS = _load()
OUTAGE = 0  # the ModCod index of a frame that no ModCod reaches
_OUTAGE_MODCOD = ModCod(
    name="outage",
    standard="",
    codewords=0,
    codeword_bits=0,
    spectral_efficiency=0.0,
    esn0_db=-np.inf,
)


class ModCodTable:
    """The ModCods in use, by ModCod index: OUTAGE first, and then in order of rising threshold.

    An allowed ModCod is left out if another is at least as efficient and needs no more Es/N0.

    Attributes:
        esn0_db: Each one's threshold, the least Es/N0 at which it decodes.
        thresholds: The same as ratios.
        frame_bits: The data that a frame of each carries.
        least_esn0_db: The threshold of the most robust ModCod.
    """

    def __init__(self, names: Collection[str]) -> None:
        allowed = [modcod for modcod in MODCODS if modcod.name in names]
        self.modcods = [_OUTAGE_MODCOD]
        for modcod in sorted(allowed, key=lambda m: (m.esn0_db, -m.spectral_efficiency)):
            if modcod.spectral_efficiency > self.modcods[-1].spectral_efficiency:
                self.modcods.append(modcod)
        self.esn0_db: Floats = np.array([modcod.esn0_db for modcod in self.modcods])
        self.thresholds: Floats = 10 ** (self.esn0_db / 10)
        self.frame_bits: Ints = np.array([modcod.frame_bits for modcod in self.modcods])
        self.least_esn0_db = float(self.esn0_db[OUTAGE + 1])

    def select(self, sinr_db: ArrayLike) -> Ints:
        """`select_modcod` for an array of any shape."""
        values = np.array(sinr_db, float, order="C")
        return _select_each(self.esn0_db, values.ravel()).reshape(values.shape)


@inner_kernel
def select_modcod(thresholds: Floats, sinr: float) -> int:
    """The highest ModCod index whose threshold is at or below `sinr`. Take off any margin first.

    Both arguments are in dB, or both are ratios. On a table this short, counting the thresholds is
    faster than a binary search.
    """
    index = OUTAGE
    for k in range(1, len(thresholds)):
        index += thresholds[k] <= sinr
    return index


@kernel
def _select_each(thresholds: Floats, sinr: Floats) -> Ints:
    indexes = np.empty(len(sinr), np.int64)
    for i, value in enumerate(sinr):
        indexes[i] = select_modcod(thresholds, value)
    return indexes

"""The DVB-S2X ModCods, and the one rule by which an SINR selects one."""

import csv
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints, read_only
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.channel.constellations import QPSK, families_of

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

    @property
    def constellation(self) -> str:
        """Such as "16APSK". Spreading does not change it, so that of BPSK-S is "BPSK"."""
        return self.name.split()[0].removesuffix("-S")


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
CONSTELLATIONS = list(dict.fromkeys(modcod.constellation for modcod in MODCODS))
OUTAGE = 0  # the ModCod index of a frame that no ModCod reaches
_STEP_DB = 0.005  # of the grid in which many SINRs are looked up at once
_OUTAGE_MODCOD = ModCod(
    name="outage",
    standard="",
    codewords=0,
    codeword_bits=0,
    spectral_efficiency=0.0,
    esn0_db=-np.inf,
)


class ModCodTable:
    """The ModCods in use, by ModCod index: OUTAGE first, and then in order of rising efficiency.

    A ModCod is *outdone* if another is at least as efficient and needs no more Es/N0. It is then
    left out, unless an amplifier may distort the other one more.

    Attributes:
        esn0_db: The least Es/N0 at which each one, or a better one, decodes.
        thresholds: The same as ratios.
        own_thresholds: The ratio at which each one itself decodes.
        frame_bits: The data that a frame of each carries.
        families: That of each one's constellation. An outage radiates as QPSK does.
        least_esn0_db: The threshold of the most robust ModCod.
    """

    def __init__(
        self, names: Collection[str], implementation_db: Mapping[str, float], keep_outdone: bool
    ) -> None:
        """`implementation_db` raises the ideal thresholds of each constellation that it names."""
        allowed = [
            replace(modcod, esn0_db=modcod.esn0_db + implementation_db.get(modcod.constellation, 0))
            for modcod in MODCODS
            if modcod.name in names
        ]
        allowed.sort(key=lambda modcod: (modcod.spectral_efficiency, -modcod.esn0_db))
        own_db = np.array([modcod.esn0_db for modcod in allowed])
        least_db = np.minimum.accumulate(own_db[::-1])[::-1]
        kept = keep_outdone | (own_db < np.append(least_db[1:], np.inf))

        self.modcods = [_OUTAGE_MODCOD, *compress(allowed, kept)]
        self.esn0_db: Floats = np.append(-np.inf, least_db[kept])
        self.thresholds: Floats = 10 ** (self.esn0_db / 10)
        self.own_thresholds: Floats = np.append(0, 10 ** (own_db[kept] / 10))
        self.frame_bits: Ints = np.array([modcod.frame_bits for modcod in self.modcods])
        self.families: Ints = np.append(QPSK, families_of(m.name for m in self.modcods[1:]))
        self.least_esn0_db = float(self.esn0_db[OUTAGE + 1])
        # Entry n is the ModCod at n − 2 steps over the least threshold, which `select` starts from.
        steps = np.arange(-2, (self.esn0_db[-1] - self.least_esn0_db) / _STEP_DB + 2)
        grid_db = self.least_esn0_db + _STEP_DB * steps
        self._modcod_at_step = self.esn0_db.searchsorted(grid_db, side="right") - 1

    def select(self, sinr_db: ArrayLike) -> Ints:
        """`select_modcod` for an array of any shape."""
        values = np.asarray(sinr_db, float)
        modcods = _select_each(self.esn0_db, self._modcod_at_step, read_only(values.ravel()))
        return modcods.reshape(values.shape)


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
def _select_each(esn0_db: Floats, modcod_at_step: Ints, sinr_db: Floats) -> Ints:
    """Look up a ModCod that is surely not too high, and climb from there."""
    modcods = np.empty(len(sinr_db), np.int64)
    for i in range(len(sinr_db)):
        steps = (sinr_db[i] - esn0_db[OUTAGE + 1]) * (1 / _STEP_DB) + 1
        step = min(steps, len(modcod_at_step) - 1) if steps > 0 else 0.0
        modcod = modcod_at_step[np.uint64(step)]
        while modcod + 1 < len(esn0_db) and esn0_db[modcod + 1] <= sinr_db[i]:
            modcod += 1
        modcods[i] = modcod
    return modcods

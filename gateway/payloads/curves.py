"""Amplifiers' AM/AM and AM/PM curves. To add one, write its class and list it in `AMPLIFIERS`.

A curve is called as `output(amplitude)`, and returns the complex output for each input amplitude.
An input of 1 saturates the amplifier, and a saturated output has the size 1.
"""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Floats, Matrix

# Saleh's fit to a travelling-wave tube (IEEE Trans. Commun., 1981). Its β_a sets the input's scale.
_SALEH_BETA_A = 1.1517
_SALEH_ALPHA_PHI = 4.0033
_SALEH_BETA_PHI = 9.1040


class Limiter:
    """Linear up to saturation, and flat beyond. It is the ideal of a linearised tube."""

    def output(self, amplitude: Floats) -> Floats:
        return np.minimum(amplitude, 1)


@dataclass
class Saleh:
    """A travelling-wave tube with no lineariser: |y| = 2r / (1 + r²), arg y = αr² / (1 + βr²)."""

    phase_alpha: float = Field(
        round(_SALEH_ALPHA_PHI / _SALEH_BETA_A, 3),
        ge=-100,
        le=100,
        description="α of the phase shift αr² / (1 + βr²), in radians; r = 1 saturates",
    )
    phase_beta: float = Field(
        round(_SALEH_BETA_PHI / _SALEH_BETA_A, 3), ge=0, le=100, description="β of that shift"
    )

    def output(self, amplitude: Floats) -> Matrix:
        power = amplitude**2
        phase_rad = self.phase_alpha * power / (1 + self.phase_beta * power)
        return 2 * amplitude / (1 + power) * np.exp(1j * phase_rad)


@dataclass
class Rapp:
    """A solid-state amplifier: y = r / (1 + r^2p)^(1/2p), with no phase shift.

    It only nears saturation. An input of 1 is where its linear part would get there.
    """

    smoothness: float = Field(
        2, ge=0.5, le=20, description="Rapp's p; a higher value is closer to a limiter"
    )

    def output(self, amplitude: Floats) -> Floats:
        exponent = 2 * self.smoothness
        return amplitude / (1 + amplitude**exponent) ** (1 / exponent)


class CurveTable(NamedTuple):
    """The rows of a user's file, by rising input. Both levels are 0 dB at saturation."""

    input_db: Floats
    output_db: Floats
    phase_rad: Floats


class Tabulated:
    """Joins a table's rows by straight lines in dB.

    Under the first row the gain stays the same, and over the last row the output does.
    """

    table: CurveTable

    def output(self, amplitude: Floats) -> Matrix:
        table = self.table
        input_db = 20 * np.log10(amplitude)
        below_db = np.minimum(input_db - table.input_db[0], 0)
        output_db = np.interp(input_db, table.input_db, table.output_db) + below_db
        phase_rad = np.interp(input_db, table.input_db, table.phase_rad)
        return 10 ** (output_db / 20) * np.exp(1j * phase_rad)


AMPLIFIERS: dict[str, Any] = {
    "linear": None,
    "limiter": Limiter,
    "saleh": Saleh,
    "rapp": Rapp,
    "file": Tabulated,
}

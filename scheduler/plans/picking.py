"""What the plans share: lighting beams that disturb each other little, and revisiting all."""

import math

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.scheduler.view import View

_SPACING_PRECODED = 1.5
_SPACING_UNPRECODED = 8
_ROUNDING = 1e-9  # in dwells. A time that is a whole number of them must not be rounded down


def mutual_coupling(view: View) -> Floats:
    """`view.coupling` averaged over both ways, and at most 1. The diagonal is 0."""
    coupling = view.coupling
    mean = np.minimum(coupling + coupling.T, 2) / 2
    return mean * (1 - np.eye(len(coupling)))


@dataclass
class Spaced:
    """Picks beams by their claims, and lets each pick lower the claims of its neighbours."""

    spacing: float | None = Field(
        None,
        ge=0,
        le=50,
        kw_only=True,
        description="How strongly lit beams are kept apart; if unset, 1.5 with precoding, else 8",
    )

    def pick(self, view: View, claim: Floats, due: Bools) -> Ints:
        """Up to `most_lit` beam indexes: all that are `due`, then those with a claim above 0.

        Each pick scales another beam's claim by exp(−spacing × their mutual coupling).
        """
        if view.dwell == 0:
            self._penalty = self._spacing_for(view) * mutual_coupling(view)
        picks = list(np.flatnonzero(due))
        with np.errstate(divide="ignore"):
            log_claim = np.log(np.where(due, 0.0, claim)) - self._penalty[due].sum(axis=0)
        while len(picks) < view.most_lit:
            index = log_claim.argmax()
            if not log_claim[index] > -np.inf:
                break
            picks.append(index)
            log_claim -= self._penalty[index]
            log_claim[index] = -np.inf
        return np.array(picks, np.int64)

    def _spacing_for(self, view: View) -> float:
        if self.spacing is not None:
            return self.spacing
        return _SPACING_PRECODED if view.precoded else _SPACING_UNPRECODED


def revisit_dwells(view: View, revisit_s: float) -> int:
    """The whole dwells within a revisit time. Raises if they are too few to light every beam."""
    dwell_s = view.dwell_s
    beams = len(view.beams)
    dwells = math.floor(revisit_s / dwell_s + _ROUNDING)
    least = math.ceil(beams / view.most_lit)
    if dwells < least:
        raise BeamcastError(
            f"lighting {beams} beams, {view.most_lit} at a time, takes {least} dwells of "
            f"{dwell_s:.4g} s, and revisit_s = {revisit_s:g} is shorter. Raise "
            f"hopping.options.revisit_s to {1.001 * least * dwell_s:.4g} or more, raise "
            "hopping.lit_beams, or lower hopping.dwell_slots."
        )
    return dwells

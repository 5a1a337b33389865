"""What the plans share: lighting beams that disturb each other little, and revisiting all."""

import math

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.scheduler.view import View


def overlap(view: View) -> Floats:
    """The mean coupling of each two of `view.beams`, held to 1, and 0 on the diagonal."""
    coupling = view.coupling
    return np.minimum(coupling + coupling.T, 2) / 2 * (1 - np.eye(len(coupling)))


@dataclass
class Spaced:
    """Picks beams by their claims, and lets each pick lower the claims of its neighbours."""

    spacing: float | None = Field(
        None,
        ge=0,
        le=50,
        kw_only=True,
        description="How far a beam yields to lit neighbours; unset, 1.5 with precoding and else 8",
    )

    def pick(self, view: View, claim: Floats, due: Bools) -> Ints:
        """Up to `most_lit` beam indexes: all that are `due`, then those with a claim above 0.

        Each pick scales another beam's claim by exp(−spacing × their overlap).
        """
        if view.dwell == 0:
            spacing = (1.5 if view.precoded else 8) if self.spacing is None else self.spacing
            self._cost = spacing * overlap(view)
        picks = list(np.flatnonzero(due))
        with np.errstate(divide="ignore"):
            merit = np.log(claim * ~due) - self._cost[due].sum(axis=0)
        while len(picks) < view.most_lit and merit[index := merit.argmax()] > -np.inf:
            picks.append(index)
            merit -= self._cost[index]
            merit[index] = -np.inf
        return np.array(picks, np.int64)


def revisit_dwells(view: View, revisit_s: float) -> int:
    """The whole dwells within a revisit time. It is refused if they cannot light every beam."""
    dwell_s = view.dwell_s
    beams = len(view.beams)
    dwells, least = math.floor(revisit_s / dwell_s + 1e-9), math.ceil(beams / view.most_lit)
    if dwells < least:
        raise BeamcastError(
            f"lighting {beams} beams, {view.most_lit} at a time, takes {least} dwells of "
            f"{dwell_s:.4g} s, and revisit_s = {revisit_s:g} is shorter. Raise "
            f"hopping.options.revisit_s to {1.001 * least * dwell_s:.4g} or more, raise "
            "hopping.lit_beams, or lower hopping.dwell_slots."
        )
    return dwells

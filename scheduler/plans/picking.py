"""What the plans share: lighting beams that disturb each other little, and revisiting all."""

import math

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints
from beamcast.channel.errors import BeamcastError
from beamcast.scheduler.view import View


def overlap(view: View) -> Floats:
    """Between each two of `view.beams`: from 0 to about 0.2 for neighbours, and 0 for itself."""
    coupling = view.coupling
    return np.minimum(coupling + coupling.T, 2) / 2 * (1 - np.eye(len(coupling)))


def pick(claim: Floats, kept: Floats, count: int, due: Bools) -> Ints:
    """Up to `count` beam indexes: all that are `due`, and then those with the highest claim.

    Each pick leaves every other beam the share `kept[pick]` of its claim. A claim of 0 is none.
    """
    claim, picks = claim.astype(float), list(np.flatnonzero(due))
    claim *= kept[due].prod(axis=0) * ~due
    while len(picks) < count and claim[index := claim.argmax()] > 0:
        picks.append(index)
        claim *= kept[index]
        claim[index] = 0
    return np.array(picks, np.int64)


def revisit_dwells(view: View, revisit_s: float) -> int:
    """The whole dwells within a revisit time. It is refused if they cannot light every beam."""
    dwell_s, beams = view.dwell_slots * view.slot_s, len(view.beams)
    dwells, least = math.floor(revisit_s / dwell_s + 1e-9), math.ceil(beams / view.most_lit)
    if dwells < least:
        raise BeamcastError(
            f"lighting {beams} beams, {view.most_lit} at a time, takes {least} dwells of "
            f"{dwell_s:.4g} s, and revisit_s = {revisit_s:g} is shorter. Raise "
            f"hopping.options.revisit_s to {1.001 * least * dwell_s:.4g} or more, raise "
            "hopping.lit_beams, or lower hopping.dwell_slots."
        )
    return dwells

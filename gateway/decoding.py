"""The one rule that says whether a terminal decodes a frame.

`TerminalAcm` works back from the same thresholds to the margin that a frame needed.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel


@inner_kernel
def decodes(sinr: float, modcod: int, thresholds: Floats) -> bool:
    """A frame decodes if the true SINR is at or above its ModCod's threshold. Both are ratios."""
    return sinr >= thresholds[modcod]


@inner_kernel
def decode_frame(members: Records, modcod: int, thresholds: Floats) -> None:
    """Set `decodes` for each of a frame's members. Both senders, and the record, go by that."""
    for member in members:
        member["decodes"] = decodes(member["sinr"], modcod, thresholds)


@kernel
def would_decode(sinr: Floats, modcod: Ints, thresholds: Floats) -> Bools:
    """The rule for frames that ACM only supposes. Both arrays are (frames, beam indexes)."""
    answers = np.empty(sinr.shape, np.bool_)
    for frame in range(sinr.shape[0]):
        for beam in range(sinr.shape[1]):
            answers[frame, beam] = decodes(sinr[frame, beam], modcod[frame, beam], thresholds)
    return answers

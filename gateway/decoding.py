"""The one rule that says whether a terminal decodes a frame.

`TerminalAcm` works back from the same thresholds to the margin that a frame needed.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.channel.modcods import OUTAGE, select_modcod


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
def would_lose(sinr: Floats, backed_off: Floats, thresholds: Floats) -> Bools:
    """The rule for frames that ACM only supposes, whose ModCods follow from `backed_off`.

    Both are ratios, (frames, streams). An outage is not lost.
    """
    lost = np.empty(sinr.shape, np.bool_)
    for frame in range(sinr.shape[0]):
        for stream in range(sinr.shape[1]):
            modcod = select_modcod(thresholds[stream], backed_off[frame, stream])
            is_decoded = decodes(sinr[frame, stream], modcod, thresholds[stream])
            lost[frame, stream] = modcod != OUTAGE and not is_decoded
    return lost


@kernel
def first_failing(sinr: Floats, thresholds: Floats) -> Floats:
    """The lowest threshold above each SINR, (frames, streams). It is infinite if there is none."""
    failing = np.full(sinr.shape, np.inf)
    for frame in range(sinr.shape[0]):
        for stream in range(sinr.shape[1]):
            modcod = select_modcod(thresholds[stream], sinr[frame, stream]) + 1
            if modcod < thresholds.shape[1]:
                failing[frame, stream] = thresholds[stream, modcod]
    return failing

"""Give terminals to beams other than their strongest, to even out the beams' load.

A terminal's load on a beam is the airtime that it needs there: demand / log₂(1 + SNR). From the
largest demand down, each terminal moves to the beam that most lowers Σ (a beam's load)², until
none gains by moving.
"""

from dataclasses import replace

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.channel.budget import Channel, reference_to_own_feed

_MOST_SWEEPS = 20


def balanced(
    channel: Channel, demand_bps: Floats, power_w: float, within_db: float, own_feed_reference: bool
) -> Channel:
    """The channel, with terminals moved to beams that are at most `within_db` weaker."""
    least = np.sqrt(channel.own_gain()) * 10 ** (-within_db / 20) * (1 - 1e-12)
    least[~(least > 0)] = np.inf  # outside the coverage, or deaf
    terminal, option = np.nonzero(np.abs(channel.matrix) > least[:, None])
    snr = power_w * np.abs(channel.matrix[terminal, option]) ** 2
    airtime, beam = demand_bps[terminal] / np.log1p(snr), channel.beam.copy()
    load = np.bincount(option, airtime * (option == beam[terminal]), channel.matrix.shape[1])
    order = np.argsort(-demand_bps, kind="stable")[: np.count_nonzero(demand_bps)]
    bounds = terminal.searchsorted(np.arange(len(beam) + 1))
    _even_out(beam, load.astype(float), order, bounds, option.copy(), airtime)
    matrix = reference_to_own_feed(channel.matrix, beam) if own_feed_reference else channel.matrix
    return replace(channel, matrix=matrix, beam=beam)


@kernel
def _even_out(
    beam: Ints, load: Floats, order: Ints, bounds: Ints, option: Ints, airtime: Floats
) -> None:
    """Between two `bounds` lie each `option` of a terminal's, and its `airtime` in that beam."""
    for _ in range(_MOST_SWEEPS):
        moved = False
        for i in order:
            beams, needs = option[bounds[i] : bounds[i + 1]], airtime[bounds[i] : bounds[i + 1]]
            if len(beams) > 1:
                load[beam[i]] -= needs[np.searchsorted(beams, beam[i])]
                best = (needs * (2 * load[beams] + needs)).argmin()
                moved, beam[i] = moved or beams[best] != beam[i], beams[best]
                load[beam[i]] += needs[best]
        if not moved:
            return

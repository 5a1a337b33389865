"""Give terminals to beams other than their strongest, to even out the beams' load.

A terminal's load on a beam is the airtime that it needs there: demand / log₂(1 + SNR). From the
largest demand down, each terminal moves to the beam that most lowers Σ (a beam's load)², until
none gains by moving.
"""

from dataclasses import replace

import numpy as np

from beamcast.channel.arrays import Floats, Ints
from beamcast.channel.budget import Channel, reference_to_own_feed
from beamcast.scenarios.describing.schema import Scenario

_MOST_SWEEPS = 20


def balanced(channel: Channel, demand_bps: Floats, power_w: float, scenario: Scenario) -> Channel:
    """The channel, with terminals moved to beams within `terminals.balance_db` of their own."""
    least = np.sqrt(channel.own_gain()) * 10 ** (-scenario.terminals.balance_db / 20) * (1 - 1e-12)
    terminal, option = np.nonzero(
        np.abs(channel.matrix) > np.where(least > 0, least, np.inf)[:, None]
    )
    snr = power_w * np.abs(channel.matrix[terminal, option]) ** 2
    airtime = demand_bps[terminal] / np.log1p(snr)
    beam = _even_out(channel.beam.copy(), terminal, option, airtime, demand_bps)
    if scenario.csi.phase_reference == "own-feed":
        return replace(channel, matrix=reference_to_own_feed(channel.matrix, beam), beam=beam)
    return replace(channel, beam=beam)


def _even_out(beam: Ints, terminal: Ints, option: Ints, airtime: Floats, demand: Floats) -> Ints:
    """Each `terminal`, ascending, could go to the beam `option`, and would need `airtime` there."""
    present = option == beam[terminal]
    load = np.bincount(option, airtime * present, minlength=1).tolist()
    bounds = terminal.searchsorted(np.arange(len(beam) + 1))
    order = np.argsort(-demand, kind="stable")
    movable = order[(np.diff(bounds)[order] > 1) & (demand[order] > 0)].tolist()
    pairs = list(zip(option.tolist(), airtime.tolist(), strict=True))
    options = [dict(pairs[bounds[i] : bounds[i + 1]]) for i in movable]
    for _ in range(_MOST_SWEEPS):
        before = beam.copy()
        for i, needs in zip(movable, options, strict=True):
            load[beam[i]] -= needs[beam[i]]
            beam[i] = min(needs, key=lambda b: needs[b] * (2 * load[b] + needs[b]))
            load[beam[i]] += needs[beam[i]]
        if (beam == before).all():
            break
    return beam

"""Give terminals to other beams than their strongest, or other polarisations, to even out load.

A terminal's load on a beam is the airtime that it needs there, in proportion to
demand / log(1 + SNR). From the largest demand down, each terminal moves to the beam that most
lowers Σ (a beam's load)². Such sweeps repeat until no terminal moves, up to a limit.
"""

from dataclasses import replace

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.channel.budget import Channel, reference_to_own_feed

_MOST_SWEEPS = 20
_ROUNDING = 1 - 1e-12  # keeps a beam that is exactly `within_db` weaker among the options


def balanced(
    channel: Channel, demand_bps: Floats, power_w: float, within_db: float, own_feed_reference: bool
) -> Channel:
    """The channel, with terminals moved to beams that are at most `within_db` weaker."""
    terminal, option = _options(channel, within_db)
    snr = power_w * np.abs(channel.matrix[terminal, option]) ** 2
    airtime = demand_bps[terminal] / np.log1p(snr)

    beam = channel.beam.copy()
    _move(beam, channel.matrix.shape[1], demand_bps, options=(terminal, option, airtime))
    matrix = reference_to_own_feed(channel.matrix, beam) if own_feed_reference else channel.matrix
    return replace(channel, matrix=matrix, beam=beam)


def shared_between_polarisations(
    channel: Channel, demand_bps: Floats, power_w: float, offsets_deg: Floats | None
) -> Ints:
    """Each terminal's beam, where each of the channel's S beams has a twin, S further on.

    A beam's terminals are split into a western and an eastern half, and then moved to even out the
    twins' load. Each twin's terminals then lie as close together as all of them did, and
    neighbouring spots mostly meet in different polarisations. Without `offsets_deg`, which are east
    and north of each beam's axis, the terminals are split in the order of their numbers.
    """
    spots = channel.matrix.shape[1]
    east_deg = np.zeros(len(channel.beam)) if offsets_deg is None else offsets_deg[:, 0]
    by_spot = np.lexsort((east_deg, channel.beam))
    sorted_spots = channel.beam[by_spot]
    first = sorted_spots.searchsorted(sorted_spots)
    count = sorted_spots.searchsorted(sorted_spots, side="right") - first
    is_eastern = np.arange(len(by_spot)) - first >= count / 2
    beam = channel.beam.copy()
    beam[by_spot[is_eastern & (sorted_spots >= 0)]] += spots

    gain = channel.own_gain()
    terminal = np.flatnonzero(gain > 0).repeat(2)
    option = channel.beam[terminal] + spots * (np.arange(len(terminal)) % 2)
    airtime = demand_bps[terminal] / np.log1p(power_w * gain[terminal])
    _move(beam, 2 * spots, demand_bps, options=(terminal, option, airtime))
    return beam


def _move(beam: Ints, beams: int, demand_bps: Floats, options: tuple[Ints, Ints, Floats]) -> None:
    """Change each terminal's `beam`. The options are those of `_options`, with their airtime."""
    terminal, option, airtime = options
    is_taken = option == beam[terminal]
    load = np.bincount(option[is_taken], airtime[is_taken], minlength=beams)
    largest_first = np.argsort(-demand_bps, kind="stable")
    _even_out(
        beam=beam,
        load=load.astype(float),
        order=largest_first[: np.count_nonzero(demand_bps)],
        bounds=terminal.searchsorted(np.arange(len(beam) + 1)),
        option=option.copy(),
        airtime=airtime,
    )


def _options(channel: Channel, within_db: float) -> tuple[Ints, Ints]:
    """Each pair of a terminal and a beam that may serve it, sorted by terminal and then by beam."""
    least_amplitude = np.sqrt(channel.own_gain()) * 10 ** (-within_db / 20) * _ROUNDING
    # A terminal has no options if it is outside the coverage, or does not hear its own beam.
    least_amplitude[~(least_amplitude > 0)] = np.inf
    terminal, option = np.nonzero(np.abs(channel.matrix) > least_amplitude[:, None])
    return terminal, option


@kernel
def _even_out(
    beam: Ints, load: Floats, order: Ints, bounds: Ints, option: Ints, airtime: Floats
) -> None:
    """Move the terminals in `order`, and update each terminal's `beam` and each beam's `load`.

    Terminal t may use the beams `option[bounds[t] : bounds[t + 1]]`. The same span of `airtime`
    holds its load on each.
    """
    for _ in range(_MOST_SWEEPS):
        moved = False
        for terminal in order:
            beams = option[bounds[terminal] : bounds[terminal + 1]]
            needs = airtime[bounds[terminal] : bounds[terminal + 1]]
            if len(beams) > 1:
                load[beam[terminal]] -= needs[np.searchsorted(beams, beam[terminal])]
                best = (needs * (2 * load[beams] + needs)).argmin()  # (load + need)² − load²
                if beams[best] != beam[terminal]:
                    moved = True
                beam[terminal] = beams[best]
                load[beam[terminal]] += needs[best]
        if not moved:
            return

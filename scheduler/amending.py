"""Turn what a policy asks for into what the gateway can do."""

import numpy as np

from beamcast.base.arrays import Bools, Ints
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import SILENT, Decision, Request
from beamcast.scheduler.knowledge import Knowledge
from beamcast.scheduler.queue_status import EMPTY, PAUSED, Backlog

_NO_BEAMS = np.empty(0, np.int64)


def amend(request: Request, known: Knowledge) -> Decision:
    """Silence dark beams and clusters with no data, and mute beams whose data no ModCod can carry.

    A beam that has sent part of a packet stays with that packet's cluster. The request's `clusters`
    are amended in place.
    """
    chosen = request.clusters
    clusters = known.clock.round.clusters
    formed = None if request.terminals is None else _form_clusters(request.terminals, known)
    if formed is not None:
        clusters = formed
        chosen[formed.beams.searchsorted(formed.beam)] = np.arange(len(formed))

    lit = known.lit
    if lit is not None:
        chosen[~lit[clusters.beams]] = SILENT

    backlog = known.queues.backlog
    backoff = known.learnt.backoff
    paused_for_snr = None
    if backlog is not None:
        paused_for_snr = backoff.paused_for_snr
        readiness = known.queues.readiness
        if formed is not None:
            readiness = backlog.readiness(formed, backoff.paused)
        backlog.hold_for_fragments(chosen, clusters, backoff.paused)
        chosen[readiness[chosen] == EMPTY] = SILENT

    is_active = chosen != SILENT
    muted: Ints = _NO_BEAMS
    if backlog is not None and paused_for_snr is not None:
        is_paused = is_active & (readiness[chosen] == PAUSED)
        if request.power_w is not None:  # more power may raise their terminals' SNR enough
            is_paused &= request.power_w <= known.setup.budget.beam_power_w[clusters.beams]
        muted = _beams_to_mute(chosen, is_paused, clusters, backlog, paused_for_snr)
        is_active[muted] = False

    return Decision(
        clusters=chosen,
        active=is_active.nonzero()[0],
        muted=muted,
        paused_for_snr=paused_for_snr,
        formed=formed,
        by_terminal=request.terminals is not None,
        weights=request.weights,
        asked_power_w=request.power_w,
        lit=lit,
    )


def _beams_to_mute(
    chosen: Ints, is_paused: Bools, clusters: Clusters, backlog: Backlog, paused_for_snr: Bools
) -> Ints:
    """The beam indexes whose paused cluster has data only for terminals `paused_for_snr`.

    If that is so of every beam that is served, none is muted: they would disturb nobody by trying.
    """
    if not is_paused.any():
        return _NO_BEAMS
    can_be_reached = (backlog.queued_bytes > 0) & ~paused_for_snr
    muted = np.flatnonzero(is_paused & (clusters.max(can_be_reached)[chosen] == 0))
    return muted if len(muted) < np.count_nonzero(chosen != SILENT) else _NO_BEAMS


def _form_clusters(terminals: Ints, known: Knowledge) -> Clusters | None:
    """A cluster for each lit beam in which `terminals` have data. None if there is no such beam."""
    beam = known.setup.beam
    if known.queues.backlog is not None:
        terminals = _with_data(terminals, known.queues.backlog, known)
    if known.lit is not None:
        terminals = terminals[known.lit[beam[terminals]]]
    if not len(terminals):
        return None

    terminals = terminals[np.argsort(beam[terminals], kind="stable")]
    beam_of_member = beam[terminals]
    place_in_beam = np.arange(len(terminals)) - beam_of_member.searchsorted(beam_of_member)
    fits = place_in_beam < known.setup.cluster_size
    sizes = np.bincount(beam_of_member[fits])
    served_beams = sizes.nonzero()[0]
    return Clusters(
        members=terminals[fits],
        sizes=sizes[served_beams],
        beam=served_beams,
        beams=known.clock.round.clusters.beams,
    )


def _with_data(terminals: Ints, backlog: Backlog, known: Knowledge) -> Ints:
    """Leave out the beams in which none of `terminals` has data.

    A terminal in the middle of a packet joins those of its beam. It goes first, so that the limit
    of K members never leaves it out.
    """
    cut = backlog.open_terminals()
    cut = cut[_shares_a_beam(cut, terminals, known) & ~known.learnt.backoff.paused[cut]]
    is_uncut = (terminals[:, None] != cut).all(axis=1)
    terminals = np.concatenate([cut, terminals[is_uncut]])
    waiting = terminals[backlog.queued_bytes[terminals] > 0]
    return terminals[_shares_a_beam(terminals, waiting, known)]


def _shares_a_beam(terminals: Ints, others: Ints, known: Knowledge) -> Bools:
    """Whether each of `terminals` is in the beam of any of `others`."""
    beam = known.setup.beam
    has_other = np.zeros(len(known.setup.budget.beam_power_w), bool)
    has_other[beam[others]] = True
    return has_other[beam[terminals]]

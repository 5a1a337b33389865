"""What a policy or a plan may answer, and the checks that hold them to that."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.kernels import kernel
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import SILENT, Request
from beamcast.scheduler.dwells import Dwells
from beamcast.scheduler.knowledge import Knowledge

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    """A policy's answer, where it sets more than each beam's cluster.

    Attributes:
        clusters: A cluster for each of `view.beams`, or -1 for silence.
        terminals: In place of `clusters`, the terminals to serve, at most K of each beam. Those of
            one beam are its cluster for this slot.
        weights: For each of `view.beams`, what its cluster's rate is worth to the precoder.
        power_w: For each of `view.beams`, under PAC the power of its own feed in this slot, and
            under SPC that of its stream, over all feeds.
    """

    clusters: ArrayLike | None = None
    terminals: ArrayLike | None = None
    weights: ArrayLike | None = None
    power_w: ArrayLike | None = None


def checked(answer: Any, known: Knowledge) -> Request:
    """A copy of a policy's answer. Raises ValueError, with what it did, unless that is valid."""
    if not isinstance(answer, Choice):
        return Request(_clusters(answer, known.round.clusters, known.slot))
    if (answer.clusters is None) == (answer.terminals is None):
        raise ValueError(f"gave a Choice in slot {known.slot}. Give it clusters or else terminals.")
    weights, power_w = (_of_beams(answer, name, known) for name in ("weights", "power_w"))
    if power_w is not None:
        _check_power(power_w, known)
    if answer.terminals is None:
        clusters = _clusters(answer.clusters, known.round.clusters, known.slot)
        return Request(clusters, None, weights, power_w)
    silent = np.full(len(known.round.clusters.beams), SILENT)
    return Request(silent, _terminals(answer.terminals, known), weights, power_w)


def checked_beams(answer: Any, dwells: Dwells) -> Bools:
    """The same for a plan's answer, as whether each beam is lit."""
    beams, count = whole_numbers(answer), len(dwells.lit)
    if beams is None or ((beams < 0) | (beams >= count)).any():
        raise ValueError(
            f"lit {answer!r:.80} in dwell {dwells.number}. Give a list of whole numbers from 0 to "
            f"{count - 1}, as in view.beams."
        )
    lit = np.bincount(beams, minlength=count) > 0
    if lit.sum() > dwells.most_lit:
        raise ValueError(
            f"lit {lit.sum()} beams in dwell {dwells.number}. Light at most hopping.lit_beams = "
            f"{dwells.most_lit}."
        )
    return lit


def whole_numbers(answer: Any) -> Ints | None:
    """A copy of a flat list of them, which may be empty. None for anything else, even a mask."""
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError):
        return None
    valid = array.ndim == 1 and (array.dtype.kind in "iu" or not len(array))
    return array.astype(np.int64) if valid else None


def _clusters(answer: Any, clusters: Clusters, slot: int) -> Ints:
    beams, bounds = clusters.beams, clusters.beam_bounds
    try:
        choice = np.asarray(answer).astype(np.int64, casting="same_kind")
        valid = choice.shape == beams.shape
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            f"returned {answer!r:.80} in slot {slot}. Return {len(beams)} whole numbers: a cluster "
            "for each of view.beams, or -1 to leave the beam silent."
        )
    if (index := _first_stray(choice, bounds)) >= 0:
        raise ValueError(
            f"chose cluster {choice[index]} for beam {beams[index]} in slot {slot}. That beam's "
            f"clusters are {bounds[index]} to {bounds[index + 1] - 1}; -1 is silence."
        )
    return choice


@kernel
def _first_stray(choice: Ints, bounds: Ints) -> int:
    for index, cluster in enumerate(choice):
        if cluster != SILENT and not bounds[index] <= cluster < bounds[index + 1]:
            return index
    return -1


def _terminals(answer: Any, known: Knowledge) -> Ints:
    terminals, count = whole_numbers(answer), len(known.beam)
    if terminals is None or ((terminals < 0) | (terminals >= count)).any():
        raise ValueError(
            f"chose the terminals {answer!r:.80} in slot {known.slot}. Give one flat list of whole "
            f"numbers from 0 to {count - 1}."
        )
    if len(set(terminals.tolist())) < len(terminals) or (known.beam[terminals] < 0).any():
        raise ValueError(
            f"chose a terminal twice, or one that is not covered, in slot {known.slot}. Choose "
            "each at most once, among those whose view.beam is not -1."
        )
    sizes = np.bincount(known.beam[terminals], minlength=1)
    if sizes.max() > known.cluster_size:
        raise ValueError(
            f"chose {sizes.max()} terminals of beam {sizes.argmax()} in slot {known.slot}. Choose "
            f"at most clustering.size = {known.cluster_size}."
        )
    return terminals


def _of_beams(answer: Choice, name: str, known: Knowledge) -> Floats | None:
    given, beams = getattr(answer, name), len(known.round.clusters.beams)
    if given is None:
        return None
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
        if values.shape == (beams,) and (np.isfinite(values) & (values >= 0)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"gave {name} = {given!r:.80} in slot {known.slot}. Give {beams} finite numbers from 0 "
        "up, one for each of view.beams."
    )


def _check_power(power_w: Floats, known: Knowledge) -> None:
    """Dark beams neither spend power nor lend it."""
    beams = known.round.clusters.beams
    lit = np.ones(len(beams), bool) if known.dwells is None else known.dwells.lit[beams]
    asked_w, rated_w = power_w * lit, known.feed_power_w[beams] * lit
    if known.shared_power:
        _check_totals(asked_w, rated_w, known)
    elif known.array_power_w:
        raise ValueError(
            "gave power_w, but an array's beams have no feeds of their own. Set "
            "precoding.constraint = 'spc', under which it is the power of each beam's stream."
        )
    elif (over := asked_w > rated_w * _ROUNDING).any():
        index = over.argmax()
        raise ValueError(
            f"asked for {asked_w[index]:g} W in beam {beams[index]} in slot {known.slot}. Under "
            f"PAC its feed has {rated_w[index]:g} W. Ask for less, or set precoding.constraint = "
            "'spc' to move power between beams."
        )


def _check_totals(asked_w: Floats, rated_w: Floats, known: Knowledge) -> None:
    """Each gateway has its own, unless all share an array."""
    pool = np.zeros(len(asked_w), np.int64)
    if known.gateway is not None and not known.array_power_w:
        pool[:] = known.gateway[known.round.clusters.beams]
    for own in np.unique(pool):
        total_w = known.array_power_w or rated_w[pool == own].sum()
        if (sum_w := asked_w[pool == own].sum()) > total_w * _ROUNDING:
            whose = f" of gateway {own}" if pool.any() else ""
            raise ValueError(
                f"asked for {sum_w:g} W in slot {known.slot}. Under SPC the lit beams{whose} share "
                f"{total_w:g} W."
            )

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
from beamcast.scheduler.knowledge import Knowledge, Setup


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    """A policy's answer, where it sets more than each beam's cluster.

    Give either `clusters` or `terminals`. Below, "beams" are those of `view.beams`.

    Attributes:
        clusters: (beams,), a cluster for each beam, or -1 for silence.
        terminals: A flat list of the terminals to serve, at most K of each beam. Those of one beam
            are its cluster for this slot.
        weights: (beams,), what each cluster's rate is worth to the precoder.
        power_w: (beams,), in watts. Under PAC it is the power of the beam's own feed in this slot,
            and under SPC that of its stream, over all feeds. A saturating amplifier is driven as a
            linear one would be, and radiates what its curve makes of that.

    Example:
        >>> def half_power(view):
        ...     clusters = view.best(view.waited)
        ...     return beamcast.Choice(clusters=clusters, power_w=view.feed_power_w / 2)
        >>> round(beamcast.run("small", policy=half_power).summary()["power_w"])
        315
    """

    clusters: ArrayLike | None = None
    terminals: ArrayLike | None = None
    weights: ArrayLike | None = None
    power_w: ArrayLike | None = None


def checked_choice(answer: Any, known: Knowledge) -> Request:
    """A copy of a policy's answer. An invalid one raises ValueError, with the fault and cure."""
    clock = known.clock
    clusters = clock.round.clusters
    if not isinstance(answer, Choice):
        return Request(_checked_clusters(answer, clusters, clock.slot))
    if (answer.clusters is None) == (answer.terminals is None):
        raise ValueError(f"gave a Choice in slot {clock.slot}. Give it clusters or else terminals.")

    beams = clusters.beams
    weights = _checked_amounts(answer.weights, "weights", len(beams), clock.slot)
    power_w = _checked_amounts(answer.power_w, "power_w", len(beams), clock.slot)
    if power_w is not None:
        lit = np.ones(len(beams), bool) if clock.lit is None else clock.lit[beams]
        known.setup.budget.check(power_w, beams, lit, clock.slot)

    if answer.terminals is None:
        choice = _checked_clusters(answer.clusters, clusters, clock.slot)
        return Request(choice, weights=weights, power_w=power_w)
    terminals = _checked_terminals(answer.terminals, known.setup, clock.slot)
    return Request(np.full(len(beams), SILENT), terminals, weights=weights, power_w=power_w)


def checked_beams(answer: Any, dwells: Dwells) -> Bools:
    """Whether a plan's answer lights each beam. An invalid one raises ValueError likewise."""
    beams = whole_numbers(answer)
    count = len(dwells.lit)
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
    """A copy of a flat list of whole numbers, which may be empty. None for anything else."""
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError):
        return None
    valid = array.ndim == 1 and (array.dtype.kind in "iu" or not len(array))
    return array.astype(np.int64) if valid else None


def _checked_clusters(answer: Any, clusters: Clusters, slot: int) -> Ints:
    beams = clusters.beams
    bounds = clusters.beam_bounds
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
    index = _first_stray(choice, bounds)
    if index >= 0:
        raise ValueError(
            f"chose cluster {choice[index]} for beam {beams[index]} in slot {slot}. That beam's "
            f"clusters are {bounds[index]} to {bounds[index + 1] - 1}; -1 is silence."
        )
    return choice


@kernel
def _first_stray(choice: Ints, bounds: Ints) -> int:
    """The first beam index whose chosen cluster is another beam's, or -1."""
    for index, cluster in enumerate(choice):
        if cluster != SILENT and not bounds[index] <= cluster < bounds[index + 1]:
            return index
    return -1


def _checked_terminals(answer: Any, setup: Setup, slot: int) -> Ints:
    terminals = whole_numbers(answer)
    count = len(setup.beam)
    if terminals is None or ((terminals < 0) | (terminals >= count)).any():
        raise ValueError(
            f"chose the terminals {answer!r:.80} in slot {slot}. Give one flat list of whole "
            f"numbers from 0 to {count - 1}."
        )
    if len(set(terminals.tolist())) < len(terminals) or (setup.beam[terminals] < 0).any():
        raise ValueError(
            f"chose a terminal twice, or one that is not covered, in slot {slot}. Choose "
            "each at most once, among those whose view.beam is not -1."
        )
    sizes = np.bincount(setup.beam[terminals], minlength=1)
    if sizes.max() > setup.cluster_size:
        raise ValueError(
            f"chose {sizes.max()} terminals of beam {sizes.argmax()} in slot {slot}. Choose "
            f"at most clustering.size = {setup.cluster_size}."
        )
    return terminals


def _checked_amounts(given: Any, name: str, beams: int, slot: int) -> Floats | None:
    """A copy of one number from 0 up for each beam. None if none were given."""
    if given is None:
        return None
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
        if values.shape == (beams,) and (np.isfinite(values) & (values >= 0)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"gave {name} = {given!r:.80} in slot {slot}. Give {beams} finite numbers from 0 "
        "up, one for each of view.beams."
    )

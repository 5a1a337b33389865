"""Give planned slots their precoder, and work out their members' SINR."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix
from beamcast.gateway.precoders.problem import (
    MeanPrecoder,
    PrecodingProblem,
    constrain,
    hold_total_power,
)
from beamcast.gateway.sinr import Reception, mean_channels, receive
from beamcast.gateway.slot import Transmission, turn_feeds
from beamcast.scheduler.plugin import Plugin
from beamcast.scheduler.rounds import SILENT


def ask_precoder(precoder: Plugin, problem: PrecodingProblem) -> Matrix:
    """The precoder's W, held to its contract but not yet scaled."""
    answer, (beams, feeds) = precoder(problem), problem.mean_channels.shape
    try:
        matrix = np.asarray(answer)
        valid = matrix.shape == (feeds, beams) and np.isfinite(matrix).all()
    except (TypeError, ValueError):
        valid = False
    if not valid or (problem.mean_channels.any() and not matrix.any()):
        raise precoder.fault(
            f"must return a {feeds} × {beams} array (feeds in use × active beams) of finite "
            "numbers, not all zero."
        )
    return matrix / (np.abs(matrix).max() or 1)  # so that squaring neither overflows nor vanishes


class Precoding:
    """A precoder under a power constraint. Several threads may call it, on different slots."""

    def __init__(
        self, precoder: Plugin, constraint: str, power_w: float, colour: Ints, all_feeds: bool
    ) -> None:
        self._all_feeds = np.arange(len(colour)) if all_feeds else None
        self.precoder, self.power_w, self._constraint = precoder, power_w, constraint
        self._interferes = (colour[:, None] == colour) - np.eye(len(colour))
        self._clear_sky_means: tuple[object, Matrix] = None, np.empty(0)
        self._stacks = getattr(type(precoder.target), "precode", None) is MeanPrecoder.precode

    def _interferers(self, beams: Ints) -> Floats:
        """1 where the column's beam disturbs the row's, and else 0."""
        if len(beams) == len(self._interferes):
            return self._interferes
        return self._interferes.take(beams, axis=0).take(beams, axis=1)

    def apply(self, slots: Sequence[Transmission]) -> Sequence[Transmission]:
        for _, alike in groupby(slots, self._likeness if len(slots) > 1 else None):
            self._apply_together(list(alike))
        return slots

    def _likeness(self, slot: Transmission) -> object:
        """Equal for slots that can share one call: in clear sky, with every beam active."""
        link = slot.link
        clear = link.reported is link.true and link.true.fade_db is None
        if self._stacks and clear and slot.choice.min() != SILENT:
            return link, slot.generation
        return slot

    def _apply_together(self, slots: list[Transmission]) -> None:
        link, active, muted = slots[0].link, slots[0].choice != SILENT, slots[0].muted
        places = (active if muted is None else active & ~muted).nonzero()[0]
        beams = slots[0].round.beams[places]
        feeds = beams if self._all_feeds is None or not len(beams) else self._all_feeds
        chosen = np.array([slot.choice[places] for slot in slots])
        members, bounds = slots[0].generation.clusters.gather(chosen.ravel())
        if len(beams):
            interferes = self._interferers(beams)
            reported = (*link.reported.lookup(members), bounds, feeds)
            means = self._means(slots[0], chosen, *reported[:3])
            if len(feeds) < means.shape[-1]:
                means = means.take(feeds, axis=-1)
            precoders = self._precoders(means, *reported, beams, link.feed_phase_rad)
            if self._constraint == "spc" and link.true.channel.feed_power is not None:
                precoders = hold_total_power(precoders, link.true.channel.feed_power[feeds])
            estimated = true = receive(*reported, precoders, self.power_w, interferes)
            if link.reported is not link.true or link.drift_rad is not None:
                sent = precoders
                if link.drift_rad is not None:
                    sent = precoders * np.exp(-1j * link.drift_rad[feeds, None])
                actual = (*link.true.lookup(members), bounds, feeds)
                true = receive(*actual, sent, self.power_w, interferes)
        else:
            precoders = np.zeros((1, 0, 0))
            estimated = true = np.zeros(0), Reception(np.zeros(0), np.zeros((0, 0)))

        for number, slot in enumerate(slots):
            own = bounds[number * len(beams) : (number + 1) * len(beams) + 1]
            span = slice(own[0], own[-1])
            slot.places, slot.members, slot.bounds = places, members[span], own - own[0]
            slot.feeds, slot.precoder = feeds, precoders[number]
            slot.sinr, slot.estimated_sinr = true[0][span], estimated[0][span]
        slots[-1].reception, slots[-1].estimated_reception = true[1], estimated[1]

    def _means(
        self, slot: Transmission, chosen: Ints, table: Matrix, rows: Ints, bounds: Ints
    ) -> Matrix:
        """The mean channels of the `chosen` clusters, (slots, beams, feeds)."""
        if table is not slot.link.true.channel.matrix or len(rows) == chosen.size:
            return mean_channels(table, rows, bounds).reshape(*chosen.shape, -1)
        clusters, (known, means) = slot.generation.clusters, self._clear_sky_means
        if known is not clusters:
            means = mean_channels(table, clusters.members, clusters.starts)
            self._clear_sky_means = clusters, means
        return means.take(chosen, axis=0)

    def _precoders(
        self,
        means: Matrix,
        table: Matrix,
        rows: Ints,
        bounds: Ints,
        feeds: Ints,
        beams: Ints,
        feed_phase_rad: Floats,
    ) -> Matrix:
        """The scaled W of each slot, (slots, feeds, beams)."""
        if self._stacks:
            return constrain(self.precoder.target.from_means(means, self.power_w), self._constraint)

        channels, mean = table[rows].take(feeds, axis=1), means[0]
        stream = np.repeat(np.arange(len(beams)), np.diff(bounds))
        # Only a pure precoder is known to turn with the feeds' phases. Any other is shown them.
        phase = None if self.precoder.declares("pure") else feed_phase_rad
        if phase is not None:
            channels = turn_feeds(channels, beams[stream], feeds, phase)
            mean = turn_feeds(mean, beams, feeds, phase)
        problem = PrecodingProblem(channels, stream, mean, self.power_w, self._constraint)
        precoder = ask_precoder(self.precoder, problem)
        if phase is not None:
            precoder = turn_feeds(precoder, feeds, beams, -phase)
        return constrain(precoder[None], self._constraint)

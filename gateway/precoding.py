"""Give a scheduled slot its precoder, and work out its members' SINR."""

from dataclasses import replace

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.base.plugin import Plugin
from beamcast.channel.budget import rotate_phases
from beamcast.channel.csi import Errors
from beamcast.gateway.payload import Payload
from beamcast.gateway.precoders.problem import MeanPrecoder, PrecodingProblem
from beamcast.gateway.sinr import MemberChannels, Reception, mean_channels, receive
from beamcast.gateway.slot import PrecodedSlot, ScheduledSlot, Streams
from beamcast.gateway.uncertainty import uncertainty

_NOTHING = Reception(np.zeros(0), np.zeros(0), np.zeros((0, 0)))


class Precoding:
    """A precoder on a payload. It keeps no state, so several threads may call it."""

    def __init__(self, precoder: Plugin, payload: Payload, with_uncertainty: bool = False) -> None:
        self.precoder, self.payload, self._with_uncertainty = precoder, payload, with_uncertainty
        self.needs_only_means = payload.gateway is None and (
            getattr(type(precoder.target), "precode", None) is MeanPrecoder.precode
        )

    def precode(self, slot: ScheduledSlot) -> PrecodedSlot:
        """W comes from the reported channel, and is sent over the true one."""
        link, beams, decision = slot.link, slot.beams, slot.decision
        if (steered := link.true.channel.beamformer) is not self.payload.beamformer:
            moved = replace(self.payload, beamformer=steered)
            return Precoding(self.precoder, moved, self._with_uncertainty).precode(slot)
        members, bounds = slot.clustering.clusters.gather(decision.clusters[decision.active])
        streams = Streams(decision.active, members, bounds)
        feeds = self.payload.feeds_for(beams, decision.lit)
        if not len(beams):
            silence = np.zeros((0, 0)), np.zeros(0), _NOTHING, _NOTHING
            return PrecodedSlot(slot, streams, feeds, *silence)

        reported = MemberChannels(*link.reported.lookup(members), bounds, feeds)
        errors = None if link.is_known else link.errors.of(members)
        precoder = self._as_decided(slot, reported, errors)
        sends = slot, streams, feeds, precoder, self.payload.radiated_w(precoder[None], feeds)[0]
        true = estimated = self.receive(reported, precoder[None], beams)
        if errors is None:
            return PrecodedSlot(*sends, true, estimated)
        sent, doubt = precoder, None
        if link.drift_rad is not None:
            sent = precoder * np.exp(-1j * link.drift_rad[feeds, None])
        actual = MemberChannels(*link.true.lookup(members), bounds, feeds)
        true = self.receive(actual, sent[None], beams)
        if self._with_uncertainty:
            rows = np.sqrt(self.payload.power_w) * reported.table[reported.rows].take(feeds, axis=1)
            interferes = self.payload.interferers(beams)
            doubt = uncertainty(rows, precoder, bounds, interferes, errors)
        return PrecodedSlot(*sends, true, estimated, doubt)

    def matrix(
        self,
        channels: MemberChannels,
        beams: Ints,
        phase_rad: Floats,
        errors: Errors | None = None,
        weights: Floats | None = None,
    ) -> Matrix:
        """W, (feeds, beams), within the power constraint. `phase_rad` is each feed's phase."""
        table, rows, bounds, feeds = channels
        payload, tags = self.payload, self.precoder.tags
        means = mean_channels(table, rows, bounds)
        if self.needs_only_means:
            return self.from_means(means[None], feeds)[0]
        given = table.take(rows, axis=0)
        if len(feeds) < table.shape[1]:
            given, means = given.take(feeds, axis=1), means.take(feeds, axis=1)
        own = payload.own_feed[beams]
        stream = np.repeat(np.arange(len(beams)), np.diff(bounds))
        unknown = np.zeros(len(given)) if errors is None else errors.power(given)
        # Only a pure precoder is known to rotate with the feeds' phases. Any other is shown them.
        if not tags.pure:
            given = rotate_phases(given, own[stream], feeds, phase_rad)
            means = rotate_phases(means, own, feeds, phase_rad)
        problem = PrecodingProblem(
            *(given, stream, means, payload.power_w, payload.constraint, payload.power_w * unknown),
            beams=read_only(beams),
            feeds=read_only(feeds),
            weights=np.ones(len(beams)) if weights is None else weights,
            power_is_limit=payload.power_is_limit,
            may_carry=payload.may_carry(feeds, beams),
        )
        alone = payload.gateway is not None and not payload.shared_csi
        precoder = self._ask_each(problem) if alone else self._ask(problem)
        may_raise = not (tags.sets_power and payload.power_is_limit)
        peak = np.abs(precoder).max()  # dividing by it keeps squares from overflowing or vanishing
        precoder = precoder / ((peak or 1) if may_raise else max(peak / len(feeds), 1))
        if not tags.pure:
            precoder = rotate_phases(precoder, feeds, own, -phase_rad)
        return payload.limit_power(precoder[None], feeds, may_raise)[0]

    def _as_decided(
        self, slot: ScheduledSlot, channels: MemberChannels, errors: Errors | None
    ) -> Matrix:
        """`matrix`, with the policy's weights. W carries the powers that the policy has set."""
        decision, payload, feeds = slot.decision, self.payload, channels.feeds
        weights = None if decision.weights is None else decision.weights[decision.active]
        asked = slot.beams, slot.link.feed_phase_rad, errors, weights
        if decision.power_w is None:
            return self.matrix(channels, *asked)
        if payload.constraint == "spc":  # feeds have no power of their own, so streams do
            precoder = self.matrix(channels, *asked)
            found_w = payload.radiated_w(precoder[None], feeds)[0]
            return precoder * np.sqrt(
                decision.power_w[decision.active] / np.where(found_w, found_w, 1)
            )
        lowered = payload.at_power(slot.clustering.clusters.beams, decision.power_w)
        gain, rows = np.sqrt(lowered.feed_power / payload.feed_power), channels.rows
        scaled = channels._replace(table=channels.table[rows] * gain, rows=np.arange(len(rows)))
        return Precoding(self.precoder, lowered).matrix(scaled, *asked) * gain[feeds, None]

    def from_means(self, means: Matrix, feeds: Ints) -> Matrix:
        """A `MeanPrecoder`'s W, (slots, feeds, beams), from means of (slots, beams, all feeds)."""
        if len(feeds) < means.shape[-1]:
            means = means.take(feeds, axis=-1)
        precoders = self.precoder.target.from_means(means, self.payload.power_w)
        return self.payload.limit_power(precoders, feeds)

    def receive(self, channels: MemberChannels, precoders: Matrix, beams: Ints) -> Reception:
        """`sinr.receive` at the payload's power, with its colours."""
        return receive(channels, precoders, self.payload.power_w, self.payload.interferers(beams))

    def _ask_each(self, problem: PrecodingProblem) -> Matrix:
        """W from gateways that each know only their own beams' members, over their own feeds."""
        parts = [(own, self._ask(problem.part(*own))) for own in problem.gateways]
        kind = np.result_type(*(part for _, part in parts), float)
        precoder = np.zeros(problem.mean_channels.shape[::-1], kind)
        for own, part in parts:
            precoder[np.ix_(*own)] = part
        return precoder

    def _ask(self, problem: PrecodingProblem) -> Matrix:
        """The precoder's W, held to its contract but not yet scaled."""
        answer, (beams, feeds) = self.precoder(problem), problem.mean_channels.shape
        try:
            matrix = np.asarray(answer)
            valid = matrix.shape == (feeds, beams) and np.isfinite(matrix).all()
        except (TypeError, ValueError):
            valid = False
        if not valid or (problem.mean_channels.any() and not matrix.any()):
            raise self.precoder.fault(
                f"must return a {feeds} × {beams} array (feeds in use × active beams) of finite "
                "numbers, not all zero."
            )
        if problem.may_carry is not None and matrix[~problem.may_carry].any():
            raise self.precoder.fault(
                "sent a beam over another gateway's feed. Return 0 wherever problem.may_carry is "
                "false, or set gateways.shared_csi = false."
            )
        return matrix

"""Give a scheduled slot its precoder, and work out its members' SINR."""

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix
from beamcast.channel.budget import rotate_phases
from beamcast.channel.csi import Errors
from beamcast.channel.plugin import Plugin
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
        self.needs_only_means = (
            getattr(type(precoder.target), "precode", None) is MeanPrecoder.precode
        )

    def precode(self, slot: ScheduledSlot) -> PrecodedSlot:
        """W comes from the reported channel, and is sent over the true one."""
        link, beams, active = slot.link, slot.beams, slot.decision.active
        members, bounds = slot.clustering.clusters.gather(slot.decision.clusters[active])
        streams, feeds = Streams(active, members, bounds), self.payload.feeds_for(beams)
        if not len(beams):
            return PrecodedSlot(slot, streams, feeds, np.zeros((0, 0)), _NOTHING, _NOTHING)

        reported = MemberChannels(*link.reported.lookup(members), bounds, feeds)
        errors = None if link.is_known else link.errors.of(members)
        precoder = self.weights(reported, beams, link.feed_phase_rad, errors)
        true = estimated = self.receive(reported, precoder[None], beams)
        if errors is None:
            return PrecodedSlot(slot, streams, feeds, precoder, true, estimated)
        sent, doubt = precoder, None
        if link.drift_rad is not None:
            sent = precoder * np.exp(-1j * link.drift_rad[feeds, None])
        actual = MemberChannels(*link.true.lookup(members), bounds, feeds)
        true = self.receive(actual, sent[None], beams)
        if self._with_uncertainty:
            rows = np.sqrt(self.payload.power_w) * reported.table[reported.rows].take(feeds, axis=1)
            interferes = self.payload.interferers(beams)
            doubt = uncertainty(rows, precoder, bounds, interferes, errors)
        return PrecodedSlot(slot, streams, feeds, precoder, true, estimated, doubt)

    def weights(
        self, channels: MemberChannels, beams: Ints, phase_rad: Floats, errors: Errors | None = None
    ) -> Matrix:
        """W, (feeds, beams), within the power constraint. `phase_rad` is each feed's phase."""
        table, rows, bounds, feeds = channels
        means = mean_channels(table, rows, bounds)
        if self.needs_only_means:
            return self.from_means(means[None], feeds)[0]
        given, means = table[rows].take(feeds, axis=1), means.take(feeds, axis=1)
        own = self.payload.own_feed[beams]
        stream = np.repeat(np.arange(len(beams)), np.diff(bounds))
        unknown = np.zeros(len(given)) if errors is None else errors.power(given)
        # Only a pure precoder is known to rotate with the feeds' phases. Any other is shown them.
        if self.precoder.tags.pure:
            precoder = self._ask(given, stream, means, unknown)
        else:
            given = rotate_phases(given, own[stream], feeds, phase_rad)
            means = rotate_phases(means, own, feeds, phase_rad)
            precoder = rotate_phases(
                self._ask(given, stream, means, unknown), feeds, own, -phase_rad
            )
        return self.payload.limit_power(precoder[None], feeds)[0]

    def from_means(self, means: Matrix, feeds: Ints) -> Matrix:
        """A `MeanPrecoder`'s W, (slots, feeds, beams), from means of (slots, beams, all feeds)."""
        if len(feeds) < means.shape[-1]:
            means = means.take(feeds, axis=-1)
        precoders = self.precoder.target.from_means(means, self.payload.power_w)
        return self.payload.limit_power(precoders, feeds)

    def receive(self, channels: MemberChannels, precoders: Matrix, beams: Ints) -> Reception:
        """`sinr.receive` at the payload's power, with its colours."""
        return receive(channels, precoders, self.payload.power_w, self.payload.interferers(beams))

    def _ask(self, channels: Matrix, stream: Ints, means: Matrix, unknown: Floats) -> Matrix:
        """The precoder's W, held to its contract but not yet scaled."""
        power_w, constraint = self.payload.power_w, self.payload.constraint
        problem = PrecodingProblem(channels, stream, means, power_w, constraint, power_w * unknown)
        answer = self.precoder(problem)
        beams, feeds = means.shape
        try:
            matrix = np.asarray(answer)
            valid = matrix.shape == (feeds, beams) and np.isfinite(matrix).all()
        except (TypeError, ValueError):
            valid = False
        if not valid or (means.any() and not matrix.any()):
            raise self.precoder.fault(
                f"must return a {feeds} × {beams} array (feeds in use × active beams) of finite "
                "numbers, not all zero."
            )
        return matrix / (np.abs(matrix).max() or 1)  # so that squares neither overflow nor vanish

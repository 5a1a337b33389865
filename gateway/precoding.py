"""Give a scheduled slot its precoder, and work out its members' SINR."""

from functools import partial

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.base.plugin import Plugin
from beamcast.gateway.member_channels import MemberChannels
from beamcast.gateway.payloads.payload import Payload, Radiated
from beamcast.gateway.precoder_call import call_precoder
from beamcast.gateway.sinr import Reception, receive
from beamcast.gateway.slot import PrecodedSlot, ScheduledSlot, Streams
from beamcast.gateway.uncertainty import uncertainty

NO_RECEPTION = Reception(
    sinr=np.zeros(0), wanted=np.zeros(0), crosstalk=np.zeros((0, 0)), noise=np.zeros(0)
)


class Precoding:
    """A precoder on a payload. It keeps no state, so several threads may call it."""

    def __init__(self, precoder: Plugin, payload: Payload, with_uncertainty: bool) -> None:
        self.precoder = precoder
        self.payload = payload
        self._with_uncertainty = with_uncertainty
        # Under SPC only the feeds' total counts, so a precoder is shown feeds of equal power. Not
        # so if the amplifiers saturate, since the small ones would then be overdriven.
        self.evens_power = (
            payload.constraint == "spc"
            and payload.amplifier is None
            and not precoder.tags.own_feed_only
            and np.ptp(payload.feed_power) > 0
        )

    def precode(self, slot: ScheduledSlot) -> PrecodedSlot:
        """W is made from the reported channel, and is then sent over the true one."""
        link = slot.link
        beams = slot.beams
        decision = slot.decision
        payload = self.payload.during(link.true.channel)
        feeds = payload.feeds_for(beams, decision.lit)
        members, bounds = slot.clustering.clusters.gather(decision.clusters[decision.active])
        streams = Streams(beam_index=decision.active, members=members, bounds=bounds)
        if not len(beams):
            return _silence(slot, streams, payload, feeds)

        reported = MemberChannels.of(link.reported, members, bounds, feeds)
        precoder = self._precoder_for(slot, payload, reported, members)
        radiated = payload.radiate(precoder[None], feeds, beams)
        estimated = received(reported, radiated, payload, beams)

        true = estimated
        likely_error = None
        if not link.is_known:
            actual = MemberChannels.of(link.true, members, bounds, feeds)
            true = received(actual, _drifted(radiated, slot, feeds), payload, beams)
            if self._with_uncertainty:
                likely_error = uncertainty(
                    channels=np.sqrt(payload.power_w) * reported.matrix(),
                    precoder=radiated.precoders[0],
                    bounds=bounds,
                    colour=payload.colour[beams],
                    errors=link.errors.of(members, payload.power_w),
                    noise=estimated.noise,
                )
        return PrecodedSlot(
            scheduled=slot,
            streams=streams,
            payload=payload,
            feeds=feeds,
            precoder=precoder,
            stream_power_w=radiated.stream_w[0],
            true=true,
            estimated=estimated,
            uncertainty=likely_error,
            effects=radiated.effects_in(0),
        )

    def _precoder_for(
        self, slot: ScheduledSlot, payload: Payload, channels: MemberChannels, members: Ints
    ) -> Matrix:
        """W, for the weights and at the powers that the policy has set."""
        decision = slot.decision
        asked_w = decision.asked_power_w
        if asked_w is not None and payload.constraint == "pac":  # the powers are those of the feeds
            lowered = payload.at_power(slot.clustering.clusters.beams, asked_w)
            return self._solve(slot, payload, channels, members, shown=lowered)

        shown = payload.evened(channels.feeds) if self.evens_power else payload
        precoder = self._solve(slot, payload, channels, members, shown)
        if asked_w is None:
            return precoder

        # Under SPC the powers are those of the streams.
        found_w = payload.stream_power_w(precoder[None], channels.feeds)[0]
        return precoder * np.sqrt(asked_w[decision.active] / np.where(found_w, found_w, 1))

    def _solve(
        self,
        slot: ScheduledSlot,
        payload: Payload,
        channels: MemberChannels,
        members: Ints,
        shown: Payload,
    ) -> Matrix:
        """W for `payload`, from a precoder that may be `shown` the same feeds at other powers."""
        link = slot.link
        decision = slot.decision
        solve = partial(
            call_precoder,
            self.precoder,
            shown,
            beams=slot.beams,
            feed_phase_rad=link.feed_phase_rad,
            weights=None if decision.weights is None else decision.weights[decision.active],
        )
        if shown is payload:
            error_power = partial(link.errors.power, members)
            return solve(channels, error_power=None if link.is_known else error_power)

        # Each feed's amplitude differs by a factor a, so the precoder is given h·a. The SINR is
        # worked out from the original h, so a moves into W's rows.
        amplitude = np.sqrt(shown.feed_power / payload.feed_power)
        in_use = amplitude[channels.feeds]
        scaled = channels._replace(
            table=channels.table[channels.rows] * amplitude, rows=np.arange(len(members))
        )
        error_power = partial(link.errors.scaled_power, members, in_use)
        return solve(scaled, error_power=None if link.is_known else error_power) * in_use[:, None]


def received(
    channels: MemberChannels, radiated: Radiated, payload: Payload, beams: Ints
) -> Reception:
    """What members with these channels get of what the payload radiates for `beams`."""
    return receive(
        channels,
        radiated.precoders,
        power_w=payload.power_w,
        interferes=payload.interferers(beams),
        distortion=radiated.distortion,
    )


def _drifted(radiated: Radiated, slot: ScheduledSlot, feeds: Ints) -> Radiated:
    """The feeds' phases have moved since the gateway last learnt them, and that turns W's rows."""
    if slot.link.drift_rad is None:
        return radiated
    return radiated.turned(np.exp(-1j * slot.link.drift_rad[feeds]))


def _silence(slot: ScheduledSlot, streams: Streams, payload: Payload, feeds: Ints) -> PrecodedSlot:
    return PrecodedSlot(
        scheduled=slot,
        streams=streams,
        payload=payload,
        feeds=feeds,
        precoder=np.zeros((0, 0)),
        stream_power_w=np.zeros(0),
        true=NO_RECEPTION,
        estimated=NO_RECEPTION,
    )

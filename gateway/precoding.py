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
        link = slot.link
        decision = slot.decision
        solve = partial(
            call_precoder,
            self.precoder,
            beams=slot.beams,
            feed_phase_rad=link.feed_phase_rad,
            error_power=None if link.is_known else partial(link.errors.power, members),
            weights=None if decision.weights is None else decision.weights[decision.active],
        )
        if decision.asked_power_w is None:
            return solve(payload, channels)

        if payload.constraint == "spc":  # the powers are those of the streams
            precoder = solve(payload, channels)
            found_w = payload.stream_power_w(precoder[None], channels.feeds)[0]
            asked_w = decision.asked_power_w[decision.active]
            return precoder * np.sqrt(asked_w / np.where(found_w, found_w, 1))

        # Under PAC they are those of the feeds, and lower each feed's amplitude by a factor a. The
        # precoder solves for the lowered feeds, so it is given h·a. The SINR is then worked out
        # from the original h, so a moves into W's rows.
        lowered = payload.at_power(slot.clustering.clusters.beams, decision.asked_power_w)
        amplitude = np.sqrt(lowered.feed_power / payload.feed_power)
        weaker = channels._replace(
            table=channels.table[channels.rows] * amplitude, rows=np.arange(len(members))
        )
        return solve(lowered, weaker) * amplitude[channels.feeds, None]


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

"""The paper's payload: a reflector with one feed, and one amplifier, for each beam."""

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.budget import Channel
from beamcast.gateway.payloads.payload import Payload
from beamcast.scheduler.power import FeedBudget


class FeedPerBeam(Payload):
    def power_budget(self) -> FeedBudget:
        return FeedBudget(
            beam_power_w=self.beam_power_w,
            is_pooled=self.constraint == "spc",
            gateway=None if self.gateways is None else self.gateways.of_feed,
        )

    def highest_snr(self, channel: Channel, beams: Ints) -> Floats:
        feeds = self.feeds_for(beams)
        return self.power_w * channel.gain_bound(feeds, self.feed_power[feeds])

"""The paper's payload: a reflector with one feed, and one amplifier, for each beam."""

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.budget import Channel
from beamcast.gateway.payloads.payload import Hardware, Payload
from beamcast.scheduler.power import FeedBudget


class FeedPerBeam(Payload):
    def power_budget(self) -> FeedBudget:
        group = np.zeros_like(self.own_feed) if self.groups is None else self.groups.of_feed
        return FeedBudget(
            beam_power_w=self.beam_power_w,
            is_pooled=self.constraint == "spc",
            polarisation=self.polarisation,
            gateway=group // self.polarisations,
        )

    def highest_snr(self, channel: Channel, beams: Ints) -> Floats:
        feeds = self.feeds_for(beams)
        return self.power_w * channel.gain_bound(feeds, self.feed_power[feeds])

    def hardware(self, beams: Ints, most_lit: int | None) -> Hardware:
        """Under hopping, switches take the amplifiers to the feeds of the lit beams."""
        feeds = beams if most_lit else self.feeds_for(beams)
        strongest_w = np.sort(self.feed_power_w[feeds])[::-1][:most_lit]
        return Hardware(amplifier_w=strongest_w, feeder_bands=len(strongest_w) / self.colours)

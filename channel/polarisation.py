"""A second polarisation, as more feeds.

A terminal receives on the polarisation of its own beam. It hears a feed of the other one through
the same pattern, but weaker by the isolation.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.channel.budget import Channel
from beamcast.channel.model import ChannelModel, Instant


@dataclass(frozen=True, kw_only=True)
class PolarisedFeeds:
    """Feeds that each have one polarisation, and the pattern of one of the antenna's own feeds.

    Attributes:
        pattern: (feeds,): that feed, which is a column of the antenna's channel.
        polarisation: (feeds,): 0 or 1.
        leak: The amplitude that a terminal gets of the other polarisation, over that of its own.
    """

    pattern: Ints
    polarisation: Ints
    leak: float

    def rows(self, antenna_rows: Matrix, received: Ints) -> Matrix:
        """The channels of terminals that receive these polarisations, (terminals, feeds)."""
        rows = antenna_rows.take(self.pattern, axis=1)
        np.multiply(rows, self.leak, out=rows, where=received[:, None] != self.polarisation)
        return rows

    def channel(self, antenna: Channel, beam: Ints) -> Channel:
        """The channel of terminals that each belong to a `beam`, which is one of these feeds."""
        return Channel(
            matrix=self.rows(antenna.matrix, received=self.polarisation[beam]),
            beam=beam,
            feed_phase_rad=antenna.feed_phase_rad[self.pattern],
        )


class PolarisedModel(ChannelModel):
    """Another model's channel, as it is heard from `PolarisedFeeds`."""

    def __init__(
        self, antenna: ChannelModel, feeds: PolarisedFeeds, beam: Ints, received: Ints
    ) -> None:
        """`beam` and `received` are each terminal's beam, and the polarisation of that."""
        super().__init__(beam, antenna.feed_phase_rad[feeds.pattern])
        self.changes = antenna.changes
        self.has_own_feeds = antenna.has_own_feeds
        self._antenna = antenna
        self._feeds = feeds
        self._received = received
        self._cached_instant = lru_cache(2)(self._instant)

    def check_reaches(self, time_s: float) -> None:
        self._antenna.check_reaches(time_s)

    def at(self, time_s: float) -> Instant:
        return self._cached_instant(time_s if self.changes else 0.0)

    def _instant(self, time_s: float) -> Instant:
        instant = self._antenna.at(time_s)

        def rows(terminals: Ints) -> Matrix:
            return self._feeds.rows(instant.rows(terminals), self._received[terminals])

        return instant._replace(rows=rows, matrix=None)

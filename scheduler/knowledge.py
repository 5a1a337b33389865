"""What the gateway knows. The gateway keeps it current, and policies read it through a `View`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.channel.csi import ChannelSnapshot
from beamcast.scheduler.backoff import OutageBackoff
from beamcast.scheduler.clock import Clock
from beamcast.scheduler.power import PowerBudget
from beamcast.scheduler.queue_status import QueueStatus
from beamcast.scheduler.rates import RateEstimator


@dataclass(frozen=True)
class QosProfiles:
    """Each terminal's quality of service, (terminals,)."""

    weight: Floats  # its share of a frame, and of airtime, against those of others
    priority: Ints  # the lowest goes first
    deadline_s: Floats  # from a packet's arrival until it falls due


@dataclass(frozen=True)
class Setup:
    """What is fixed for the whole run. `View` describes each under the same name."""

    beam: Ints
    qos: QosProfiles
    demand_bps: Floats
    positions_deg: Floats | None  # None for a channel matrix that has no positions
    beam_offsets_deg: Floats | None
    coupling: Callable[[], Floats]  # over all beams. It is expensive, and few policies need it
    cluster_size: int
    precoded: bool
    power_w: float
    budget: PowerBudget


@dataclass(frozen=True)
class Learnt:
    """What the slots so far have taught the gateway."""

    sent_bits: Floats  # (terminals,)
    rates: RateEstimator
    backoff: OutageBackoff


@dataclass
class Knowledge:
    setup: Setup
    clock: Clock
    queues: QueueStatus
    learnt: Learnt
    report: ChannelSnapshot  # the newest that has arrived

    @property
    def lit(self) -> Bools | None:
        """Whether each beam may send, (beams,). None if all may. A void report darkens all."""
        if self.report.channel.service.is_up:
            return self.clock.lit
        return np.zeros(len(self.setup.budget.beam_power_w), bool)

"""A slot as it passes through the gateway: scheduled, then precoded, then sent.

Each stage makes a new value that holds the one before, and changes none.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.link import LinkState
from beamcast.gateway.sinr import Reception
from beamcast.gateway.uncertainty import Uncertainty
from beamcast.scheduler.clusterer import Clustering
from beamcast.scheduler.decision import Decision

IDLE = -1  # in place of a ModCod index

# The record of one beam in one frame. `trace/columns.py` makes the trace's columns of it.
FRAME = np.dtype(
    [
        ("modcod", "i4"),
        ("failed_members", "i4"),
        ("unreached_members", "i4"),
        ("carried_bits", "i4"),
        ("sinr_db", "f8"),
        ("estimated_sinr_db", "f8"),
        ("sent_sinr_db", "f8"),  # this and the next leave out members that were not in the frame
        ("sent_estimate_db", "f8"),
        ("margin_db", "f8"),  # from that estimate down to the SINR that chose the ModCod
        ("decoded_share", "f8"),
        ("delivered_bits", "f8"),
        ("fill", "f8"),
        ("power_w", "f8"),
    ]
)


@inner_kernel
def mark_idle(records: Records) -> None:
    """Start one frame's records, with every beam idle."""
    for record in records:
        record["modcod"], record["sinr_db"], record["estimated_sinr_db"] = IDLE, np.nan, np.nan
        record["sent_sinr_db"] = record["sent_estimate_db"] = record["margin_db"] = np.nan
        record["failed_members"] = record["unreached_members"] = record["carried_bits"] = 0
        record["decoded_share"] = record["delivered_bits"] = record["fill"] = record["power_w"] = (
            0.0
        )


@inner_kernel
def frame_margin_db(estimate: float, backed_off: float, otherwise: float) -> float:
    """From the members' least estimated SINR, and their least over its own margin, as ratios."""
    margin = estimate / backed_off if backed_off > 0 else otherwise
    return 0.0 if margin == 1 else 10 * np.log10(margin)


class ScheduledSlot(NamedTuple):
    """When a slot is sent, to whom, and over which link."""

    number: int
    frame: int  # its first
    frames: int
    round: int
    clustering: Clustering
    link: LinkState
    decision: Decision
    re_served: Bools  # at each beam index: whether its cluster had no turn left in this round

    @property
    def beams(self) -> Ints:
        """The active beams' numbers: the columns of W."""
        return self.clustering.clusters.beams[self.decision.active]


class Streams(NamedTuple):
    """Whom the columns of W are for."""

    beam_index: Ints  # (streams,)
    members: Ints  # the terminals of their clusters, end to end
    bounds: Ints  # (streams + 1,), of each stream's members


class PrecodedSlot(NamedTuple):
    """W, and what it gives each member over the true channel and over the reported one."""

    scheduled: ScheduledSlot
    streams: Streams
    feeds: Ints  # in use
    precoder: Matrix  # W, (feeds, streams), within the power constraint, less the feeds' phases
    power_w: Floats  # (streams,), that the feeds radiate for each
    true: Reception
    estimated: Reception
    uncertainty: Uncertainty | None = None  # if ACM needs it, and the CSI is not ideal


class Outcome(NamedTuple):
    """What became of each member of a slot, (members,)."""

    sent_bits: Floats
    delivered_bits: Floats
    unreached: Bools  # whether it had data in a frame, and no ModCod reached it

    @classmethod
    def empty(cls, members: int) -> "Outcome":
        return cls(np.zeros(members), np.zeros(members), np.zeros(members, bool))


class SentSlot(NamedTuple):
    """Each frame's ModCod and bits."""

    precoded: PrecodedSlot
    records: Records  # FRAME, (frames, beam indexes), or one row if all its frames are alike
    outcome: Outcome
    margins: Floats  # (members,), as ratios

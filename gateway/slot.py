"""One slot: who is served, under which precoder, and what each member receives."""

from dataclasses import dataclass, field

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints, Matrix, Records, inner_kernel, read_only
from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelState
from beamcast.channel.link import LinkState
from beamcast.gateway.sinr import Reception
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.rounds import Round

IDLE = -1  # in place of a rung of the ModCod ladder

# What a sender notes of one beam in one frame. `trace/columns.py` makes the trace's columns of it.
FRAME = np.dtype(
    [
        ("rung", "i4"),
        ("failed_members", "i4"),
        ("unreached_members", "i4"),
        ("carried_bits", "i4"),
        ("sinr_db", "f8"),
        ("estimated_sinr_db", "f8"),
        ("sent_sinr_db", "f8"),  # this and the next leave out members that were not in the frame
        ("sent_estimate_db", "f8"),
        ("decoded_share", "f8"),
        ("delivered_bits", "f8"),
        ("fill", "f8"),
    ]
)


@inner_kernel
def note_idle(notes: Records) -> None:
    """Start one frame's notes, with every beam idle."""
    for note in notes:
        note["rung"], note["sinr_db"], note["estimated_sinr_db"] = IDLE, np.nan, np.nan
        note["sent_sinr_db"] = note["sent_estimate_db"] = np.nan
        note["failed_members"] = note["unreached_members"] = note["carried_bits"] = 0
        note["decoded_share"] = note["delivered_bits"] = note["fill"] = 0.0


@dataclass(frozen=True, eq=False)
class Generation:
    """Clusters formed together. In the trace, their numbers follow those of earlier ones."""

    clusters: Clusters
    squared_distance: Floats  # of each member to its cluster's mean
    first_cluster: int
    frame: int


@dataclass(slots=True, eq=False)
class Transmission:
    """A slot on its way through the gateway: planned, then precoded, then sent."""

    index: int
    frame: int
    frames: int
    round: Round
    generation: Generation
    link: LinkState
    choice: Ints  # a cluster, or SILENT, for each beam that has terminals
    re_served: Bools
    # With packets, nothing is radiated for terminals that noise alone puts out of range.
    out_of_range: Bools | None = None  # of each terminal
    muted: Bools | None = None  # of each beam: its cluster has no other data, and is not precoded

    places: Ints = field(init=False)  # of the active beams, in `choice`
    feeds: Ints = field(init=False)  # in use: the rows of `precoder`
    members: Ints = field(init=False)  # of the active beams' clusters, end to end
    bounds: Ints = field(init=False)  # of each active beam's members
    precoder: Matrix = field(init=False)
    sinr: Floats = field(init=False)  # of each member, as a ratio, with every active beam sending
    estimated_sinr: Floats = field(init=False)
    reception: Reception = field(init=False)  # not kept in a batch
    estimated_reception: Reception = field(init=False)

    notes: Records = field(init=False)  # FRAME, (frames, beams), or one row if all are alike
    sent_bits: Floats = field(init=False)  # to each member
    delivered_bits: Floats = field(init=False)
    unreached: Bools = field(init=False)  # whether it had data in a frame, and no ModCod reached it

    def begin_sending(self, rows: int) -> None:
        """Make room for what a sender notes."""
        self.notes = np.empty((rows, len(self.choice)), FRAME)
        self.sent_bits, self.delivered_bits = np.zeros((2, len(self.members)))
        self.unreached = np.zeros(len(self.members), bool)


def turn_feeds(matrix: Matrix, rows: Ints, columns: Ints, phase_rad: Floats) -> Matrix:
    """Put back the feeds' phases: m_ij·exp(−j(ϑ_columns[j] − ϑ_rows[i])).

    A channel's rows are its members' beams, and its columns feeds. A precoder's are the reverse.
    """
    turn = np.exp(-1j * phase_rad)
    return matrix * turn[columns] * turn.conj()[rows, None]


class Slot:
    """A slot as `on_slot` and users' processes see it. Lists have one item for each active beam."""

    def __init__(self, sent: Transmission, power_w: float) -> None:
        self._sent, self._power_w = sent, power_w

    @property
    def frame(self) -> int:
        """The slot's first frame."""
        return self._sent.frame

    @property
    def beams(self) -> Ints:
        """The active beams."""
        return self._sent.round.beams[self._sent.places]

    @property
    def feeds(self) -> Ints:
        """The feeds in use, ascending: the active beams' own, unless `precoding.feeds` is "all"."""
        return read_only(self._sent.feeds)

    @property
    def clusters(self) -> Ints:
        """Their clusters, numbered as in the trace."""
        return self._sent.generation.first_cluster + self._sent.choice[self._sent.places]

    @property
    def members(self) -> list[Ints]:
        """Each cluster's terminals."""
        return self._split(self._sent.members)

    @property
    def channels(self) -> list[Matrix]:
        """Each cluster's true channels, members × feeds in use, over the root of the noise."""
        link = self._sent.link
        drift = 0 if link.drift_rad is None else link.drift_rad
        return self._channels(link.true, link.feed_phase_rad + drift)

    @property
    def reported_channels(self) -> list[Matrix]:
        """The same, as the gateway knows them."""
        return self._channels(self._sent.link.reported, self._sent.link.feed_phase_rad)

    @property
    def precoder(self) -> Matrix:
        """W, feeds in use × active beams, scaled to the power constraint."""
        turned = turn_feeds(
            self._sent.precoder, self.feeds, self.beams, self._sent.link.feed_phase_rad
        )
        return turned * self._amplitudes()[:, None]

    @property
    def power_w(self) -> float:
        """P in SINR = P·|h·w|² / (1 + Σ P·|h·w'|²): the feed's power, times the colours if any."""
        return self._power_w

    @property
    def sinr_db(self) -> list[Floats]:
        """Each member's true SINR while all the active beams send."""
        return self._split(decibels(self._sent.sinr))

    def _channels(self, state: ChannelState, phase_rad: Floats) -> list[Matrix]:
        beams = np.repeat(self.beams, np.diff(self._sent.bounds))
        rows = state.rows(self._sent.members)[:, self.feeds] / self._amplitudes()
        return self._split(turn_feeds(rows, beams, self.feeds, phase_rad))

    def _amplitudes(self) -> Floats:
        """The feeds' own powers are kept in the channel, and shown in W."""
        return np.sqrt(self._sent.link.true.channel.relative_power(self.feeds))

    def _split(self, values: Matrix) -> list[Matrix]:
        return np.split(read_only(values), self._sent.bounds[1:])[:-1]

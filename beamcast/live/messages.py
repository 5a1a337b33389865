"""What the gateway and the relay tell each other. Times are in seconds from the first `Orders`.

The gateway sends a `Layout`, and the relay answers with each side's namespace, or with an OSError.
From then on, the relay answers each `Orders` with one `Report`.
"""

from dataclasses import dataclass, field


@dataclass
class Layout:
    """What the relay is to set up."""

    terminals: int
    return_bps: float


@dataclass
class Orders:
    """The fates of forward packets. Both processes number those from 0, as they arrived."""

    report_at_s: float
    propagation_s: list[float]  # of each live terminal
    delivered: list[int] = field(default_factory=list)
    due_s: list[float] = field(default_factory=list)  # when each of those reaches its terminal
    gone: list[int] = field(default_factory=list)  # lost or dropped


@dataclass
class Arrivals:
    """Packets from the server, in order of time."""

    time_s: list[float] = field(default_factory=list)
    side: list[int] = field(default_factory=list)
    size: list[int] = field(default_factory=list)


@dataclass
class Tally:
    """What one direction of one terminal's link has carried since the start."""

    packets: int = 0
    bits: int = 0
    delay_s: float = 0.0  # summed over the packets, with no lag in it
    gone: int = 0  # packets lost or dropped


@dataclass
class Report:
    """What has happened since the last one. Every later arrival comes after `now_s`."""

    now_s: float
    arrivals: Arrivals
    lags_s: list[float]  # of the packets that were handed over, in either direction
    forward: list[Tally]  # of each live terminal
    back: list[Tally]

"""What a model of the clear-sky channel over time offers, and the one that stands still.

The others are in `series.py`, `passes.py`, `element_channels.py` and `polarisation.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.budget import decibels

UNHEARD_DB = 300.0  # in place of an infinite loss
STEP_ROUNDING = 1e-9  # so that a time at the very start of a step falls in that step
NO_SATELLITE = -1
_NO_STEP = -(2**62)  # no model has a step of this number


class Service(NamedTuple):
    """Who carries the link. A report holds only for the service under which it was measured.

    Attributes:
        satellite: Its place in the fleet, or NO_SATELLITE.
        stint: Counts the changes of satellite.
        is_up: False with no satellite, and while a handover interrupts the link.
    """

    satellite: int
    stint: int
    is_up: bool


UNBROKEN = Service(satellite=0, stint=0, is_up=True)


class Path(NamedTuple):
    """What changes slowly on the way to each terminal. It holds for one step of a model.

    Attributes:
        step: The step's number.
        loss_db: (terminals,): how far each SNR is under that of the deployment's channel.
        hidden: (terminals,): whether the satellite stands too low. None if everybody sees it.
        propagation_s: (terminals,). None if the model has no geometry.
    """

    step: int
    loss_db: Floats
    hidden: Bools | None = None
    propagation_s: Floats | None = None


class Instant(NamedTuple):
    """The clear-sky channel at one time.

    Attributes:
        rows: Gives some terminals' channels as a new array, (terminals, feeds).
        matrix: The channels of all terminals, if the model holds them.
        version: Two instants with equal versions have equal rows.
        path: None if the channel never changes.
        antenna: As it points at this time. None if the satellite stands still.
        service: It changes only in a constellation.
    """

    rows: Callable[[Ints], Matrix]
    matrix: Matrix | None = None
    version: float = 0
    path: Path | None = None
    antenna: SteeredAntenna | None = None
    service: Service = UNBROKEN


class ChannelModel(ABC):
    """Gives the clear-sky channel at any time.

    Attributes:
        beam: (terminals,): each terminal's beam, which never changes.
        feed_phase_rad: (feeds,): the phases that are kept out of the rows, as in `Channel`.
        changes: Whether two times can have different channels.
        has_own_feeds: Whether each beam has a feed of its own, for phases to be measured against.
    """

    changes = True
    has_own_feeds = True

    def __init__(self, beam: Ints, feed_phase_rad: Floats) -> None:
        self.beam = beam
        self.feed_phase_rad = feed_phase_rad

    def check_reaches(self, time_s: float) -> None:  # noqa: B027  (most models have no end)
        """Refuse a slot that would start at `time_s`, if the model ends before that."""

    @abstractmethod
    def at(self, time_s: float) -> Instant:
        """Times may be asked for in any order, and may lie before the run."""

    def unheard(self) -> Instant:
        """A channel in which nobody hears anything. It takes the place of a void report."""
        feeds = len(self.feed_phase_rad)
        return Instant(
            rows=lambda terminals: np.zeros((len(terminals), feeds)),
            version=-np.inf,
            path=Path(step=_NO_STEP, loss_db=np.where(self.beam >= 0, UNHEARD_DB, 0)),
            service=Service(satellite=NO_SATELLITE, stint=-1, is_up=False),
        )


class StaticModel(ChannelModel):
    changes = False

    def __init__(self, matrix: Matrix, beam: Ints, feed_phase_rad: Floats) -> None:
        super().__init__(beam, feed_phase_rad)
        self._instant = Instant(rows=matrix.__getitem__, matrix=matrix)

    def at(self, time_s: float) -> Instant:
        return self._instant


def path_loss_db(gain: Floats, usual_gain: Floats) -> Floats:
    """How far `gain` is under `usual_gain`. It is 0 outside the coverage, where that is NaN."""
    ratio = np.divide(gain, usual_gain, out=np.ones(len(gain)), where=usual_gain > 0)
    return np.minimum(-decibels(ratio), UNHEARD_DB)

"""What a set of satellites offers, wherever its orbits come from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from beamcast.base.arrays import Floats, Ints
from beamcast.channel.geometry import Viewpoint


class Fleet(ABC):
    """Satellites go by their place in `numbers`. Times are seconds from the run's start.

    Attributes:
        numbers: (satellites,): what users know each by, such as its catalogue number.
        names: Each one's name.
    """

    numbers: Ints
    names: Sequence[str]

    @abstractmethod
    def positions_km(self, satellites: Ints, times_s: Floats) -> Floats:
        """Over the turning sphere, (satellites, times, 3). NaN for one that has decayed."""

    @abstractmethod
    def viewpoint(self, satellite: int, time_s: float) -> Viewpoint:
        """Where one satellite is at one time."""

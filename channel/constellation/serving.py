"""Which satellite of a fleet serves at each time."""

import numbers
from bisect import bisect_right
from typing import Self

import numpy as np

from beamcast.base.plugin import Plugin
from beamcast.channel.constellation.sky import Lookout, Sky
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.model import NO_SATELLITE, STEP_ROUNDING, Service
from beamcast.channel.passes import PATH_STEP_S, path_step


class Constellation:
    """Asks the rule once for each step, in order, and remembers only the changes.

    A *stint* is one satellite's unbroken turn, or a time with none in view. Each but the first
    begins with the interruption. The first is taken to have begun long before the run.

    Attributes:
        place: The stated position. It also stands in for the satellite while there is none.
    """

    moves = True

    def __init__(
        self,
        lookout: Lookout,
        rule: Plugin,
        interruption_s: float,
        place: Viewpoint,
        rng: np.random.Generator,
    ) -> None:
        self.fleet = lookout.fleet
        self.place = place
        self._lookout = lookout
        self._rule = rule
        self._interruption_s = interruption_s
        self._rng = rng
        self._decided_step = 0
        # Of each stint.
        self._first_steps = [0]
        self._satellites = [self._choose(step=0, serving=NO_SATELLITE)]

    def __deepcopy__(self, memo: object) -> Self:
        """A copy of the weather must see the same satellites, and must not ask the rule again."""
        return self

    def at(self, time_s: float) -> Viewpoint:
        satellite = self.service(time_s).satellite
        return self.place if satellite == NO_SATELLITE else self.fleet.viewpoint(satellite, time_s)

    def service(self, time_s: float) -> Service:
        step = max(path_step(time_s), 0)
        self._decide_up_to(step)
        stint = bisect_right(self._first_steps, step) - 1
        satellite = self._satellites[stint]
        elapsed_s = time_s - self._first_steps[stint] * PATH_STEP_S
        is_interrupted = stint > 0 and elapsed_s + STEP_ROUNDING < self._interruption_s
        return Service(
            satellite=satellite,
            stint=stint,
            is_up=satellite != NO_SATELLITE and not is_interrupted,
        )

    def _decide_up_to(self, last_step: int) -> None:
        for step in range(self._decided_step + 1, last_step + 1):
            chosen = self._choose(step, serving=self._satellites[-1])
            if chosen != self._satellites[-1]:
                self._first_steps.append(step)
                self._satellites.append(chosen)
            self._decided_step = step

    def _choose(self, step: int, serving: int) -> int:
        in_view = self._lookout.in_view(step)
        count = len(in_view.satellites)
        if not count:
            return NO_SATELLITE
        answer = self._rule(Sky(self._lookout, in_view, serving, self._rng))
        is_whole = isinstance(answer, numbers.Integral) and not isinstance(answer, bool)
        if not is_whole or not 0 <= answer < count:
            raise self._rule.fault(
                f"returned {answer!r:.40} at {in_view.time_s:g} s, with {count} in view. Return a "
                f"place in the sky's arrays, from 0 to {count - 1}."
            )
        return int(in_view.satellites[answer])

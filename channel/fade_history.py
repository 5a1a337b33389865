"""Past fades, remembered for the reports that are still on their way to the gateway."""

import math
from collections import deque

from beamcast.channel.settings import REPORT_ROUNDING
from beamcast.channel.weather import Fade


class FadeHistory:
    """The fades of past slots. Each holds until the next one. It must be read forward in time."""

    def __init__(self, period_s: float) -> None:
        """`period_s` is the time between reports, or 0 for a report in every slot."""
        self._period_s = period_s
        self._starts_s: deque[float] = deque()
        self._fades: deque[Fade] = deque()

    def add(self, time_s: float, fade: Fade) -> None:
        """Remember the fade of the slot that starts at `time_s`."""
        if self._fades and self._fades[-1].version == fade.version:
            return
        if len(self._fades) > 1 and not self._newest_was_measured(time_s):
            self._starts_s.pop()
            self._fades.pop()
        self._starts_s.append(time_s)
        self._fades.append(fade)

    def at(self, time_s: float) -> Fade:
        """The fade at `time_s`. Those that had ended by then are forgotten."""
        while len(self._fades) > 1 and self._starts_s[1] <= time_s + REPORT_ROUNDING:
            self._starts_s.popleft()
            self._fades.popleft()
        return self._fades[0]

    def _newest_was_measured(self, end_s: float) -> bool:
        """Whether a report may have been measured during the newest fade, which ends at `end_s`."""
        if not self._period_s:
            return True
        measured_s = math.floor((end_s - REPORT_ROUNDING) / self._period_s) * self._period_s
        return measured_s >= self._starts_s[-1] - REPORT_ROUNDING

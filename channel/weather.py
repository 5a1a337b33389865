"""Every terminal's fade over time: a fading model's, and what users' processes add."""

from collections import deque
from copy import deepcopy
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.plugin import Plugin
from beamcast.channel.fading import Sites

_LEAST_DB = -100
_MOST_DB = 1000
_versions = count(1)


class Fade(NamedTuple):
    """The attenuation at one time. Its version changes whenever a value does."""

    version: int
    db: Floats | None  # (terminals,), or None without any fading


NO_FADE = Fade(0, None)


def checked_fade(values: Any, terminals: int) -> Floats:
    """A copy of a user's fades in dB. If they are unusable, a ValueError says what is wanted."""
    try:
        fade_db = np.asarray(values).astype(float, casting="same_kind")
        has_right_shape = fade_db.shape in [(), (terminals,)]
        if has_right_shape and fade_db.min() >= _LEAST_DB and fade_db.max() <= _MOST_DB:
            return fade_db
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"one real fade from {_LEAST_DB} to {_MOST_DB} dB, or {terminals}: one for each terminal"
    )


class Weather:
    """The fades over time. It must be read forward in time. Before the run, it is as at time 0.

    Attributes:
        model: The fading model, if there is one.
        imposed: The users' fades that are not yet in force, each as (start in s, fade in dB).
        least_db: The least of all fades so far, and at most 0.
    """

    def __init__(self, model: Plugin | None, sites: Sites) -> None:
        self.model = model
        self.imposed: deque[tuple[float, Floats]] = deque()
        self.least_db = 0.0
        self._sites = sites
        self._asked_s = -1.0  # the last time that the model was asked for
        self._model_db: Floats = np.zeros(())
        self._imposed_db: Floats = np.zeros(())
        self._fade = NO_FADE  # the sum of those two

    def at(self, time_s: float) -> Fade:
        """The model's fade plus the imposed one. The model is asked only once for each time."""
        changed = False
        while self.imposed and self.imposed[0][0] <= time_s:
            _, self._imposed_db = self.imposed.popleft()
            changed = True
        if self.model and max(time_s, 0.0) > self._asked_s:
            changed |= self._ask(self.model, max(time_s, 0.0))
        if changed:
            fade_db = np.broadcast_to(self._model_db + self._imposed_db, len(self._sites.beam))
            self._fade = Fade(next(_versions), fade_db)
            self.least_db = min(self.least_db, fade_db.min())
        return self._fade

    def _ask(self, model: Plugin, time_s: float) -> bool:
        """Store a checked copy of the model's fade at `time_s`. Return whether it has changed."""
        self._asked_s = time_s
        answer = model(time_s, self._sites)
        if self._fade.db is not None and np.array_equal(answer, self._model_db):
            return False
        try:
            self._model_db = checked_fade(answer, len(self._sites.beam))
        except ValueError as wanted:
            raise model.fault(
                f"returned {answer!r:.80} at {time_s:.6g} s. Return {wanted}."
            ) from None
        return True

    def copy(self) -> "Weather":
        """An independent copy. If the model is pure, it gives the same fades as this one."""
        try:
            return deepcopy(self)
        except Exception as error:  # copying raises whatever the object's own methods do
            assert self.model is not None
            raise self.model.fault(f"cannot be copied ({error}). Remove pure = True.") from error

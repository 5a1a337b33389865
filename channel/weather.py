"""Every terminal's fade over time: a fading model's, and what users' processes add."""

from collections import deque
from copy import deepcopy
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.plugin import Plugin
from beamcast.channel.fading import Sites

_LEAST_DB, _MOST_DB = -100, 1000
_versions = count(1)


class Fade(NamedTuple):
    """The attenuation at one time. Its version changes whenever a value does."""

    version: int
    db: Floats | None  # (terminals,), or None without any fading


NO_FADE = Fade(0, None)


def checked_fade(values: Any, terminals: int) -> Floats:
    """A copy of a user's fades. Raises ValueError, with what was wanted, unless they are usable."""
    try:
        fade_db = np.asarray(values).astype(float, casting="same_kind")
        shaped = fade_db.shape in [(), (terminals,)]
        if shaped and fade_db.min() >= _LEAST_DB and fade_db.max() <= _MOST_DB:
            return fade_db
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"one real fade from {_LEAST_DB} to {_MOST_DB} dB, or {terminals}: one for each terminal"
    )


class Weather:
    """Read forward in time. Before the run, it is as at time 0."""

    def __init__(self, model: Plugin | None, sites: Sites) -> None:
        self.model, self._sites = model, sites
        self.imposed: deque[tuple[float, Floats]] = deque()  # from when, and dB; not yet in force
        self.least_db = 0.0  # of all its fades so far
        self._asked_s, self._fade = -1.0, NO_FADE
        self._model_db: Floats = np.zeros(())
        self._imposed_db: Floats = np.zeros(())

    def at(self, time_s: float) -> Fade:
        """The model is asked once for each time, and its answer is checked and copied."""
        changed, terminals = False, len(self._sites.beam)
        while self.imposed and self.imposed[0][0] <= time_s:
            changed, self._imposed_db = True, self.imposed.popleft()[1]
        if self.model and max(time_s, 0.0) > self._asked_s:
            self._asked_s = max(time_s, 0.0)
            answer = self.model(self._asked_s, self._sites)
            if self._fade.db is None or not np.array_equal(answer, self._model_db):
                try:
                    changed, self._model_db = True, checked_fade(answer, terminals)
                except ValueError as wanted:
                    raise self.model.fault(
                        f"returned {answer!r:.80} at {self._asked_s:.6g} s. Return {wanted}."
                    ) from None
        if changed:
            fade_db = np.broadcast_to(self._model_db + self._imposed_db, terminals)
            self._fade = Fade(next(_versions), fade_db)
            self.least_db = min(self.least_db, fade_db.min())
        return self._fade

    def copy(self) -> "Weather":
        """One that will give the same fades again, if the model is pure."""
        try:
            return deepcopy(self)
        except Exception as error:  # copying raises whatever the object's own methods do
            assert self.model is not None
            raise self.model.fault(f"cannot be copied ({error}). Remove pure = True.") from error

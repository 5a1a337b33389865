"""Tune one contender by turning one knob at a time, for as long as that gains.

Each new setting first runs on one seed, beside the best so far. Only if it does better there does
it get the other seeds. So a bad idea costs one run.
"""

import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamcast.scenarios.contests.contenders import Contender, Point, turned
from beamcast.scenarios.contests.knobs import knobs_of, value_of
from beamcast.scenarios.contests.rules import Figures, Rules
from beamcast.scenarios.describing.schema import Scenario

# Losses come in bursts, so the verdict's seeds may well lose more than tuning's did. Tuning keeps
# each limit by this many standard errors.
_HEADROOM = 1.5


@dataclass(eq=False)
class Trial:
    """A contender at one point, and its runs so far. A run that failed has no figures."""

    point: Point
    scenario: Scenario
    figures: dict[int, Figures] = field(default_factory=dict)  # by seed

    def values(self, figure: str, seeds: Iterable[int]) -> list[float]:
        return [self.figures[seed].get(figure, math.nan) for seed in seeds]


# A search yields the runs that it needs. Whoever drives it fills in their figures, and resumes it.
Runs = list[tuple[Trial, int]]


class Search:
    """One contender's tuning.

    Attributes:
        best: The best trial so far.
        trials: All of them, in the order in which they were tried.
        spent: The runs that they took.
    """

    def __init__(self, contender: Contender, rules: Rules) -> None:
        self.contender = contender
        self._rules = rules
        self.best = self._trial(contender.first_point)
        self.trials = [self.best]
        self.spent = 0

    @property
    def knobs(self) -> dict[str, list[Any]]:
        return knobs_of(self.contender, self.best.point, self._rules) if self._rules.budget else {}

    def steps(self) -> Iterator[Runs]:
        if not self.knobs:
            return
        yield from self._run([self.best], self._rules.tuning_seeds)
        before = None
        while self.best is not before:  # a pass over the knobs
            before = self.best
            turned_keys: set[str] = set()
            while key := next((key for key in self.knobs if key not in turned_keys), None):
                turned_keys.add(key)
                yield from self._turn(key)

    def _turn(self, key: str) -> Iterator[Runs]:
        """Try the knob's nearest values, and go on from any that is better."""
        seeds = self._rules.tuning_seeds
        while challengers := self._neighbours(key)[: max(self._left - len(seeds) + 1, 0)]:
            holder = self.best
            self.trials += challengers
            hardest = max(seeds, key=lambda seed: self._excess(holder, [seed]))
            yield from self._run(challengers, [hardest])

            promising = [trial for trial in challengers if self._is_promising(trial, hardest)]
            promising.sort(key=lambda trial: self._merit(trial, [hardest]), reverse=True)
            others = [seed for seed in seeds if seed != hardest]
            if others:
                promising = promising[: self._left // len(others)]
            yield from self._run(promising, others)

            self.best = max([holder, *promising], key=lambda trial: self._merit(trial, seeds))
            if self.best is holder:
                return

    def _neighbours(self, key: str) -> list[Trial]:
        """For a knob of numbers, the next above and below. For any other, all its other values."""
        values = self.knobs[key]
        now = value_of(self.best.scenario, key)
        if all(map(_is_number, [now, *values])):
            above = min((value for value in values if value > now), default=now)
            below = max((value for value in values if value < now), default=now)
            values = [above, below]
        trials = [
            self._trial(turned(self.best.point, key, value)) for value in values if value != now
        ]
        return [trial for trial in trials if not any(_same(trial, old) for old in self.trials)]

    def _trial(self, point: Point) -> Trial:
        return Trial(point, self.contender.scenario(point))

    @property
    def _left(self) -> int:
        return self._rules.budget - self.spent

    def _run(self, trials: Sequence[Trial], seeds: Sequence[int]) -> Iterator[Runs]:
        if runs := [(trial, seed) for trial in trials for seed in seeds]:
            self.spent += len(runs)
            yield runs

    def _is_promising(self, trial: Trial, seed: int) -> bool:
        """While the best breaks a limit, anything that comes nearer to keeping it is promising."""
        if self._excess(self.best, self._rules.tuning_seeds) > 0:
            return self._excess(trial, [seed]) < self._excess(self.best, [seed])
        return self._merit(trial, [seed]) > self._merit(self.best, [seed])

    def _merit(self, trial: Trial, seeds: Sequence[int]) -> tuple[float, float]:
        """The higher the better: first how well it keeps the limits, and then its aim."""
        aim = float(np.mean(trial.values(self._rules.aim, seeds)))
        return -max(self._excess(trial, seeds), 0), -math.inf if math.isnan(aim) else aim

    def _excess(self, trial: Trial, seeds: Sequence[int]) -> float:
        """That over the limit that it keeps worst, with the headroom."""
        worst = -math.inf
        for limit in self._rules.limits:
            excess = np.array([limit.excess(value) for value in trial.values(limit.figure, seeds)])
            if not np.isfinite(excess).all():
                return math.inf
            error = excess.std(ddof=1) / math.sqrt(len(seeds)) if len(seeds) > 1 else 0
            worst = max(worst, excess.mean() + _HEADROOM * error)
        return worst


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _same(first: Trial, second: Trial) -> bool:
    """Whether every knob that either has turned stands at the same value in both."""
    keys = first.point.keys() | second.point.keys()
    return all(_equal(value_of(first.scenario, k), value_of(second.scenario, k)) for k in keys)


def _equal(first: Any, second: Any) -> bool:
    return first is second or (first == second) is True

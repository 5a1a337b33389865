"""Tune one contender by turning one knob at a time, for as long as that gains.

Each new setting first runs on one seed, beside the best so far. Only if it does better there does
it get the other seeds. So a bad idea costs one run.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from beamcast.scenarios.contests.contenders import Contender, Knobs, Point, turned
from beamcast.scenarios.contests.knobs import (
    first_allowed_point,
    is_number,
    is_same,
    knobs_of,
    safer_values,
    value_of,
)
from beamcast.scenarios.contests.rules import Figures, Rules
from beamcast.scenarios.contests.standing import Standing
from beamcast.scenarios.describing.schema import Scenario

# For `Standing.gain_over`. A search that ends outside the limits goes on with the next.
_PENALTIES = (1, 10, 1000)


@dataclass(eq=False)
class Trial:
    """A contender at one point, and its runs so far. A run that failed has no figures."""

    point: Point
    scenario: Scenario
    figures: dict[int, Figures] = field(default_factory=dict)  # by seed


# A search yields the runs that it needs. Whoever drives it fills in their figures, and resumes it.
Runs = list[tuple[Trial, int]]


class Search:
    """One contender's tuning.

    Attributes:
        best: The best trial so far.
        trials: All of them, in the order in which they were tried.
        spent: The runs that they took.
        tried: The knobs that were turned in any of them.
        is_cut_short: Whether the budget had no room for a trial.
    """

    def __init__(self, contender: Contender, rules: Rules) -> None:
        self.contender = contender
        self._rules = rules
        self._knobs_at: dict[Trial, Knobs] = {}
        self.best = self._trial(first_allowed_point(contender, rules))
        self.trials = [self.best]
        self.spent = 0
        self.tried: set[str] = set()
        self.is_cut_short = False

    @property
    def knobs(self) -> Knobs:
        """Those of the best trial."""
        if not self._rules.budget:
            return {}
        if self.best not in self._knobs_at:
            self._knobs_at[self.best] = knobs_of(self.contender, self.best.point, self._rules)
        return self._knobs_at[self.best]

    def steps(self) -> Iterator[Runs]:
        if not self.knobs:
            return
        seeds = self._rules.tuning_seeds
        yield from self._run([self.best], seeds)
        yield from self._mend_loss()
        for penalty in _PENALTIES:
            yield from self._climb(penalty)
        complete = [trial for trial in self.trials if len(trial.figures) == len(seeds)]
        self.best = max([self.best, *complete], key=lambda trial: self._standing(trial).merit)

    def _mend_loss(self) -> Iterator[Runs]:
        """While too many frames are lost, widen the margins in steps that double.

        It heeds no single result, since a short run may well lose more under a wider margin.
        """
        seeds = self._rules.tuning_seeds
        place = [limit.figure for limit in self._rules.limits].index("loss")
        step = 1
        while 0 < self._standing(self.best).excess[place] < math.inf:
            key, values = safer_values(self.best.scenario, self.knobs, self._rules)
            if not values:
                return
            value = values[min(step, len(values)) - 1]
            safer = self._trial(turned(self.best.point, key, value))
            if not self._affordable([safer], seeds):
                return
            self._enter([safer], key)
            yield from self._run([safer], seeds)
            self.best = safer
            step *= 2

    def _climb(self, penalty: float) -> Iterator[Runs]:
        """Make passes over the knobs, until one gains nothing."""
        held = [self.best]
        before = None
        while self.best is not before:
            before = self.best
            done: set[str] = set()
            while key := next((key for key in self.knobs if key not in done), None):
                yield from self._turn(key, penalty, held)
                if self.best is held[-1]:
                    done.add(key)
                else:
                    held.append(self.best)

    def _turn(self, key: str, penalty: float, held: Sequence[Trial]) -> Iterator[Runs]:
        """Try the knob's nearest values, and take the best. It never goes back to one it `held`."""
        seeds = self._rules.tuning_seeds
        holder = self._standing(self.best)
        hardest = [max(seeds, key=lambda seed: self._standing(self.best, [seed]).excess.max())]
        holder_there = self._standing(self.best, hardest)

        def expected_gain(trial: Trial) -> float:
            expected = holder.moved(before=holder_there, after=self._standing(trial, hardest))
            return expected.gain_over(holder, penalty)

        def gain(trial: Trial) -> float:
            return self._standing(trial).gain_over(holder, penalty)

        challengers = [trial for trial in self._neighbours(key) if trial not in held]
        challengers = self._affordable(challengers, hardest, spare=len(seeds) - 1)
        self._enter(challengers, key)
        yield from self._run(challengers, hardest)

        promising = [trial for trial in challengers if expected_gain(trial) > 0]
        promising = self._affordable(sorted(promising, key=expected_gain, reverse=True), seeds)
        yield from self._run(promising, seeds)
        if better := [trial for trial in promising if gain(trial) > 0]:
            self.best = max(better, key=gain)

    def _neighbours(self, key: str) -> list[Trial]:
        """For a knob of numbers, the next above and below. For any other, all its other values."""
        values = self.knobs[key]
        now = value_of(self.best.scenario, key)
        if all(map(is_number, [now, *values])):
            above = min((value for value in values if value > now), default=now)
            below = max((value for value in values if value < now), default=now)
            values = [above, below]
        others = [value for value in values if not is_same(value, now)]
        trials = [self._trial(turned(self.best.point, key, value)) for value in others]
        return [self._earlier(trial) or trial for trial in trials]

    def _earlier(self, trial: Trial) -> Trial | None:
        """The one that was tried at the same point, and has runs to reuse."""
        return next((old for old in self.trials if _same(old, trial)), None)

    def _trial(self, point: Point) -> Trial:
        return Trial(point, self.contender.scenario(point))

    def _enter(self, trials: Sequence[Trial], key: str) -> None:
        self.trials += [trial for trial in trials if trial not in self.trials]
        if trials:
            self.tried.add(key)

    def _affordable(
        self, trials: Sequence[Trial], seeds: Sequence[int], spare: int = 0
    ) -> list[Trial]:
        """Those that the budget can still run on these seeds, with some runs to `spare`."""
        left = max(self._rules.budget - self.spent - spare, 0)
        affordable = []
        for trial in trials:
            needed = sum(seed not in trial.figures for seed in seeds)
            if needed <= left:
                affordable.append(trial)
                left -= needed
            else:
                self.is_cut_short = True
        return affordable

    def _run(self, trials: Sequence[Trial], seeds: Sequence[int]) -> Iterator[Runs]:
        runs = [(trial, seed) for trial in trials for seed in seeds if seed not in trial.figures]
        if runs:
            self.spent += len(runs)
            yield runs

    def _standing(self, trial: Trial, seeds: Sequence[int] | None = None) -> Standing:
        """On some seeds, or by default on all of tuning's."""
        runs = [trial.figures[seed] for seed in seeds or self._rules.tuning_seeds]
        return Standing.of(runs, self._rules)


def _same(first: Trial, second: Trial) -> bool:
    """Whether every knob that either has turned stands at the same value in both."""
    keys = first.point.keys() | second.point.keys()
    return all(is_same(value_of(first.scenario, k), value_of(second.scenario, k)) for k in keys)

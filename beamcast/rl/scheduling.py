"""An agent in place of the policy."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Ints
from beamcast.base.errors import BeamcastError
from beamcast.rl.environment import Environment
from beamcast.rl.rewards import Step
from beamcast.scenarios.describing.loading import Source, load
from beamcast.scheduler.decision import SILENT


class SchedulingEnv(Environment):
    """A step is a slot. Each beam serves one of its candidates, or with `candidates`, none.

    A beam's candidates are its clusters with the most backlog, and then the longest wait.

    Observation: (beams, candidates, 4): backlog, age of the oldest packet, expected rate, and slots
    since the last service. All are 0 where the action is masked.
    """

    def __init__(
        self,
        scenario: Source = "europe-demand",
        reward: str | Callable[[Step], float] = "throughput",
        candidates: int = 8,
        render_mode: str | None = None,
    ) -> None:
        if not isinstance(candidates, int | np.integer) or not 1 <= candidates <= 10_000:
            raise BeamcastError(f"candidates = {candidates!r}. Use a whole number, 1 to 10,000.")
        self._count = candidates
        super().__init__(load(scenario), reward, render_mode)

    def _ratios(self) -> list[ArrayLike]:
        view, (backlog, age) = self.emulator.view, self._queues()
        clusters = view.clusters
        backlog, first = clusters.sum(backlog), clusters.beam_bounds[:-1, None]
        order = np.lexsort((-view.waited, -backlog, clusters.beam))
        places = first + np.arange(self._count)
        ranked = order[np.minimum(places, len(order) - 1)]
        usable = (places < clusters.beam_bounds[1:, None]) & view.lit[:, None]
        usable &= view.full_buffer | (backlog[ranked] > 0)
        self._candidates = np.pad(
            np.where(usable, ranked, SILENT), ((0, 0), (0, 1)), constant_values=SILENT
        )
        rate = view.rate_bps / self.scenario.satellite.symbol_rate
        return [own[ranked] * usable for own in (backlog, clusters.max(age), rate, view.waited)]

    def _allowed(self) -> Bools:
        return (self._candidates != SILENT) | (np.arange(self._count + 1) == self._count)

    def _act(self, action: Ints) -> None:
        self.emulator.step(self._candidates[np.arange(len(action)), action])

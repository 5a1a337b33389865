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
    """A Gymnasium environment in which the agent replaces the policy. A step is a slot.

    A beam's candidates are its clusters with the most backlog, and then the longest wait. An action
    is (beams,): for each beam, one of its candidates, or the number `candidates` for silence.

    An observation is (beams, candidates, 4): backlog, age of the oldest packet, expected rate, and
    slots since the last service. All are 0 where the action is masked. docs/learning.md gives their
    units.

    Args:
        scenario: Anything that `beamcast.load` takes. An episode is one run of it.
        reward: "throughput", "fairness", "backlog", or a function of a `Step`.
        candidates: How many clusters each beam offers, from 1 to 10,000.
        render_mode: Only None is offered.

    Example:
        >>> from beamcast.rl import SchedulingEnv
        >>> observation, info = SchedulingEnv("small", candidates=3).reset(seed=1)
        >>> observation.shape
        (7, 3, 4)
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
        view = self.emulator.view
        clusters = view.clusters
        terminal_backlog, age = self._queues()
        backlog = clusters.sum(terminal_backlog)
        order = np.lexsort((-view.waited, -backlog, clusters.beam))
        places = clusters.beam_bounds[:-1, None] + np.arange(self._count)
        ranked = order[np.minimum(places, len(order) - 1)]
        usable = (places < clusters.beam_bounds[1:, None]) & view.lit[:, None]
        usable &= view.has_service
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

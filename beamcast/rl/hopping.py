"""An agent in place of the hopping plan."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Ints
from beamcast.base.errors import BeamcastError
from beamcast.rl.environment import Environment
from beamcast.rl.rewards import Step
from beamcast.scenarios.describing.loading import Source, load
from beamcast.scheduler.claims import terminals_by_beam


class HoppingEnv(Environment):
    """A Gymnasium environment in which the agent replaces the hopping plan. A step is a dwell.

    An action names `hopping.lit_beams` places in `view.beams`. A beam that is named twice is lit
    once. The scenario's policy serves the lit beams.

    An observation is (beams, 5): backlog, that of its longest queue, age of the oldest packet, mean
    demand, and dwells since the beam was lit. docs/learning.md gives their units.

    Args:
        scenario: Anything that `beamcast.load` takes, with `hopping.lit_beams` set. An episode is
            one run of it.
        reward: "throughput", "fairness", "backlog", or a function of a `Step`.
        render_mode: Only None is offered.

    Example:
        >>> from beamcast.rl import HoppingEnv
        >>> env = HoppingEnv(beamcast.load("small", {"hopping.lit_beams": 2}))
        >>> observation, info = env.reset(seed=1)
        >>> observation.shape, env.action_space.shape
        ((7, 5), (2,))
    """

    _lights_beams = True

    def __init__(
        self,
        scenario: Source = "europe-hopping",
        reward: str | Callable[[Step], float] = "throughput",
        render_mode: str | None = None,
    ) -> None:
        if (loaded := load(scenario)).hopping.lit_beams is None:
            raise BeamcastError("HoppingEnv needs beam hopping. Set hopping.lit_beams.")
        super().__init__(loaded, reward, render_mode)

    @property
    def _step_bits(self) -> float:
        return self._slot_bits * self.scenario.hopping.dwell_slots

    def _ratios(self) -> list[ArrayLike]:
        view = self.emulator.view
        backlog, age = self._queues()
        if view.time_s == 0:
            self._order, self._bounds = terminals_by_beam(view)
            demand = view.demand_bps / self.scenario.satellite.symbol_rate * (not view.full_buffer)
            self._demand = np.add.reduceat(demand[self._order], self._bounds[:-1])
        backlog = backlog[self._order]
        starts = self._bounds[:-1]
        total = np.add.reduceat(backlog, starts)
        self._has_data = view.full_buffer | (total > 0)
        longest = np.maximum.reduceat(backlog, starts)
        oldest = np.maximum.reduceat(age[self._order], starts)
        return [total, longest, oldest, self._demand, view.dark_dwells]

    def _allowed(self) -> Bools:
        """Beams that have data, or all if none has."""
        allowed = self._has_data | ~self._has_data.any()
        return allowed[None].repeat(self.emulator.view.most_lit, axis=0)

    def _act(self, action: Ints) -> None:
        emulator = self.emulator
        emulator.light(emulator.view.beams[action])
        for _ in range(emulator.view.dwell_slots):
            if not emulator.done:
                emulator.step()

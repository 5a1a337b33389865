"""An agent in place of the hopping plan."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Bools, Floats, Ints
from beamcast.channel.errors import BeamcastError
from beamcast.rl.environment import Environment
from beamcast.rl.rewards import Step
from beamcast.scenarios.describing.loading import Source, load


class HoppingEnv(Environment):
    """A step is a dwell. An action names `hopping.lit_beams` places in `view.beams`.

    A beam that is named twice is lit once. The scenario's policy serves the lit beams.

    Observation: (beams, 5): backlog, that of its longest queue, age of the oldest packet, mean
    demand, and dwells since the beam was lit.
    """

    def __init__(
        self,
        scenario: Source = "europe-hopping",
        reward: str | Callable[[Step], float] = "throughput",
    ) -> None:
        if (loaded := load(scenario)).hopping.lit_beams is None:
            raise BeamcastError("HoppingEnv needs beam hopping. Set hopping.lit_beams.")
        super().__init__(loaded, reward)

    @property
    def _step_bits(self) -> float:
        return self._slot_bits * self.scenario.hopping.dwell_slots

    def _ratios(self) -> list[ArrayLike]:
        view, (backlog, age) = self.emulator.view, self._queues()
        demand = view.demand_bps / self.scenario.satellite.symbol_rate * (not view.full_buffer)
        total = self._of_beams(np.add, backlog)
        self._has_data = view.full_buffer | (total > 0)
        longest, oldest = (self._of_beams(np.maximum, own) for own in (backlog, age))
        return [total, longest, oldest, self._of_beams(np.add, demand), view.dark_dwells]

    def _of_beams(self, combine: np.ufunc, values: Floats) -> Floats:
        view = self.emulator.view
        result = np.zeros(view.beams[-1] + 2)  # the last is for those outside the coverage
        combine.at(result, view.beam, values)
        return result[view.beams]

    def _allowed(self) -> Bools:
        """Beams that have data, or all if none has."""
        allowed = self._has_data | ~self._has_data.any()
        return np.tile(allowed, (self.emulator.view.most_lit, 1))

    def _act(self, action: Ints) -> None:
        emulator = self.emulator
        emulator.light(emulator.view.beams[action])
        for _ in range(emulator.view.dwell_slots):
            if not emulator.done:
                emulator.step()

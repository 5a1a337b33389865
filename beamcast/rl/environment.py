"""What the environments share: episodes on one deployment, rewards and masks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from copy import deepcopy
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.errors import BeamcastError, suggest
from beamcast.emulator import Emulator
from beamcast.gateway.slot_view import Slot
from beamcast.rl.rewards import REWARDS, Step
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import noting_warnings
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scheduler.choice import Choice, whole_numbers
from beamcast.scheduler.claims import age_slots

_MOST = 50.0  # of a feature. Each is log(1 + x) of a ratio, so none comes near


class Episode(Emulator):
    """An emulator on a kept deployment, which shows its accounts.

    Attributes:
        calls: Each `light` and `step` so far, with its argument. They lead a new one to this state.
    """

    def __init__(self, scenario: Scenario, memo: Memo, planned: bool) -> None:
        """Unless it is `planned`, the scenario's hopping plan is spared its work."""
        self._open(scenario, Outputs(), memo)
        self.calls: list[tuple[str, Any]] = []
        if not planned:
            self._engine.scheduling.plan = None

    def light(self, beams: ArrayLike) -> None:
        super().light(beams)
        self.calls.append(("light", deepcopy(beams)))

    def step(self, choice: Choice | ArrayLike | None = None) -> Slot:
        slot = super().step(choice)
        self.calls.append(("step", deepcopy(choice)))
        return slot

    def accounts(self) -> dict[str, Floats]:
        return self._engine.sender.accounts()


class Environment(gymnasium.Env[Floats, Ints], ABC):
    """What both environments have. An episode is one run of the scenario, and ends as truncated.

    Attributes:
        scenario: The present episode's, with its seed. `beamcast.run` gives it the same traffic.
        emulator: The present episode's. Its `view` has more than the observation, and its `finish`
            gives the trace.
        observation_space: A `Box` of float32. Each feature is log(1 + x) of a ratio.
        action_space: A `MultiDiscrete`.

    Example:
        >>> from beamcast.rl import SchedulingEnv
        >>> env = SchedulingEnv(beamcast.load("small", {"run.superframes": 3}))
        >>> observation, info = env.reset(seed=1)
        >>> truncated = False
        >>> while not truncated:
        ...     action = env.action_space.sample(info["action_mask"])
        ...     observation, reward, _, truncated, info = env.step(action)
        >>> env.emulator.finish().finished
        True
    """

    _accounts: dict[str, Floats]
    _lights_beams = False

    def __init__(
        self, scenario: Scenario, reward: str | Callable[[Step], float], render_mode: str | None
    ) -> None:
        if render_mode is not None:
            raise BeamcastError(
                f"render_mode = {render_mode!r} is not offered. Use None, and draw the episode's "
                "trace with beamcast.plot."
            )
        if not callable(reward) and str(reward) not in REWARDS:
            raise BeamcastError(f"There is no reward {reward!r}. {suggest(str(reward), REWARDS)}")
        self._reward = reward if callable(reward) else REWARDS[reward]
        own_seed = scenario.terminals.seed is not None or scenario.channel.file is not None
        self.scenario = load(scenario, {} if own_seed else {"terminals.seed": scenario.seed})
        self._memo = Memo.of_one_deployment()
        self._begin(first=True)
        shape = self._observe().shape
        choices = self._allowed()
        self.observation_space = spaces.Box(0, _MOST, shape, np.float32)
        self.action_space = spaces.MultiDiscrete(np.full(len(choices), choices.shape[1]))

    @abstractmethod
    def _ratios(self) -> list[ArrayLike]:
        """The features, from 0 up, before their logarithm."""

    @abstractmethod
    def _allowed(self) -> Bools:
        """(parts of an action, values of each): whether each can send anything."""

    @abstractmethod
    def _act(self, action: Ints) -> None: ...

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode with new traffic, fading and CSI errors, for the same terminals.

        Args:
            seed: The episode's seed, which becomes the scenario's. By default, one is drawn.
            options: Gymnasium's argument, which is not used.

        Returns:
            The first observation, and a dict with the `action_mask`.

        Example:
            >>> from beamcast.rl import SchedulingEnv
            >>> env = SchedulingEnv("small")
            >>> observation, info = env.reset(seed=5)
            >>> env.scenario.seed
            5
        """
        super().reset(seed=seed)
        own = int(self.np_random.integers(2**63)) if seed is None else seed
        self.close()
        self.scenario = load(self.scenario, {"seed": own})
        self._begin(first=False)
        return self._observe(), self._info()

    def step(self, action: Ints) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Carry out an action.

        Args:
            action: Whole numbers, from `action_space`.

        Returns:
            The next observation, the reward, False for `terminated`, whether the run has ended,
            and a dict with the next `action_mask`.

        Example:
            >>> from beamcast.rl import SchedulingEnv
            >>> env = SchedulingEnv("small")
            >>> observation, info = env.reset(seed=1)
            >>> observation, reward, terminated, truncated, info = env.step([0] * 7)
            >>> reward > 0, truncated
            (True, False)
        """
        if (values := whole_numbers(action)) is None or values not in self.action_space:
            raise BeamcastError(f"The action {action!r:.80} is not in {self.action_space!r:.80}.")
        before = self._accounts
        self._act(values)
        now = self._accounts = self.emulator.accounts()
        step = Step(
            delivered_bits=now["delivered_bits"] - before["delivered_bits"],
            dropped_bits=now["dropped_bits"] - before["dropped_bits"],
            queued_bits=now["queued_bits"],
            total_bits=now["delivered_bits"].copy(),
            weight=self.emulator.view.weight,
            unit_bits=self._step_bits,
        )
        reward = float(self._reward(step))
        return self._observe(), reward, False, self.emulator.done, self._info()

    def action_masks(self) -> Bools:
        """Which actions are allowed now, as Stable-Baselines3 takes them.

        Returns:
            One flat array of booleans: the masks of an action's parts, end to end.

        Example:
            >>> from beamcast.rl import SchedulingEnv
            >>> SchedulingEnv("small", candidates=3).action_masks().shape
            (28,)
        """
        return self._allowed().ravel()

    def close(self) -> None:
        """End the episode where it is. Its trace can still be had from `emulator.finish()`.

        Example:
            >>> from beamcast.rl import SchedulingEnv
            >>> env = SchedulingEnv("small")
            >>> env.close()
            >>> env.emulator.finish().finished
            False
        """
        with noting_warnings(hold=True):
            self.emulator.__exit__()

    def __getstate__(self) -> bytes:
        """A running engine cannot be pickled, so a copy plays the episode again up to this step."""
        state = vars(self) | {"emulator": self.emulator.calls, "_memo": None}
        return cloudpickle.dumps(state)  # a reward or a plug-in may be a lambda

    def __setstate__(self, pickled: bytes) -> None:
        state = cloudpickle.loads(pickled)
        vars(self).update(state, _memo=Memo.of_one_deployment())
        self._begin(first=False)
        for name, argument in state["emulator"]:
            getattr(self.emulator, name)(argument)
        self._accounts = state["_accounts"]

    @property
    def _slot_bits(self) -> float:
        return self.scenario.satellite.symbol_rate * self.emulator.view.slot_s

    @property
    def _step_bits(self) -> float:
        return self._slot_bits

    def _queues(self) -> tuple[Floats, Floats]:
        """Each terminal's backlog, in slots at 1 bit/symbol, and its age in slots."""
        view = self.emulator.view
        if view.full_buffer:
            return np.zeros(len(view.beam)), np.zeros(len(view.beam))
        # Without service every terminal is paused, and yet its queue will soon count again.
        awake = ~(view.paused & view.has_service)
        return view.queued_bits / self._slot_bits * awake, age_slots(view) * awake

    def _begin(self, first: bool) -> None:
        with nullcontext() if first else noting_warnings(hold=True):  # they would be the same
            self.emulator = Episode(self.scenario, self._memo, planned=not self._lights_beams)
        self._accounts = self.emulator.accounts()

    def _observe(self) -> Floats:
        return np.minimum(np.log1p(np.stack(self._ratios(), axis=-1)), _MOST).astype(np.float32)

    def _info(self) -> dict[str, Any]:
        return {"action_mask": tuple(self._allowed().astype(np.int8))}

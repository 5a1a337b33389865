"""Gymnasium environments for scheduling and for beam hopping. They need the extra `rl`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'beamcast.rl needs Gymnasium. In a clone of beamcast, run: pip install ".[rl]"'
    ) from error

from beamcast.rl.hopping import HoppingEnv
from beamcast.rl.scheduling import SchedulingEnv

__all__ = ["HoppingEnv", "SchedulingEnv"]

# A wrapper would hide `action_masks`, so `gymnasium.make` is told to add neither of its usual two.
for _name in ("Hopping", "Scheduling"):
    gymnasium.register(
        f"beamcast/{_name}-v0",
        entry_point=f"beamcast.rl:{_name}Env",
        order_enforce=False,
        disable_env_checker=True,
    )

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

gymnasium.register("beamcast/Hopping-v0", "beamcast.rl:HoppingEnv")
gymnasium.register("beamcast/Scheduling-v0", "beamcast.rl:SchedulingEnv")

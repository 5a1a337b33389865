"""beamcast: a frame-by-frame emulator of the gateway of a multi-beam satellite.

The names in `__all__` are the whole public interface. Each is imported when first used, so that the
command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beamcast import analysis, plot
    from beamcast.contracts import check_clustering, check_policy, check_precoder, cluster
    from beamcast.report import write_report
    from beamcast.running import read, run
    from beamcast.sweeping import read_sweep, sweep
    from channel.errors import BeamcastError, BeamcastWarning
    from gateway.trace.trace import Trace
    from scenarios.loading import load
    from scenarios.schema import Scenario
    from scenarios.sweeps.statistics import mean_ci, paired_difference

_HOMES = {
    "beamcast.contracts": ["check_clustering", "check_policy", "check_precoder", "cluster"],
    "beamcast.report": ["write_report"],
    "beamcast.running": ["read", "run"],
    "beamcast.sweeping": ["read_sweep", "sweep"],
    "channel.errors": ["BeamcastError", "BeamcastWarning"],
    "gateway.trace.trace": ["Trace"],
    "scenarios.loading": ["load"],
    "scenarios.schema": ["Scenario"],
    "scenarios.sweeps.statistics": ["mean_ci", "paired_difference"],
}
__all__ = [
    "BeamcastError",
    "BeamcastWarning",
    "Scenario",
    "Trace",
    "analysis",
    "check_clustering",
    "check_policy",
    "check_precoder",
    "cluster",
    "load",
    "mean_ci",
    "paired_difference",
    "plot",
    "read",
    "read_sweep",
    "run",
    "sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("beamcast")
    if name in ("analysis", "plot"):
        return importlib.import_module(f"beamcast.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'beamcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

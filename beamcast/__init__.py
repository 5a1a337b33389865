"""beamcast: a frame-by-frame emulator of the gateway of a multi-beam satellite.

The names in `__all__` are the whole public interface. Each is imported when first used, so that the
command line starts at once.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beamcast import analysis, plot
    from beamcast.base.errors import BeamcastError, BeamcastWarning
    from beamcast.base.plugin import Tags
    from beamcast.checks import (
        check_amplifier,
        check_antenna,
        check_clustering,
        check_fading,
        check_handover,
        check_plan,
        check_policy,
        check_precoder,
        check_traffic,
        cluster,
    )
    from beamcast.comparing import compare
    from beamcast.emulator import Emulator
    from beamcast.gateway.trace.trace import Trace
    from beamcast.report import write_report
    from beamcast.running import read, run
    from beamcast.scenarios.describing.loading import load
    from beamcast.scenarios.describing.schema import Scenario
    from beamcast.scenarios.sweeps.statistics import mean_ci, paired_difference
    from beamcast.scheduler.choice import Choice
    from beamcast.sweeping import read_sweep, sweep

# Installed, the five layers are inside this folder. In a clone they stand beside it.
if not (Path(__file__).parent / "channel").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

_HOMES = {
    "checks": [
        "check_amplifier",
        "check_antenna",
        "check_clustering",
        "check_fading",
        "check_handover",
        "check_plan",
        "check_policy",
        "check_precoder",
        "check_traffic",
        "cluster",
    ],
    "comparing": ["compare"],
    "emulator": ["Emulator"],
    "report": ["write_report"],
    "running": ["read", "run"],
    "sweeping": ["read_sweep", "sweep"],
    "base.errors": ["BeamcastError", "BeamcastWarning"],
    "base.plugin": ["Tags"],
    "gateway.trace.trace": ["Trace"],
    "scenarios.describing.loading": ["load"],
    "scenarios.describing.schema": ["Scenario"],
    "scheduler.choice": ["Choice"],
    "scenarios.sweeps.statistics": ["mean_ci", "paired_difference"],
}
__all__ = [
    "BeamcastError",
    "BeamcastWarning",
    "Choice",
    "Emulator",
    "Scenario",
    "Tags",
    "Trace",
    "analysis",
    "check_amplifier",
    "check_antenna",
    "check_clustering",
    "check_fading",
    "check_handover",
    "check_plan",
    "check_policy",
    "check_precoder",
    "check_traffic",
    "cluster",
    "compare",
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
            return getattr(importlib.import_module(f"beamcast.{module}"), name)
    raise AttributeError(f"module 'beamcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

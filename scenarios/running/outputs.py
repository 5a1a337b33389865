"""Where a run's trace goes: memory, a folder, a log of frames, or nowhere."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.memory import MemoryTables
from beamcast.gateway.trace.recorder import Sink
from beamcast.scenarios.building.system import System
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.storage import folder
from beamcast.scenarios.storage.files import refuse_existing
from beamcast.scenarios.storage.inputs import CarriedInputs
from beamcast.scenarios.storage.repeating import inexact_options
from beamcast.scenarios.storage.writers import FolderWriter, FrameLog, InBackground

_PACKAGES = ("beamcast", "numpy", "scipy", "numba", "scikit-learn", "pandas", "pyarrow", "simpy")


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


@dataclass(frozen=True)
class Outputs:
    """With no folder, the tables are kept in memory, unless only the summary is wanted."""

    folder: Path | None = None
    log: Path | None = None
    csv: bool = False
    force: bool = False
    summary_only: bool = False
    carry_inputs: bool = True

    @property
    def in_memory(self) -> bool:
        return self.folder is None and not self.summary_only

    def check(self, scenario: Scenario, carried: Iterable[str] = ()) -> list[Path]:
        """Refuse to overwrite what should not be, and list the old files that `force` lets go."""
        if self.csv and not self.folder:
            raise BeamcastError("--csv needs a folder to write to. Give --out too.")
        if self.log:
            self._check_log(self.log, scenario)
        if not self.folder:
            return []
        return folder.check_folder(self.folder, [*self._files(scenario), *carried], self.force)

    def _check_log(self, log: Path, scenario: Scenario) -> None:
        if self.folder:
            for name in [*self._files(scenario), "run.json"]:
                if log.resolve().is_relative_to((self.folder / name).resolve()):
                    raise BeamcastError(f"The trace needs {log}. Give the log another name.")
        if not self.force:
            refuse_existing(log, "Choose another name, or use --force.")
        if log.exists() and not FrameLog.wrote(log):
            raise BeamcastError(f"{log} is not a log of beamcast's. Choose another name.")

    def describe(self, system: System) -> dict[str, Any]:
        """The part of `run.json` that is known before the run."""
        return {
            "format": folder.FORMAT,
            "format_version": folder.FORMAT_VERSION,
            "versions": versions(),
            "scenario": system.scenario.to_dict(),
            "inexact": inexact_options(system.scenario),
            "frame_s": system.frame_s,
            "files": self._files(system.scenario) if self.folder else [],
        }

    @contextmanager
    def opened(
        self, system: System, info: dict[str, Any], memory: MemoryTables
    ) -> Iterator[list[Sink]]:
        """The sinks. On leaving, all that they were given has been written."""
        carries = self.folder and self.carry_inputs
        inputs = CarriedInputs(info["scenario"] if carries else {}, self.folder or Path())
        old_files = self.check(system.scenario, inputs.files)
        writers = [InBackground(FrameLog(self.log))] if self.log else []
        if self.folder:
            folder.remove(old_files)
            writer = FolderWriter(self.folder, info, inputs, system.beams_table(), self.csv)
            writers.append(InBackground(writer))
        try:
            yield [*writers, memory] if self.in_memory else [*writers]
            for background in writers:
                background.wait()
        finally:
            for background in writers:
                background.close()

    def _files(self, scenario: Scenario) -> list[str]:
        optional = [name for name, kept in scenario.record if kept]
        if scenario.orbit.is_constellation:
            optional.append("satellites")
        return folder.file_names(["frames", "clusters", *optional, *folder.WHOLE_TABLES], self.csv)

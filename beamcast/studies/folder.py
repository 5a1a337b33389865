"""A study's folder: its sweeps and contests, and each figure with its data beside it."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from beamcast.base.errors import BeamcastError
from beamcast.comparing import compare
from beamcast.progress import progress_bar
from beamcast.report import write_report
from beamcast.scenarios.contests.verdict import FAILED
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.storage.files import atomically, write_csv, write_json, write_text
from beamcast.scenarios.storage.folder import read_manifest
from beamcast.scenarios.sweeps.campaign import run_plan
from beamcast.scenarios.sweeps.plan import make_plan

_FORMAT_VERSION = 1


class StudyFolder:
    def __init__(
        self, path: Path, study: str, jobs: int | None, dask: Any, force: bool, progress: bool
    ) -> None:
        self.path = path
        self.force = force
        self.progress = progress
        self._jobs = jobs
        self._dask = dask
        kind, manifest = f"beamcast {study} study", path / "study.json"
        if manifest.exists():
            read_manifest(manifest, kind, _FORMAT_VERSION)
        elif path.is_file() or any(path.glob("*")):
            raise BeamcastError(
                f"{path} holds something other than this study. Choose another folder."
            )
        write_json(manifest, {"format": kind, "format_version": _FORMAT_VERSION})

    def sweep(
        self,
        name: str,
        scenario: Scenario,
        variants: Sequence[Mapping[str, Any]],
        seeds: int,
        measure: Callable[..., Any] | None = None,
    ) -> pd.DataFrame:
        plan = make_plan(scenario, variants, seeds, measure)
        with progress_bar(f"runs of {name}", self.progress) as advance:
            results = run_plan(
                plan,
                self.path / name,
                jobs=self._jobs,
                dask=self._dask,
                force=self.force,
                progress=advance,
            )
        if failed := results["error"].count():
            raise BeamcastError(
                f"{failed} runs failed, so the study stops. The same command tries them again."
            )
        return results

    def contest(self, name: str, scenario: Scenario, **arguments: Any) -> pd.DataFrame:
        """The verdict. `arguments` are those of `beamcast.compare`."""
        out = self.path / _folder_name(name)
        verdict = compare(
            scenario,
            **arguments,
            out=out,
            jobs=self._jobs,
            dask=self._dask,
            force=self.force,
            progress=self.progress,
        )
        if (verdict["verdict"] == FAILED).any():
            raise BeamcastError(
                "Runs failed, so the study stops. The same command tries them again."
            )
        write_report(out)
        return verdict

    def figure(self, name: str, figure: Figure, data: pd.DataFrame) -> None:
        for kind in ("pdf", "png"):
            with atomically(self.path / f"{name}.{kind}") as draft:
                figure.savefig(
                    draft, format=kind, dpi=130 if kind == "png" else 300, bbox_inches="tight"
                )
        self.table(name, data)

    def table(self, name: str, data: pd.DataFrame) -> None:
        write_csv(self.path / f"{name}.csv", data)

    def text(self, name: str, text: str) -> str:
        write_text(self.path / name, text)
        return text


def runs_name(case: str, gateway: str) -> str:
    """The name of the folder for one gateway's runs of one case."""
    return _folder_name(f"runs {case} {gateway}")


def _folder_name(title: str) -> str:
    return re.sub(r"[^\w.=-]+", "-", title.lower())


def share_legend(figure: Figure, columns: int = 4) -> None:
    """One legend above all panels, in place of one in each."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
        if legend := ax.get_legend():
            legend.remove()
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize="small",
    )

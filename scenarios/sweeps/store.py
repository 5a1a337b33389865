"""A sweep's folder: `sweep.json`, a file for each finished run, and the table of results."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.building.plausibility import BACKLOG_CURE
from beamcast.scenarios.running.outputs import versions
from beamcast.scenarios.storage.files import (
    atomically,
    is_report,
    write_csv,
    write_json,
    write_text,
    writing,
)
from beamcast.scenarios.storage.folder import read_manifest, remove
from beamcast.scenarios.storage.inputs import CarriedInputs, named_files
from beamcast.scenarios.sweeps.plan import Job, Plan
from beamcast.scenarios.sweeps.worker import Outcome

FORMAT = "beamcast sweep"
FORMAT_VERSION = 1
_TABLES = ("results.csv", "results.parquet")


def results_table(runs: Sequence[Mapping[str, Any]], records: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each of `runs` that has a record. One that failed has an `error` and no figures."""
    ended = [(run["varied"], records[run["key"]]) for run in runs if run["key"] in records]
    settings = pd.DataFrame(
        [varied for varied, _ in ended], columns=_varied_names(runs), dtype=object
    )
    for name, column in settings.items():
        mixed = len({isinstance(value, str) for value in column.dropna()}) > 1
        settings[name] = (column.map(str, na_action="ignore") if mixed else column).infer_objects()
    figures = pd.DataFrame(
        [
            {k: float("nan") if v is None else v for k, v in (r["figures"] or {}).items()}
            for _, r in ended
        ]
    )
    table = pd.concat([settings, figures], axis=1)
    table["error"] = pd.Series([record["error"] for _, record in ended], dtype="string")
    if any(record.get("trace") for _, record in ended):
        table["trace"] = pd.Series([record.get("trace") for _, record in ended], dtype="string")
    table.attrs["planned_runs"] = len(runs)
    return table


def backlog_warnings(results: pd.DataFrame) -> list[str]:
    """One for the whole sweep, if the queues of any run had not settled."""
    growing = int((results.get("backlog_growth_bps", pd.Series()) > 0).sum())
    message = (
        f"In {growing:,} of {len(results):,} runs the backlog was still growing at the end, so "
        f"their delays depend on their length. backlog_growth_bps shows which. {BACKLOG_CURE}"
    )
    return [message] if growing else []


def _storable(column: pd.Series) -> pd.Series:
    """A measure's column that Parquet cannot hold, such as one of text and numbers, as text."""
    try:
        pq.write_table(pa.table({"column": pa.array(column)}), pa.BufferOutputStream())
    except (pa.ArrowException, OverflowError):
        return column.map(str, na_action="ignore")
    return column


def _varied_names(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in run["varied"] if name != "seed")
    return [*names, "seed"]


def read_results(folder: Path) -> pd.DataFrame:
    manifest = read_manifest(folder / "sweep.json", FORMAT, FORMAT_VERSION)
    table = results_table(manifest["runs"], _read_records(folder, manifest["runs"]))
    table.attrs |= {"scenario": manifest["scenario"], "warnings": manifest.get("warnings", [])}
    return table


def _read_records(folder: Path, runs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    records = {}
    for run in runs:
        path = folder / "runs" / f"{run['key']}.json"
        try:
            record = json.loads(path.read_bytes())
            trace = str(folder / "traces" / run["key"]) if record["trace"] else None
        except FileNotFoundError:
            continue
        except (OSError, ValueError, KeyError, TypeError):
            raise BeamcastError(
                f"{path} is damaged. Delete it, and the sweep will redo that run."
            ) from None
        records[run["key"]] = record | {"trace": trace}
    return records


class SweepStore:
    """A run is known by a digest of its settings, inputs and plug-ins, so none is ever mixed up."""

    def __init__(self, folder: Path | None, plan: Plan, force: bool, add: bool = False) -> None:
        """With `add`, the plan's runs join those that are in the folder, and none is discarded."""
        self._folder = folder
        self._plan = plan
        self._runs = [{"key": job.key, "varied": job.varied} for job in plan.jobs]
        self._records: dict[str, Any] = {}
        self._about = {"scenario": plan.scenario.to_dict(), "warnings": plan.warnings}
        if folder is None:
            return
        kept = {tuple(named_files(job.shown)): job for job in plan.jobs if job.keep_trace}
        self._inputs = {
            files: CarriedInputs(job.shown, folder / "traces" / job.key)
            for files, job in kept.items()
        }
        if add and (folder / "sweep.json").exists():
            earlier = read_manifest(folder / "sweep.json", FORMAT, FORMAT_VERSION)["runs"]
            self._runs = earlier + [run for run in self._runs if run not in earlier]
        else:
            remove(self._outdated(folder, force))
        manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": versions()}
        write_json(
            folder / "sweep.json",
            manifest | self._about | {"runs": self._runs},
        )
        self._records = _read_records(folder, self._runs)

    def to_do(self) -> list[Job]:
        """One job for each run that has not finished. Those that failed are tried again."""

        def finished(job: Job) -> bool:
            record = self._records.get(job.key)
            return bool(record and not record["error"] and (record["trace"] or not job.keep_trace))

        return list({job.key: job for job in self._plan.jobs if not finished(job)}.values())

    def outcome(self, job: Job) -> Outcome:
        """The figures or the error of a job that has ended."""
        record = self._records[job.key]
        return Outcome(figures=record["figures"], error=record["error"])

    def save(self, job: Job, outcome: Outcome) -> None:
        record = {"figures": outcome.figures, "error": outcome.error, "trace": bool(outcome.trace)}
        self._records[job.key] = record
        if self._folder:
            if outcome.trace:
                with writing(self._folder / "traces"):
                    trace = outcome.trace.unpack(self._folder / "traces")
                inputs = self._inputs[tuple(named_files(job.shown))]
                inputs.write(trace)
                info = json.loads((trace / "run.json").read_bytes()) | {"scenario": job.shown}
                write_json(trace / "run.json", inputs.in_manifest(info))
            # Strict JSON would turn a measure's infinity into null.
            write_text(self._folder / "runs" / f"{job.key}.json", json.dumps(record))

    def finish(self) -> pd.DataFrame:
        if self._folder is None:
            table = results_table(self._runs, self._records)
            table.attrs |= self._about
            return table
        table = read_results(self._folder)
        write_csv(self._folder / "results.csv", table)
        with atomically(self._folder / "results.parquet") as draft:
            table.assign(**{name: _storable(table[name]) for name in table}).to_parquet(draft)
        return table

    def _outdated(self, folder: Path, force: bool) -> list[Path]:
        """The files of an earlier sweep here that this one does not share."""
        if folder.is_file():
            raise BeamcastError(f"{folder} is a file. Give --out a folder.")
        if not (folder / "sweep.json").exists():
            names = {path.name for path in folder.glob("*") if not path.name.endswith(".draft")}
            if names & {*_TABLES, "runs", "traces", "run.json"} or (names and not force):
                raise BeamcastError(
                    f"{folder} holds something other than a sweep. Choose another folder."
                )
            return []
        earlier = read_manifest(folder / "sweep.json", FORMAT, FORMAT_VERSION)["runs"]
        keys = {run["key"] for run in earlier} - {job.key for job in self._plan.jobs}
        others = _read_records(folder, [{"key": key} for key in keys if re.fullmatch(r"\w+", key)])
        if (finished := sum(not record["error"] for record in others.values())) and not force:
            raise BeamcastError(
                f"{folder} holds {finished} finished runs that are not in this sweep: the "
                "scenario, an input file, a plug-in, the grid or beamcast's version has changed. "
                "Choose another folder, or use --force (force=True in Python) to discard them."
            )
        stale = [folder / name for name in _TABLES]
        stale += [folder / "report.html"] if is_report(folder / "report.html") else []
        return stale + [
            p for key in others for p in (folder / "runs" / f"{key}.json", folder / "traces" / key)
        ]

"""Stream a run to disk: the trace's folder, and the log of frames."""

from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from beamcast.gateway.trace.columns import frames_table
from beamcast.gateway.trace.recorder import Checkpoint, Sink
from beamcast.scenarios.storage.files import (
    InUseError,
    as_text,
    atomically,
    to_json,
    write_csv,
    write_json,
    writing,
)
from beamcast.scenarios.storage.folder import PROGRESS_KEY, part_path
from beamcast.scenarios.storage.inputs import CarriedInputs

_LOGGED = [
    "frame", "time_s", "beam", "cluster", "re_served", "sinr_db", "modcod", "spectral_efficiency",
    "rate_bps",
]  # fmt: skip
_LINES_AT_ONCE = 50_000


class FolderWriter:
    """A checkpoint adds a part to each growing table, then replaces `terminals` and `run.json`.

    A file that another program has open is left as it is, and a later checkpoint catches it up.
    """

    def __init__(
        self,
        folder: Path,
        info: dict[str, Any],
        inputs: CarriedInputs,
        beams: pd.DataFrame,
        csv: bool,
    ) -> None:
        self._folder = folder
        self._info = info
        self._inputs = inputs
        self._beams = beams
        self._csv = csv
        self._parts: dict[str, int] = {}
        self._parts_in_csv: Counter[str] = Counter()

    def write(self, checkpoint: Checkpoint) -> None:
        if not self._parts:
            self._inputs.write(self._folder)
            self._write_whole("beams", self._beams, {})
            if self._csv:
                write_csv(self._folder / "beams.csv", self._beams)
        for name, rows in {"frames": frames_table([checkpoint.batch]), **checkpoint.rows}.items():
            if len(rows) or name not in self._parts:  # an empty first part gives the columns
                self._append(name, _without_nulls(rows))
        progress = checkpoint.progress | {"parts": self._parts}
        manifest = self._inputs.in_manifest(self._info | progress)
        with suppress(*() if checkpoint.finished else (InUseError,)):
            self._write_whole("terminals", checkpoint.terminals, {PROGRESS_KEY: to_json(progress)})
            write_json(self._folder / "run.json", manifest | {"finished": checkpoint.finished})
            if self._csv:
                self._write_csv(checkpoint.terminals)

    def _append(self, name: str, rows: pa.Table) -> None:
        number = self._parts.get(name, 0)
        with atomically(part_path(self._folder, name, number)) as draft:
            labels = [field.name for field in rows.schema if pa.types.is_dictionary(field.type)]
            pq.write_table(
                rows, draft, use_dictionary=labels, write_statistics=rows.column_names[:1]
            )
        self._parts[name] = number + 1

    def _write_csv(self, terminals: pd.DataFrame) -> None:
        for name, parts in self._parts.items():
            for number in range(self._parts_in_csv[name], parts):
                with pq.ParquetFile(part_path(self._folder, name, number)) as part:
                    rows = _without_formulas(part.read())
                    text = pa.BufferOutputStream()
                pyarrow.csv.write_csv(
                    rows, text, pyarrow.csv.WriteOptions(include_header=number == 0)
                )
                _append_bytes(self._folder / f"{name}.csv", text.getvalue())
                self._parts_in_csv[name] += 1
        write_csv(self._folder / "terminals.csv", terminals)

    def _write_whole(self, name: str, table: pd.DataFrame, notes: dict[bytes, str]) -> None:
        rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
        with atomically(self._folder / f"{name}.parquet") as draft:
            noted = rows.replace_schema_metadata(rows.schema.metadata | notes)
            pq.write_table(noted, draft, use_dictionary=False, write_statistics=False)


class FrameLog:
    """One line of JSON for each frame and beam."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with atomically(path) as draft:
            draft.touch()

    @staticmethod
    def wrote(path: Path) -> bool:
        """Whether a file is such a log, or is empty."""
        if not path.is_file():
            return False
        with writing(path), path.open("rb") as file:
            return file.read(16) in (b"", b'{"event":"frame"')

    def write(self, checkpoint: Checkpoint) -> None:
        frames = frames_table([checkpoint.batch], _LOGGED)
        frames.insert(0, "event", "frame")
        for start in range(0, len(frames), _LINES_AT_ONCE):
            rows = frames.iloc[start : start + _LINES_AT_ONCE]
            lines = rows.to_json(orient="records", lines=True, double_precision=12)
            _append_bytes(self._path, lines.replace("\\/", "/").encode())


def _without_nulls(rows: pd.DataFrame) -> pa.Table:
    """Columns that cannot be null are written in half the time. NaN stays NaN."""
    arrays = [_as_array(column) for _, column in rows.items()]
    fields = [
        pa.field(n, a.type, nullable=False) for n, a in zip(rows.columns, arrays, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _as_array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.StringDtype):  # with no rows, Arrow could not tell its type
        return pa.array(column.tolist(), pa.string())
    return pa.array(column if column.dtype == "category" else column.to_numpy())


def _without_formulas(rows: pa.Table) -> pa.Table:
    for place, field in enumerate(rows.schema):
        if pa.types.is_string(field.type):
            texts = [as_text(cell) for cell in rows[place].to_pylist()]
            rows = rows.set_column(place, field, pa.array(texts, field.type))
    return rows


def _append_bytes(path: Path, content: bytes) -> None:
    """Add whole lines, or none if the disk fills."""
    with writing(path), path.open("ab", buffering=0) as file:
        length = file.tell()
        left = memoryview(content)
        try:
            while left:
                left = left[file.write(left) :]
        except OSError:
            file.truncate(length)
            raise


class InBackground:
    """A sink that writes on its own thread, at most one checkpoint behind the run."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._pool = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None

    def write(self, checkpoint: Checkpoint) -> None:
        self.wait()
        self._pending = self._pool.submit(self._sink.write, checkpoint)

    def wait(self) -> None:
        """Until all is written; raises what the writing raised."""
        if self._pending:
            self._pending.result()

    def close(self) -> None:
        self._pool.shutdown()

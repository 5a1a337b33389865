"""A trace kept in memory. `frames` stays compact until it is asked for."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from beamcast.gateway.trace.batch import Batch
from beamcast.gateway.trace.columns import FRAME_COLUMNS, frames_table
from beamcast.gateway.trace.recorder import Checkpoint


class MemoryTables:
    """A `Sink` for a run's checkpoints, and the `Tables` of its trace."""

    def __init__(self, beams: pd.DataFrame, threads: int) -> None:
        self._threads = threads
        self._batches: list[Batch] = []
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list, beams=[beams])

    def write(self, checkpoint: Checkpoint) -> None:
        self._batches.append(checkpoint.batch)
        self._parts["terminals"] = [checkpoint.terminals]
        for name, rows in checkpoint.rows.items():
            self._parts[name].append(rows)

    def columns(self) -> dict[str, list[str]]:
        others = {name: list(parts[0].columns) for name, parts in self._parts.items()}
        return {"frames": list(FRAME_COLUMNS), **others}

    def whole(self, name: str, columns: list[str]) -> pd.DataFrame:
        if name == "frames":
            return frames_table(self._batches, columns, self._threads)
        return pd.concat([part[columns] for part in self._parts[name]], ignore_index=True)

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        if name == "frames":
            return (frames_table([batch], columns) for batch in self._batches if len(batch.slot))
        return (part[columns] for part in self._parts[name] if len(part))

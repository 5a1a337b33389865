"""Collect slots as they are sent, and hand them on in bulk."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from beamcast.base.arrays import Records
from beamcast.gateway.sender import Sender
from beamcast.gateway.settings import RecordSettings
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.trace import tables
from beamcast.gateway.trace.accounts import Accounts, steady_terminals
from beamcast.gateway.trace.batch import Batch, BatchBuilder, Carrier
from beamcast.gateway.trace.fairness import FairnessLog
from beamcast.gateway.trace.satellites import SatelliteLog
from beamcast.gateway.trace.summary import Totals
from beamcast.scheduler.clusterer import Clustering

_ROWS_AT_ONCE = 400_000
# A checkpoint is written after this much wall-clock time, so that a killed run loses little. The
# wait is longer if checkpoints would otherwise take more than `_MOST_OVERHEAD` of the time.
_LONGEST_WAIT_S = 2.0
_MOST_OVERHEAD = 0.05
# Each checkpoint writes all of `terminals`, so it waits for this many times as many rows.
_ROWS_PER_TERMINAL = 4


@dataclass(frozen=True)
class Checkpoint:
    """The rows since the last checkpoint, and the state of the whole run after them."""

    batch: Batch
    rows: dict[str, pd.DataFrame]  # of the tables other than `frames` that grow with the run
    terminals: pd.DataFrame
    summary: dict[str, float]
    fairness_over_time: list[dict[str, float]]
    finished: bool

    @property
    def progress(self) -> dict[str, Any]:
        """The part of a trace's `info` that changes as the run goes on."""
        return {"summary": self.summary, "fairness_over_time": self.fairness_over_time}


class Sink(Protocol):
    """Where checkpoints go: memory, a folder or a log."""

    def write(self, checkpoint: Checkpoint) -> None: ...


class Recorder:
    """Collects rows, and writes a checkpoint to its sinks when they are many or old."""

    def __init__(
        self,
        carrier: Carrier,
        fixed_columns: pd.DataFrame,
        sender: Sender,
        settings: RecordSettings,
        warmup_frames: int,
        expected_frames: int,
        sinks: Sequence[Sink],
        satellites: SatelliteLog | None,
    ) -> None:
        self.frames = 0
        self._carrier = carrier
        self._sender = sender
        self._settings = settings
        self._warmup_frames = warmup_frames
        self._sinks = sinks
        self._satellites = satellites
        self._totals = Totals(carrier)
        self._accounts = Accounts(fixed_columns, sender, has_warmup=warmup_frames > 0)
        self._fairness = FairnessLog(
            sender,
            covered=fixed_columns["beam"].notna().to_numpy(),
            slots=expected_frames // carrier.timing.slot_frames,
            slot_s=carrier.timing.slot_s,
        )
        self._first_cluster = -1  # of the latest clustering that was recorded
        self._most_rows = max(_ROWS_AT_ONCE, _ROWS_PER_TERMINAL * len(fixed_columns))
        self._begin(_LONGEST_WAIT_S)

    def record(self, sent: SentSlot) -> None:
        slot = sent.precoded.scheduled
        self._collect_rows(sent)
        self.frames += slot.frames
        self._fairness.advance_to(slot.number + 1)
        path = slot.link.true.channel.path
        if path and path.propagation_s is not None:  # the satellite moves
            self._accounts.count_hidden(path.hidden, slot.frames * self._carrier.timing.frame_s)
        if self.frames == self._warmup_frames:
            self._accounts.end_warmup()
            self.flush()  # so that no batch straddles the end of the warm-up
        elif self._rows >= self._most_rows or time.monotonic() > self._due:
            self.flush()

    def flush(self) -> None:
        """Hand on what has been collected, while the run goes on."""
        started = time.monotonic()
        self.hand_on(self.checkpoint(finished=False))
        took_s = time.monotonic() - started
        self._begin(wait_s=max(_LONGEST_WAIT_S, took_s / _MOST_OVERHEAD))

    def hand_on(self, checkpoint: Checkpoint) -> None:
        for sink in self._sinks:
            sink.write(checkpoint)

    def checkpoint(self, finished: bool) -> Checkpoint:
        """Make a checkpoint of the rows collected. To go on recording after it, use `flush`."""
        frame_s = self._carrier.timing.frame_s
        batch = self._builder.build(self._sender.take_backlogs())
        steady_frames = max(self.frames - self._warmup_frames, 0)
        if steady_frames:
            self._totals.add(batch)
        rows = {"clusters": tables.clusters_table(self._clusterings)}
        if self._settings.members:
            rows["members"] = tables.members_table(self._members)
        if self._settings.packets:
            rows["packets"] = tables.packets_table(self._packets)
        service: dict[str, float] = {}
        if self._satellites:
            rows["satellites"] = self._satellites.take_rows()
            service = self._satellites.figures()
        terminals, delays = self._accounts.table(self.frames * frame_s, steady_frames * frame_s)
        steady = steady_terminals(terminals) if self._warmup_frames else terminals
        summary = self._totals.summary(steady, delays, service, self.frames)
        return Checkpoint(
            batch=batch,
            rows=rows,
            terminals=terminals,
            summary=summary,
            fairness_over_time=list(self._fairness.rows),
            finished=finished,
        )

    def _collect_rows(self, sent: SentSlot) -> None:
        slot = sent.precoded.scheduled
        self._builder.add(sent)
        self._rows += slot.frames * len(self._carrier.beams)
        if slot.clustering.first_cluster > self._first_cluster:
            self._first_cluster = slot.clustering.first_cluster
            self._clusterings.append(slot.clustering)
            self._rows += len(slot.clustering.squared_distance)
        if self._settings.members:
            self._members.append(tables.member_rows(sent))
            self._rows += len(self._members[-1])
        if self._settings.packets:
            self._packets.append(self._sender.take_packets())
            self._rows += len(self._packets[-1])
        if self._satellites:
            self._satellites.add(slot)

    def _begin(self, wait_s: float) -> None:
        """Start to collect the next checkpoint's rows."""
        self._builder = BatchBuilder(self._carrier)
        self._rows = 0
        self._due = time.monotonic() + wait_s
        self._clusterings: list[Clustering] = []
        self._members: list[Records] = []
        self._packets: list[Records] = []

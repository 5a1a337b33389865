"""Consecutive slots of the run in compact form, with one entry for frames that are alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamcast.base.arrays import Bools, Floats, Ints, Records, join_records
from beamcast.channel.modcods import ModCod
from beamcast.gateway.frame_record import FRAME, IDLE
from beamcast.gateway.slot import SentSlot
from beamcast.scheduler.clock import Timing


@dataclass(frozen=True)
class Carrier:
    """What is the same for every frame of a run."""

    beams: Ints  # those that have terminals
    modcods: Sequence[ModCod]
    timing: Timing
    symbol_rate: float  # over the whole band
    colours: int
    power_w: float  # of a feed, on average
    hops: bool


@dataclass(frozen=True)
class Batch:
    """Arrays of shape (entries,) or (entries, beams). An entry stands for `repeats` frames."""

    carrier: Carrier
    repeats: Ints
    first_frame: Ints
    slot: Ints
    round: Ints
    cluster: Ints
    cluster_size: Ints
    re_served: Bools
    dark: Bools  # (entries, 1) without hopping
    queued_bytes: Ints
    records: Records

    @cached_property
    def frame(self) -> Ints:
        """Every frame's number."""
        return np.arange(self.repeats.sum()) + self.first_frame[:1].sum()

    def of_modcod(self, values: Sequence[float]) -> Floats:
        """For each entry and beam, the value of its ModCod, and 0 if it is idle."""
        return np.append(values, 0.0)[self.records["modcod"]]

    @property
    def spectral_efficiency(self) -> Floats:
        sent = self.of_modcod([modcod.spectral_efficiency for modcod in self.carrier.modcods])
        return sent * self.records["decoded_share"] / self.carrier.colours


class BatchBuilder:
    """Keeps of each slot only what the trace needs."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self._headers: list[tuple[int, ...]] = []
        self._choices: list[Ints] = []
        self._sizes: list[Ints] = []
        self._re_served: list[Bools] = []
        self._dark: list[Bools] = []
        self._records: list[Records] = []

    def add(self, sent: SentSlot) -> None:
        slot, entries = sent.precoded.scheduled, len(sent.records)
        header = slot.frames // entries, slot.frame, slot.number, slot.round
        self._headers.append((entries, slot.clustering.first_cluster, *header))
        self._choices.append(slot.decision.clusters)
        self._sizes.append(slot.clustering.clusters.size[slot.decision.clusters])
        self._re_served.append(slot.re_served)
        self._records.append(sent.records)
        if slot.decision.lit is not None:
            self._dark.append(~slot.decision.lit[self._carrier.beams])

    def build(self, queued_bytes: Ints | None) -> Batch:
        beams = len(self._carrier.beams)
        headers = np.array(self._headers, np.int64).reshape(-1, 6)
        owner = np.repeat(np.arange(len(headers)), headers[:, 0])
        _, first_cluster, repeats, first_frame, slot, round_ = headers[owner].T
        records = join_records(self._records, FRAME).reshape(-1, beams)
        active = records["modcod"] != IDLE

        def spread(rows: Sequence[Ints | Bools], dtype: type) -> NDArray[Any]:
            return np.array(rows, dtype).reshape(-1, beams)[owner]

        return Batch(
            self._carrier,
            repeats,
            first_frame,
            slot,
            round_,
            np.where(active, spread(self._choices, np.int64) + first_cluster[:, None], -1),
            spread(self._sizes, np.int32) * active,
            np.logical_and(spread(self._re_served, bool), active),
            spread(self._dark, bool) if self._dark else np.zeros((len(records), 1), bool),
            np.zeros((len(records), 1), np.int64) if queued_bytes is None else queued_bytes,
            records,
        )

"""Consecutive slots of the run in compact form, with one entry for frames that are alike."""

from collections.abc import Mapping, Sequence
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
    spots: int  # the places on the ground that `beams` serve
    needs: Mapping[str, float]  # the summary's figures of the payload
    saturates: bool  # whether the amplifiers do


@dataclass(frozen=True)
class Batch:
    """An *entry* stands for `repeats` consecutive frames that are alike.

    The arrays from `repeats` to `round` are (entries,). The others are (entries, beams).
    """

    carrier: Carrier
    repeats: Ints
    first_frame: Ints  # of the entry's slot
    slot: Ints
    round: Ints
    cluster: Ints
    cluster_size: Ints
    re_served: Bools
    dark: Bools  # (entries, 1) if no beam is dark
    queued_bytes: Ints  # (entries, 1) without queues
    records: Records

    @cached_property
    def frame(self) -> Ints:
        """Every frame's number."""
        first = self.first_frame[0] if len(self.first_frame) else 0
        return first + np.arange(self.repeats.sum())

    def of_modcod(self, values: Sequence[float]) -> Floats:
        """For each entry and beam, the value of its ModCod, and 0 if it is idle."""
        # IDLE is −1, which picks the 0 at the end.
        return np.append(values, 0.0)[self.records["modcod"]]

    @property
    def spectral_efficiency(self) -> Floats:
        sent = self.of_modcod([modcod.spectral_efficiency for modcod in self.carrier.modcods])
        return sent * self.records["decoded_share"] / self.carrier.colours


# What a batch keeps of a slot, apart from its arrays.
_HEADER = np.dtype(
    [
        ("entries", "i8"),
        ("repeats", "i8"),
        ("first_frame", "i8"),
        ("slot", "i8"),
        ("round", "i8"),
        ("first_cluster", "i8"),
    ]
)


class BatchBuilder:
    """Keeps of each slot only what the trace needs."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self._headers: list[tuple[int, ...]] = []  # in the order of `_HEADER`
        self._choices: list[Ints] = []
        self._sizes: list[Ints] = []
        self._re_served: list[Bools] = []
        self._dark: dict[int, Bools] = {}  # by the slot's place in the batch
        self._records: list[Records] = []

    def add(self, sent: SentSlot) -> None:
        slot = sent.precoded.scheduled
        entries = len(sent.records)
        repeats = slot.frames // entries
        first_cluster = slot.clustering.first_cluster
        self._headers.append((entries, repeats, slot.frame, slot.number, slot.round, first_cluster))
        self._choices.append(slot.decision.clusters)
        self._sizes.append(slot.clustering.clusters.size[slot.decision.clusters])
        self._re_served.append(slot.re_served)
        self._records.append(sent.records)
        if slot.decision.lit is not None:
            self._dark[len(self._records) - 1] = ~slot.decision.lit[self._carrier.beams]

    def build(self, queued_bytes: Ints | None) -> Batch:
        beams = len(self._carrier.beams)
        slot_headers = np.array(self._headers, _HEADER)
        slot_of_entry = np.repeat(np.arange(len(slot_headers)), slot_headers["entries"])
        headers = slot_headers[slot_of_entry]
        records = join_records(self._records, FRAME).reshape(-1, beams)
        active = records["modcod"] != IDLE

        def by_entry(by_slot: Sequence[Ints | Bools], dtype: type) -> NDArray[Any]:
            return np.array(by_slot, dtype).reshape(-1, beams)[slot_of_entry]

        cluster = by_entry(self._choices, np.int64) + headers["first_cluster"][:, None]
        dark = np.zeros((len(slot_headers), beams if self._dark else 1), bool)
        if self._dark:
            dark[list(self._dark)] = list(self._dark.values())
        if queued_bytes is None:
            queued_bytes = np.zeros((len(records), 1), np.int64)
        return Batch(
            carrier=self._carrier,
            repeats=headers["repeats"],
            first_frame=headers["first_frame"],
            slot=headers["slot"],
            round=headers["round"],
            cluster=np.where(active, cluster, -1),
            cluster_size=by_entry(self._sizes, np.int32) * active,
            re_served=np.logical_and(by_entry(self._re_served, bool), active),
            dark=dark[slot_of_entry],
            queued_bytes=queued_bytes,
            records=records,
        )

"""The columns of `frames`. To add one, add a line to `FRAME_COLUMNS`; the docs come from it too."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beamcast.channel.modcods import MODCODS, VL_SNR
from beamcast.gateway.superframe import FRAMES_PER_SUPERFRAME
from beamcast.gateway.trace.batch import Batch

# The very-low-SNR ModCods and `dark` come last, so that the others keep their released codes.
_BY_CODE = sorted(MODCODS, key=lambda m: (m.standard == VL_SNR, m.spectral_efficiency))
MODCOD_NAMES = pd.CategoricalDtype(["idle", "outage", *(m.name for m in _BY_CODE), "dark"])
MARGIN_DECIMALS = 10  # a margin has been a ratio, and would otherwise show 3 dB as 2.999… dB


@dataclass(frozen=True)
class Column:
    """`values` gives an array of shape (entries, beams), (entries,), (frames,) or (1, beams)."""

    dtype: Any
    description: str
    values: Callable[[Batch], NDArray[Any]]


def _recorded(name: str, dtype: Any, description: str) -> Column:
    return Column(dtype, description, lambda batch: batch.records[name])


def _modcod_codes(batch: Batch) -> NDArray[Any]:
    code_of = MODCOD_NAMES.categories.get_loc
    codes = batch.of_modcod([code_of(modcod.name) for modcod in batch.carrier.modcods])
    return np.where(batch.dark, code_of("dark"), codes) if batch.dark.any() else codes


def _rate_bps(batch: Batch) -> NDArray[Any]:
    bits = batch.of_modcod([modcod.frame_bits for modcod in batch.carrier.modcods])
    return bits * batch.records["decoded_share"] / batch.carrier.timing.frame_s


FRAME_COLUMNS = {
    "frame": Column("i8", "The frame's number", lambda b: b.frame),
    "superframe": Column("i8", "Its superframe", lambda b: b.frame // FRAMES_PER_SUPERFRAME),
    "slot": Column("i8", "Its slot", lambda b: b.slot),
    "round": Column("i8", "Its round", lambda b: b.round),
    "time_s": Column("f8", "When it starts", lambda b: b.frame * b.carrier.timing.frame_s),
    "beam": Column("i4", "The beam", lambda b: b.carrier.beams[None]),
    "cluster": Column("i8", "The cluster served; -1 if idle", lambda b: b.cluster),
    "cluster_size": Column(
        "i4", "The cluster's number of members; 0 if idle", lambda b: b.cluster_size
    ),
    "re_served": Column(
        "?", "The cluster has already had its turn in this round", lambda b: b.re_served
    ),
    "sinr_db": _recorded(
        "sinr_db",
        "f8",
        "Lowest true SINR among members that have data in the frame or are unreached; NaN if idle",
    ),
    "estimated_sinr_db": _recorded(
        "estimated_sinr_db", "f8", "The same from the reported channels, before the margin"
    ),
    "modcod": Column("i1", "The ModCod sent, or `outage`, `idle` or `dark`", _modcod_codes),
    "failed_members": _recorded(
        "failed_members", "i4", "Members with data that could not decode the frame"
    ),
    "unreached_members": _recorded(
        "unreached_members", "i4", "Members with data whose estimated SINR allowed no ModCod"
    ),
    "spectral_efficiency": Column(
        "f8",
        "The ModCod's bit/symbol × the share of the payload decoded / the number of colours",
        lambda b: b.spectral_efficiency,
    ),
    "rate_bps": Column(
        "f8", "The ModCod's net rate × the share decoded, padding included", _rate_bps
    ),
    "carried_bits": _recorded("carried_bits", "i8", "Payload sent, without GSE's overhead"),
    "delivered_bits": _recorded(
        "delivered_bits", "f8", "Payload delivered. A packet counts, whole, in its last frame"
    ),
    "fill": _recorded("fill", "f8", "Share of the data fields used, GSE's overhead included"),
    "queued_bits": Column(
        "f8", "The beam's backlog after the frame; 0 if full-buffer", lambda b: 8 * b.queued_bytes
    ),
    "margin_db": Column(
        "f8",
        "The margin that ACM subtracted from the frame's lowest estimated SINR; NaN if idle",
        lambda b: b.records["margin_db"].round(MARGIN_DECIMALS),
    ),
    "power_w": _recorded("power_w", "f4", "What all feeds together radiate for the beam's stream"),
}


def frames_table(
    batches: Sequence[Batch], names: Sequence[str] = tuple(FRAME_COLUMNS), threads: int = 1
) -> pd.DataFrame:
    """Expand batches to one row for each frame and beam."""
    with ThreadPoolExecutor(threads) as pool:
        columns = pool.map(lambda name: _expand(FRAME_COLUMNS[name], batches), names)
        table: dict[str, Any] = dict(zip(names, columns, strict=True))
    if "modcod" in table:
        table["modcod"] = pd.Categorical.from_codes(
            table["modcod"], dtype=MODCOD_NAMES, validate=False
        )
    return pd.DataFrame(table, copy=False)


def _expand(column: Column, batches: Sequence[Batch]) -> NDArray[Any]:
    """One column's values, for each frame and then each beam."""
    ends = np.cumsum([len(batch.frame) for batch in batches])
    rows = np.empty((ends[-1], len(batches[0].carrier.beams)), column.dtype)
    for batch, batch_rows in zip(batches, np.split(rows, ends[:-1]), strict=True):
        values = column.values(batch)
        if values.ndim == 1:
            values = values[:, None]
        if len(values) in (1, len(batch_rows)):
            batch_rows[:] = values
        else:
            entries = np.broadcast_to(values, batch.records.shape).astype(column.dtype)
            entry_of_frame = np.repeat(np.arange(len(entries)), batch.repeats)
            # In its default mode, `take` would write to a buffer first.
            entries.take(entry_of_frame, axis=0, out=batch_rows, mode="clip")
    return rows.ravel()

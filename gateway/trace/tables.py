"""The trace's other tables: `clusters`, `members`, `packets` and `terminals`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from beamcast.channel.arrays import Floats, Ints, Records, join_records
from beamcast.channel.budget import decibels
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.traffic.packet_log import FATES, PACKET_LOG
from beamcast.scheduler.forming import Clustering

_DELAYS = ("delay_mean_s", "delay_p95_s", "total_delay_mean_s", "total_delay_p95_s")
_ACCOUNTS = ("offered_bits", "delivered_bits", "dropped_bits", "lost_bits", "queued_bits")
RESULT_COLUMNS = ("frames_served", "throughput_bps", *_ACCOUNTS, *_DELAYS)

_CLUSTERS = np.dtype(
    [
        ("cluster", "i8"),
        ("beam", "i4"),
        ("terminal", "i8"),
        ("formed_frame", "i8"),
        ("squared_distance", "f8"),
    ]
)
_MEMBERS = np.dtype(
    [
        ("slot", "i8"),
        ("frame", "i8"),
        ("beam", "i4"),
        ("cluster", "i8"),
        ("terminal", "i8"),
        ("re_served", "?"),
        ("sinr_db", "f8"),
        ("estimated_sinr_db", "f8"),
        ("delivered_bits", "f8"),
    ]
)


def clusters_table(clusterings: Sequence[Clustering]) -> pd.DataFrame:
    parts = []
    for clustering in clusterings:
        clusters = clustering.clusters
        rows = np.empty(len(clusters.members), _CLUSTERS)
        rows["cluster"] = clustering.first_cluster + np.arange(len(clusters)).repeat(clusters.size)
        rows["beam"], rows["terminal"] = clusters.beam.repeat(clusters.size), clusters.members
        rows["formed_frame"], rows["squared_distance"] = (
            clustering.frame,
            clustering.squared_distance,
        )
        parts.append(rows)
    return pd.DataFrame(join_records(parts, _CLUSTERS), copy=True)


def member_rows(sent: SentSlot) -> Records:
    precoded, slot = sent.precoded, sent.precoded.scheduled
    beam_index, members, bounds = precoded.streams
    index, rows = beam_index.repeat(np.diff(bounds)), np.empty(len(members), _MEMBERS)
    rows["slot"], rows["frame"], rows["terminal"] = slot.number, slot.frame, members
    rows["beam"], rows["re_served"] = slot.clustering.clusters.beams[index], slot.re_served[index]
    rows["cluster"] = slot.clustering.first_cluster + slot.decision.clusters[index]
    rows["sinr_db"] = decibels(precoded.true.sinr)
    rows["estimated_sinr_db"] = decibels(precoded.estimated.sinr)
    rows["delivered_bits"] = sent.outcome.delivered_bits
    return rows


def members_table(parts: Sequence[Records]) -> pd.DataFrame:
    return pd.DataFrame(join_records(parts, _MEMBERS), copy=True)


def packets_table(parts: Sequence[Records]) -> pd.DataFrame:
    log = join_records(parts, PACKET_LOG)
    table = pd.DataFrame(log, copy=True)
    table["fate"] = pd.Categorical.from_codes(log["fate"], pd.Index(FATES))
    return table


def terminals_table(
    fixed_columns: pd.DataFrame, frames_served: Ints, results: dict[str, Floats], duration_s: float
) -> pd.DataFrame:
    """The columns that do not change, with each terminal's results so far."""
    throughput = results["delivered_bits"] / (duration_s or 1)
    known = results | {"frames_served": frames_served.copy(), "throughput_bps": throughput}
    return fixed_columns.assign(**{name: known.get(name, np.nan) for name in RESULT_COLUMNS})

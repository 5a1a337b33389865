"""The trace's other tables: `clusters`, `members` and `packets`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from beamcast.base.arrays import Records, join_records
from beamcast.channel.budget import decibels
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.traffic.packet_log import FATES, PACKET_LOG
from beamcast.scheduler.clusterer import Clustering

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
        ("margin_db", "f8"),
    ]
)


def clusters_table(clusterings: Sequence[Clustering]) -> pd.DataFrame:
    parts = []
    for clustering in clusterings:
        clusters = clustering.clusters
        rows = np.empty(len(clusters.members), _CLUSTERS)
        rows["cluster"] = clustering.first_cluster + np.arange(len(clusters)).repeat(clusters.size)
        rows["beam"], rows["terminal"] = clusters.beam.repeat(clusters.size), clusters.members
        rows["formed_frame"] = clustering.frame
        rows["squared_distance"] = clustering.squared_distance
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
    rows["margin_db"] = decibels(sent.margins).round(10)
    return rows


def members_table(parts: Sequence[Records]) -> pd.DataFrame:
    return pd.DataFrame(join_records(parts, _MEMBERS), copy=True)


def packets_table(parts: Sequence[Records]) -> pd.DataFrame:
    log = join_records(parts, PACKET_LOG)
    table = pd.DataFrame(log, copy=True)
    table["fate"] = pd.Categorical.from_codes(log["fate"], pd.Index(FATES))
    return table

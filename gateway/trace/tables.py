"""The trace's other tables: `clusters`, `members` and `packets`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from beamcast.base.arrays import Records, join_records
from beamcast.channel.budget import decibels
from beamcast.gateway.slot import SentSlot
from beamcast.gateway.trace.columns import MARGIN_DECIMALS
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
        rows["beam"] = clusters.beam.repeat(clusters.size)
        rows["terminal"] = clusters.members
        rows["formed_frame"] = clustering.frame
        rows["squared_distance"] = clustering.squared_distance
        parts.append(rows)
    return pd.DataFrame(join_records(parts, _CLUSTERS), copy=True)


def member_rows(sent: SentSlot) -> Records:
    """One slot's rows of `members`."""
    precoded = sent.precoded
    slot = precoded.scheduled
    streams = precoded.streams
    beam_index = streams.beam_index.repeat(np.diff(streams.bounds))  # of each member
    rows = np.empty(len(streams.members), _MEMBERS)
    rows["slot"] = slot.number
    rows["frame"] = slot.frame
    rows["beam"] = slot.clustering.clusters.beams[beam_index]
    rows["cluster"] = slot.clustering.first_cluster + slot.decision.clusters[beam_index]
    rows["terminal"] = streams.members
    rows["re_served"] = slot.re_served[beam_index]
    rows["sinr_db"] = decibels(precoded.true.sinr)
    rows["estimated_sinr_db"] = decibels(precoded.estimated.sinr)
    rows["delivered_bits"] = sent.outcome.delivered_bits
    rows["margin_db"] = decibels(sent.margins).round(MARGIN_DECIMALS)
    return rows


def members_table(parts: Sequence[Records]) -> pd.DataFrame:
    return pd.DataFrame(join_records(parts, _MEMBERS), copy=True)


def packets_table(parts: Sequence[Records]) -> pd.DataFrame:
    log = join_records(parts, PACKET_LOG)
    table = pd.DataFrame(log, copy=True)
    table["fate"] = pd.Categorical.from_codes(log["fate"], pd.Index(FATES))
    return table

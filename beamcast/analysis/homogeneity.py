"""How alike the members of a cluster are."""

import pandas as pd

from beamcast.gateway.trace.trace import Trace


def sinr_loss(trace: Trace) -> pd.DataFrame:
    """The `members` table, with `loss_db`: each member's SINR above its cluster's lowest."""
    members = trace.steady.members
    lowest = members.groupby(["slot", "cluster"])["sinr_db"].transform("min")
    return members.assign(loss_db=members["sinr_db"] - lowest)


def loss_spread(trace: Trace) -> pd.DataFrame:
    """For each slot and cluster: `lowest_sinr_db`, and the loss's mean and standard deviation."""
    groups = sinr_loss(trace).groupby(["slot", "beam", "cluster", "re_served"])
    table = groups.agg(
        size=("loss_db", "size"),
        lowest_sinr_db=("sinr_db", "min"),
        mean_loss_db=("loss_db", "mean"),
    )
    return table.assign(spread_db=groups["loss_db"].std(ddof=0)).reset_index()


def cluster_statistics(trace: Trace) -> pd.DataFrame:
    """Each cluster's `size`, and `sse`: the squared distances to its mean, in km² or 1/W."""
    groups = trace.clusters.groupby(["cluster", "beam"], as_index=False)
    return groups.agg(size=("terminal", "size"), sse=("squared_distance", "sum"))

"""How alike the members of a cluster are."""

import pandas as pd

from beamcast.gateway.trace.trace import Trace


def sinr_loss(trace: Trace) -> pd.DataFrame:
    """How much SINR each member gives up by sharing a codeword.

    Args:
        trace: The trace of a run with `record.members`.

    Returns:
        The `members` table, with `loss_db`: each member's SINR above its cluster's lowest.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"record.members": True}))
        >>> print(beamcast.analysis.sinr_loss(trace).loss_db.min())
        0.0
    """
    members = trace.steady.members
    lowest = members.groupby(["slot", "cluster"])["sinr_db"].transform("min")
    return members.assign(loss_db=members["sinr_db"] - lowest)


def loss_spread(trace: Trace) -> pd.DataFrame:
    """The mean and the spread of `sinr_loss` within each cluster that was served.

    Args:
        trace: The trace of a run with `record.members`.

    Returns:
        A row for each slot and cluster, with its `size`, `lowest_sinr_db`, `mean_loss_db`, and
        `spread_db`, which is the standard deviation of the loss.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"record.members": True}))
        >>> by_beam = beamcast.analysis.loss_spread(trace).groupby("beam").spread_db.mean()
    """
    groups = sinr_loss(trace).groupby(["slot", "beam", "cluster", "re_served"])
    table = groups.agg(
        size=("loss_db", "size"),
        lowest_sinr_db=("sinr_db", "min"),
        mean_loss_db=("loss_db", "mean"),
    )
    return table.assign(spread_db=groups["loss_db"].std(ddof=0)).reset_index()


def cluster_statistics(trace: Trace) -> pd.DataFrame:
    """How large and how compact each cluster is.

    Args:
        trace: A run's trace.

    Returns:
        A row for each `cluster`, with its `beam`, its `size` and its `sse`. That is the sum of the
        members' squared distances to their mean, in km² or 1/W, as `clustering.metric` has it.

    Example:
        >>> trace = beamcast.run("small")
        >>> list(beamcast.analysis.cluster_statistics(trace))
        ['cluster', 'beam', 'size', 'sse']
    """
    groups = trace.clusters.groupby(["cluster", "beam"], as_index=False)
    return groups.agg(size=("terminal", "size"), sse=("squared_distance", "sum"))

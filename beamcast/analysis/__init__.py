"""Fairness, demand and homogeneity, as DataFrames. Long traces are read a part at a time.

All but `jain_over_time`, `orbit` and `cluster_statistics` leave out the warm-up.
"""

from beamcast.analysis.capacity import demand, revisits
from beamcast.analysis.homogeneity import cluster_statistics, loss_spread, sinr_loss
from beamcast.analysis.passes import orbit
from beamcast.analysis.sharing import fairness, jain_over_time, never_served, service

__all__ = [
    "cluster_statistics",
    "demand",
    "fairness",
    "jain_over_time",
    "loss_spread",
    "never_served",
    "orbit",
    "revisits",
    "service",
    "sinr_loss",
]

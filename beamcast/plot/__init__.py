"""Plots of a trace, a sweep or a contest. Each takes an optional `ax`, and returns the axes."""

from beamcast.plot.contests import verdict
from beamcast.plot.demand import demand_by_beam, demand_map
from beamcast.plot.distributions import (
    cdf,
    delay_cdf,
    modcod_shares,
    satisfaction_cdf,
    sinr_cdf,
    throughput_cdf,
)
from beamcast.plot.handovers import orbit_over_time
from beamcast.plot.maps import beam_clusters, beam_map
from beamcast.plot.over_time import backlog_over_time, fairness_over_time, timeline
from beamcast.plot.sweeps import sweep_curves, throughput_vs_fairness

__all__ = [
    "backlog_over_time",
    "beam_clusters",
    "beam_map",
    "cdf",
    "delay_cdf",
    "demand_by_beam",
    "demand_map",
    "fairness_over_time",
    "modcod_shares",
    "orbit_over_time",
    "satisfaction_cdf",
    "sinr_cdf",
    "sweep_curves",
    "throughput_cdf",
    "throughput_vs_fairness",
    "timeline",
    "verdict",
]

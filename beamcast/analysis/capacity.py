"""Demand against capacity, and how often hopping lights each beam."""

import pandas as pd

from beamcast.analysis.sharing import covered_terminals, grouping
from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.fairness import satisfaction
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.revisits import Revisits
from beamcast.gateway.trace.trace import Trace
from beamcast.scheduler.clock import Timing


def demand(trace: Trace, by: str | None = None) -> pd.DataFrame:
    """Requested, delivered, unmet and unused capacity.

    A beam's unused capacity is shared among its terminals in proportion to their requests, and is
    NaN if it never sent a frame.

    Args:
        trace: The trace of a run with packets.
        by: A column of `trace.terminals` to group by, such as "beam". None makes one group.

    Returns:
        A row for each group, with `terminals`, `requested_bps`, `delivered_bps`, `unmet_bps` and
        `unused_bps`. `capacity_bps`, which the field calls the offered capacity, is delivered plus
        unused. `satisfaction` is delivered over requested.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"traffic.model": "poisson"}))
        >>> len(beamcast.analysis.demand(trace, by="beam"))
        7
    """
    if not has_packets(trace.summary()):
        raise BeamcastError(
            "Under full-buffer traffic, demand has no bound. Run with another traffic.model."
        )
    terminals = covered_terminals(trace)
    keys = grouping(terminals, by)
    beam = terminals["beam"].astype(int)
    requested = terminals["offered_bits"] / _measured_s(trace)
    share = requested / requested.groupby(beam).transform("sum")
    share = share.fillna(1 / beam.map(beam.value_counts()))  # where nobody asked for anything
    own = {
        "terminals": 1,
        "requested_bps": requested,
        "delivered_bps": terminals["throughput_bps"],
        "unused_bps": share * beam.map(_unused_bps(trace)),
    }
    table = pd.DataFrame(own).groupby(keys, dropna=False).sum(min_count=1)
    table.insert(3, "unmet_bps", (table["requested_bps"] - table["delivered_bps"]).clip(lower=0))
    table["capacity_bps"] = table["delivered_bps"] + table["unused_bps"]
    table["satisfaction"] = satisfaction(table["delivered_bps"], table["requested_bps"])
    return table.reset_index(drop=by is None)


def _measured_s(trace: Trace) -> float:
    if not (summary := trace.summary())["frames"]:
        raise BeamcastError("This trace has no frames yet. Let the run go on, or run it again.")
    return summary["duration_s"] - summary.get("warmup_s", 0)


def _unused_bps(trace: Trace) -> pd.Series:
    """Each beam's padding, and its idle frames at the mean rate of those that it sent."""
    sums = []
    for part in trace.steady.parts("frames", ["beam", "modcod", "rate_bps", "fill"]):
        idle = part["modcod"] == "idle"
        dark = part["modcod"] == "dark"
        padding = part["rate_bps"] * (1 - part["fill"])
        counts = part.assign(frames=1, idle=idle, sent=~idle & ~dark, padding=padding)
        sums.append(counts.drop(columns="modcod").groupby("beam").sum())
    beams = pd.concat(sums).groupby("beam").sum()
    idle_bps = (beams["idle"] * beams["rate_bps"] / beams["sent"]).where(beams["idle"] > 0, 0)
    return (beams["padding"] + idle_bps) / beams["frames"]


def revisits(trace: Trace) -> pd.DataFrame:
    """How often beam hopping lit each beam.

    A revisit time runs from the start of one of a beam's dwells to the start of its next. For the
    longest, the run's start and end count too.

    Args:
        trace: The trace of a run with beam hopping.

    Returns:
        A row for each `beam` that has terminals, with its `lit_share` of the dwells, its
        `mean_revisit_s` and its `longest_revisit_s`.

    Example:
        >>> trace = beamcast.run(beamcast.load("small", {"hopping.lit_beams": 2}))
        >>> print(beamcast.analysis.revisits(trace).lit_share.sum().round())
        2.0
    """
    if "dark_share" not in trace.summary():
        raise BeamcastError("This run had no beam hopping. Run with hopping.lit_beams.")
    scenario = trace.info["scenario"]
    slots = scenario["hopping"]["dwell_slots"]
    beams = trace.beams.query("terminals > 0")["beam"]
    counts = Revisits(len(beams))
    for part in trace.steady.parts("frames", ["slot", "modcod"]):
        dark = (part["modcod"] == "dark").to_numpy().reshape(-1, len(beams))
        counts.add(part["slot"].to_numpy()[:: len(beams)] // slots, dark)
    dwell_s = Timing(trace.info["frame_s"], scenario["precoding"]["period_frames"], slots).dwell_s
    return pd.DataFrame(
        {
            "beam": beams.to_numpy(),
            "lit_share": counts.lit / counts.dwells,
            "mean_revisit_s": counts.mean_s(dwell_s),
            "longest_revisit_s": counts.longest_s(dwell_s, _measured_s(trace)),
        }
    )

"""A run's headline figures, from sums that take no more memory as the run grows."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Floats
from beamcast.channel.modcods import OUTAGE
from beamcast.gateway.slot import IDLE
from beamcast.gateway.trace.batch import Batch, Carrier
from beamcast.gateway.trace.revisits import Revisits


@dataclass(frozen=True)
class Figure:
    """How one figure of the summary is shown and explained."""

    label: str
    unit: str  # "%" shows a share as a percentage
    meaning: str


FIGURES = {
    "spectral_efficiency": Figure(
        "Spectral efficiency", "bit/symbol", "Mean over all frames and beams; lost bits count as 0"
    ),
    "cluster_spectral_efficiency": Figure(
        "Without re-serving",
        "bit/symbol",
        "The same without re-served and idle frames, as in the paper",
    ),
    "throughput_bps": Figure("System throughput", "bit/s", "Payload delivered to all terminals"),
    "throughput_p5_bps": Figure(
        "5th-percentile throughput", "bit/s", "95% of covered terminals get at least this"
    ),
    "jain": Figure("Jain's index", "", "Of covered terminals' throughput; 1 when all get the same"),
    "starved_terminals": Figure("Starved terminals", "", "Those that had data, and got no bit"),
    "outage_share": Figure("Outage", "%", "Frames whose estimated SINR allowed no ModCod"),
    "unreached_share": Figure(
        "Out of reach", "%", "Frames with a member that had data, and whom no ModCod reached"
    ),
    "re_served_share": Figure("Re-served", "%", "Frames given to a cluster again in one round"),
    "idle_share": Figure("Idle", "%", "Frames in which a beam was lit, and sent nothing"),
    "dark_share": Figure("Dark", "%", "Frames in which hopping left a beam unlit"),
    "longest_revisit_s": Figure(
        "Longest revisit", "s", "From the start of a beam's dwell to that of its next"
    ),
    "lost_share": Figure("Lost frames", "%", "Frames that at least one member failed to decode"),
    "power_w": Figure("Power", "W", "The mean that all feeds together radiated"),
    "offered_bps": Figure(
        "Offered load", "bit/s", "Payload that arrived for all terminals: demand, not capacity"
    ),
    "demand_met_share": Figure("Demand met", "%", "Delivered bits over offered bits"),
    "demand_met_p5_share": Figure(
        "5th-percentile satisfaction", "%", "95% of the terminals that asked get this share or more"
    ),
    "dropped_share": Figure("Dropped", "%", "Offered bits that found their queue full"),
    "delay_mean_s": Figure("Mean delay", "s", "Of delivered packets, without propagation"),
    "delay_p95_s": Figure(
        "95th-percentile delay", "s", "Of delivered packets, without propagation"
    ),
    "total_delay_mean_s": Figure("Mean total delay", "s", "The mean delay with propagation"),
    "duration_s": Figure("Link time", "s", "The time that was emulated"),
    "warmup_s": Figure("Warm-up", "s", "The start of that time, which the figures above leave out"),
    "frames": Figure("Frames", "", "In each beam, with those of the warm-up"),
    "beams": Figure("Beams", "", "Those that have terminals"),
    "terminals": Figure("Terminals", "", "All that were given or deployed"),
    "covered_terminals": Figure("Covered terminals", "", "Those that a beam serves"),
    "out_of_sight_terminals": Figure(
        "Lost the satellite", "", "Covered terminals for which it stood too low at some time"
    ),
}


def jain(values: ArrayLike) -> float:
    """(Σx)² / (n·Σx²); NaN if all are 0."""
    x = np.asarray(values, float)
    return _ratio(x.sum() ** 2, len(x) * (x**2).sum())


def is_starved(covered: pd.DataFrame, full_buffer: bool) -> pd.Series:
    """Which rows of covered `terminals` had data, and got no bit."""
    had_data = covered["offered_bits"] + covered["queued_bits"] > 0
    return (covered["delivered_bits"] == 0) & (had_data | full_buffer)


def satisfaction(delivered: ArrayLike, offered: ArrayLike) -> Floats:
    """The share of the demand that was met; NaN where there was none.

    It is held to 1, since the backlog of a warm-up may be delivered after it.
    """
    return np.minimum(np.divide(delivered, np.where(np.greater(offered, 0), offered, np.nan)), 1)


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else float("nan")


class Totals:
    """Counts of frames. They are whole numbers, so where batches end cannot change a figure."""

    _EFFICIENCY_STEPS = 2**32

    def __init__(self, carrier: Carrier) -> None:
        self._sums: Counter[str] = Counter()
        self._carrier, self._revisits = carrier, Revisits(len(carrier.beams))
        self._power_step_w = carrier.power_w / 2**24

    def add(self, batch: Batch) -> None:
        idle = batch.records["modcod"] == IDLE
        first = ~idle & ~batch.re_served
        efficiency = np.rint(batch.spectral_efficiency * self._EFFICIENCY_STEPS).astype(np.int64)
        for name, values in {
            "efficiency": efficiency,
            "first_efficiency": efficiency * first,
            "first": first,
            "outage": batch.records["modcod"] == OUTAGE,
            "unreached": batch.records["unreached_members"] > 0,
            "re_served": batch.re_served,
            "idle": idle & ~batch.dark,
            "dark": batch.dark,
            "power": np.rint(batch.records["power_w"] / self._power_step_w).astype(np.int64),
            "lost": batch.records["failed_members"] > 0,
        }.items():
            self._sums[name] += int(batch.repeats @ values.sum(axis=1))
        if self._carrier.dwell_slots:
            self._revisits.add(batch.slot // self._carrier.dwell_slots, batch.dark)

    def summary(
        self,
        terminals: pd.DataFrame,
        delays: dict[str, float],
        frames: int,
        steady_frames: int,
        frame_s: float,
    ) -> dict[str, float]:
        """`terminals`, `delays` and the batches added so far are those of the `steady_frames`."""
        sums, covered = self._sums, terminals[terminals["beam"].notna()]
        beams, steps = int(covered["beam"].nunique()), self._EFFICIENCY_STEPS
        rows, throughput = steady_frames * beams, covered["throughput_bps"].to_numpy()
        figures = {
            "spectral_efficiency": _ratio(sums["efficiency"], rows * steps),
            "cluster_spectral_efficiency": _ratio(sums["first_efficiency"], sums["first"] * steps),
            "throughput_bps": float(throughput.sum()),
            "throughput_p5_bps": float(np.percentile(throughput, 5)),
            "jain": jain(throughput),
            "starved_terminals": int(is_starved(covered, full_buffer=not delays).sum()),
        }
        if frames and not steady_frames:  # it is still warming up
            figures = dict.fromkeys(figures, float("nan"))
        for name in ("outage", "unreached", "re_served", "idle", "lost"):
            figures[f"{name}_share"] = _ratio(sums[name], rows)
        figures["power_w"] = _ratio(sums["power"], steady_frames) * self._power_step_w
        if dwell_slots := self._carrier.dwell_slots:
            dwell_s = dwell_slots * self._carrier.period_frames * frame_s if rows else np.nan
            longest_s = self._revisits.longest_s(dwell_s, steady_frames * frame_s)
            figures["dark_share"] = _ratio(sums["dark"], rows)
            figures["longest_revisit_s"] = float(longest_s.max())
        if delays:
            offered, delivered = covered["offered_bits"].sum(), covered["delivered_bits"]
            met = satisfaction(delivered.to_numpy(), covered["offered_bits"].to_numpy())
            figures["demand_met_share"] = float(satisfaction(delivered.sum(), offered))
            figures["demand_met_p5_share"] = float(pd.Series(met).quantile(0.05))
            figures["offered_bps"] = _ratio(offered, steady_frames * frame_s)
            figures["dropped_share"] = _ratio(covered["dropped_bits"].sum(), offered)
        if "out_of_sight_s" in covered:
            figures["out_of_sight_terminals"] = int((covered["out_of_sight_s"] > 0).sum())
        return (
            figures
            | delays
            | {
                "duration_s": frames * frame_s,
                "warmup_s": (frames - steady_frames) * frame_s,
                "frames": frames,
                "beams": beams,
                "terminals": len(terminals),
                "covered_terminals": len(covered),
            }
        )

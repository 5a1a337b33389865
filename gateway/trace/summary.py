"""A run's headline figures, from sums that take no more memory as the run grows."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beamcast.channel.modcods import OUTAGE
from beamcast.gateway.slot import IDLE
from beamcast.gateway.trace.batch import Batch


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
    "idle_share": Figure("Idle", "%", "Frames in which a beam had nothing to send"),
    "lost_share": Figure("Lost frames", "%", "Frames that at least one member failed to decode"),
    "offered_bps": Figure("Offered load", "bit/s", "Payload that arrived for all terminals"),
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
}


def jain(values: ArrayLike) -> float:
    """(Σx)² / (n·Σx²); NaN if all are 0."""
    x = np.asarray(values, float)
    return _ratio(x.sum() ** 2, len(x) * (x**2).sum())


def is_starved(covered: pd.DataFrame, full_buffer: bool) -> pd.Series:
    """Which rows of covered `terminals` had data, and got no bit."""
    had_data = covered["offered_bits"] + covered["queued_bits"] > 0
    return (covered["delivered_bits"] == 0) & (had_data | full_buffer)


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else float("nan")


class Totals:
    """Counts of frames. They are whole numbers, so where batches end cannot change a figure."""

    _EFFICIENCY_STEPS = 2**32

    def __init__(self) -> None:
        self._sums: Counter[str] = Counter()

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
            "idle": idle,
            "lost": batch.records["failed_members"] > 0,
        }.items():
            self._sums[name] += int(batch.repeats @ values.sum(axis=1))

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
        if delays:
            offered = covered["offered_bits"].sum()
            figures["offered_bps"] = _ratio(offered, steady_frames * frame_s)
            figures["dropped_share"] = _ratio(covered["dropped_bits"].sum(), offered)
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

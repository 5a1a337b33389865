"""A run's headline figures, from sums that take no more memory as the run grows."""

import math
from collections import Counter

import numpy as np
import pandas as pd

from beamcast.channel.modcods import OUTAGE
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.trace.backlog import BacklogTrend
from beamcast.gateway.trace.batch import Batch, Carrier
from beamcast.gateway.trace.fairness import is_starved, jain, satisfaction
from beamcast.gateway.trace.figures import figures_for
from beamcast.gateway.trace.revisits import Revisits

# Efficiency and power are summed in fixed point.
_EFFICIENCY_STEPS = 2**32  # steps in 1 bit/symbol
_POWER_STEPS = 2**24  # steps in a feed's power


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else float("nan")


class Totals:
    """Sums over the frames after the warm-up.

    The sums are whole numbers, so no figure depends on how the run was cut into batches.
    """

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self._frames = 0
        self._sums: Counter[str] = Counter()
        self._revisits = Revisits(len(carrier.beams))
        self._backlog = BacklogTrend()
        self._power_step_w = carrier.power_w / _POWER_STEPS

    def add(self, batch: Batch) -> None:
        idle = batch.records["modcod"] == IDLE
        first_turn = ~idle & ~batch.re_served
        efficiency = np.rint(batch.spectral_efficiency * _EFFICIENCY_STEPS).astype(np.int64)
        terms = {
            "efficiency": efficiency,
            "first_turn_efficiency": efficiency * first_turn,
            "first_turn": first_turn,
            "outage": batch.records["modcod"] == OUTAGE,
            "unreached": batch.records["unreached_members"] > 0,
            "re_served": batch.re_served,
            "idle": idle & ~batch.dark,
            "dark": batch.dark,
            "power": np.rint(batch.records["power_w"] / self._power_step_w).astype(np.int64),
            "lost": batch.records["failed_members"] > 0,
        }
        for name, values in terms.items():
            self._sums[name] += int(batch.repeats @ values.sum(axis=1))
        self._frames += int(batch.repeats.sum())
        self._backlog.add(8 * batch.queued_bytes.sum(axis=1).repeat(batch.repeats))
        if self._carrier.hops:
            self._revisits.add(batch.slot // self._carrier.timing.dwell_slots, batch.dark)

    def summary(
        self,
        terminals: pd.DataFrame,
        delays: dict[str, float],
        service: dict[str, float],
        frames: int,
    ) -> dict[str, float]:
        """The summary of the run so far.

        Args:
            terminals: The table, without the warm-up.
            delays: The figures of delay, without the warm-up. Empty under full-buffer traffic.
            service: Those of a constellation, likewise. Empty without one.
            frames: The run's length, with the warm-up.
        """
        covered = terminals[terminals["beam"].notna()]
        figures = self._of_terminals(covered, full_buffer=not delays)
        if frames and not self._frames:  # the run is still warming up
            figures = dict.fromkeys(figures, float("nan"))
        figures |= self._of_frames()
        figures |= self._of_payload(radiated_w=figures["power_w"])
        figures |= service
        if delays:
            figures |= self._of_demand(covered) | delays
        if "out_of_sight_s" in covered:
            figures["out_of_sight_terminals"] = int((covered["out_of_sight_s"] > 0).sum())
        figures |= {
            "duration_s": frames * self._carrier.timing.frame_s,
            "warmup_s": (frames - self._frames) * self._carrier.timing.frame_s,
            "frames": frames,
            "beams": len(self._carrier.beams),
            "terminals": len(terminals),
            "covered_terminals": len(covered),
        }
        return {name: figures[name] for name in figures_for(figures) if name in figures}

    def _of_terminals(self, covered: pd.DataFrame, full_buffer: bool) -> dict[str, float]:
        throughput_bps = covered["throughput_bps"].to_numpy()
        symbols_per_s = self._carrier.symbol_rate * self._carrier.spots
        return {
            "delivered_efficiency": float(throughput_bps.sum() / symbols_per_s),
            "throughput_bps": float(throughput_bps.sum()),
            "throughput_p5_bps": float(np.percentile(throughput_bps, 5)),
            "jain": jain(throughput_bps),
            "starved_terminals": int(is_starved(covered, full_buffer).sum()),
        }

    def _of_frames(self) -> dict[str, float]:
        sums = self._sums
        carrier = self._carrier
        rows = self._frames * len(carrier.beams)
        beams_per_spot = len(carrier.beams) / carrier.spots  # a spot's polarisations add up
        efficiency = _ratio(sums["efficiency"], rows * _EFFICIENCY_STEPS)
        first_turn = _ratio(sums["first_turn_efficiency"], sums["first_turn"] * _EFFICIENCY_STEPS)
        figures = {
            "spectral_efficiency": efficiency * beams_per_spot,
            "cluster_spectral_efficiency": first_turn * beams_per_spot,
            "power_w": _ratio(sums["power"], self._frames) * self._power_step_w,
        }
        for name in ("outage", "unreached", "re_served", "idle", "lost"):
            figures[f"{name}_share"] = _ratio(sums[name], rows)
        if carrier.hops:
            longest_s = self._revisits.longest_s(
                dwell_s=carrier.timing.dwell_s, run_s=self._frames * carrier.timing.frame_s
            )
            figures["dark_share"] = _ratio(sums["dark"], rows)
            figures["longest_revisit_s"] = float(longest_s.max()) if rows else float("nan")
        return figures

    def _of_payload(self, radiated_w: float) -> dict[str, float]:
        carrier = self._carrier
        figures = dict(carrier.needs)
        if carrier.saturates:
            backoff = _ratio(carrier.needs["saturated_power_w"], radiated_w)
            figures["output_backoff_db"] = 10 * math.log10(backoff)
        if carrier.spots != len(carrier.beams):
            figures["spots"] = carrier.spots
        return figures

    def _of_demand(self, covered: pd.DataFrame) -> dict[str, float]:
        frame_s = self._carrier.timing.frame_s
        offered = covered["offered_bits"].to_numpy()
        delivered = covered["delivered_bits"].to_numpy()
        met = satisfaction(delivered, offered)
        offered_bps = _ratio(offered.sum(), self._frames * frame_s)
        return {
            "offered_bps": offered_bps,
            "demand_met_share": float(satisfaction(delivered.sum(), offered.sum())),
            "demand_met_jain": jain(met),
            "demand_met_p5_share": float(pd.Series(met).quantile(0.05)),
            "dropped_share": _ratio(covered["dropped_bits"].sum(), offered.sum()),
            "backlog_growth_bps": self._backlog.growth_bps(frame_s, offered_bps),
        }

"""Each terminal's packet delays, in memory that does not grow with the run."""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.gateway.traffic.delay_bins import BINS, bin_of, percentile

_TALLY = np.dtype([("count", "i8"), ("total", "f8"), ("least", "f8"), ("most", "f8")])
_PENDING = np.dtype([("terminal", "u8"), ("frames", "f8")])
_MOST_PENDING = 2048
_PERCENTILE = 0.95


class DelayArrays(NamedTuple):
    """Delays in frames, as kernels take them."""

    tally: Records  # (terminals,)
    histogram: Ints  # (terminals, BINS)
    overall_histogram: Ints  # (BINS,): the sum over the terminals
    pending: Records  # the delays that are not yet in those three
    pending_count: Ints  # one number, in an array so that kernels can change it


@inner_kernel
def count_delay(delays: DelayArrays, terminal: int, frames: float) -> None:
    """Count one delivered packet. No delay is shorter than a frame."""
    entry = delays.pending[delays.pending_count[0]]
    entry["terminal"] = terminal
    entry["frames"] = frames
    delays.pending_count[0] += 1
    if delays.pending_count[0] == len(delays.pending):
        _tally_pending(delays)


@kernel
def _tally_pending(delays: DelayArrays) -> None:
    """Delays are tallied in bulk, because the cache misses of one tight loop overlap."""
    for i in range(delays.pending_count[0]):
        terminal = delays.pending[i]["terminal"]
        frames = delays.pending[i]["frames"]
        tally = delays.tally[terminal]
        tally["count"] += 1
        tally["total"] += frames
        tally["least"] = min(tally["least"], frames)
        tally["most"] = max(tally["most"], frames)
        delays.histogram[terminal, bin_of(frames)] += 1
        delays.overall_histogram[bin_of(frames)] += 1
    delays.pending_count[0] = 0


class _Sums(NamedTuple):
    """Sums over delivered packets. Those of the warm-up can be taken off those of the run."""

    packets: Ints  # (terminals,)
    frames: Floats  # (terminals,): the sum of the delays
    histogram: Ints
    overall_histogram: Ints
    extra_propagation_s: Floats  # (terminals,)


class Delays:
    """A delay runs from a packet's arrival to the end of the frame that carries its last byte.

    A *total* delay also includes the propagation time.
    """

    def __init__(self, propagation_s: Floats, frame_s: float) -> None:
        terminals = len(propagation_s)
        self.arrays = DelayArrays(
            tally=np.zeros(terminals, _TALLY),
            histogram=np.zeros((terminals, BINS), np.uint32),
            overall_histogram=np.zeros(BINS, np.int64),
            pending=np.empty(_MOST_PENDING, _PENDING),
            pending_count=np.zeros(1, np.int64),
        )
        self.arrays.tally["least"] = np.inf
        self._frame_s = frame_s
        self._warmup: _Sums | None = None
        # A moving satellite changes the propagation times. Each terminal has a sum of how much
        # longer its packets took than the first time, and a count of the packets in that sum.
        self._first_propagation_s = propagation_s
        self._propagation_s = propagation_s
        self._extra_propagation_s = np.zeros(terminals)
        self._packets_in_extra = np.zeros(terminals)

    @property
    def propagation_s(self) -> Floats:
        """From the gateway to each terminal, for the packets that are delivered now."""
        return self._propagation_s

    def set_propagation(self, propagation_s: Floats) -> None:
        """Packets that are delivered from now on have these propagation times, (terminals,)."""
        if propagation_s is not self._propagation_s:
            self._catch_up()
            self._propagation_s = propagation_s

    def end_warmup(self) -> None:
        self._warmup = _Sums._make(array.copy() for array in self._run_sums())

    def figures(self, steady: bool) -> tuple[dict[str, Floats], dict[str, float]]:
        """Columns for `terminals`, and figures for the summary. `steady` leaves out the warm-up."""
        sums = self._steady_sums() if steady else self._run_sums()
        mean_extra_s = sums.extra_propagation_s / np.maximum(sums.packets, 1)
        propagation_s = self._first_propagation_s + mean_extra_s
        return self._columns(sums, propagation_s), self._overall(sums, propagation_s)

    def _catch_up(self) -> None:
        """Bring the tallies and the extra propagation time up to the last packet delivered."""
        _tally_pending(self.arrays)
        packets = self.arrays.tally["count"]
        extra_s = self._propagation_s - self._first_propagation_s
        self._extra_propagation_s += (packets - self._packets_in_extra) * extra_s
        self._packets_in_extra[:] = packets

    def _run_sums(self) -> _Sums:
        self._catch_up()
        return _Sums(
            packets=self.arrays.tally["count"],
            frames=self.arrays.tally["total"],
            histogram=self.arrays.histogram,
            overall_histogram=self.arrays.overall_histogram,
            extra_propagation_s=self._extra_propagation_s,
        )

    def _steady_sums(self) -> _Sums:
        """The sums since the warm-up. They are 0 until it has ended."""
        run = self._run_sums()
        warmup = run if self._warmup is None else self._warmup
        return _Sums._make(np.subtract(now, then) for now, then in zip(run, warmup, strict=True))

    def _columns(self, sums: _Sums, propagation_s: Floats) -> dict[str, Floats]:
        with np.errstate(invalid="ignore"):  # a terminal may have had no packet
            mean_s = self._frame_s * sums.frames / sums.packets
        # The extremes are those of the whole run, which bound the steady part's too.
        p95_s = self._frame_s * percentile(
            share=_PERCENTILE,
            histogram=sums.histogram,
            count=sums.packets,
            least=self.arrays.tally["least"],
            most=self.arrays.tally["most"],
        )
        return {
            "delay_mean_s": mean_s,
            "delay_p95_s": p95_s,
            "total_delay_mean_s": mean_s + propagation_s,
            "total_delay_p95_s": p95_s + propagation_s,
        }

    def _overall(self, sums: _Sums, propagation_s: Floats) -> dict[str, float]:
        packets = sums.packets.sum()
        with np.errstate(invalid="ignore"):
            mean_s = self._frame_s * sums.frames.sum() / packets
            mean_propagation_s = np.nansum(propagation_s * sums.packets) / packets
        (p95_frames,) = percentile(
            share=_PERCENTILE,
            histogram=sums.overall_histogram[None],
            count=np.array([packets]),
            least=np.array([self.arrays.tally["least"].min()]),
            most=np.array([self.arrays.tally["most"].max()]),
        )
        return {
            "delay_mean_s": float(mean_s),
            "delay_p95_s": float(self._frame_s * p95_frames),
            "total_delay_mean_s": float(mean_s + mean_propagation_s),
        }

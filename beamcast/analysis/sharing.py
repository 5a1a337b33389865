"""How throughput and airtime are shared between terminals."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError, suggest
from beamcast.gateway.trace.fairness import (
    default_window,
    is_starved,
    jain,
    satisfaction,
    window_ends,
)
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.trace import Trace

_NEAR_WINDOW = 0.1  # the share by which a stored window may differ from the one that is asked for


def satisfaction_of(bits: pd.DataFrame) -> pd.Series:
    """Of each row of `terminals`, or of sums over them."""
    return pd.Series(satisfaction(bits["delivered_bits"], bits["offered_bits"]), bits.index)


def covered_terminals(trace: Trace) -> pd.DataFrame:
    terminals = trace.steady.terminals
    return terminals[terminals["beam"].notna()]


def grouping(terminals: pd.DataFrame, by: str | None) -> pd.Series:
    """Each terminal's group: its value in a column, or one for all."""
    if by is not None and by not in terminals:
        raise BeamcastError(f"terminals has no column {by!r}. {suggest(by, terminals.columns)}")
    return pd.Series("all", terminals.index) if by is None else terminals[by]


def fairness(
    trace: Trace, by: str | None = None, percentiles: Sequence[float] = (5, 50, 95)
) -> pd.DataFrame:
    """Jain's index and the percentiles of the covered terminals' throughput.

    Args:
        trace: A run's trace.
        by: A column of `trace.terminals` to group by, such as "beam". None makes one group.
        percentiles: Which to give, from 0 to 100.

    Returns:
        A row for each group, with `terminals`, `jain`, `mean_bps`, a column such as `p5_bps` for
        each percentile, and the count `never_served`. With packets, `satisfaction` is the share of
        the group's demand that was met, and `demand_met_jain` is Jain's index of its terminals'
        own shares.

    Example:
        >>> trace = beamcast.run("small")
        >>> list(beamcast.analysis.fairness(trace, by="beam", percentiles=[10]))
        ['beam', 'terminals', 'jain', 'mean_bps', 'p10_bps', 'never_served']
    """
    terminals = covered_terminals(trace)
    keys = grouping(terminals, by)
    throughput = terminals["throughput_bps"].groupby(keys, dropna=False)
    columns = {
        "terminals": throughput.size(),
        "jain": throughput.agg(jain),
        "mean_bps": throughput.mean(),
    }
    columns |= {f"p{p:g}_bps": throughput.quantile(p / 100) for p in np.atleast_1d(percentiles)}
    columns["never_served"] = _is_unserved(trace).groupby(keys, dropna=False).sum()
    if has_packets(trace.summary()):
        bits = terminals[["delivered_bits", "offered_bits"]]
        columns["satisfaction"] = satisfaction_of(bits.groupby(keys, dropna=False).sum())
        columns["demand_met_jain"] = satisfaction_of(bits).groupby(keys, dropna=False).agg(jain)
    return pd.DataFrame(columns).reset_index(drop=by is None)


def never_served(trace: Trace) -> pd.DataFrame:
    """The covered terminals that had data and got no bit, or whose cluster never had a frame.

    Args:
        trace: A run's trace.

    Returns:
        Their rows of `trace.terminals`.

    Example:
        >>> len(beamcast.analysis.never_served(beamcast.run("small")))
        0
    """
    return covered_terminals(trace)[_is_unserved(trace)]


def _is_unserved(trace: Trace) -> pd.Series:
    covered = covered_terminals(trace)
    full_buffer = not has_packets(trace.summary())
    return is_starved(covered, full_buffer) | (covered["frames_served"] == 0)


def _services(trace: Trace) -> Iterator[pd.DataFrame]:
    """A row for each slot and member served, in order, with the frames and bits of its cluster."""
    clusters = trace.table("clusters", ["cluster", "terminal"])
    weight = pd.Series(trace.terminals["weight"].to_numpy()[clusters["terminal"]])
    clusters["share"] = weight / weight.groupby(clusters["cluster"]).transform("sum")
    for frames in trace.parts("frames", ["slot", "frame", "cluster", "delivered_bits"]):
        slots = frames[frames["cluster"] >= 0].groupby(["slot", "cluster"], as_index=False)
        spans = slots.agg(
            frame=("frame", "min"), last=("frame", "max"), bits=("delivered_bits", "sum")
        )
        if len(spans):
            first, last = clusters["cluster"].searchsorted(
                [spans["cluster"].min(), spans["cluster"].max() + 1]
            )
            yield spans.merge(clusters.iloc[first:last], on="cluster")


def service(trace: Trace) -> pd.DataFrame:
    """Each covered terminal's share of the airtime, and its longest wait.

    Members of a cluster each count all of its frames. The waits from the run's start and to its end
    count too, so a terminal that is never served waits the whole run.

    Args:
        trace: A run's trace.

    Returns:
        A row for each covered terminal, with its `airtime_share` of its beam's frames, its
        `longest_wait_s`, and a few columns of `trace.terminals`.

    Example:
        >>> trace = beamcast.run("small")
        >>> most_neglected = beamcast.analysis.service(trace).nlargest(5, "longest_wait_s")
    """
    summary = trace.summary()
    first = round(summary.get("warmup_s", 0) / trace.info["frame_s"])
    end = summary["frames"]
    free_since = np.full(len(trace.terminals), first)
    longest = np.zeros(len(trace.terminals), int)
    for served in _services(trace.steady):
        terminal = served["terminal"].to_numpy()
        ends = served["last"] + 1
        before = ends.groupby(terminal).shift().fillna(pd.Series(free_since[terminal]))
        np.maximum.at(longest, terminal, (served["frame"] - before).to_numpy(np.int64))
        np.maximum.at(free_since, terminal, ends.to_numpy())
    table = covered_terminals(trace)[
        ["terminal", "name", "beam", "snr_db", "throughput_bps", "frames_served"]
    ]
    waits_s = np.maximum(longest, end - free_since) * trace.info["frame_s"]
    return table.assign(
        airtime_share=table["frames_served"] / (end - first),
        longest_wait_s=waits_s[table["terminal"]],
    )


def _tells_deliveries(trace: Trace) -> bool:
    """Whether its tables give each member's bits in each slot."""
    if trace.info["scenario"]["record"]["members"]:
        return True
    return not has_packets(trace.summary()) and not trace.terminals["lost_bits"].any()


def _deliveries(trace: Trace) -> Iterator[pd.DataFrame]:
    """`frame`, `terminal` and `delivered_bits` for each slot and member, in order of time."""
    if trace.info["scenario"]["record"]["members"]:
        yield from trace.parts("members", ["frame", "terminal", "delivered_bits"])
    else:
        for served in _services(trace):
            yield served.assign(delivered_bits=served["bits"] * served["share"])


def jain_over_time(trace: Trace, window_s: float | None = None) -> pd.DataFrame:
    """Jain's index of the bits that the covered terminals got, over a sliding window.

    Args:
        trace: A run's trace.
        window_s: The window's length, which is rounded to whole slots. By default it is a fifth of
            the run, which every trace stores. With packets or lost frames, any other window needs
            `record.members`.

    Returns:
        A row for each window, with the `time_s` at which it ends, `jain` and `window_s`. With
        packets, the default window also has `demand_met_jain`: the index of delivered over offered
        bits.

    Example:
        >>> trace = beamcast.run("small")
        >>> list(beamcast.analysis.jain_over_time(trace, window_s=0.02))
        ['time_s', 'jain', 'window_s']
    """
    trace = trace.whole
    period = trace.info["scenario"]["precoding"]["period_frames"]
    slot_s = period * trace.info["frame_s"]
    slots = trace.summary()["frames"] // period
    window = default_window(slots) if window_s is None else max(1, round(window_s / slot_s))
    if window > slots or (window_s is not None and window_s <= 0):
        raise BeamcastError(f"The window must fit the run. Use from 0 to {slots * slot_s:.4g} s.")

    stored = pd.DataFrame(trace.info.get("fairness_over_time", []), dtype=float)
    stored_window = round(stored["window_s"][0] / slot_s) if len(stored) else None
    if stored_window == window:
        return stored
    if _tells_deliveries(trace):
        return _jain_from_deliveries(trace, slots, window, period)
    if stored_window and (window_s is None or abs(stored_window / window - 1) <= _NEAR_WINDOW):
        return stored
    raise BeamcastError(
        "With packets or lost frames, fairness over this window needs each member's bits. "
        "Run with record.members = true."
    )


def _jain_from_deliveries(trace: Trace, slots: int, window: int, period: int) -> pd.DataFrame:
    slot_s = period * trace.info["frame_s"]
    ends = window_ends(slots, window)
    starts = set(ends - window)
    covered = trace.terminals["beam"].notna().to_numpy()

    earlier: deque[np.ndarray] = deque()
    indexes = []
    marks = np.union1d(ends, ends - window)
    for mark, bits in zip(marks, _bits_before(trace, marks * period), strict=True):
        if mark in ends:
            indexes.append(jain((bits - earlier.popleft())[covered]))
        if mark in starts:
            earlier.append(bits.copy())
    return pd.DataFrame({"time_s": ends * slot_s, "jain": indexes, "window_s": window * slot_s})


def _bits_before(trace: Trace, frames: np.ndarray) -> Iterator[np.ndarray]:
    """Each terminal's bits before each of `frames`, which ascend and start slots."""
    bits = np.zeros(len(trace.terminals))
    waiting = deque(frames)
    for part in _deliveries(trace):
        frame = part["frame"].to_numpy()
        terminal = part["terminal"].to_numpy()
        delivered = part["delivered_bits"].to_numpy()
        start = 0
        while waiting and start < len(frame):
            stop = frame.searchsorted(waiting[0])
            np.add.at(bits, terminal[start:stop], delivered[start:stop])
            start = stop
            if stop < len(frame):
                waiting.popleft()
                yield bits
    yield from (bits for _ in waiting)

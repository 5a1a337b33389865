"""Thin out a trace of any length, to as many frames as a picture can hold."""

import math
from itertools import count

import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.trace import Trace


def fair_step(trace: Trace, least: int, unit_frames: int = 1) -> int:
    """A step of at least so many units that visits every place in a slot and in a round alike.

    Any other could land on each slot's first frame, which is seldom idle, or miss all re-serving.
    """
    if least <= 1:
        return 1
    cycle = trace.info["scenario"]["precoding"]["period_frames"]
    for part in trace.parts("frames", ["frame", "round"]):
        if part["round"].iloc[-1]:
            cycle = int(part["frame"][part["round"] > 0].iloc[0])
            break
    if "dark_share" in (summary := trace.summary()):  # an even plan repeats within this
        cycle *= summary["beams"] * trace.info["scenario"]["hopping"]["dwell_slots"]
    return next(step for step in count(least) if math.gcd(step, cycle // unit_frames) == 1)


def every_nth_frame(trace: Trace, columns: list[str], frames: range) -> pd.DataFrame:
    """The rows of some frames, from a trace of any length."""
    span = frames.stop - frames.start
    kept = []
    for part in trace.parts("frames", ["frame", *columns]):
        offset = part["frame"].to_numpy() - frames.start
        if offset[0] >= span:
            break
        kept.append(part[(offset >= 0) & (offset < span) & (offset % frames.step == 0)])
    if not sum(map(len, kept)):
        raise BeamcastError(
            f"The trace has no frames there. It lasts {trace.summary()['duration_s']:.4g} s."
        )
    return pd.concat(kept, ignore_index=True)

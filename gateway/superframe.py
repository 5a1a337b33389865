"""DVB-S2X superframes (EN 302 307-2, annex E, format 2), and a run's length in them."""

import math

from beamcast.gateway.settings import HoppingSettings, RunSettings

SUPERFRAME_SYMBOLS = 612_540
FRAMES_PER_SUPERFRAME = 9
_START_SYMBOLS = 720  # the fields SOSF and SFFI, with which every superframe starts
_ROUNDING = 1e-9  # a count that is only this far above a whole number is not rounded up


def frame_duration_s(symbol_rate: float) -> float:
    """A frame is one bundle, and lasts a ninth of the superframe."""
    return SUPERFRAME_SYMBOLS / FRAMES_PER_SUPERFRAME / symbol_rate


def hopping_overhead_s(hopping: HoppingSettings, symbol_rate: float, period_frames: int) -> float:
    """Each frame's share of its dwell's header, postamble and switching time.

    The header includes the fields that start a superframe. Each frame's duration already holds a
    ninth of those fields, and that part is not counted again.
    """
    dwell_frames = hopping.dwell_slots * period_frames
    counted_symbols = _START_SYMBOLS * min(dwell_frames / FRAMES_PER_SUPERFRAME, 1)
    symbols = max(hopping.header_symbols - counted_symbols, 0) + hopping.postamble_symbols
    return (symbols / symbol_rate + hopping.switching_s) / dwell_frames


def frames_in(run: RunSettings, frame_s: float) -> int | None:
    """The run's length in frames, or None if it is set in rounds."""
    if run.seconds is not None:
        return max(1, math.ceil(run.seconds / frame_s - _ROUNDING))
    return None if run.superframes is None else run.superframes * FRAMES_PER_SUPERFRAME


def warmup_frames(run: RunSettings, frame_s: float, period_frames: int) -> int:
    """The warm-up's length in frames, rounded up to whole slots."""
    return period_frames * math.ceil(run.warmup_s / frame_s / period_frames - _ROUNDING)

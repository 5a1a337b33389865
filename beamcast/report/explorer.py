"""The data of the interactive timeline, packed to fit a page."""

import base64
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.columns import MODCOD_NAMES
from beamcast.gateway.trace.figures import has_packets
from beamcast.gateway.trace.trace import Trace
from beamcast.plot import style
from beamcast.plot.ground import Window, has_positions
from beamcast.plot.over_time import EFFICIENCY_OF_CODE
from beamcast.plot.sampling import every_nth_frame, fair_step

_MOST_BYTES = 7_500_000  # the plotting library and the pictures take another 6 MB
_MOST_CELLS = 200_000
_MOST_SLOTS = 5_000
_MOST_BACKGROUND = 12_000
_COLUMNS = [
    "round",
    "beam",
    "cluster",
    "re_served",
    "sinr_db",
    "modcod",
    "failed_members",
    "rate_bps",
]


def explorer_data(
    trace: Trace, first_slot: int, slots: int | None
) -> tuple[dict[str, Any], list[str]]:
    """The data, and sentences that say what was left out. Slots are sampled, never averaged."""
    summary = trace.summary()
    period = trace.info["scenario"]["precoding"]["period_frames"]
    total = math.ceil(summary["frames"] / period)
    if not 0 <= first_slot < total or (slots is not None and slots < 1):
        raise BeamcastError(
            f"The run has the slots 0 to {total - 1}. Start the timeline at one of them."
        )
    count = min(slots or total, total - first_slot)
    stride = math.ceil(count / max(1, min(_MOST_CELLS // summary["beams"], _MOST_SLOTS)))
    ground, notes = _ground(trace)
    while True:
        stride = fair_step(trace, stride, period)
        frames = range(first_slot * period, (first_slot + count) * period, stride * period)
        data = {
            **_cells(trace, frames),
            **ground,
            "firstSlot": first_slot,
            "stride": stride,
            "slotMs": 1e3 * period * trace.info["frame_s"],
        }
        if len(json.dumps(data)) <= _MOST_BYTES or stride >= count:
            break
        stride *= 2

    if stride > 1:
        notes.append(
            f"To keep this page small, the timeline holds one slot in {stride:,} and leaves out "
            "the rest. For every slot of a stretch, write the report with --first-slot and --slots."
        )
    if count < total:
        notes.append(
            f"It spans the slots {first_slot:,} to {first_slot + count - 1:,}, of {total:,}."
        )
    if has_packets(summary) and period > 1:
        notes.append(
            "With packets, a slot's frames differ. The timeline shows the first of each, so it "
            "hides the idle frames of beams that run dry within a slot. A rate is the ModCod's, "
            "however full the frame is."
        )
    return data, notes


def _packed(values: Any, dtype: str) -> dict[str, str]:
    content = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<")).tobytes()
    return {"type": dtype, "base64": base64.b64encode(content).decode()}


def _cells(trace: Trace, frames: range) -> dict[str, Any]:
    """Cells run slot by slot. Clusters and terminals are renumbered to those that appear."""
    rows = every_nth_frame(trace, _COLUMNS, frames)
    beams = rows["beam"].unique()
    numbers = np.unique(rows["cluster"][rows["cluster"] >= 0])
    parts = trace.parts("clusters", ["cluster", "terminal"])
    served = [part[part["cluster"].isin(numbers)] for part in parts]
    members = pd.concat(served) if served else trace.clusters
    shown, member = np.unique(members["terminal"], return_inverse=True)
    terminals = trace.terminals.iloc[shown]
    names = terminals["name"].tolist()
    arrays = {
        "round": _packed(rows["round"][:: len(beams)], "uint32"),
        "cluster": _packed(
            np.where(rows["cluster"] < 0, -1, numbers.searchsorted(rows["cluster"])), "int32"
        ),
        "sinr": _packed(rows["sinr_db"], "float32"),
        "rate": _packed(rows["rate_bps"], "float32"),
        "modcod": _packed(rows["modcod"].cat.codes, "uint8"),
        "flags": _packed(rows["re_served"] + 2 * (rows["failed_members"] > 0), "uint8"),
        "clusterNumber": _packed(numbers, "float64"),
        "memberStart": _packed(
            np.append(members["cluster"].searchsorted(numbers), len(members)), "uint32"
        ),
        "member": _packed(member, "uint32"),
        "terminal": _packed(shown, "uint32"),
        "lat": _packed(terminals["lat_deg"], "float32"),
        "lon": _packed(terminals["lon_deg"], "float32"),
    }
    return {
        "arrays": arrays,
        "beams": beams.tolist(),
        "names": None if names == list(map(str, shown)) else names,
        "modcods": list(MODCOD_NAMES.categories),
        "efficiency": np.nan_to_num(EFFICIENCY_OF_CODE).tolist(),
        "colours": {
            "outage": style.OUTAGE,
            "idle": style.IDLE,
            "dark": style.DARK,
            "lost": style.LOST,
        },
    }


def _ground(trace: Trace) -> tuple[dict[str, Any], list[str]]:
    if not has_positions(trace):
        return {"ground": None}, ["The run used a channel matrix, so there is no map."]
    window = Window.of_coverage(trace)
    step = math.ceil(len(trace.terminals) / _MOST_BACKGROUND)
    dots = trace.terminals[::step]
    coast_x, coast_y = window.coastlines()
    layers = {
        "coastX": coast_x,
        "coastY": coast_y,
        "dotX": window.x(dots["lon_deg"].to_numpy()),
        "dotY": dots["lat_deg"],
        "beamX": window.x(trace.beams["lon_deg"].to_numpy()),
        "beamY": trace.beams["lat_deg"],
    }
    packed = {name: _packed(values, "float32") for name, values in layers.items()}
    ground = {"layers": packed, "aspect": window.aspect, **vars(window)}
    note = f"The map's grey dots are one terminal in {step}; all that are served are shown."
    return {"ground": ground}, [note] if step > 1 else []

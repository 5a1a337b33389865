"""The record of one beam in one frame, and the one writer of it that both senders use.

`trace/columns.py` makes the trace's columns of these records.
"""

from typing import Any

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel
from beamcast.channel.modcods import OUTAGE

IDLE = -1  # in place of a ModCod index

FRAME = np.dtype(
    [
        ("modcod", "i4"),
        ("failed_members", "i4"),
        ("unreached_members", "i4"),
        ("carried_bits", "i4"),
        ("sinr_db", "f8"),  # the lowest of the members that were in the frame or unreached
        ("estimated_sinr_db", "f8"),
        # The outer loops read the next two. They are the lowest of the members in the frame, or in
        # an outage of all members with data.
        ("in_frame_sinr_db", "f8"),
        ("in_frame_estimate_db", "f8"),
        ("margin_db", "f8"),  # from `in_frame_estimate_db` down to the SINR that chose the ModCod
        ("decoded_share", "f8"),
        ("delivered_bits", "f8"),
        ("fill", "f8"),
        ("power_w", "f8"),
    ]
)

# What the writer reads of each member of the frame's cluster. A sender may add fields of its own.
MEMBER_FIELDS = [
    ("sinr", "f8"),  # true, as a ratio
    ("estimate", "f8"),  # of that SINR
    ("margin", "f8"),  # that ACM takes off the estimate, as a ratio
    ("modcod", "i2"),  # the highest that the estimate less the margin allows
    ("waiting", "i2"),  # whether it had data when the frame began
    ("decodes", "i4"),  # set by `decoding.decode_frame`
]
# They also need a field "frame_part": the member's bytes with packets, and its weight with
# full buffers.


@inner_kernel
def mark_idle(records: Records) -> None:
    """Start the records of one frame, with every beam idle."""
    for record in records:
        record["modcod"] = IDLE
        record["failed_members"] = 0
        record["unreached_members"] = 0
        record["carried_bits"] = 0
        record["sinr_db"] = np.nan
        record["estimated_sinr_db"] = np.nan
        record["in_frame_sinr_db"] = np.nan
        record["in_frame_estimate_db"] = np.nan
        record["margin_db"] = np.nan
        record["decoded_share"] = 0.0
        record["delivered_bits"] = 0.0
        record["fill"] = 0.0
        record["power_w"] = 0.0


@inner_kernel
def record_frame(
    record: Any,
    members: Records,
    modcod: int,
    carried_bits: int,
    delivered_bits: float,
    fill: float,
    power_w: float,
) -> None:
    """Write the record of a frame that was sent, or was an outage."""
    record["modcod"] = modcod
    record["carried_bits"] = carried_bits
    record["delivered_bits"] = delivered_bits
    record["fill"] = fill
    record["power_w"] = power_w
    record["decoded_share"] = decoded_share(members)
    record["failed_members"] = 0
    for member in members:
        record["failed_members"] += (member["frame_part"] > 0) & (not member["decodes"])
    _record_sinr(record, members, modcod)
    _record_unreached(record, members)


@inner_kernel
def decoded_share(members: Records) -> float:
    """The share of a frame's payload that is for members who decode it."""
    carried = 0.0
    decoded = 0.0
    for member in members:
        carried += member["frame_part"]
        decoded += member["frame_part"] * member["decodes"]
    return decoded / carried if carried else 0.0


@inner_kernel
def is_unreached(member: Any) -> bool:
    """Whether a member has data, and its estimate allows no ModCod."""
    return (member["waiting"] > 0) & (member["modcod"] == OUTAGE)


@inner_kernel
def _record_sinr(record: Any, members: Records, modcod: int) -> None:
    """Of the members in the frame. An outage carries nothing, so it counts all that have data."""
    sinr = np.inf
    estimate = np.inf
    backed_off = np.inf
    for member in members:
        is_in_frame = member["waiting"] > 0 if modcod == OUTAGE else member["frame_part"] > 0
        if is_in_frame:
            sinr = min(sinr, member["sinr"])
            estimate = min(estimate, member["estimate"])
            backed_off = min(backed_off, member["estimate"] / member["margin"])
    margin = estimate / backed_off if backed_off > 0 else members[0]["margin"]
    # Logarithms are expensive, and under ideal CSI two of these three are not needed.
    sinr_db = 10 * np.log10(sinr)
    estimate_db = sinr_db if estimate == sinr else 10 * np.log10(estimate)
    record["margin_db"] = 0.0 if margin == 1 else 10 * np.log10(margin)
    record["sinr_db"] = record["in_frame_sinr_db"] = sinr_db
    record["estimated_sinr_db"] = record["in_frame_estimate_db"] = estimate_db


@inner_kernel
def _record_unreached(record: Any, members: Records) -> None:
    """Count the unreached members, and let their SINR lower the frame's."""
    count = 0
    sinr = np.inf
    estimate = np.inf
    for member in members:
        if is_unreached(member):
            count += 1
            sinr = min(sinr, member["sinr"])
            estimate = min(estimate, member["estimate"])
    record["unreached_members"] = count
    if count:
        record["sinr_db"] = min(record["sinr_db"], 10 * np.log10(sinr))
        record["estimated_sinr_db"] = min(record["estimated_sinr_db"], 10 * np.log10(estimate))


def muted_records(unreached_members: Ints, snr_db: Floats, reported_snr_db: Floats) -> Records:
    """The outages of beams that stay off. They have no SINR, so their lowest SNR stands for it."""
    records = np.empty(len(snr_db), FRAME)
    mark_idle(records)
    records["modcod"] = OUTAGE
    records["unreached_members"] = unreached_members
    records["sinr_db"] = snr_db
    records["estimated_sinr_db"] = reported_snr_db
    return records

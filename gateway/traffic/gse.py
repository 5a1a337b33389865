"""Generic Stream Encapsulation (ETSI TS 102 606-1): how packets fill BBFRAMEs."""

from beamcast.base.arrays import Records
from beamcast.base.kernels import inner_kernel

_LONGEST_BYTES = 4_097
_COMPLETE, _FIRST, _MIDDLE, _LAST = 4, 7, 3, 3 + 4  # overhead, before any label; the last has a CRC
_MOST_PER_BBFRAME = 2 * _LAST  # of one packet's later fragments: a BBFRAME holds at most two


@inner_kernel
def pack(
    entries: Records,
    count: int,
    codewords: int,
    codeword_bytes: int,
    label: int,
    later_frames: float,
) -> tuple[int, int, int, bool]:
    """Fill a frame from the first `count` packets of a send queue, with bytes `sent` and `left`.

    The frame's end cuts a packet only if the rest fits in `later_frames` frames like this one, or
    if no packet is before it. Else the frame is padded.

    Returns the packets that end in the frame, the bytes of the next that go in, the bytes used,
    and whether a packet was held back.
    """
    used, room = 0, codeword_bytes
    later_bytes = later_frames * codewords * (codeword_bytes - _MOST_PER_BBFRAME)
    for k in range(count):
        left, begun, used_before = entries[k]["left"], entries[k]["sent"] > 0, used
        while left:
            payload, overhead = _next_piece(left, begun, room, label)
            if payload:
                used, room = used + payload + overhead, room - payload - overhead
                left, begun = left - payload, True
            elif codewords > 1:
                codewords, room = codewords - 1, codeword_bytes
            elif k and left > later_bytes:
                return k, 0, used_before, True
            else:
                return k, entries[k]["left"] - left, used, False
    return count, 0, used, False


@inner_kernel
def _next_piece(left: int, begun: bool, room: int, label: int) -> tuple[int, int]:
    """The payload and overhead, in bytes, of the next GSE packet; (0, 0) if none fits.

    `left` bytes of the packet are still to go, and the BBFRAME has `room`. A last fragment always
    carries at least one byte.
    """
    room = min(room, _LONGEST_BYTES)
    finishing = _LAST if begun else _COMPLETE + label
    if left + finishing <= room:
        return left, finishing
    overhead = _MIDDLE if begun else _FIRST + label
    payload = min(room - overhead, left - 1)
    return (payload, overhead) if payload > 0 else (0, 0)

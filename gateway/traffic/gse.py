"""Generic Stream Encapsulation (ETSI TS 102 606-1): how packets fill BBFRAMEs."""

from beamcast.base.arrays import Records
from beamcast.base.kernels import inner_kernel

_LONGEST_BYTES = 4_097  # of a GSE packet, with its overhead

# The overhead of each kind of GSE packet, in bytes. The first two kinds also carry the label.
_COMPLETE = 4
_FIRST = 7
_MIDDLE = 3
_CRC = 4
_LAST = _MIDDLE + _CRC
# The most overhead that a packet's rest needs in one BBFRAME, which holds at most two fragments.
_MOST_PER_BBFRAME = 2 * _LAST


@inner_kernel
def pack(
    entries: Records,
    count: int,
    codewords: int,
    codeword_bytes: int,
    label: int,
    later_frames: float,
) -> tuple[int, int, int, bool]:
    """Fill a frame of `codewords` BBFRAMEs from the first `count` entries of a send queue.

    The frame's end may cut a packet if the rest fits in `later_frames` frames like this one, or if
    the packet is the frame's first. Otherwise the packet is held back, and the frame is padded.
    `label` is the length of a GSE label, in bytes.

    Returns:
        How many packets end in the frame.
        How many bytes of the next packet get in.
        How many bytes are used, with the overhead.
        Whether a packet was held back.
    """
    used = 0
    room = codeword_bytes  # in the present BBFRAME
    later_bytes = later_frames * codewords * (codeword_bytes - _MOST_PER_BBFRAME)
    for k in range(count):
        left = entries[k]["left"]
        begun = entries[k]["sent"] > 0
        used_before = used
        while left:
            payload, overhead = _next_piece(left, begun, room, label)
            if payload:
                used += payload + overhead
                room -= payload + overhead
                left -= payload
                begun = True
            elif codewords > 1:  # go on to the next BBFRAME
                codewords -= 1
                room = codeword_bytes
            elif k > 0 and left > later_bytes:  # hold the packet back
                return k, 0, used_before, True
            else:  # cut it
                return k, entries[k]["left"] - left, used, False
    return count, 0, used, False


@inner_kernel
def _next_piece(left: int, begun: bool, room: int, label: int) -> tuple[int, int]:
    """The payload and overhead, in bytes, of the next GSE packet; (0, 0) if none fits.

    `left` bytes of the packet are still to go, and the BBFRAME has `room`. A last fragment always
    carries at least one byte.
    """
    room = min(room, _LONGEST_BYTES)
    final_overhead = _LAST if begun else _COMPLETE + label
    if left + final_overhead <= room:
        return left, final_overhead
    overhead = _MIDDLE if begun else _FIRST + label
    payload = min(room - overhead, left - 1)
    return (payload, overhead) if payload > 0 else (0, 0)

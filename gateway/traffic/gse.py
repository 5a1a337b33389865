"""Generic Stream Encapsulation (ETSI TS 102 606-1): how packets fill BBFRAMEs."""

from channel.arrays import Records, inner_kernel

_LONGEST_BYTES = 4_097
_COMPLETE, _FIRST, _MIDDLE, _LAST = 4, 7, 3, 3 + 4  # overhead, before any label; the last has a CRC


@inner_kernel
def pack(
    line: Records, count: int, codewords: int, codeword_bytes: int, label: int
) -> tuple[int, int, int]:
    """Fill a frame from the first `count` packets of a line, which have bytes `sent` and `left`.

    Returns the packets that end in the frame, the bytes of the next that fit, and the bytes used.
    """
    used, room = 0, codeword_bytes
    for k in range(count):
        left, begun = line[k]["left"], line[k]["sent"] > 0
        while left:
            payload, overhead = _next_piece(left, begun, room, label)
            if payload:
                used, room = used + payload + overhead, room - payload - overhead
                left, begun = left - payload, True
            elif codewords > 1:
                codewords, room = codewords - 1, codeword_bytes
            else:
                return k, line[k]["left"] - left, used
    return count, 0, used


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

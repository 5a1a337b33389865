"""Generic Stream Encapsulation (ETSI TS 102 606-1): what a piece of a packet costs."""

from channel.arrays import inner_kernel

_LONGEST_BYTES = 4_097
_COMPLETE, _FIRST, _MIDDLE, _LAST = 4, 7, 3, 3 + 4  # overhead, before any label; the last has a CRC


@inner_kernel
def next_piece(left: int, begun: bool, room: int, label: int) -> tuple[int, int]:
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

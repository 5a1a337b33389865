"""The IP packets of a pcap or pcapng file, read one at a time.

dpkt unpacks the records. Its own readers will not do: they drop each packet's length on the wire,
and give all of a pcapng's interfaces the link type and the clock of the first.
"""

import ipaddress
import struct
from array import array
from collections import Counter, OrderedDict
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.gateway.settings import LARGEST_PACKET_BYTES
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.archives import InputFile
from beamcast.scenarios.readers.formats.cells import Cells

# Its time in nanoseconds, its interface and link type, what was kept of it, and its whole length.
Record = tuple[int, int, int, bytes, int]
_NO_TIME = 2**63

# By link type, where its EtherType stands and where its header ends: Ethernet, Cisco's HDLC, and
# Linux's two "cooked" forms.
_TYPED_LINKS = {1: (12, 14), 104: (2, 4), 113: (14, 16), 276: (0, 20)}
_BARE_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}  # loopback, and raw IP
_PPP_LINKS = (9, 50)
_IP = (b"\x08\0", b"\x86\xdd")
_VLAN = (b"\x81\0", b"\x88\xa8", b"\x91\0")
_MPLS = b"\x88\x47"
_PPPOE = b"\x88\x64"
_IP_IN_PPP = (b"\0\x21", b"\0\x57")
_LARGEST_RECORD = 2**27
_PACKET_BYTES = 120  # of memory, until they are in order of time
_TCP = 6
_COPIES_WITHIN_NS = 10**9
_COPIES_WITHIN_PACKETS = 2**16


class _Packet(NamedTuple):
    destination: bytes
    sizes: list[int]  # of its segments, as the link carries them
    identity: bytes  # what a router leaves unchanged of its headers
    link_header: bytes


def from_capture(file: InputFile, mtu_bytes: int) -> Cells:
    """`time_s` from the first packet of any kind, `destination`, and the IP length as `bytes`."""
    from dpkt import UnpackError

    numbers = array("q")
    times = array("q")
    sizes = array("H")
    codes = array("i")
    addresses: dict[bytes, int] = {}
    skipped: Counter[str] = Counter()
    skipped_bytes = 0
    seen: OrderedDict[bytes, Any] = OrderedDict()
    number = 0
    first = _NO_TIME
    with file.path.open("rb") as stream:
        try:
            records = _of_pcap(stream) if file.kind == "pcap" else _of_pcapng(stream)
            for number, (time_ns, interface, link, data, length) in enumerate(records, 1):
                first = min(first, time_ns)
                packet = _ip_packet(link, data, length, mtu_bytes)
                if time_ns == _NO_TIME:
                    packet = "with no time"
                elif isinstance(packet, _Packet) and _is_copy(packet, interface, time_ns, seen):
                    packet = "seen before, on another interface"
                if isinstance(packet, str):
                    skipped[packet] += 1
                    skipped_bytes += length
                    continue
                code = addresses.setdefault(packet.destination, len(addresses))
                for size in packet.sizes:
                    numbers.append(number)
                    times.append(time_ns)
                    codes.append(code)
                    sizes.append(size)
                    if not len(times) % 2**20:
                        cure = "Keep part of it, with editcap."
                        limits.must_fit(_PACKET_BYTES * len(times), f"Reading {file.name}", cure)
        except EOFError:
            log.warning(f"{file.name} is cut short. Its first {number:,} packets are read")
        except BeamcastError:
            raise
        except (UnpackError, struct.error, ValueError, IndexError, OverflowError):
            raise BeamcastError(
                f"{file.name} is damaged after packet {number:,}. Open it in Wireshark, and save "
                "what can be read."
            ) from None
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
    if not times:
        raise BeamcastError(
            f"{file.name} has no IP packet that can be read ({reasons or 'it is empty'}). If "
            "Wireshark shows some, export its list of packets as CSV."
        )
    if skipped:
        log.warning(
            f"{file.name}: {skipped.total():,} of {number:,} packets are skipped: {reasons}. "
            f"Their frames hold {skipped_bytes:,} bytes, beside {sum(sizes):,} of IP that are read"
        )
    if len(times) + skipped.total() > number:
        log.warning(
            f"{file.name}: long TCP packets are split, which gives {len(times):,} packets of "
            f"{sum(sizes):,} bytes. If the link carries jumbo frames, raise traffic.mtu_bytes"
        )
    names = [str(ipaddress.ip_address(address)) for address in addresses]
    columns = {
        "time_s": (np.asarray(times) - first) / 1e9,
        "destination": pd.Categorical.from_codes(np.asarray(codes), pd.Index(names)),
        "bytes": np.asarray(sizes),
    }
    return Cells(file.name, "packet", pd.DataFrame(columns), np.asarray(numbers), typed=True)


def _is_copy(packet: _Packet, interface: int, time_ns: int, seen: OrderedDict[bytes, Any]) -> bool:
    """A router shows a packet as it comes and as it goes. One that is sent again is no copy."""
    place = interface, packet.link_header
    first_place, first_ns = seen.get(packet.identity, (place, time_ns))
    if first_place != place and abs(time_ns - first_ns) < _COPIES_WITHIN_NS:
        return True
    seen[packet.identity] = place, time_ns
    if len(seen) > _COPIES_WITHIN_PACKETS:
        seen.popitem(last=False)
    return False


def _take(stream: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _LARGEST_RECORD:
        raise ValueError
    if len(data := stream.read(size)) < size:
        raise EOFError
    return data


def _of_pcap(stream: Any) -> Iterator[Record]:
    from dpkt import pcap

    start = _take(stream, 24)
    magic = pcap.FileHdr(start).magic
    link = (pcap.FileHdr if start[0] == 0xA1 else pcap.LEFileHdr)(start).linktype & 0xFFFF
    tick_ns = 1 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1000
    header = pcap.MAGIC_TO_PKT_HDR[magic]
    while stream.peek(1):
        own = header(_take(stream, header.__hdr_len__))
        time_ns = own.tv_sec * 10**9 + own.tv_usec * tick_ns
        yield time_ns, 0, link, _take(stream, own.caplen), own.len


def _of_pcapng(stream: Any) -> Iterator[Record]:
    from dpkt import pcapng

    packets = {pcapng.PCAPNG_BT_EPB: "EnhancedPacketBlock", pcapng.PCAPNG_BT_PB: "PacketBlock"}
    order = ">"
    suffix = ""
    interfaces: list[tuple[int, int, int]] = []  # link type, ticks a second, and offset in seconds
    while stream.peek(1):
        start = _take(stream, 12)
        if start.startswith(b"\n\r\r\n"):  # a section has its own byte order and interfaces
            order, suffix = (">", "") if start[8] == 0x1A else ("<", "LE")
            interfaces = []
        kind, size = struct.unpack_from(f"{order}II", start)
        block = start + _take(stream, size - 12)
        if block[-4:] != start[4:8]:
            raise ValueError
        if kind == pcapng.PCAPNG_BT_IDB:
            own = getattr(pcapng, f"InterfaceDescriptionBlock{suffix}")(block)
            options = {option.code: option.data for option in own.opts}
            power = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
            offset = options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8))
            ticks = 2 ** (power - 128) if power >= 128 else 10**power
            interfaces.append((own.linktype, ticks, *struct.unpack(f"{order}q", offset)))
        elif kind in packets:
            own = getattr(pcapng, packets[kind] + suffix)()
            own.unpack_hdr(block)
            link, ticks, offset_s = interfaces[own.iface_id]
            time_ns = (own.ts_high << 32 | own.ts_low) * 10**9 // ticks + offset_s * 10**9
            yield time_ns, own.iface_id, link, block[28:-4][: own.caplen], own.pkt_len
        elif kind == pcapng.PCAPNG_BT_SPB:
            yield _NO_TIME, 0, 0, b"", size - 16


def _ip_start(link: int, data: bytes) -> int | None:
    """Where the IP header begins, past any VLAN tags, MPLS labels or PPPoE; None if not IP."""
    if link in _BARE_LINKS:
        return _BARE_LINKS[link]
    if link in _PPP_LINKS:
        start = 4 if data.startswith(b"\xff\x03") else 2
        return start if data[start - 2 : start] in _IP_IN_PPP else None
    place, start = _TYPED_LINKS[link]
    kind = data[place : place + 2]
    while kind in _VLAN:
        kind = data[start + 2 : start + 4]
        start = start + 4
    if kind == _MPLS:
        while start + 4 < len(data) and not data[start + 2] & 1:  # until the stack's bottom
            start += 4
        return start + 4
    if kind == _PPPOE:
        return start + 8 if data[start + 6 : start + 8] in _IP_IN_PPP else None
    return start if kind in _IP else None


def _ip_packet(link: int, data: bytes, length: int, mtu_bytes: int) -> _Packet | str:
    """The packet, or else why it is skipped."""
    if link not in _TYPED_LINKS and link not in _BARE_LINKS and link not in _PPP_LINKS:
        return f"of link type {link}"
    if (start := _ip_start(link, data)) is None:
        return "not IP"
    if link == 1 and data.startswith(b"\xff" * 6):
        return "broadcast"
    header = data[start : start + 80]
    version = header[0] >> 4 if header else 4
    if version not in (4, 6):
        return "not IP"
    if len(header) < (20 if version == 4 else 40):
        return "cut off before their address"
    # A length of 0 is left for a network card to fill in, which then splits the packet.
    if version == 4:
        address = header[16:20]
        size = int.from_bytes(header[2:4]) or length - start
        protocol = header[9]
        end = 4 * (header[0] & 15)
        identity = header[2:8] + header[12 : end + 8]
    else:
        payload = int.from_bytes(header[4:6])
        protocol = header[6]
        address = header[24:40]
        size = 40 + payload if payload or protocol == 59 else length - start
        end = 40
        identity = header[4:7] + header[8 : end + 8]
    sizes = [size]
    if protocol == _TCP and mtu_bytes < size < _LARGEST_RECORD:
        headers = end + max(20, 4 * (int.from_bytes(header[end + 12 : end + 13]) >> 4))
        step = mtu_bytes - headers
        sizes = [headers + min(step, left) for left in range(size - headers, 0, -step)]
    if not 20 <= sizes[0] <= LARGEST_PACKET_BYTES:
        return f"not from 20 to {LARGEST_PACKET_BYTES:,} bytes long"
    return _Packet(address, sizes, identity, data[:start])

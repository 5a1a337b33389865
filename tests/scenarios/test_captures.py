"""Captures are written here byte by byte, from the formats' specifications."""

import gzip
import ipaddress
import struct
import tracemalloc
from pathlib import Path

import pytest

from beamcast import BeamcastError
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.formats.opening import read_cells
from beamcast.scenarios.readers.headers import BYTES, TIME
from tests.cases import CHARTRES, KENT, LONDON, PARIS, SYDNEY, places, run

START_S = 1_700_000_000
MAC = bytes(12)
LINKS = {
    "Ethernet": (1, lambda kind: MAC + kind),
    "two VLAN tags": (1, lambda kind: MAC + b"\x88\xa8\0\1\x81\0\0\2" + kind),
    "MPLS": (1, lambda kind: MAC + b"\x88\x47\0\1\0\x40\0\2\1\x40"),
    "PPPoE": (1, lambda kind: MAC + b"\x88\x64\x11\0\0\1\0\0" + ppp(kind)),
    "PPP": (9, lambda kind: b"\xff\x03" + ppp(kind)),
    "loopback": (0, lambda kind: b"\2\0\0\0"),
    "raw": (101, lambda kind: b""),
    "HDLC": (104, lambda kind: b"\x0f\0" + kind),
    "cooked": (113, lambda kind: bytes(14) + kind),
    "cooked 2": (276, lambda kind: kind + bytes(18)),
}
PACKETS = [(0, "192.0.2.7", 1400), (0.000125, "2001:db8::1", 48), (1.5, "192.0.2.7", 28)]


def ppp(kind):
    return b"\0\x21" if kind == b"\x08\0" else b"\0\x57"


def frame(address, size, link="Ethernet", stated=None):
    """Short frames are padded, as on the wire."""
    to = ipaddress.ip_address(address).packed
    if len(to) == 4:
        kind, header = b"\x08\0", struct.pack(">HH12x", 0x4500, size if stated is None else stated)
    else:
        kind, header = b"\x86\xdd", struct.pack(">IHBB16x", 6 << 28, size - 40, 17, 64)
    return (LINKS[link][1](kind) + (header + to).ljust(size, b"\0")).ljust(60, b"\0")


def pcap(frames, link=1, order="<", ticks=10**6, keep=65535):
    magic = 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D
    parts = [struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, keep, link)]
    for time_s, data in frames:
        stamp = divmod(START_S * ticks + round(time_s * ticks), ticks)
        parts += struct.pack(f"{order}4I", *stamp, len(data[:keep]), len(data)), data[:keep]
    return b"".join(parts)


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def pcapng(interfaces, frames, order="<"):
    """An interface is a link type and a resolution's code. A frame starts with its interface."""
    parts = [block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for link, code in interfaces:
        parts.append(block(order, 1, struct.pack(f"{order}HHIHHB3xI", link, 0, 0, 9, 1, code, 0)))
    for interface, time_s, data in frames:
        code = interfaces[interface][1]
        ticks = 2 ** (code - 128) if code > 127 else 10**code
        stamp = divmod(START_S * ticks + round(time_s * ticks), 2**32)
        head = struct.pack(f"{order}5I", interface, *stamp, len(data), len(data))
        parts += block(order, 6, head + data), block(order, 5, bytes(12))
    return b"".join(parts)


def read(content):
    Path("t.cap").write_bytes(content)
    cells = read_cells(TableSource("traffic", Path("t.cap")), [TIME, BYTES])
    return list(cells.frame.itertuples(index=False, name=None))


def offered(content, system, **settings):
    Path("t.cap").write_bytes(content)
    trace = run(system | {"traffic": {"file": "t.cap", **settings}})
    return (trace.terminals.offered_bits / 8).tolist()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("order", "power"), [("<", 6), (">", 9)])
def test_a_packet_has_its_ip_length_and_its_time_from_the_first(link, order, power):
    number, frames = LINKS[link][0], [(t, frame(to, size, link)) for t, to, size in PACKETS]
    assert read(pcap(frames, number, order, 10**power, keep=68)) == PACKETS
    assert read(pcapng([(number, power)], [(0, *own) for own in frames], order)) == PACKETS


def test_each_interface_and_section_has_its_own_link_and_clock():
    links = [(1, 9), (113, 128 + 10)]
    first = [(0, 0, frame("10.0.0.1", 100)), (1, 0.5, frame("10.0.0.2", 200, "cooked"))]
    second = pcapng([(101, 3)], [(0, 2, frame("10.0.0.3", 300, "raw"))], ">")
    expected = [(0, "10.0.0.1", 100), (0.5, "10.0.0.2", 200), (2, "10.0.0.3", 300)]
    assert read(gzip.compress(pcapng(links, first) + second)) == expected


def test_what_is_skipped_or_cut_short_is_counted(caplog):
    arp, offloaded = MAC + b"\x08\x06" + bytes(46), frame("10.0.0.1", 9000, stated=0)
    frames = [(0, arp), (1, offloaded), (2, frame("10.0.0.1", 99)[:30]), (3, offloaded)]
    assert read(pcap(frames, keep=96)[:-5]) == [(1, "10.0.0.1", 9000)]
    assert "2 of 3 packets are skipped: 1 not IP, 1 cut off" in caplog.text
    assert "cut short. Its first 3 packets" in caplog.text
    with pytest.raises(BeamcastError, match="4 of link type 127"):
        read(pcap(frames, link=127))
    with pytest.raises(BeamcastError, match="damaged after packet 1"):
        read(pcap(frames[:1]) + b"\xff" * 99)


def test_a_capture_is_not_held_in_memory():
    Path("big.pcap").write_bytes(pcap([(0, frame("10.0.0.1", 9000))] * 2000))
    read(pcap([(0, frame("10.0.0.1", 60))]))  # imports
    tracemalloc.start()
    cells = read_cells(TableSource("traffic", Path("big.pcap")), [TIME, BYTES])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(cells.frame), peak < 1e6) == (2000, True)


HOSTS = ["10.1.0.5", "10.1.9.9", "2001:db8::1", "8.8.8.8", "224.0.0.1", "10.1.0.5"]
TO_HOSTS = pcap([(0, frame(to, 50 * 2**n)) for n, to in enumerate(HOSTS)])


def test_destinations_go_by_name_or_to_the_narrowest_subnet(caplog):
    system = places(
        PARIS, LONDON, KENT, name=["a", "b", "2001:DB8:0::1"], ip=["10.1.0.0/16", "10.1.0.0/24", ""]
    )
    assert offered(TO_HOSTS, system) == [100, 50 + 1600, 200]
    assert "2 of 6 packets are skipped" in caplog.text
    with pytest.raises(BeamcastError, match=r"such as 10\.1\.0\.5.*in-turn"):
        offered(TO_HOSTS, places(PARIS))
    with pytest.raises(BeamcastError, match="all have the address"):
        offered(TO_HOSTS, places(PARIS, LONDON, ip=["8.8.8.8"] * 2))


def test_in_turn_deals_hosts_to_the_beams_and_leaves_out_multicast():
    system = places(PARIS, CHARTRES, SYDNEY, LONDON, own=[0, 0, None, 1])
    system["terminals.beam_column"] = "own"
    assert offered(TO_HOSTS, system, destinations="in-turn") == [50 + 400 + 1600, 200, 0, 100]


def test_wiresharks_export_is_read_as_it_comes(caplog):
    export = (
        '"No.","Time","Source","Destination","Protocol","Length","Info"\n'
        '"1","0.000000","Cisco_12:34:56","Broadcast","ARP","60","Who has 192.0.2.7? Tell me"\n'
        '"2","0.000100","198.51.100.1","192.0.2.7","HTTP","1414","ETag: \\"a\\", \\"b\\""\n'
        '"3","0.000200","198.51.100.1","192.0.2.7","SMB","100","Path: \\\\host\\"\n'
    )
    assert offered(export.encode(), places(PARIS, name=["192.0.2.7"])) == [1514]
    assert ("14 bytes on Ethernet" in caplog.text, "not used" in caplog.text) == (True, False)
    fields = b"frame.time_epoch\tip.dst\tip.len\n1700000000.5\t192.0.2.7\t1400\n1700000000.5\t\t\n"
    fields += b"1700000000.501\t192.0.2.7,8.8.8.8\t56,120\n"  # an ICMP error quotes a packet
    assert offered(fields, places(PARIS), destinations="in-turn") == [1456]
    with pytest.raises(BeamcastError, match="Name the terminals by these addresses"):
        offered(b"Time,terminal,bytes\n0.000,192.0.2.7,1400\n", places(PARIS))


def tcp(version, payload, options=0, hops=64):
    """The headers of a segment to 192.0.2.7 or 2001:db8::1, and as many bytes as they state."""
    segment = struct.pack(">12xB7x", (20 + options) // 4 << 4) + bytes(options + payload)
    if version == 4:
        header = struct.pack(">HH4xBBH4x", 0x4500, 20 + len(segment), hops, 6, hops)
        return header + ipaddress.ip_address("192.0.2.7").packed + segment
    header = struct.pack(">IHBB16x", 6 << 28, len(segment), 6, hops)
    return header + ipaddress.ip_address("2001:db8::1").packed + segment


@pytest.mark.parametrize(
    ("packet", "sizes"),
    [
        (tcp(4, 1460), [1500]),
        (tcp(4, 1461), [1500, 41]),
        (tcp(4, 2 * 1448 + 10, options=12), [1500, 1500, 62]),
        (tcp(6, 2 * 1428 + 10, options=12), [1500, 1500, 82]),
    ],
    ids=["full", "one byte over", "timestamps", "IPv6"],
)
def test_each_segment_of_a_long_tcp_packet_repeats_its_headers(packet, sizes):
    assert [size for *_, size in read(pcap([(0, packet)], link=101, keep=96))] == sizes


@pytest.mark.parametrize("version", [4, 6])
def test_a_packet_counts_once_on_its_way_through_and_again_if_it_is_sent_again(version):
    came, went = tcp(version, 100), tcp(version, 100, hops=63)
    frames = [(0, 0, came), (1, 0.01, went), (0, 0.2, came), (1, 0.21, went), (1, 5, went)]
    assert [time_s for time_s, *_ in read(pcapng([(101, 6)] * 2, frames))] == [0, 0.2, 5]


def test_warnings_count_the_bytes_that_are_left_out(caplog):
    system = places(PARIS, SYDNEY, ip=["10.1.0.0/16", "8.8.8.8"])
    assert offered(TO_HOSTS, system) == [50 + 100 + 1600, 0]
    assert "They hold 1,000 of 3,150 bytes" in caplog.text
    assert "their 400 bytes are not offered" in caplog.text

"""Each side's IP addresses. They are from the ranges kept for documentation."""

from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

IPV4_NETWORK = IPv4Network("198.51.100.0/24")
IPV6_NETWORK = IPv6Network("2001:db8::/64")

# The numbers of the sides.
SERVER = 0
FIRST_TERMINAL = 1

MOST_TERMINALS = IPV4_NETWORK.num_addresses - 3  # less the network, the server and the broadcast


def ipv4(side: int) -> IPv4Address:
    return IPV4_NETWORK[side + 1]


def ipv6(side: int) -> IPv6Address:
    return IPV6_NETWORK[side + 1]


def destination(packet: bytes) -> bytes:
    """An IP packet's destination, as an address's `packed` has it."""
    version = packet[0] >> 4
    return packet[16:20] if version == 4 else packet[24:40]


def environment(terminal_side: int) -> dict[str, str]:
    """The variables that tell a command where the server and one terminal are."""
    return {
        "BEAMCAST_SERVER": str(ipv4(SERVER)),
        "BEAMCAST_TERMINAL": str(ipv4(terminal_side)),
        "BEAMCAST_SERVER6": str(ipv6(SERVER)),
        "BEAMCAST_TERMINAL6": str(ipv6(terminal_side)),
    }

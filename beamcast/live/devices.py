"""A side's network namespace, and the TUN device that is its only way out. Linux only."""

import ctypes
import errno
import fcntl
import os
import struct
from pathlib import Path

from pyroute2 import IPRoute

from beamcast.live import addresses

_NAME = "sat0"
_CLONE_NEWNET = 0x40000000
_TUNSETIFF = 0x400454CA
_BARE_IP_PACKETS = 0x1001  # IFF_TUN | IFF_NO_PI
_LARGEST_READ_BYTES = 65_536

# So many packets can wait to be read. Long before that, their wait shows as lag.
# Newer kernels refuse a longer queue.
_WAITING_PACKETS = 32_767
# TCP's least, first and largest buffer. Linux's largest would hold a geostationary path to some
# 50 Mbit/s, and this one allows about 2 Gbit/s.
_TCP_BUFFER_BYTES = f"4096 131072 {256 * 2**20}"
_SETTINGS = Path("/proc/sys/net")


class Device:
    """Making one moves this process into a new network namespace. Both end with the process.

    Attributes:
        namespace: A file descriptor of that namespace.
        empty_s: The last time at which no packet was known to be waiting.
    """

    def __init__(self, side: int) -> None:
        self.side = side
        self.empty_s = 0.0
        self.namespace = _enter_new_namespace()
        self._tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(self._tun, _TUNSETIFF, struct.pack("16sH22x", _NAME.encode(), _BARE_IP_PACKETS))
        _bring_up(side)
        for name in ("tcp_rmem", "tcp_wmem"):
            (_SETTINGS / "ipv4" / name).write_text(_TCP_BUFFER_BYTES)

    def fileno(self) -> int:
        return self._tun

    def read(self) -> bytes | None:
        """The next packet that the side has sent, if one is waiting."""
        try:
            return os.read(self._tun, _LARGEST_READ_BYTES)
        except BlockingIOError:
            return None

    def write(self, packet: bytes) -> None:
        try:
            os.write(self._tun, packet)
        except OSError as error:
            if error.errno != errno.EIO:  # a command has set the device down, and hears nothing
                raise


def _enter_new_namespace() -> int:
    libc = ctypes.CDLL(None, use_errno=True)  # `os.unshare` came only with Python 3.12
    if libc.unshare(_CLONE_NEWNET):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return os.open("/proc/self/ns/net", os.O_RDONLY)


def _bring_up(side: int) -> None:
    with IPRoute() as routing:
        (loopback,) = routing.link_lookup(ifname="lo")
        (device,) = routing.link_lookup(ifname=_NAME)
        routing.link("set", index=loopback, state="up")
        routing.link("set", index=device, state="up", txqlen=_WAITING_PACKETS)
        routing.addr(
            "add",
            index=device,
            address=str(addresses.ipv4(side)),
            prefixlen=addresses.IPV4_NETWORK.prefixlen,
        )
        ipv6_switch = _SETTINGS / "ipv6" / "conf" / _NAME / "disable_ipv6"
        if ipv6_switch.exists():  # a kernel may have no IPv6
            ipv6_switch.write_text("0")
            routing.addr(
                "add",
                index=device,
                address=str(addresses.ipv6(side)),
                prefixlen=addresses.IPV6_NETWORK.prefixlen,
            )

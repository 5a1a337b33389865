"""The relay and its namespaces, as the gateway's process holds them."""

import multiprocessing
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from beamcast.base.errors import BeamcastError
from beamcast.live.host import unshare_command
from beamcast.live.messages import Layout, Orders, Report

_ENDING_S = 5  # how long to wait for the kernel to clear the namespaces
_SOCKET_KINDS = ("TCP:", "UDP:", "TCP6:", "UDP6:")


class Sandbox:
    """Use it in a `with` block. The namespaces have no names, and end with this process."""

    def __init__(self, layout: Layout) -> None:
        unshare = unshare_command()
        self._has_user_namespace = "--user" in unshare
        self._relay, theirs = multiprocessing.Pipe()
        with theirs:
            self._unshare = subprocess.Popen(
                [*unshare, sys.executable, "-P", "-m", "beamcast.live.relay", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the gateway, which then ends the relay
            )
        answer = self._ask(layout)
        if isinstance(answer, OSError):
            self.close()
            raise BeamcastError(
                f"Live traffic could not set up its network: {answer}. It must be allowed to make "
                "network namespaces and TUN devices, and to write to their /proc/sys/net."
            )
        self._namespaces: list[int] = answer
        (relay,) = psutil.Process(self._unshare.pid).children()
        self._pid: int = relay.pid

    def exchange(self, orders: Orders) -> Report:
        """Returns at `orders.report_at_s`, or at once if that has passed."""
        return self._ask(orders)

    def entry(self, side: int) -> list[str]:
        """What to put before a program, to run it on a side. Alone, it opens a shell there."""
        user = ["--user", "--preserve-credentials"] if self._has_user_namespace else []
        network = f"--net=/proc/{self._pid}/fd/{self._namespaces[side]}"
        return ["nsenter", f"--target={self._pid}", *user, network, "--pid", "--mount", "--wd"]

    def server_has_socket(self) -> bool:
        """Whether a port is open on the server's side, which is where the relay itself stays."""
        for counts in Path(f"/proc/{self._pid}/net").glob("sockstat*"):
            for line in counts.read_text().splitlines():
                kind, _, in_use, *_ = line.split()  # such as "TCP: inuse 1 orphan 0"
                if kind in _SOCKET_KINDS and int(in_use):
                    return True
        return False

    def close(self) -> None:
        self._relay.close()
        with suppress(subprocess.TimeoutExpired):
            self._unshare.wait(_ENDING_S)
        self._unshare.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, message: Layout | Orders) -> Any:
        try:
            self._relay.send(message)
            return self._relay.recv()
        except (EOFError, ConnectionError):
            raise BeamcastError(
                "The process that relays the packets has ended, and the run with it. Check that "
                "nothing killed it, such as a lack of memory, and run again."
            ) from None

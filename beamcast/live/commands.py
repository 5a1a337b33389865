"""The user's server and clients, each on its side of the link."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

from beamcast.live import addresses
from beamcast.live.addresses import FIRST_TERMINAL, SERVER
from beamcast.live.sandbox import Sandbox

_SERVER_START_S = 10  # the longest that the clients wait for the server to open a port
_GRACE_S = 1  # from asking the commands to end until they are killed
_STANDARD_ERROR = 2


def shell_line(sandbox: Sandbox, side: int) -> str:
    """What a user types to open a shell on a side."""
    variables = [f"{name}={value}" for name, value in _environment(side).items()]
    return shlex.join(["env", *variables, *sandbox.entry(side)])


def _environment(side: int) -> dict[str, str]:
    return addresses.environment(FIRST_TERMINAL if side == SERVER else side)


class Commands:
    """Starts the server, and then a client behind each terminal. Only clients write to stdout.

    Attributes:
        clients_started_s: The time of the link at which they started. None until then.
    """

    def __init__(self, sandbox: Sandbox, server: str | None, clients: Sequence[str]) -> None:
        self.clients_started_s: float | None = None
        self._sandbox = sandbox
        self._server_line = server
        self._client_lines = clients
        self._server: subprocess.Popen[bytes] | None = None
        self._clients: list[subprocess.Popen[bytes]] = []

    def start_when_due(self, now_s: float) -> None:
        """Call it once the link is running, and often."""
        if self._server_line and not self._server:
            self._server = self._start(
                self._server_line, SERVER, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR
            )
        if self._client_lines and not self._clients and self._server_is_ready(now_s):
            self.clients_started_s = now_s
            stdin = None if len(self._client_lines) == 1 else subprocess.DEVNULL
            for side, line in enumerate(self._client_lines, FIRST_TERMINAL):
                self._clients.append(self._start(line, side, stdin=stdin))

    @property
    def server_failure(self) -> int:
        """The server's exit status, or 0 while it runs."""
        return (_status(self._server) or 0) if self._server else 0

    @property
    def client_status(self) -> int | None:
        """The first exit status that is not 0, or else 0. None until all clients have ended."""
        statuses = [_status(client) for client in self._clients]
        if not statuses or None in statuses:
            return None
        return next(filter(None, statuses), 0)

    def end(self) -> None:
        """Ask the commands to end, so that they write their output. The sandbox kills the rest."""
        started = [self._server, *self._clients]
        running = [command for command in started if command and command.poll() is None]
        programs: list[psutil.Process] = []
        for command in running:
            programs += psutil.Process(command.pid).children(recursive=True)
        for program in programs:
            with suppress(psutil.Error):
                program.terminate()
        psutil.wait_procs(programs, timeout=_GRACE_S)

    def _server_is_ready(self, now_s: float) -> bool:
        if self._server is None:
            return True
        if self.server_failure:
            return False
        return now_s > _SERVER_START_S or self._sandbox.server_has_socket()

    def _start(self, line: str, side: int, **streams: Any) -> subprocess.Popen[bytes]:
        command = [*self._sandbox.entry(side), "sh", "-c", line]
        return subprocess.Popen(command, env=os.environ | _environment(side), **streams)


def _status(command: subprocess.Popen[bytes]) -> int | None:
    """As a shell gives it: 128 and its number, if a signal ended the command."""
    status = command.poll()
    return 128 - status if status is not None and status < 0 else status

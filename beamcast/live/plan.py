"""What a user asks of a live run, beside its scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from beamcast.base.errors import BeamcastError
from beamcast.live.addresses import MOST_TERMINALS

RETURN_BPS = 20e6  # carries the acknowledgements of about 1 Gbit/s
LONGEST_RUN_S = 86_400


@dataclass(frozen=True)
class Plan:
    """Who takes part, and their commands. An impossible plan raises.

    Attributes:
        terminals: Names or numbers. With none, it is the first terminal that has a beam.
        clients: No command, one for all the terminals, or one for each.
        return_bps: The rate of each terminal's return link.
    """

    terminals: Sequence[str] = ()
    server: str | None = None
    clients: Sequence[str] = ()
    return_bps: float = RETURN_BPS

    def __post_init__(self) -> None:
        if self.terminal_count > MOST_TERMINALS:
            raise BeamcastError(f"There are addresses for {MOST_TERMINALS} terminals. Name fewer.")
        if len(self.clients) not in (0, 1, self.terminal_count):
            raise BeamcastError(
                f"--client is given {len(self.clients)} times, and --terminal "
                f"{len(self.terminals)}. Give one --client for all the terminals, or one for each."
            )
        if any(line is not None and not line.strip() for line in [self.server, *self.clients]):
            raise BeamcastError("A --server or --client is empty. Give a command, or leave it out.")
        if not 1 <= self.return_bps < math.inf:
            raise BeamcastError(
                f"--return-bps {self.return_bps:g} is not a rate. Give bit/s, such as 20e6."
            )

    @property
    def terminal_count(self) -> int:
        return max(len(self.terminals), 1)

    @property
    def client_of_each(self) -> Sequence[str]:
        """Each terminal's command; empty if they have none."""
        return [*self.clients] * self.terminal_count if len(self.clients) == 1 else self.clients

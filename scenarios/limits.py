"""The largest requests that are taken, and the refusal of those that would not fit in memory."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.display import quantity

MOST_TERMINALS = 20_000_000
MOST_BEAMS = 4_000
MOST_FILE_BYTES = 2_000_000_000
MOST_RUNS = 100_000
_NOT_WORTH_ASKING_BYTES = 4_000_000  # since that takes a millisecond
# The file of a group's limit, and the counts of what it uses.
_CGROUP_V1 = "memory.limit_in_bytes", ("total_rss", "total_shmem")
_CGROUP_V2 = "memory.max", ("anon", "shmem")


def at_most(count: float, limit: int, what: str, cure: str) -> None:
    if count > limit:
        raise BeamcastError(f"{what}: {count:,.0f}, and the limit is {limit:,}. {cure}")


def available_bytes() -> int:
    """Free memory, within the limits of a container or a batch job, and the process's own."""
    process = psutil.Process()
    free = [
        psutil.virtual_memory().available,
        *cgroup_headroom(Path("/"), process.memory_info().rss),
    ]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return max(min(free), 0)


def cgroup_headroom(root: Path, own_bytes: int) -> Iterator[int]:
    """What is left under each limit of this process's control groups, and of those above them.

    Cached files do not count as used, since the kernel gives them up.
    """
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines or ["0::/"]):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / controllers
        limit, used = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(group.lstrip("/"))
        for folder in (mount / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such level in a container, or no limit
                most = int((folder / limit).read_text())
                used_bytes = 0
                with suppress(OSError):
                    counts = map(str.split, (folder / "memory.stat").read_text().splitlines())
                    used_bytes = sum(int(count) for name, count in counts if name in used)
                yield most - max(used_bytes, own_bytes)


def must_fit(needed_bytes: float, what: str, cure: str) -> None:
    if needed_bytes > _NOT_WORTH_ASKING_BYTES and needed_bytes > (free := available_bytes()):
        raise BeamcastError(
            f"{what} would need about {quantity(needed_bytes, 'B')} of memory, and "
            f"{quantity(free, 'B')} is free. {cure}"
        )


def channel_bytes(terminals: float, feeds: int, is_complex: bool) -> float:
    """The channel matrix, and each terminal's row in the tables and accounts."""
    return terminals * (feeds * (16 if is_complex else 8) + 600)


def check_system(terminals: float, feeds: int, is_complex: bool, cure: str) -> None:
    needed = channel_bytes(terminals, feeds, is_complex)
    what = f"{terminals:,.0f} terminals in {feeds:,} beams"
    if terminals > MOST_TERMINALS:
        raise BeamcastError(
            f"{what} would need about {quantity(needed, 'B')} of memory, and the limit is "
            f"{MOST_TERMINALS:,} terminals. {cure}"
        )
    must_fit(needed, what, cure)


def check_array(elements: int, rows: float, other_cure: str) -> None:
    """For `rows` of a complex number for each element: of precoders, channels and the like."""
    cure = f"Lower array.columns or array.rows{other_cure}."
    must_fit(16.0 * elements * rows, f"An array of {elements:,} elements", cure)

"""Where compiled kernels are kept between runs.

Numba checks only a kernel's own file, though its code holds the kernels and constants of others.
So the folder is named by a digest of every source file that a kernel can draw on.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_PACKAGES = ("base", "channel", "scheduler", "gateway")


@cache
def cache_folder() -> Path | None:
    """The first that can be written, or None."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((_HERE.parent / package).rglob("*.py")):
            with suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    for parent in _parents():
        folder = parent / f"beamcast-kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            if not folder.exists() and parent.is_relative_to(_HERE):  # no other copy uses these
                for outdated in set(parent.glob("beamcast-kernels-*")) - {folder}:
                    shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield _HERE / "__pycache__"
    if users := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        yield Path(users, "beamcast")
    with suppress(RuntimeError):  # a user with no name has no home
        yield Path.home() / ".cache" / "beamcast"

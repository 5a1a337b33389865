"""Where compiled kernels are kept between runs.

Numba recompiles a kernel only when its own file changes. But its compiled code also holds kernels
and constants from other files. So the cache's folder is named by a digest of every source file
that a kernel can draw on.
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
    """The cache's folder, in the first place that can be written. None if there is no place."""
    name = f"beamcast-kernels-{_source_digest()}"
    for parent in _parents():
        folder = parent / name
        with suppress(OSError):
            # Other copies of beamcast may use the folders elsewhere, but not those in this one.
            if not folder.exists() and parent.is_relative_to(_HERE):
                for outdated in set(parent.glob("beamcast-kernels-*")) - {folder}:
                    shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # raises unless it can be written
            return folder
    return None


def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((_HERE.parent / package).rglob("*.py")):
            with suppress(FileNotFoundError):  # an editor's lock file is a link to nowhere
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


def _parents() -> Iterator[Path]:
    """The places for the cache's folder, best first."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        yield Path(chosen).absolute()
    yield _HERE / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    if user_cache:
        yield Path(user_cache, "beamcast")
    with suppress(RuntimeError):  # a user with no name has no home
        yield Path.home() / ".cache" / "beamcast"

"""Named arrays, from Python, an .npz file or a MATLAB file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from beamcast.channel.arrays import Matrix
from beamcast.channel.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.readers.text import check_size

_CURE = "Use fewer terminals, or a shorter series."


def read_arrays(source: Any) -> dict[str, Matrix]:
    if isinstance(source, tuple | list) and len(source) == 2:
        source = {"channel": source[0], "beam": source[1]}
    elif isinstance(source, np.ndarray):
        source = {"channel": source}
    if not isinstance(source, Mapping | Path):
        raise BeamcastError(
            "channel.file takes a path, or from Python an array or a pair (channel, beam)."
        )
    try:
        named = _open(source) if isinstance(source, Path) else source
        return {key: _dense(named[key]) for key in named if not key.startswith("__")}
    except BeamcastError:
        raise
    except Exception as error:  # NumPy and SciPy raise many kinds for a damaged file
        raise BeamcastError(
            f"Cannot read the channel in {source if isinstance(source, Path) else 'channel.file'} "
            f"({error}). Write it with numpy.savez, or in MATLAB with save(..., '-v7')."
        ) from None


def _dense(array: Any) -> Matrix:
    return array.toarray() if hasattr(array, "toarray") else np.asarray(array)


def _open(path: Path) -> Mapping[str, Any]:
    import zipfile

    from scipy.io import loadmat, whosmat

    check_size(path)
    if path.suffix.lower() == ".mat":
        entries = sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(path))
        limits.must_fit(48 * entries, f"Reading {path}", _CURE)
        return loadmat(path)
    with zipfile.ZipFile(path) as archive:
        limits.must_fit(3 * sum(i.file_size for i in archive.infolist()), f"Reading {path}", _CURE)
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def take_one(arrays: dict[str, Matrix], names: tuple[str, ...], where: str) -> Matrix | None:
    """Take out the array of the first of these names, in any case, that there is."""
    for name in names:
        keys = [key for key in arrays if key.lower() == name]
        if keys[1:]:
            raise BeamcastError(f"{where} holds both {keys[0]} and {keys[1]}. Keep one of them.")
        if keys:
            return arrays.pop(keys[0])
    return None

"""A user's own channel matrix, from arrays, an .npz file or a MATLAB file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Ints, Matrix
from channel.errors import BeamcastError
from scenarios import limits
from scenarios.readers.text import check_size

_SURELY = 20  # terminals
_CURE = "Use fewer terminals."


def read_matrix(source: Any) -> tuple[Matrix, Ints]:
    """The channel, (terminals, feeds), and each terminal's beam, counted from 0; -1 for none."""
    where = str(source) if isinstance(source, Path) else "channel.file"
    arrays = _arrays(source)
    matrix = _one_of(arrays, ("channel", "h", "channels"), where)
    beam = _one_of(arrays, ("beam", "beams"), where)
    if matrix is None or beam is None:
        raise BeamcastError(
            f"{where} holds {', '.join(arrays) or 'nothing'}. It needs `channel` (terminals × "
            "feeds) and `beam` (one for each terminal)."
        )
    beam = beam.ravel()
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "iufc":
        raise BeamcastError(f"{where}: `channel` must be a matrix of numbers, terminals × feeds.")
    terminals, feeds = matrix.shape
    if len(beam) != terminals:
        raise BeamcastError(
            f"{where}: `channel` is {terminals} × {feeds}, and `beam` has {len(beam)} entries. "
            "Give a row and a beam for each terminal; you may need to transpose."
        )
    limits.at_most(feeds, limits.MOST_BEAMS, f"Feeds in {where}", "Use fewer.")
    limits.check_system(terminals, feeds, True, _CURE)
    if (bad := ~(np.abs(matrix) < 1e30)).any():
        row, column = np.argwhere(bad)[0]
        raise BeamcastError(f"{where}: channel[{row}, {column}] is {matrix[row, column]}. Mend it.")
    if beam.dtype.kind not in "iuf" or not (np.isfinite(beam).all() and (beam % 1 == 0).all()):
        raise BeamcastError(f"{where}: `beam` must hold whole numbers.")
    matrix = np.array(matrix, np.result_type(matrix, float), order="C")
    return matrix, _from_zero(beam.astype(np.int64), matrix, where)


def _one_of(arrays: dict[str, Matrix], names: tuple[str, ...], where: str) -> Matrix | None:
    """The array of the first of these names, in any case, that there is."""
    for name in names:
        keys = [key for key in arrays if key.lower() == name]
        if keys[1:]:
            raise BeamcastError(f"{where} holds both {keys[0]} and {keys[1]}. Keep one of them.")
        if keys:
            return arrays[keys[0]]
    return None


def _from_zero(beam: Ints, matrix: Matrix, where: str) -> Ints:
    """MATLAB counts from 1. That is recognised by a beam equal to the number of feeds, and no 0."""
    feeds, covered = matrix.shape[1], beam >= 0
    from_one = not (beam == 0).any()
    if beam.min() < -1 or beam.max() > feeds - (not from_one):
        raise BeamcastError(
            f"{where}: `beam` runs from {beam.min()} to {beam.max()}, with {feeds} feeds. "
            f"Use 0 to {feeds - 1}, and -1 for a terminal that no beam serves."
        )
    if from_one and beam.max() == feeds:
        return beam - covered
    shifted = (np.abs(matrix).argmax(axis=1) == beam - 1).sum()
    # Beside a 0, which may stand for no beam, it takes more than could be chance.
    if shifted > (covered.sum() / 2 if from_one else max(0.9 * (beam > 0).sum(), _SURELY)):
        raise BeamcastError(
            f"{where}: `beam` seems to count from 1, for most terminals hear the feed before their "
            "own best. Subtract 1 from it, so that -1 is no beam."
        )
    return beam


def _arrays(source: Any) -> dict[str, Matrix]:
    if isinstance(source, tuple | list) and len(source) == 2:
        source = {"channel": source[0], "beam": source[1]}
    if not isinstance(source, Mapping | Path):
        raise BeamcastError("channel.file takes a path, or from Python a pair (channel, beam).")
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

"""A user's own channel matrix, from arrays, an .npz file or a MATLAB file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from beamcast.channel.arrays import Ints, Matrix
from beamcast.channel.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.text import check_size

_SURELY = 20  # terminals
_LEAST_DB = 5  # an amplitude of 5 would be an SNR of 34 dB at the default power
_CURE = "Use fewer terminals."


def read_matrix(source: Any, first_beam: int | None = None) -> tuple[Matrix, Ints, int]:
    """The channel, (terminals, feeds); each terminal's beam, counted from 0, with -1 for none; and
    the number that the source gives the first beam."""
    where = str(source) if isinstance(source, Path) else "channel.file"
    arrays = _arrays(source)
    held = ", ".join(arrays)
    matrix = _one_of(arrays, ("channel", "h", "channels"), where)
    beam = _one_of(arrays, ("beam", "beams"), where)
    if matrix is None or beam is None:
        raise BeamcastError(
            f"{where} holds {held or 'nothing'}. It needs `channel` (terminals × "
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
    beam = beam.astype(np.int64)
    _refuse_decibels(matrix, beam, where)
    if first_beam is None:
        first_beam = _first_beam(beam, matrix, where)
    if beam.min() < -1 or beam.max() >= feeds + first_beam:
        raise BeamcastError(
            f"{where}: `beam` runs from {beam.min()} to {beam.max()}, with {feeds} feeds. "
            f"Use {first_beam} to {feeds - 1 + first_beam}, and -1 for a terminal in no beam."
        )
    if arrays:
        log.warning(
            f"{where}: {', '.join(arrays)} is not used. Only `channel` and `beam` are, so divide "
            "the channel by the root of the noise power, and give the power as a setting"
        )
    return matrix, np.maximum(beam - first_beam, -1), first_beam


def _refuse_decibels(matrix: Matrix, beam: Ints, where: str) -> None:
    """A real amplitude may be negative, but is not so throughout, or largest at the weak feeds."""
    if np.iscomplexobj(matrix):
        return
    highest, lowest, best = matrix.max(axis=1), matrix.min(axis=1), matrix.argmax(axis=1)
    own_is_highest = max(np.mean(best == beam), np.mean(best == beam - 1)) > 0.5
    losses = np.mean(matrix < -_LEAST_DB) > 0.9
    levels = np.mean((lowest < -_LEAST_DB) & (highest < -lowest)) > 0.5
    if losses or (levels and own_is_highest):
        raise BeamcastError(
            f"{where}: `channel` runs from {matrix.min():.4g} to {matrix.max():.4g}, and looks "
            "like dB. Give amplitudes, 10**(dB/20), over the root of the noise power. If they are "
            "amplitudes, save them as complex numbers."
        )


def _one_of(arrays: dict[str, Matrix], names: tuple[str, ...], where: str) -> Matrix | None:
    """Take out the array of the first of these names, in any case, that there is."""
    for name in names:
        keys = [key for key in arrays if key.lower() == name]
        if keys[1:]:
            raise BeamcastError(f"{where} holds both {keys[0]} and {keys[1]}. Keep one of them.")
        if keys:
            return arrays.pop(keys[0])
    return None


def _first_beam(beam: Ints, matrix: Matrix, where: str) -> int:
    """MATLAB counts from 1. That is recognised by a beam equal to the number of feeds, and no 0."""
    covered, strongest = (beam >= 0).sum(), np.abs(matrix).argmax(axis=1)
    could_be_one = covered > 0 and not (beam == 0).any()
    if could_be_one and beam.max() == matrix.shape[1]:
        return 1
    cure = "Set channel.first_beam to 1 if it does, and to 0 if it does not."
    # Beside a 0, which may stand for no beam, it takes more than could be chance.
    most = covered / 2 if could_be_one else max(0.9 * (beam > 0).sum(), _SURELY)
    if (strongest == beam - 1).sum() > most:
        raise BeamcastError(
            f"{where}: `beam` seems to count from 1, for most terminals hear the feed before their "
            f"own best. {cure}"
        )
    if could_be_one and (strongest == beam).sum() <= 0.9 * covered:
        doubt = f"{where}: `beam` has no 0, and may count from 1, as MATLAB does"
        if where.lower().endswith(".mat"):
            raise BeamcastError(f"{doubt}. {cure}")
        log.warning(f"{doubt}. It is taken to count from 0. {cure[:-1]}")
    return 0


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

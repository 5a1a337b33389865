"""Named arrays, from Python, NumPy's files, MATLAB's or HDF5.

Each is loaded only if it is used, but a struct before MATLAB 7.3 is read to list its fields.
"""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.archives import (
    InputFile,
    check_unpacked,
    failing_as,
    opened,
)
from beamcast.scenarios.readers.formats.recognition import not_read

Loaders = dict[str, Callable[[], Any]]
_HOW = "Write it with numpy.savez, or in MATLAB or Octave with save(..., '-v7')"
_OF_GAPS = ("_FillValue", "missing_value")  # the attributes by which NetCDF marks them
_GROWTH = 4  # of a MATLAB variable as it is read


class Arrays:
    """A struct's field goes by its path, such as `results.H`, or by its own name if that is unique.

    Attributes:
        names: Those that have not been taken.
    """

    def __init__(self, loaders: Loaders, where: str) -> None:
        self._loaders = loaders
        self._where = where
        self._struct: str | None = None  # with its dot
        self.names = loaders.keys()

    def take(
        self, wanted: tuple[str, ...], exactly: str | None = None, missing: float = np.nan
    ) -> Matrix | None:
        """The array of the first of these names that there is, in any case, or as spelt `exactly`.

        The first call looks in every struct. Later ones look only beside what that one found.
        Values that are marked as missing become `missing`.
        """
        for within in ("", "*") if self._struct is None else (self._struct, ""):
            for name in wanted:
                keys = [key for key in self.names if _is_named(key.lower(), within, name)]
                keys = [key for key in keys if key == exactly] or keys
                if keys[1:]:
                    raise BeamcastError(
                        f"{self._where} holds both {keys[0]} and {keys[1]}. Keep one of them, or "
                        "name the channel in channel.array."
                    )
                if keys:
                    if self._struct is None:
                        self._struct = keys[0].lower()[: keys[0].rfind(".") + 1]
                    return self._plain(keys[0], missing)
        return None

    def _plain(self, key: str, missing: float) -> Matrix:
        array = self._loaders.pop(key)()
        if hasattr(array, "toarray"):
            _must_fit(3 * array.dtype.itemsize * np.prod(array.shape, dtype=float), self._where)
            return array.toarray()
        if np.ma.is_masked(array):
            log.warning(
                f"{self._where}: {array.mask.sum():,} of {array.size:,} values of {key} are marked "
                f"as missing, and are taken as {missing}"
            )
            return np.where(array.mask, np.float64(missing), array.data)
        return np.asarray(array)


def _is_named(key: str, within: str, name: str) -> bool:
    return key.endswith(f".{name}") if within == "*" else key == within + name


def _must_fit(size: float, name: str) -> None:
    limits.must_fit(size, f"Reading {name}", "Use fewer terminals, or a shorter series.")


@contextmanager
def open_arrays(source: Any, where: str) -> Iterator[Arrays]:
    if isinstance(source, tuple | list) and len(source) == 2:
        source = {"channel": source[0], "beam": source[1]}
    elif isinstance(source, np.ndarray):
        source = {"channel": source}
    if not isinstance(source, Mapping | Path):
        raise BeamcastError(
            "channel.file takes a path, or from Python an array or a pair (channel, beam)."
        )
    with failing_as(f"Cannot read the channel in {where}", _HOW), ExitStack() as stack:
        if isinstance(source, Path):
            yield Arrays(_of_file(stack.enter_context(opened(source)), stack), where)
        else:
            keys = [key for key in source if not key.startswith("__")]
            yield Arrays({key: partial(source.__getitem__, key) for key in keys}, where)


def _of_file(file: InputFile, stack: ExitStack) -> Loaders:
    if file.kind == "npy":
        _must_fit(3 * file.path.stat().st_size, file.name)
        return {"channel": partial(np.load, file.path, allow_pickle=False)}
    if file.kind == "npz":
        with zipfile.ZipFile(file.path) as archive:
            _must_fit(3 * sum(item.file_size for item in archive.infolist()), file.name)
        arrays = stack.enter_context(np.load(file.path, allow_pickle=False))
        return {key: partial(arrays.__getitem__, key) for key in arrays}
    if file.kind == "hdf5":
        import h5py

        return dict(_of_hdf5(stack.enter_context(h5py.File(file.path, "r", locking=False)), file))
    if file.kind == "mat" or (file.kind == "text" and file.name.lower().endswith(".mat")):
        return dict(_of_matlab(file))  # version 4 has no mark
    raise not_read(file.name, file.kind, "a channel", _HOW)


def _of_matlab(file: InputFile) -> Iterator[tuple[str, Callable[[], Any]]]:
    from scipy.io import loadmat

    def load(name: str, size: int) -> Any:
        check_unpacked(size, file.name)
        _must_fit(_GROWTH * size, file.name)
        return loadmat(file.path, variable_names=[name], appendmat=False)[name]

    listed = list(_variables(file))
    room = min(limits.available_bytes() / _GROWTH, limits.MOST_FILE_BYTES)
    for name, shape, kind, size in listed:
        if kind == "struct" and shape == (1, 1) and size < room / len(listed):
            yield from _fields(name, load(name, size))
        elif not name.startswith("__"):
            yield name, partial(load, name, size)


def _variables(file: InputFile) -> Iterator[tuple[Any, ...]]:
    """Each one's name, shape and class, and its bytes once inflated, which SciPy does not tell."""
    from scipy.io import whosmat

    if file.kind != "mat":
        yield from ((*own, 0) for own in whosmat(file.path, appendmat=False))
        return
    with file.path.open("rb") as stream:
        header = stream.read(128)
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while len(start := stream.read(8)) == 8:
            kind, size = tag.unpack(start)
            end = stream.tell() + size
            head = stream.read(min(size, 2**16))
            if kind == 15:  # compressed
                size = tag.unpack(zlib.decompressobj().decompress(head, 8))[1]
            with suppress(TypeError):  # SciPy cannot list a string, a table or a datetime
                yield *whosmat(io.BytesIO(header + start + head))[0], size
            stream.seek(end)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Callable[[], Any]]]:
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, lambda: value


def _of_hdf5(root: Any, file: InputFile) -> list[tuple[str, Callable[[], Any]]]:
    """Links to other files are not followed."""
    from scipy.sparse import csc_array

    def values(dataset: Any) -> Matrix:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{dataset.name} is stored in other files")
        check_unpacked(size := dataset.size * dataset.dtype.itemsize, file.name)
        _must_fit(3 * size, file.name)
        array = dataset[()]
        if dataset.dtype.names:
            return array["real"] + 1j * array["imag"]
        for mark in (dataset.fillvalue, *map(dataset.attrs.get, _OF_GAPS)):
            if np.any(mark):
                array = np.ma.masked_where(np.isin(array, np.array(mark, array.dtype)), array)
        if {"scale_factor", "add_offset"} & {*dataset.attrs}:  # as NetCDF packs numbers
            return array * dataset.attrs.get("scale_factor", 1) + dataset.attrs.get("add_offset", 0)
        return array

    def load(item: Any) -> Any:
        if (rows := item.attrs.get("MATLAB_sparse")) is not None:
            data, indexes, starts = (values(item[part]) for part in ("data", "ir", "jc"))
            parts = data, indexes.astype(np.int64), starts.astype(np.int64)
            sparse = csc_array(parts, shape=(int(rows), len(starts) - 1))
            sparse.check_format()
            return sparse
        kind = item.attrs.get("MATLAB_class")
        if kind in (b"char", b"cell") or {"MATLAB_empty", "MATLAB_object_decode"} & {*item.attrs}:
            return np.empty(0)  # each is stored as numbers that are not its values
        return values(item) if kind is None else np.transpose(values(item))  # stored by columns

    def note(path: str, item: Any) -> None:
        is_array = hasattr(item, "dtype") or "MATLAB_sparse" in item.attrs
        if is_array and not path.startswith("#") and "MATLAB_sparse" not in item.parent.attrs:
            found.append((path.replace("/", "."), partial(load, item)))

    found: list[tuple[str, Callable[[], Any]]] = []
    root.visititems(note)
    return found

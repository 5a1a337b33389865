"""Named arrays, from Python, NumPy's files, MATLAB's or HDF5.

Each is loaded only if it is used, but a struct before MATLAB 7.3 is read to list its fields.
"""

import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamcast.base.arrays import Matrix
from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.readers.formats.archives import InputFile, check_unpacked, opened
from beamcast.scenarios.readers.formats.recognition import not_read

Loaders = dict[str, Callable[[], Any]]
_HOW = "Write it with numpy.savez, or in MATLAB or Octave with save(..., '-v7')"
_GROWTH = 4  # of a MATLAB variable as it is read


class Arrays:
    """A struct's field goes by its path, such as `results.H`, or by its own name if that is unique.

    Attributes:
        names: Those that have not been taken.
    """

    def __init__(self, loaders: Loaders, where: str) -> None:
        self._loaders, self._where = loaders, where
        self._struct: str | None = None  # with its dot
        self.names = loaders.keys()

    def take(self, wanted: tuple[str, ...], exactly: str | None = None) -> Matrix | None:
        """The array of the first of these names that there is, in any case, or as spelt `exactly`.

        The first call looks in every struct. Later ones look only beside what that one found.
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
                    array = self._loaders.pop(keys[0])()
                    return self._dense(array) if hasattr(array, "toarray") else np.asarray(array)
        return None

    def _dense(self, sparse: Any) -> Matrix:
        _must_fit(3 * sparse.dtype.itemsize * np.prod(sparse.shape, dtype=float), self._where)
        return sparse.toarray()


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
    try:
        with ExitStack() as stack:
            if isinstance(source, Path):
                yield Arrays(_of_file(stack.enter_context(opened(source)), stack), where)
            else:
                keys = [key for key in source if not key.startswith("__")]
                yield Arrays({key: partial(source.__getitem__, key) for key in keys}, where)
    except BeamcastError:
        raise
    except Exception as error:  # NumPy, SciPy and h5py raise many kinds for a damaged file
        raise BeamcastError(f"Cannot read the channel in {where} ({error}). {_HOW}.") from None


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
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        check_unpacked(sizes.get(name, 0), file.name)
        _must_fit(_GROWTH * sizes.get(name, 0), file.name)
        return loadmat(file.path, variable_names=[name], appendmat=False)[name]

    listed = whosmat(file.path, appendmat=False)
    sizes = {name: size for (name, *_), size in zip(listed, _stored_sizes(file), strict=False)}
    room = min(limits.available_bytes() / _GROWTH, limits.MOST_FILE_BYTES)
    for name, shape, kind in listed:
        if kind == "struct" and shape == (1, 1) and sizes[name] < room / len(listed):
            yield from _fields(name, load(name))
        elif not name.startswith("__"):
            yield name, partial(load, name)


def _stored_sizes(file: InputFile) -> Iterator[int]:
    """The bytes of each variable once it is inflated, which SciPy does not tell."""
    with file.path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(128).endswith(b"IM") else ">II")
        while file.kind == "mat" and len(start := stream.read(8)) == 8:
            kind, size = tag.unpack(start)
            end = stream.tell() + size
            if kind == 15:  # compressed
                size = tag.unpack(zlib.decompressobj().decompress(stream.read(2**16), 8))[1]
            yield size
            stream.seek(end)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Callable[[], Any]]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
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
        if {"scale_factor", "add_offset"} & {*dataset.attrs}:  # as NetCDF packs numbers
            return array * dataset.attrs.get("scale_factor", 1) + dataset.attrs.get("add_offset", 0)
        return array["real"] + 1j * array["imag"] if dataset.dtype.names else array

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

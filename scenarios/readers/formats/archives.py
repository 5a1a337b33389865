"""Open a user's file, unpacking it first if it is zipped or compressed."""

import bz2
import gzip
import lzma
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from beamcast.base.errors import BeamcastError, BeamcastWarning, suggest
from beamcast.scenarios import limits
from beamcast.scenarios.readers.formats.recognition import HEAD_BYTES, recognise
from beamcast.scenarios.readers.formats.text import check_size

_DECOMPRESSORS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda path: pa.input_stream(path, compression="zstd"),
}
_MOST_NESTED = 3
_OF_A_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_NO_DATA = re.compile(r"(?i)__MACOSX/|(.*/)?(\.\w|(readme|licen[cs]e)(\.\w+)?$)")
_OF_A_KMZ = (".png", ".jpg", ".jpeg", ".gif", ".dae", ".xsl")


@dataclass(frozen=True)
class InputFile:
    """A file that can be read as it is."""

    path: Path  # of a temporary copy, if it was packed
    name: str  # for messages
    kind: str  # a key of `FORMATS`
    part: str | None  # the sheet or layer that was asked for


def companions(path: Path) -> list[Path]:
    """The files that make up an input: a folder's, a shapefile's, or the one alone."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if path.suffix.lower() != ".shp":  # a GeoPackage that is open keeps its edits beside it
        return [path, *filter(Path.is_file, [path.with_name(f"{path.name}-wal")])]
    return sorted(file for file in path.parent.iterdir() if _belongs(file, path))


def _belongs(file: Path | PurePosixPath, shapes: Path | PurePosixPath) -> bool:
    return file.suffix.lower() in _OF_A_SHAPEFILE and file.with_suffix(shapes.suffix) == shapes


@contextmanager
def failing_as(problem: str, cure: str) -> Iterator[None]:
    """Each library has its own kinds of error for a damaged file. This makes them ours."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    except (BeamcastError, BeamcastWarning):
        raise
    except Exception as error:
        reason = re.sub(r"'?\S*beamcast-\S*", "it", str(error)).partition("\n")[0]
        raise BeamcastError(f"{problem} ({reason:.200}). {cure}.") from None


@contextmanager
def opened(path: Path, part: str | None = None) -> Iterator[InputFile]:
    """`part` names a file of an archive. If there is no archive, it is left for the reader."""
    check_size(path)
    with ExitStack() as stack:
        file = InputFile(path, str(path), _kind(path), part)
        for _ in range(_MOST_NESTED):
            if file.kind not in ("zip", *_DECOMPRESSORS):
                break
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="beamcast-"))
            cure = "Unpack it yourself, or fetch it again if it is damaged"
            with failing_as(f"{file.name} cannot be unpacked", cure):
                file = _unpack(file, Path(scratch))
        yield file


def check_unpacked(size: float, name: str) -> None:
    limits.at_most(size, limits.MOST_FILE_BYTES, f"Bytes unpacked from {name}", "Use less.")


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        return recognise(file.read(HEAD_BYTES))


def _unpack(file: InputFile, scratch: Path) -> InputFile:
    """Files are written under names of our own, so none can land outside `scratch`."""
    if file.kind != "zip":
        with _DECOMPRESSORS[file.kind](file.path) as stream:
            _copy(stream, scratch / "data", file.name)
        return replace(file, path=scratch / "data", kind=_kind(scratch / "data"))
    with zipfile.ZipFile(file.path) as archive:
        check_unpacked(sum(item.file_size for item in archive.infolist()), file.name)
        names = [item.filename for item in archive.infolist() if not item.is_dir()]
        if kind := _package(names):
            return replace(file, kind=kind)
        chosen, part = _choose(names, file)
        shapes = PurePosixPath(chosen)
        is_shapefile = shapes.suffix.lower() == ".shp"
        path = scratch / ("data.shp" if is_shapefile else "data")
        for name in names:
            own = PurePosixPath(name)
            if name == chosen or (is_shapefile and _belongs(own, shapes)):
                with archive.open(name) as stream:
                    _copy(stream, path.with_suffix(own.suffix.lower() * is_shapefile), file.name)
    return InputFile(path, f"{file.name}, file {chosen!r}", _kind(path), part)


def _package(names: list[str]) -> str | None:
    """The format, if the archive is itself one document."""
    if "[Content_Types].xml" in names:
        return "xlsx" if any(re.fullmatch(r"xl/\w+\.xml", name) for name in names) else "office"
    if "mimetype" in names and "content.xml" in names:
        return "office"
    return "npz" if any(name.endswith(".npy") for name in names) else None


def _choose(names: list[str], file: InputFile) -> tuple[str, str | None]:
    """The archive's file, and the part that is still to be found in it."""
    names = [name for name in names if not _NO_DATA.match(name) or name == file.part]
    named = [name for name in names if file.part in (name, PurePosixPath(name).name)]
    shapefiles = tuple(name[:-3] for name in names if name.lower().endswith(".shp"))
    found = named or [
        name
        for name in names
        if name.lower().endswith((".shp", ".csv"))
        or not (name.startswith(shapefiles) or name.lower().endswith(_OF_A_KMZ))
    ]
    if len(found) != 1:
        raise BeamcastError(
            f"{file.name} holds {len(found)} files. Unpack the one that is meant, or for a table "
            f"name it in the setting `sheet` beside `file`. {suggest(file.part or '', found):.300}"
        )
    return found[0], None if named else file.part


def _copy(stream: Any, path: Path, name: str) -> None:
    with path.open("wb") as copy:
        while piece := stream.read(2**20):
            check_unpacked(copy.tell() + len(piece), name)
            copy.write(piece)

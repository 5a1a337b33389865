"""Tell one run from another by its content, and pack it for a worker that shares no disk."""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import joblib

from channel.errors import BeamcastError
from scenarios import limits, plugins
from scenarios.readers.text import check_size
from scenarios.schema import DATA, INPUTS, SETTINGS, Scenario, plain

_OURS = ("beamcast", "scenarios", "gateway", "scheduler", "channel")
_INSTALLED = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "purelib", "platlib"))


@dataclass(frozen=True)
class Parcel:
    """Stands in a job's settings for an input or a plug-in, which is sent once to each worker."""

    digest: str


@dataclass(frozen=True)
class Files:
    """A copy of a file, or of a folder of them, taken when the sweep was planned."""

    name: str
    contents: dict[str, bytes]  # by path from the file's or folder's parent

    @classmethod
    def copy(cls, path: Path) -> "Files":
        paths = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
        for file in paths:
            check_size(file)
        size = sum(p.stat().st_size for p in paths)
        limits.must_fit(3 * size, f"Sending {path} between workers", "Make it smaller.")
        return cls(
            path.name, {p.relative_to(path.parent).as_posix(): p.read_bytes() for p in paths}
        )

    def unpack(self, folder: Path) -> Path:
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder / self.name


@dataclass
class Cargo:
    """Every parcel of a sweep, pickled, by its digest."""

    parcels: dict[str, bytes] = field(default_factory=dict)
    _seen: dict[object, tuple[Parcel, Any]] = field(default_factory=dict)

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """The scenario's settings, with parcels in place of whatever is not plain data."""
        values = {key: scenario[key] for key in SETTINGS}
        for key in INPUTS:
            if isinstance(values[key], Path) and values[key].parent == DATA:
                values[key] = plain(values[key])
            elif values[key] is not None:
                values[key] = self.pack(values[key])
        for key, kind in plugins.KINDS.items():
            if not (isinstance(values[key], str) and values[key] in kind.built_in):
                values[key] = self.pack(plugins.find(key, values[key]))
            values[kind.options] = {
                name: option if isinstance(option, str | int | float) else self.pack(option, False)
                for name, option in values[kind.options].items()
            }
        return values

    def pack(self, value: Any, copy_files: bool = True) -> Parcel:
        is_file = copy_files and isinstance(value, Path)
        identity = value if is_file else id(value)
        if identity not in self._seen:
            content = Files.copy(value) if is_file else value
            modules: set[ModuleType] = set()
            try:
                parts = list(_essence(content, modules, set()))
                digest = hashlib.sha256(repr(parts).encode()).hexdigest()
                self.parcels[digest] = _pickle(content, modules)
            except Exception as error:  # pickling raises whatever the object's own methods do
                raise BeamcastError(
                    f"{plain(value)} cannot be sent to a worker: {error}. Keep open files, locks "
                    "and connections out of a plug-in's state and its module's."
                ) from error
            self._seen[identity] = Parcel(digest), value  # holding the value keeps its id its own
        return self._seen[identity][0]


def _pickle(value: Any, modules: set[ModuleType]) -> bytes:
    """The user's own modules travel by value, since a worker cannot import them."""
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    installed = not file or file.startswith(_INSTALLED) or "-packages" in file
    return not installed and module.__name__.partition(".")[0] not in _OURS


def _essence(value: Any, modules: set[ModuleType], seen: set[int]) -> Iterator[Any]:
    """What decides how a value behaves, alike in every process: pickles of code are not.

    Follows the user's code into all that it refers to, and gathers its `modules` on the way.
    """
    if value is None or isinstance(value, str | int | float | complex):
        yield value
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, list | tuple | Mapping):
        yield len(value)
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _essence(item, modules, seen)
    elif isinstance(value, CodeType):
        yield from _essence((value.co_code, value.co_names, value.co_consts), modules, seen)
    elif isinstance(value, functools.partial):
        yield from _essence((value.func, value.args, value.keywords), modules, seen)
    elif isinstance(value, staticmethod | classmethod) or inspect.ismethod(value):
        yield from _essence((value.__func__, getattr(value, "__self__", None)), modules, seen)
    elif isinstance(value, property | functools.cached_property):
        yield from _essence(
            value.fget if isinstance(value, property) else value.func, modules, seen
        )
    elif id(value) not in seen:
        yield from _essence_of_object(value, modules, seen)


def _essence_of_object(value: Any, modules: set[ModuleType], seen: set[int]) -> Iterator[Any]:
    is_code = inspect.isclass(value) or inspect.ismodule(value) or hasattr(value, "__qualname__")
    home = getattr(value if is_code else type(value), "__module__", None) or "builtins"
    module = value if inspect.ismodule(value) else sys.modules.get(home)
    if not _is_users(module):
        yield (home, getattr(value, "__name__", "")) if is_code else joblib.hash(value)
        return
    seen.add(id(value))
    modules.update([module] if module else [])
    parts: Any
    if inspect.isfunction(value):
        names = sorted(_names(value.__code__) & value.__globals__.keys())
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [value.__globals__[name] for name in names]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
    elif hasattr(value, "__wrapped__"):
        parts = value.__wrapped__
    elif is_code:
        own = {name: item for name, item in vars(value).items() if _shapes_behaviour(name, item)}
        parts = getattr(value, "__bases__", ()), own
    else:
        parts = type(value), value.__getstate__()
    yield from _essence(parts, modules, seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _shapes_behaviour(name: str, item: Any) -> bool:
    if name.startswith("__"):
        return name in ("__init__", "__post_init__", "__call__")
    return name != "_abc_impl" and not inspect.ismemberdescriptor(item)

"""Pack a run's inputs and plug-ins for a worker that shares no disk."""

import functools
import io
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.describing import plugins
from beamcast.scenarios.describing.schema import DATA, INPUTS, SETTINGS, Scenario, plain
from beamcast.scenarios.readers.formats.archives import companions
from beamcast.scenarios.readers.formats.text import check_size
from beamcast.scenarios.sweeps.fingerprint import CACHED_FUNCTION, fingerprint, is_users


@dataclass(frozen=True)
class Parcel:
    """Stands in a job's settings for an input or a plug-in, which is sent once to each worker."""

    digest: str


@dataclass(frozen=True)
class Files:
    """A copy of a file, a shapefile's parts or a folder, taken when the sweep was planned."""

    name: str
    contents: dict[str, bytes]  # by path from the file's or folder's parent

    @classmethod
    def copy(cls, path: Path) -> "Files":
        paths = companions(path)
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
            if not plugins.is_built_in(key, values[key]):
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
            try:
                digest, modules = fingerprint(content)
                self.parcels[digest] = _pickle(content, modules)
            except BeamcastError:
                raise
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
        pickled = io.BytesIO()
        _Pickler(pickled).dump(value)
        return pickled.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and is_users(value):
            # It would else go by its name alone, which a worker cannot look up.
            return _cached, (value.__wrapped__, value.cache_parameters())
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # A class that travels by value has a tag. Unpickled in this process under the same tag,
            # it would replace the methods of the caller's own class with frozen copies.
            make, (*definition, tag, extra), *rest = reduced
            return make, (*definition, f"copy of {tag}", extra), *rest
        return reduced


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)

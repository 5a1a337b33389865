"""A digest of what decides how a value behaves, alike in every process.

Pickle, cloudpickle, `joblib.hash` and Dask's `tokenize` will not do: they hold code by name, or
with numbers that differ between processes. A digest of source files would miss a notebook's code.
So this follows the user's code into all that it refers to, and holds libraries' code by name.
"""

import dis
import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from beamcast.base.errors import BeamcastError

CACHED_FUNCTION = type(functools.cache(len))
_INSTALLED = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "purelib", "platlib"))


def fingerprint(value: Any) -> tuple[str, set[ModuleType]]:
    """The digest, and the user's own modules that the value draws on."""
    try:
        return _Hasher(by_content=True).digest(value)
    except BeamcastError:
        raise
    except (RecursionError, ValueError):  # the data has a cycle, which takes identities to follow
        return _Hasher(by_content=False).digest(value)


def is_users(code: Any) -> bool:
    """Whether a module, class or function is neither beamcast's nor an installed package's."""
    module = _home(code)
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    places = [file] if file else getattr(module, "__path__", [])  # a package may have no __init__
    installed = all(place.startswith(_INSTALLED) or "-packages" in place for place in places)
    return not installed and module.__name__.partition(".")[0] != "beamcast"


def _home(code: Any) -> ModuleType | None:
    return code if inspect.ismodule(code) else sys.modules.get(code.__module__)


class _Hasher(pickle.Pickler):
    def __init__(self, by_content: bool) -> None:
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self._hash.update), protocol=5)
        self.fast = by_content
        self._modules: set[ModuleType] = set()
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any) -> tuple[str, set[ModuleType]]:
        self.dump(value)
        return self._hash.hexdigest(), self._modules

    def persistent_id(self, value: Any) -> Any:
        """What stands for a value that does not pickle by its behaviour; None for any other."""
        if isinstance(value, ModuleType | type | FunctionType):
            return self._code(value)
        if isinstance(value, CodeType):
            return "code", value.co_code, value.co_names, value.co_varnames, value.co_consts
        if type(value) in (set, frozenset):
            return "set", sorted(value, key=repr)
        if isinstance(value, staticmethod | classmethod | CACHED_FUNCTION):
            return type(value).__name__, value.__wrapped__
        if isinstance(value, property):
            return "property", value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return "property", value.func
        if isinstance(value, MappingProxyType):
            return "mapping", dict(value)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return "compiled", value.py_func
        # SciPy's distributions hold NumPy's global generator, whose state is new in every process.
        return "global generator" if value is np.random.mtrand._rand else None

    def _code(self, code: Any) -> Any:
        if id(code) in self._seen:
            return "again", self._seen[id(code)][0]
        self._seen[id(code)] = len(self._seen), code
        cells = (
            [cell.cell_contents for cell in getattr(code, "__closure__", None) or ()]
            if inspect.isfunction(code)
            else []
        )
        if not is_users(code):
            wrapped = [cell for cell in cells if isinstance(cell, FunctionType | str | int | float)]
            return (
                getattr(_home(code), "__name__", ""),
                getattr(code, "__qualname__", code.__name__),
                wrapped,
            )
        self._modules.update(filter(None, [_home(code)]))
        if isinstance(code, FunctionType):
            names = sorted({name for inner in _nested(code.__code__) for name in inner.co_names})
            used = {name: code.__globals__[name] for name in names if name in code.__globals__}
            _refuse_late_imports(code)
            return code.__code__, code.__defaults__, code.__kwdefaults__, cells, used, vars(code)
        own = {name: item for name, item in vars(code).items() if _shapes_behaviour(name, item)}
        return getattr(code, "__bases__", ()), own


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for item in code.co_consts:
        if isinstance(item, CodeType):
            yield from _nested(item)


def _refuse_late_imports(function: FunctionType) -> None:
    """A user's module that is imported only when called could be neither sent nor tracked."""
    folders = Path(function.__code__.co_filename).parent, Path()
    for step in (
        step for code in _nested(function.__code__) for step in dis.get_instructions(code)
    ):
        name = str(step.argval).partition(".")[0]
        if step.opname == "IMPORT_NAME" and name != "beamcast":
            beside = any((folder / f"{name}.py").exists() for folder in folders)
            if beside or (name in sys.modules and is_users(sys.modules[name])):
                raise BeamcastError(
                    f"{function.__qualname__} imports your module {name!r} inside its body, where "
                    "a sweep cannot follow it. Move the import to the top of the file."
                )


def _shapes_behaviour(name: str, item: Any) -> bool:
    if name.startswith("__"):
        return inspect.isfunction(item) or name == "__pydantic_fields__"
    return name != "_abc_impl" and not inspect.ismemberdescriptor(item)

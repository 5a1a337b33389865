"""Find the plug-ins that a scenario names."""

import hashlib
import importlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from beamcast.base.errors import BeamcastError, suggest
from beamcast.base.plugin import Plugin, describe
from beamcast.channel.constellation.rules import RULES
from beamcast.channel.fading import FADING_MODELS
from beamcast.channel.patterns import PATTERNS
from beamcast.gateway.payloads.curves import AMPLIFIERS
from beamcast.gateway.precoders import PRECODERS
from beamcast.gateway.traffic.sources import TRAFFIC_MODELS
from beamcast.scenarios.describing.old_names import with_new_names
from beamcast.scenarios.describing.options import make_plugin
from beamcast.scenarios.describing.schema import Scenario, plain
from beamcast.scheduler.clustering import ALGORITHMS
from beamcast.scheduler.plans import PLANS
from beamcast.scheduler.policies import POLICIES


@dataclass(frozen=True)
class Kind:
    """One kind of plug-in."""

    noun: str
    built_in: Mapping[str, Any]
    method: str
    arguments: int
    options: str  # the setting that holds its own settings


KINDS = {
    "clustering.algorithm": Kind(
        "clustering algorithm", ALGORITHMS, "cluster", 3, "clustering.options"
    ),
    "scheduler.policy": Kind("policy", POLICIES, "next_clusters", 1, "scheduler.options"),
    "precoding.method": Kind("precoder", PRECODERS, "precode", 1, "precoding.options"),
    "hopping.plan": Kind("hopping plan", PLANS, "next_beams", 1, "hopping.options"),
    "fading.model": Kind("fading model", FADING_MODELS, "fade_db", 2, "fading.options"),
    "traffic.model": Kind("traffic model", TRAFFIC_MODELS, "arrivals", 3, "traffic.options"),
    "beams.antenna": Kind("antenna pattern", PATTERNS, "amplitude", 1, "beams.options"),
    "amplifier.model": Kind("amplifier", AMPLIFIERS, "output", 1, "amplifier.options"),
    "handover.rule": Kind("handover rule", RULES, "next_satellite", 1, "handover.options"),
}


def anchor(name: str, folder: Path) -> str:
    """Turn `module:Name` into `/path/module.py:Name`, if that file is in `folder`."""
    module, colon, attribute = name.rpartition(":")
    path = folder / (module if module.endswith(".py") else f"{module}.py")
    return f"{path.resolve()}:{attribute}" if colon and path.is_file() else name


def are_alike(first: Any, second: Any) -> bool:
    """Whether two values of a setting name one plug-in, such as "mine:Own" and the class Own."""
    texts = [value for value in (first, second) if isinstance(value, str)]
    if len(texts) == 2:
        return first == second
    if texts and ":" not in texts[0]:  # it names a built-in, and never a user's namesake of that
        return False
    return first is second or _short_name(first) == _short_name(second)


def _short_name(value: Any) -> str:
    """A class's or function's own name, or the Name of `module:Name`."""
    return getattr(value, "__name__", str(value).rpartition(":")[2])


def is_built_in(key: str, value: Any) -> bool:
    return isinstance(value, str) and value in KINDS[key].built_in


def plugin_of(scenario: Scenario, key: str) -> Plugin:
    """The plug-in of one setting. A class gives a new instance each time."""
    kind = KINDS[key]
    value = scenario[key]
    title = f"{kind.noun} {Path(str(plain(value))).name.strip('<>')!r}"
    source = find(key, value)
    options = with_new_names(source, scenario[kind.options])
    return make_plugin(title, source, kind.method, kind.arguments, options, is_built_in(key, value))


def plugin_if_any(scenario: Scenario, key: str) -> Plugin | None:
    """The same, or None for a built-in that needs no code, such as full buffers."""
    value = scenario[key]
    needs_none = isinstance(value, str) and KINDS[key].built_in.get(value, ...) is None
    return None if needs_none else plugin_of(scenario, key)


def find(key: str, value: Any) -> Any:
    """The class, function or instance that a setting's value stands for."""
    built_in = KINDS[key].built_in
    if not isinstance(value, str):
        return value
    if value in built_in:
        return built_in[value]
    where, colon, attribute = value.rpartition(":")
    if not colon:
        raise BeamcastError(
            f"{key} = {value!r} is not known. {suggest(value, built_in)} "
            "Name your own as module:Name."
        )
    try:
        module = _run_file(Path(where)) if where.endswith(".py") else _import(where)
    except Exception as error:
        raise BeamcastError(
            f"{key} = {value!r} cannot be imported: {describe(error)}. The module must import "
            "cleanly, and be beside the scenario file, in the current folder, or installed."
        ) from error
    if not hasattr(module, attribute):
        names = [name for name, item in vars(module).items() if callable(item)]
        raise BeamcastError(f"{key}: {where} has no {attribute!r}. {suggest(attribute, names)}")
    return getattr(module, attribute)


def _import(name: str) -> ModuleType:
    with _searching(Path.cwd()):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            # Scenarios of version 0.1 could name a built-in by its module, without "beamcast.".
            if not name.startswith(("scheduler.", "gateway.")) or "." in str(error.name):
                raise
            return importlib.import_module(f"beamcast.{name}")


def _run_file(path: Path) -> ModuleType:
    """The module in a file, run again whenever its text has changed."""
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(path)
        try:
            with _searching(path.parent):
                exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))

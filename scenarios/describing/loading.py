"""Make a scenario from a preset or a file, what that extends, and overrides."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from beamcast.base.errors import BeamcastError, suggest
from beamcast.channel.modcods import CONSTELLATIONS
from beamcast.gateway.settings import ClassSettings
from beamcast.scenarios.describing import plugins
from beamcast.scenarios.describing.old_names import OLD_NAMES, renamed_options
from beamcast.scenarios.describing.schema import (
    BUILTIN,
    DATA,
    INPUTS,
    SETTINGS,
    Scenario,
    can_be_unset,
    plain,
)
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.text import read_text
from beamcast.scenarios.readers.patterns import stated_position
from beamcast.scenarios.storage.repeating import stored_scenario

PRESETS = {path.stem: path for path in sorted(DATA.parent.glob("presets/*.toml"))}
DEFAULT_PRESET = "europe71"
Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_CAMPAIGNS = ("sweep", "contest")  # tables of a file that are no part of its scenario
_LENGTHS = ("run.rounds", "run.superframes", "run.seconds")
# A later layer that gives the first of a pair, and not the second, means to do without the second.
_REPLACES = (
    ("terminals.density_per_km2", "terminals.file"),
    ("beams.file", "beams.patterns"),
    ("orbit.tle", "orbit.inclination_deg"),
    ("orbit.tle", "orbit.walker"),
    ("orbit.inclination_deg", "orbit.tle"),
    ("satellite.feed_power_w", "satellite.eirp_dbw_per_mhz"),
    ("terminals.dish_m", "terminals.gt_db_per_k"),
    *((given, other) for given in _LENGTHS for other in _LENGTHS if other != given),
)
# A layer that gives one of these settings also means the other beside it, unless it says otherwise.
_IMPLIES = {
    "amplifier.file": ("amplifier.model", "file"),
    "traffic.file": ("traffic.model", "file"),
    "fading.file": ("fading.model", "file"),
    "hopping.file": ("hopping.plan", "file"),
    "traffic.feeder_link_km": ("traffic.feeder_link", "fixed"),
}
_MODEM = "acm.implementation_db"  # the one setting that is a number or a table
_BACKSLASHES = (
    'Write the path with forward slashes, as in "data/towns.csv"; Windows takes them too.'
)


def load(source: Source = DEFAULT_PRESET, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Make a scenario, or a changed copy of one.

    Args:
        source: A preset's name, a TOML file, a trace's folder, a dict of settings, or another
            scenario.
        overrides: New values by their dotted names, such as "clustering.size". The value "none"
            unsets a setting. docs/settings.md lists the names.

    Returns:
        The `Scenario`.

    Raises:
        BeamcastError: If a setting is unknown, or its value is invalid.

    Example:
        >>> scenario = beamcast.load("small", {"clustering.size": 4})
        >>> reseeded = beamcast.load(scenario, {"seed": 7})
        >>> reseeded.clustering.size, reseeded.seed
        (4, 7)
    """
    return _gather(source, overrides or {}).validate()


def load_with_table(source: Source, name: str) -> tuple[Scenario, dict[str, Any], Path]:
    """A scenario, its `[sweep]` or `[contest]` table, and the file that holds that."""
    layers = _gather(source, {})
    table, file = layers.campaigns.get(name, ({}, Path()))
    return layers.validate(), table, file


def _gather(source: Source, overrides: Mapping[str, Any]) -> "_Layers":
    layers = _Layers(set(dict(flatten(overrides))))
    if isinstance(source, Scenario):
        layers.values = dict(flatten({key: source[key] for key in SETTINGS}))
    elif isinstance(source, Mapping):
        layers.add(source, Path.cwd())
    else:
        layers.add_file(source, Path.cwd())
    layers.add(overrides, Path.cwd())
    return layers


def is_displaced(key: str, given: Collection[str]) -> bool:
    """Whether overrides of the `given` settings can change this one."""
    options = tuple(f"{kind.options}." for name, kind in plugins.KINDS.items() if name in given)
    return (
        key in given
        or any((name, key) in _REPLACES for name in given)
        or any(_IMPLIES[name][0] == key for name in given if name in _IMPLIES)
        or key.startswith(options)
    )


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise BeamcastError(f'{path} is empty. Write at least: extends = "{DEFAULT_PRESET}"')
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        cure = 'Write one name = value to a line, with text in straight quotes: method = "mmse".'
        raise BeamcastError(
            f"{path} is not valid TOML: {error}: {line.strip():.80}\n"
            + (_BACKSLASHES if "\\" in line else cure)
        ) from None


def parse_value(key: str, text: str) -> Any:
    """A value from the command line: TOML if it is that, and else the text itself."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
    return text if key in INPUTS and not isinstance(value, str) else value


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted names and values. An input's data, and an option's value, are left whole."""
    for name, value in settings.items():
        key = f"{prefix}{name}"
        nested = isinstance(value, Mapping | ClassSettings)
        if nested and key not in INPUTS and ".options." not in key:
            # A class with no settings of its own is still declared.
            empty = {"priority": 0} if prefix == "traffic.classes." else {}
            yield from flatten(dict(value) or empty, f"{key}.")
        else:
            yield key, value


class _Layers:
    """Settings by dotted name, each from the last layer that gave it. The newest stand last."""

    def __init__(self, overridden: set[str]) -> None:
        self._overridden = overridden  # by layers that are still to be added
        self.values: dict[str, Any] = {}
        self._origins: dict[str, str] = {}
        self.campaigns: dict[str, tuple[dict[str, Any], Path]] = {}  # each table, with its file
        self._chain: list[Path] = []

    def add_file(self, name: Any, folder: Path, where: str = "") -> None:
        if not isinstance(name, str | os.PathLike):
            raise BeamcastError(f"{where}{name!r} is neither a preset's name nor a file's path.")
        path = PRESETS.get(name) if isinstance(name, str) else None
        path = path or _existing(name, folder, f"{where}The scenario", list(PRESETS))
        if path in self._chain:
            circle = " extends ".join(
                str(p) for p in [*self._chain[self._chain.index(path) :], path]
            )
            raise BeamcastError(f"`extends` is circular: {circle}. Remove one of these links.")
        self._chain.append(path)
        if path.name == "run.json" or (path / "run.json").is_file():
            trace = path if path.is_dir() else path.parent
            self.add(stored_scenario(trace, self._overridden), trace, f"{trace}: ")
            return
        settings = read_toml(path)
        names = [name for name in _CAMPAIGNS if isinstance(settings.get(name), dict)]
        campaigns = {name: (settings.pop(name), path) for name in names}
        self.add(settings, path.parent, f"{path}: ")
        self.campaigns |= campaigns

    def add(self, settings: Mapping[str, Any], folder: Path, where: str = "") -> None:
        layer = dict(flatten(settings))
        if "extends" in layer:
            if self.values:
                raise BeamcastError("`extends` cannot be overridden. Name that scenario instead.")
            self._overridden |= set(layer)
            self.add_file(layer.pop("extends"), folder, where)
        layer = {key: resolve(key, value, folder, where) for key, value in layer.items()}
        for given, other in _REPLACES:
            if layer.get(given) is not None:
                layer.setdefault(other, None)
        if "beams.patterns" in layer:  # their satellite's position serves, unless one has been set
            earlier = stated_position(self.values.get("beams.patterns"))
            for key, value in stated_position(layer["beams.patterns"]).items():
                if self.values.get(key) in (None, SETTINGS[key].default, earlier.get(key)):
                    layer.setdefault(key, value)
        for given, (key, implied) in _IMPLIES.items():
            if layer.get(given) is not None:
                layer.setdefault(key, implied)
        for key, kind in plugins.KINDS.items():
            if key in layer and not plugins.are_alike(layer[key], self.values.get(key, layer[key])):
                for option in [name for name in self.values if name.startswith(f"{kind.options}.")]:
                    log.warning(f"{option} is dropped, since {key} is now {plain(layer[key])}")
                    del self.values[option]
        self._drop_other_form_of_modem(layer)
        self.values = {key: value for key, value in self.values.items() if key not in layer} | layer
        self._origins |= dict.fromkeys(layer, where)

    def _drop_other_form_of_modem(self, layer: dict[str, Any]) -> None:
        """A number replaces a table. An entry after a number leaves that to the other entries."""
        if _MODEM in layer:
            for entry in [key for key in self.values if key.startswith(f"{_MODEM}.")]:
                del self.values[entry]
        if any(key.startswith(f"{_MODEM}.") for key in layer):
            common_db = layer.pop(_MODEM, self.values.pop(_MODEM, 0))
            if common_db:
                self.values |= {f"{_MODEM}.{name}": common_db for name in CONSTELLATIONS}

    def _settle_old_names(self) -> None:
        """Warn of an option's old name. If it has been given under both, the later one counts."""
        if self.values.keys().isdisjoint(OLD_NAMES):
            return
        for key in plugins.KINDS.keys() & self.values.keys():
            for old_key, new_key in renamed_options(plugins.find(key, self.values[key])).items():
                if old_key in self._origins:
                    log.warning(f"{old_key} is now called {new_key}. The old name still works")
                given = [name for name in self.values if name in (old_key, new_key)]
                for outdated in given[:-1]:
                    del self.values[outdated]

    def validate(self) -> Scenario:
        self._settle_old_names()
        nested: dict[str, Any] = {}
        for key, value in self.values.items():
            *sections, name = key.split(".", 2 if ".options." in key else -1)
            place = nested
            for section in sections:
                place = place.setdefault(section, {})
            place[name] = value
        try:
            scenario = Scenario.model_validate(nested)
        except ValidationError as error:
            raise BeamcastError(self._explain(error.errors()[0])) from None
        for key in plugins.KINDS:
            try:
                plugins.plugin_if_any(scenario, key)
            except BeamcastError as error:
                raise BeamcastError(f"{self._origins.get(key, '')}{error}") from error.__cause__
        return scenario

    def _explain(self, error: Any) -> str:
        key = ".".join(part for part in error["loc"] if isinstance(part, str))
        where = next(
            (o for k, o in self._origins.items() if o and f"{k}.".startswith(f"{key}.")), ""
        )
        problem = error["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        if isinstance(error["input"], dict):
            return f"{where}[{key}] {problem}."
        meaning = f" ({SETTINGS[key].description})" if key in SETTINGS else ""
        return f"{where}{key} = {plain(error['input'])!r} {problem}{meaning}."


def resolve(key: str, value: Any, folder: Path, where: str) -> Any:
    """Check a setting's name, and anchor the files and modules that it names to `folder`."""
    if key not in SETTINGS:
        _check_nested_name(key, where)
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(SETTINGS[key].default, dict):
        raise BeamcastError(f"{where}{key} is a table. Set its entries, as in {key}.NAME = VALUE.")
    if isinstance(value, str) and value.lower() == "none" and can_be_unset(key):
        return None
    if key in INPUTS and isinstance(value, int | float):
        raise BeamcastError(f"{where}{key} = {value} is not a path. Write one, in quotes.")
    if key in INPUTS and isinstance(value, str | os.PathLike):
        if str(value).startswith(BUILTIN):
            value = DATA / str(value).removeprefix(BUILTIN)
        return _existing(value, folder, f"{where}{key}", [])
    if key in plugins.KINDS and isinstance(value, str):
        return plugins.anchor(value, folder)
    if key == "fading.beams" and re.fullmatch(r"\d+( *, *\d+)*", str(value)):
        return [int(beam) for beam in str(value).split(",")]
    return value


def _check_nested_name(key: str, where: str) -> None:
    tables = [_MODEM, *(kind.options for kind in plugins.KINDS.values())]
    if any(key.startswith(f"{table}.") for table in tables):
        return
    known = [*SETTINGS, "extends"]
    if match := re.match(r"traffic\.classes\.[^.]+", key):
        known = [f"{match[0]}.{name}" for name in ClassSettings.model_fields]
        if key in known:
            return
    last = key.rpartition(".")[2]
    namesakes = [name for name in known if name.rpartition(".")[2] == last]
    cure = f"Did you mean {namesakes[0]!r}?" if len(namesakes) == 1 else suggest(key, known)
    if not cure.startswith("Did") and len(known) > 10:
        cure = "`beamcast init` writes a scenario that lists them all."
    raise BeamcastError(f"{where}There is no setting {key!r}. {cure}")


def _existing(name: str | os.PathLike[str], folder: Path, what: str, presets: list[str]) -> Path:
    text = os.fspath(name)
    path = Path(os.path.realpath(folder / os.path.expanduser(text.replace("\0", ""))))
    if text and os.path.exists(path):
        return path
    if re.search(r"[\x00-\x1f]", text) or ("\\" in text and os.sep != "\\"):
        raise BeamcastError(f"{what} {text!r} was not found, and has backslashes. {_BACKSLASHES}")
    cure = f"Nor is it a preset. {suggest(text, presets)}" if presets else "Check the path."
    if path.suffix == ".csv" and (DATA / path.name).is_file():
        cure = f"For the one that comes with beamcast, write {BUILTIN}{path.name}."
    raise BeamcastError(f"{what} {text!r} was not found: there is no {path}. {cure}")

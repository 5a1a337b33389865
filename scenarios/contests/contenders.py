"""A contender: a name, its settings, and how it may be tuned."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.loading import flatten, load
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import noting_warnings

Point = Mapping[str, Any]  # the values to which some knobs have been turned
Knobs = dict[str, list[Any]]  # the values that each setting may take


@dataclass(frozen=True, kw_only=True)
class Contender:
    """Its mappings go by dotted names.

    Attributes:
        base: The contest's scenario.
        given: Its changes to that. They stay fixed, unless they are among its own `knobs`.
        start: More changes, from which tuning may move away.
        knobs: Those that it declares, beside those of its methods.
    """

    name: str
    base: Scenario
    given: Mapping[str, Any]
    start: Mapping[str, Any]
    knobs: Knobs
    is_tuned: bool

    @property
    def first_point(self) -> Point:
        return {key: value for key, value in self.start.items() if key not in self.given}

    def settings(self, point: Point) -> dict[str, Any]:
        return {**self.given, **point}

    def scenario(self, point: Point) -> Scenario:
        try:
            with noting_warnings(hold=True):  # that another method drops the base's options
                return load(self.base, self.settings(point))
        except BeamcastError as error:
            raise BeamcastError(f"Contender {self.name!r}: {error}") from error.__cause__


def make_contender(name: Any, settings: Any, base: Scenario) -> Contender:
    """`settings` may hold `knobs`, `start` and `tune` too, as `beamcast.compare` describes."""
    if not isinstance(name, str) or not name.strip():
        raise BeamcastError(f"A contender is called {name!r}. Give it a name, as text.")
    where = f"Contender {name!r}"
    if not isinstance(settings, Mapping):
        raise BeamcastError(
            f'{where} must be a table of settings, such as {{"scheduler.policy": "max-min"}}.'
        )
    settings = dict(settings)
    is_tuned = settings.pop("tune", True)
    if not isinstance(is_tuned, bool):
        raise BeamcastError(f"{where} has tune = {is_tuned!r}. Give true or false.")
    knobs = checked_knobs(_pop_table(settings, "knobs", where), where)
    start = _pop_table(settings, "start", where)
    contender = Contender(
        name=name,
        base=base,
        given=dict(flatten(settings)),
        start=dict(flatten(start)),
        knobs=knobs,
        is_tuned=is_tuned,
    )
    if "seed" in {*contender.given, *contender.start, *knobs}:
        raise BeamcastError(
            f"{where} sets the seed, and all must run on the same seeds. Set the scenario's."
        )
    return contender


def _pop_table(settings: dict[str, Any], name: str, where: str) -> dict[str, Any]:
    """Take out one table, whether it is nested or written with dots."""
    table = settings.pop(name, {})
    if not isinstance(table, Mapping):
        raise BeamcastError(f"{where} has {name} = {table!r}. Give a table, by settings' names.")
    dotted = [key for key in settings if str(key).startswith(f"{name}.")]
    return dict(table) | {key.removeprefix(f"{name}."): settings.pop(key) for key in dotted}


def checked_knobs(knobs: Any, where: str) -> Knobs:
    example = 'as in {"option": [1, 2, 4]}'
    if not isinstance(knobs, Mapping):
        raise BeamcastError(f"{where} has knobs = {knobs!r}. Give each its values, {example}.")
    checked = {}
    for key, values in flatten(knobs):
        is_list = isinstance(values, Iterable) and hasattr(values, "__len__")
        if not is_list or isinstance(values, str) or not len(values):
            raise BeamcastError(
                f"{where} has the knob {key} = {values!r}. List its values, {example}."
            )
        checked[key] = values.tolist() if hasattr(values, "tolist") else list(values)
    return checked


def turned(point: Point, key: str, value: Any) -> Point:
    """The point with one knob turned. Another method does not take the old one's options."""
    options = f"{KINDS[key].options}." if key in KINDS else None
    kept = {name: old for name, old in point.items() if not (options and name.startswith(options))}
    return kept | {key: value}

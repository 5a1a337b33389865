"""What a contest is made of, from the user's arguments and a scenario's `[contest]` table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios.contests.contenders import Contender, make_contender
from beamcast.scenarios.contests.field import FIELD, member, own_methods
from beamcast.scenarios.contests.rules import Rules, bounds, make_rules
from beamcast.scenarios.contests.starts import with_start
from beamcast.scenarios.describing.loading import Source, flatten, load, load_with_table, resolve
from beamcast.scenarios.describing.schema import Scenario

_LIMITS = ("at_most", "at_least")
_ARGUMENTS = ("contenders", "field", "aim", *_LIMITS, "seeds", "tuning_seeds", "budget")
_YOURS = "yours"


class Definition(NamedTuple):
    scenario: Scenario
    contenders: list[Contender]
    rules: Rules


def has_contest(source: Source) -> bool:
    """Whether a scenario's file, or one that it extends, sets anything in `[contest]`."""
    _, table, _ = load_with_table(source, "contest")
    return bool(table)


def define(
    source: Source, arguments: Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Definition:
    """Arguments that are not None replace the table's. Limits are added to the table's."""
    scenario, table, file = load_with_table(source, "contest")
    if overrides:
        scenario = load(scenario, overrides)
    for key in table:
        if key not in _ARGUMENTS:
            raise BeamcastError(
                f"{file}: [contest] has no setting {key!r}. {suggest(key, _ARGUMENTS)}"
            )
    asked = dict(table)
    if isinstance(table.get("contenders"), Mapping):
        entries = table["contenders"].items()
        asked["contenders"] = {name: _anchored(settings, file) for name, settings in entries}
    asked |= {key: value for key, value in arguments.items() if value is not None}
    for key in _LIMITS:
        asked[key] = bounds(f"{file}: {key}", table.get(key)) | bounds(key, arguments.get(key))

    named = asked.pop("contenders", {})
    field = asked.pop("field", None)
    rules = make_rules(scenario, **asked)
    return Definition(scenario, _contenders(scenario, rules, named, field), rules)


def _contenders(scenario: Scenario, rules: Rules, named: Any, field: Any) -> list[Contender]:
    """With none named, the scenario's own methods meet the standard field."""
    if not isinstance(named, Mapping):
        raise BeamcastError(
            'contenders must give each name its settings, as in {"zf": {"precoding.method": "zf"}}.'
            " To choose from the standard field, use `field`."
        )
    if field is None:
        field = [] if named else list(FIELD)
    if isinstance(field, str) or not isinstance(field, Sequence):
        field = [field]
    if not named and own_methods(scenario):
        named = {_YOURS: {key: scenario[key] for key in own_methods(scenario)}}

    contenders = {
        name: with_start(make_contender(name, settings, scenario), rules)
        for name, settings in named.items()
    }
    for name in field:
        if not isinstance(name, str) or name not in FIELD:
            raise BeamcastError(f"The standard field has no {name!r}. {suggest(name, FIELD)}")
        if name in named:
            raise BeamcastError(f"{name!r} is in the standard field. Give yours another name.")
        contenders[name] = make_contender(name, member(name, scenario, rules), scenario)
    if len(contenders) < 2:
        raise BeamcastError(
            "A contest needs two contenders or more. Name another, or add some of the standard "
            f"field with --field (field= in Python): {', '.join(FIELD)}."
        )
    return list(contenders.values())


def _anchored(settings: Any, file: Path) -> Any:
    """Paths and modules are relative to the file, like any others."""

    def anchored(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(key, item) for item in value]
        return resolve(key, value, file.parent, f"{file}: ") if isinstance(value, str) else value

    def table(values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        return {key: anchored(key, value) for key, value in flatten(values)}

    if not isinstance(settings, Mapping):
        return settings
    own = {key: value for key, value in settings.items() if key not in ("knobs", "start", "tune")}
    rest = {key: table(value) for key, value in settings.items() if key not in own}
    return table(own) | rest

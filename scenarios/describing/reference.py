"""The settings written out from their declarations: a commented scenario, and reference tables."""

import json
import typing
from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios.describing.loading import PRESETS, load
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import SETTINGS, Scenario, plain

_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_value(k)} = {toml_value(v)}" for k, v in value.items()) + "}"
    return json.dumps("none" if value is None else plain(value), ensure_ascii=False)


def _allowed(field: FieldInfo) -> str:
    if typing.get_origin(field.annotation) is typing.Literal:
        return ", ".join(map(str, typing.get_args(field.annotation)))
    limits = [
        (sign, getattr(rule, name, None))
        for name, sign in _BOUNDS.items()
        for rule in field.metadata
    ]
    return ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)


def commented_scenario(preset: str) -> str:
    if preset not in PRESETS:
        raise BeamcastError(f"There is no preset {preset!r}. {suggest(preset, PRESETS)}")
    scenario = load(preset)
    section = ""
    lines = [
        "# A beamcast scenario. Each setting is shown with its present value: remove the #",
        '# before one to change it. "none" leaves a setting unset. Paths start from this file.',
        f'extends = "{preset}"',
    ]
    for key, field in SETTINGS.items():
        own_section, _, name = key.rpartition(".")
        if own_section != section:
            section = own_section
            lines += ["", f"[{section}]"]
        allowed = f" ({_allowed(field)})" if _allowed(field) else ""
        lines += [
            "",
            f"## {field.description}{allowed}".replace("`", ""),
            f"# {name} = {toml_value(scenario[key])}",
        ]
    return "\n".join(lines) + "\n"


def _table(fields: Mapping[str, FieldInfo]) -> str:
    lines = ["| Setting | Default | Range | Meaning |", "|---|---|---|---|"]
    for key, field in fields.items():
        default = "" if field.default in (None, {}) else f"`{toml_value(field.default)}`"
        lines.append(f"| `{key}` | {default} | {_allowed(field)} | {field.description} |")
    return "\n".join(lines)


def settings_reference() -> str:
    """Markdown: a table for each section, and for each built-in plug-in that has options."""
    parts = [_table({"seed": SETTINGS["seed"]})]
    for section, field in Scenario.model_fields.items():
        if fields := {key: own for key, own in SETTINGS.items() if key.startswith(f"{section}.")}:
            parts += [f"## {section}", str(field.default.__doc__), _table(fields)]
        for key, kind in KINDS.items():
            for name, plugin in kind.built_in.items():
                options = getattr(plugin, "__pydantic_fields__", {})
                if options and key in fields:
                    parts += [
                        f"Options of `{name}`:",
                        _table({f"{kind.options}.{o}": f for o, f in options.items()}),
                    ]
    return "\n\n".join(parts)

"""Writes each command's help into the page that asks for it with `<!-- commands -->`."""

import inspect
import re
from typing import Any

import typer
from sphinx.application import Sphinx

from beamcast import cli
from beamcast.means import markdown

_MARK = "<!-- commands -->"


def _escaped(text: str) -> str:
    """Help is plain text, but for its code in backticks."""
    return re.sub(r"`[^`]*`|[\\*_<\[|]", lambda m: m[0] if m[0][0] == "`" else f"\\{m[0]}", text)


def _section(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=name)
    usage = " ".join(["beamcast", name, *command.collect_usage_pieces(context)])
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    rows = [("`{}`".format(given.replace("|", "\\|")), _escaped(text)) for given, text in records]
    parts = [
        f"### beamcast {name}",
        f"```text\n{usage}\n```",
        _escaped(inspect.cleandoc(command.help)),
    ]
    if rows:
        parts.append(markdown([("Argument", "Meaning"), *rows]))
    return "\n\n".join(parts)


def _add_commands(app: Sphinx, page: str, source: list[str]) -> None:
    if _MARK in source[0]:
        group: Any = typer.main.get_command(cli.app)
        sections = [_section(name, command) for name, command in group.commands.items()]
        source[0] = source[0].replace(_MARK, "\n\n".join(sections))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_commands)

"""Writes each command's help into the page that asks for it with `<!-- commands -->`."""

import inspect
import re
from typing import Any

import typer
from sphinx.application import Sphinx

from beamcast import cli
from beamcast.means import markdown

_MARK = "<!-- commands -->"
_CODE = re.compile(r"(`[^`]*`|--[a-z][a-z-]*)")
_MARKUP = re.compile(r"[\\*_<\[|]")


def _escaped(text: str) -> str:
    """Help is plain text. Its flags, and what it has in backticks, are shown as code."""
    parts = _CODE.split(text)
    parts[::2] = [_MARKUP.sub(r"\\\g<0>", prose) for prose in parts[::2]]
    parts[1::2] = [f"`{code.strip('`')}`" for code in parts[1::2]]
    return "".join(parts)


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

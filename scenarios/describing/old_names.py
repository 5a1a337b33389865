"""Options that have been renamed. An old name goes on working, and whoever gives it is warned.

A scenario keeps the name that it was given, so a program finds its option where it put it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from beamcast.gateway.precoders import PRECODERS


class Renamed(NamedTuple):
    new_key: str
    owner: type  # the built-in plug-in. A user's own may have an option of the old name


OLD_NAMES = {
    "precoding.options.caution": Renamed("precoding.options.error_loading", PRECODERS["wmmse"]),
}


def renamed_options(plugin: Any) -> dict[str, str]:
    """The new dotted name for each old one of a plug-in."""
    return {
        old_key: renamed.new_key
        for old_key, renamed in OLD_NAMES.items()
        if isinstance(plugin, type) and issubclass(plugin, renamed.owner)
    }


def with_new_names(plugin: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """A plug-in's options, by the names that it takes."""
    new_name = {
        old_key.rpartition(".")[2]: new_key.rpartition(".")[2]
        for old_key, new_key in renamed_options(plugin).items()
    }
    return {new_name.get(name, name): value for name, value in options.items()}

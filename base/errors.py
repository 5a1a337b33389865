"""The exception and the warning that bad input raises, and the wording their messages share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class BeamcastError(ValueError):
    """Input that beamcast cannot use. The message names the cause and the cure.

    Example:
        >>> try:
        ...     beamcast.load("small", {"clustering.sise": 4})
        ... except beamcast.BeamcastError as error:
        ...     print("clustering.size" in str(error))
        True
    """


class BeamcastWarning(UserWarning):
    """Input that is valid, but may not do what its author thinks.

    A run also keeps its warnings, in `trace.info["warnings"]`.

    Example:
        >>> import warnings
        >>> scenario = beamcast.load("small", {"fading.depth_db": 3})  # with no fading model
        >>> with warnings.catch_warnings(action="ignore", category=beamcast.BeamcastWarning):
        ...     trace = beamcast.run(scenario)
        >>> len(trace.info["warnings"])
        1
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."


def listed(names: Iterable[str]) -> str:
    """Join names as "`a`, `b` or `c`", for a setting's description."""
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} or {last}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BeamcastError(
            f"{purpose} needs the {extra!r} extra. "
            f'In your clone of beamcast, run: pip install ".[{extra}]"'
        ) from error

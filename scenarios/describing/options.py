"""Apply a plug-in's own options, and say what is wrong with them."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from beamcast.base.errors import BeamcastError, suggest
from beamcast.base.plugin import Plugin, Tags, describe


def make_plugin(
    title: str, source: Any, method: str, arguments: int, options: Mapping[str, Any], built_in: bool
) -> Plugin:
    """Apply `options` to a class, as constructor arguments, or to a function, as keywords.

    An instance is called through `method` if it has one, and else directly, with `arguments`
    positional arguments.
    """
    # Reading signatures is a tenth of a short run's time, and a built-in's are known to be right.
    checked = bool(options) or not built_in
    with _reporting(title):
        if inspect.isclass(source):
            if checked:
                _check_options(source, 0, options)
            source = source(**options)
            options = {}
        call = getattr(source, method, source)
        if not callable(call):
            raise BeamcastError(f"it must be a function, or have a method {method}().")
        if checked:
            _check_options(call, arguments, options)
    call = functools.partial(call, **options) if options else call
    return Plugin(title, source, call, Tags.of(source))


@contextmanager
def _reporting(title: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        option = ".".join(map(str, first["loc"]))
        raise BeamcastError(
            f"Cannot set up the {title}: option {option} = {first['input']!r}. {first['msg']}."
        ) from None
    except Exception as error:
        raise BeamcastError(f"Cannot set up the {title}: {describe(error)}") from error


def _check_options(call: Callable[..., Any], skipped: int, options: Mapping[str, Any]) -> None:
    signature = inspect.signature(call)
    parameters = list(signature.parameters.values())
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters[skipped:]]
        for option in options:
            if option not in known:
                raise BeamcastError(f"it has no option {option!r}. {suggest(option, known)}")
    try:
        signature.bind(*[None] * skipped, **options)
    except TypeError as error:
        raise BeamcastError(
            f"{error}. It is called with {skipped} positional argument(s), and its options."
        ) from None

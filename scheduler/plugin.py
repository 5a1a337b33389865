"""Make a policy, clustering algorithm or precoder ready to call, be it built in or a user's."""

import functools
import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from beamcast.channel.errors import BeamcastError, suggest


@dataclass(frozen=True)
class Plugin:
    """A plug-in with its settings applied."""

    title: str  # such as "policy 'round-robin'"
    target: Any  # the instance or function, which may declare traits
    call: Callable[..., Any]

    def declares(self, trait: str, default: Any = False) -> Any:
        return getattr(self.target, trait, default)

    def fault(self, problem: str) -> BeamcastError:
        return BeamcastError(f"The {self.title} {problem}")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.call(*arguments, **keywords)
        except Exception as error:
            raise self.fault(f"failed: {describe(error)}") from error


def describe(error: BaseException) -> str:
    """An exception in one line, with the place in the plug-in's own code that raised it."""
    if isinstance(error, BeamcastError):
        return str(error)
    places = [
        place
        for place in traceback.extract_tb(error.__traceback__)[1:]
        if "site-packages" not in place.filename and not place.filename.startswith("<frozen")
    ]
    where = f" ({places[-1].filename}, line {places[-1].lineno})" if places else ""
    return f"{type(error).__name__}: {error}{where}"


def make_plugin(
    title: str, source: Any, method: str, arguments: int, options: Mapping[str, Any]
) -> Plugin:
    """Apply `options` to a class, as constructor arguments, or to a function, as keywords.

    An instance is called through `method` if it has one, and else directly, with `arguments`
    positional arguments.
    """
    with _reporting(title):
        if inspect.isclass(source):
            _check_options(source, 0, options)
            source, options = source(**options), {}
        call = getattr(source, method, source)
        if not callable(call):
            raise BeamcastError(f"it must be a function, or have a method {method}().")
        _check_options(call, arguments, options)
    return Plugin(title, source, functools.partial(call, **options) if options else call)


@contextmanager
def _reporting(title: str) -> Iterator[None]:
    from pydantic import ValidationError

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

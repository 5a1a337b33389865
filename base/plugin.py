"""A plug-in of any kind, built in or a user's, and what it declares of itself."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from beamcast.base.errors import BeamcastError


@dataclass(frozen=True, kw_only=True)
class Tags:
    """What a plug-in declares, in its attribute `tags`. docs/plugins.md gives each one's effect.

    Attributes:
        pure: Its answers do not depend on when, how often or from which thread it is called.
        plans_ahead: A policy that reads no result of past slots.
        reviews_rounds: A policy that plans ahead, but reads `view.missed` as each round starts.
        draws_each_slot: A clustering or a policy whose clusters serve for one slot each.
        own_feed_only: A precoder that sends each beam from its own feed alone.
        sets_power: A precoder whose W is scaled down to a limit on power, but never up to it.
        colours: A precoder that splits the band into this many sub-bands.
        knobs: The values that a contest may try, for each of its options.

    Example:
        >>> class MatchedFilter:
        ...     tags = beamcast.Tags(pure=True)
        ...
        ...     def precode(self, problem):
        ...         return problem.mean_channels.conj().T
        >>> trace = beamcast.run("small", precoder=MatchedFilter)
    """

    pure: bool = False
    plans_ahead: bool = False
    reviews_rounds: bool = False
    draws_each_slot: bool = False
    own_feed_only: bool = False
    sets_power: bool = False
    colours: int = 1
    knobs: Mapping[str, Sequence[Any]] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, target: Any) -> "Tags":
        """A plug-in's tags. A plain attribute, such as `pure = True`, overrides its tag.

        Args:
            target: A plug-in's class, instance or function.

        Returns:
            Its tags, with the default for each that it does not set.

        Example:
            >>> class Stateless:
            ...     pure = True
            >>> beamcast.Tags.of(Stateless).pure
            True
        """
        tags = getattr(target, "tags", None)
        if not isinstance(tags, cls):
            tags = cls()
        plain = {f.name: getattr(target, f.name) for f in fields(cls) if hasattr(target, f.name)}
        return replace(tags, **plain)


@dataclass(frozen=True)
class Plugin:
    """A plug-in with its options applied. Whatever a call raises becomes an error that names it."""

    title: str  # such as "policy 'round-robin'"
    target: Any  # the instance or function
    call: Callable[..., Any]
    tags: Tags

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

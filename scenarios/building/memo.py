"""Keep the last deployment and clustering, for the next run of a sweep that shares them."""

import gc
from collections.abc import Callable
from typing import Any, Self, TypeVar

_Value = TypeVar("_Value")
_LARGE_BYTES = 1e6  # for a smaller channel, collecting garbage would take longer than a run


class Memo:
    """The caller says, before each run, which deployment and clustering that run has."""

    def __init__(self) -> None:
        self.keys: dict[str, str] = {}
        self._kept: dict[str, tuple[str, Any]] = {}

    @classmethod
    def of_one_deployment(cls) -> Self:
        """For runs that all have the same terminals."""
        memo = cls()
        memo.keys["deployment"] = "the only one"
        return memo

    def get(self, stage: str, compute: Callable[[], _Value]) -> _Value:
        if stage not in self.keys:
            return compute()
        if stage not in self._kept or self._kept[stage][0] != self.keys[stage]:
            self._forget(stage)
            self._kept[stage] = self.keys[stage], compute()
        return self._kept[stage][1]

    def _forget(self, stage: str) -> None:
        is_large = (
            stage == "deployment"
            and stage in self._kept
            and self._kept[stage][1].channel.matrix.nbytes > _LARGE_BYTES
        )
        self._kept.pop(stage, None)
        if is_large:
            gc.collect()  # a finished SimPy run holds it in a cycle, and it may be gigabytes

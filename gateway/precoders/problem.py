"""What a precoder is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints, Matrix
from beamcast.base.plugin import Tags


class _OnFirstUse:
    """A dataclass field that may be given as a function, which is called when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Floats | float | Callable[[], Floats]) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type) -> Floats | float:
        if instance is None:
            return 0.0  # the field's default
        values = vars(instance)
        if callable(values[self._name]):
            values[self._name] = values[self._name]()
        return values[self._name]


@dataclass(frozen=True)
class PrecodingProblem:
    """One slot's reported channels over the feeds in use, divided by the root of the noise.

    Attributes:
        channels: (members, feeds), every member of every cluster served, beam after beam.
        stream: (members,), the column of W that carries each member's data.
        mean_channels: (beams, feeds), each cluster's mean row.
        power_w: P, the power of one feed.
        constraint: "pac" or "spc".
        error_power: (members,), the interference over noise that each member can expect from the
            errors in its CSI, while every feed sends P. It is 0 under ideal CSI.
        beams: (beams,), the number of the beam that each column of W is for.
        feeds: (feeds,), the number of the feed that each row of W is for.
        weights: (beams,), the weight that the policy gives each cluster's rate; 1 by default.
        power_is_limit: Whether the feeds may send less than their power.
        may_carry: (feeds, beams), where W may be nonzero. It is set if gateways share their CSI.

    Example:
        >>> def regularised(problem):
        ...     means = problem.mean_channels
        ...     gram = means @ means.conj().T + np.eye(len(means)) / problem.power_w
        ...     return means.conj().T @ np.linalg.inv(gram)
        >>> trace = beamcast.run("small", precoder=regularised)
    """

    channels: Matrix
    stream: Ints
    mean_channels: Matrix
    power_w: float
    constraint: str
    error_power: _OnFirstUse = _OnFirstUse()
    beams: Ints | None = None
    feeds: Ints | None = None
    weights: Floats | float = 1.0
    power_is_limit: bool = False
    may_carry: Bools | None = None

    def __getstate__(self) -> dict[str, object]:
        """Work out `error_power` now, so that a plug-in can send this to another process."""
        return vars(self) | {"error_power": self.error_power}

    @cached_property
    def gateways(self) -> list[tuple[Ints, Ints]]:
        """The rows and the columns of W of each gateway and polarisation that has a stream."""
        if self.may_carry is None:
            beams, feeds = self.mean_channels.shape
            return [(np.arange(feeds), np.arange(beams))]
        first_feed = self.may_carry.argmax(axis=0)  # the beams of one gateway have the same
        gateways: list[tuple[Ints, Ints]] = []
        for feed in np.unique(first_feed):
            columns = np.flatnonzero(first_feed == feed)
            rows = np.flatnonzero(self.may_carry[:, columns[0]])
            gateways.append((rows, columns))
        return gateways

    def with_feeds(self, order: Ints) -> "PrecodingProblem":
        """The same problem, with its feeds in another order."""
        return replace(
            self,
            channels=self.channels.take(order, axis=1),
            mean_channels=self.mean_channels.take(order, axis=1),
            feeds=None if self.feeds is None else self.feeds[order],
            may_carry=None if self.may_carry is None else self.may_carry[order],
        )

    def pooled(self, values: Floats) -> Floats:
        """Under SPC, each feed's value becomes the mean over its gateway. Under PAC it stays."""
        means = values.copy()
        if self.constraint == "spc":
            for rows, _ in self.gateways:
                means[rows] = values[rows].mean()
        return means

    def part(self, rows: Ints, columns: Ints) -> "PrecodingProblem":
        """The problem of one gateway that knows nothing of the others."""
        assert self.beams is not None and self.feeds is not None
        members = np.isin(self.stream, columns)
        return replace(
            self,
            channels=self.channels[np.ix_(members, rows)],
            stream=columns.searchsorted(self.stream[members]),
            mean_channels=self.mean_channels[np.ix_(columns, rows)],
            error_power=np.broadcast_to(self.error_power, members.shape)[members],
            beams=self.beams[columns],
            feeds=self.feeds[rows],
            weights=np.broadcast_to(self.weights, self.beams.shape)[columns],
            may_carry=None,
        )


class MeanPrecoder(ABC):
    """A precoder that needs only the mean channels. The gateway may give it many slots at once."""

    tags = Tags(pure=True)

    @abstractmethod
    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        """W, (..., feeds, beams), before the power constraint.

        Args:
            means: M, (..., beams, feeds): each served cluster's mean channel, over √noise.
            power_w: P, the power of one feed.
        """

    def precode(self, problem: PrecodingProblem) -> Matrix:
        """With shared CSI, a gateway inverts all clusters' channels, and keeps its own columns."""
        means = problem.mean_channels
        if problem.may_carry is None:
            return self.from_means(means, problem.power_w)
        precoder = np.zeros(means.shape[::-1], means.dtype)
        for rows, columns in problem.gateways:
            for_all_clusters = self.from_means(means[:, rows], problem.power_w)
            precoder[np.ix_(rows, columns)] = for_all_clusters[:, columns]
        return precoder

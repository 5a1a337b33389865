"""What a contest asks for: an aim, within limits, from a budget of runs."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from beamcast.base.errors import BeamcastError, suggest
from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import FIGURES, Figure
from beamcast.scenarios.describing.schema import Scenario

Figures = Mapping[str, float]  # of one run

# A lightly loaded gateway would hide its losses among idle frames, if those counted.
_LOSS = Figure("", "Loss", "%", "Lost frames, as a share of those that were sent")
CONTEST_FIGURES = FIGURES | {"loss": _LOSS}
USABLE_LOSS = 1e-3

# Each aim's figure under full buffers, and with packets.
_AIMS = {
    "throughput": ("throughput_bps", "throughput_bps"),
    "demand": ("demand_met_share", "demand_met_share"),
    "fairness": ("jain", "demand_met_jain"),
    "weakest": ("throughput_p5_bps", "demand_met_p5_share"),
}
_OF_FAIRNESS = {name for name, figure in FIGURES.items() if figure.group == FIGURES["jain"].group}
_ONLY_WITH_PACKETS = ("offered_", "demand_", "dropped_", "backlog_", "delay_", "total_delay_")
_TUNING_OFFSET = 1_000  # from the first seed of the verdict to the first of tuning


class Limit(NamedTuple):
    """A bound on the mean of one figure over the seeds."""

    figure: str
    bound: float
    is_upper: bool

    def excess(self, value: float) -> float:
        """How far a value is beyond the bound, as a share of the bound. Within it, 0 or less."""
        if math.isnan(value):
            return math.inf
        beyond = value - self.bound if self.is_upper else self.bound - value
        return beyond / (abs(self.bound) or 1)

    def __str__(self) -> str:
        side = "at most" if self.is_upper else "at least"
        unit = CONTEST_FIGURES[self.figure].unit
        bound = f"{100 * self.bound:g}%" if unit == "%" else f"{self.bound:g}"
        if unit not in ("%", ""):
            bound = quantity(self.bound, unit)
        return f"{self.figure} {side} {bound}"


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The same for all contenders.

    Attributes:
        aim: The figure of which more is better.
        seeds: Those of the verdict. Tuning never sees them.
        budget: The most runs that one contender's tuning may take.
    """

    aim: str
    limits: Sequence[Limit]
    seeds: Sequence[int]
    tuning_seeds: Sequence[int]
    budget: int

    @property
    def figures(self) -> list[str]:
        """The aim's figure, and then those of the limits."""
        return list(dict.fromkeys([self.aim, *(limit.figure for limit in self.limits)]))

    @property
    def most_loss(self) -> float:
        """The lowest limit on lost frames, as a share of those sent or of all."""
        of_loss = [limit for limit in self.limits if limit.figure in ("loss", "lost_share")]
        return min(limit.bound for limit in of_loss if limit.is_upper)

    @property
    def aims_at_fairness(self) -> bool:
        return self.aim in _OF_FAIRNESS

    @property
    def heeds_fairness(self) -> bool:
        return not _OF_FAIRNESS.isdisjoint(self.figures)


def make_rules(
    scenario: Scenario,
    *,
    aim: Any = None,
    at_most: Any = None,
    at_least: Any = None,
    seeds: Any = 5,
    tuning_seeds: Any = 3,
    budget: Any = 40,
) -> Rules:
    """Check the arguments of `beamcast.compare`, which says what they mean."""
    with_packets = has_packets(scenario)
    seeds = _count("seeds", seeds, least=2, most=_TUNING_OFFSET)
    tuning_seeds = _count("tuning_seeds", tuning_seeds, least=1, most=_TUNING_OFFSET)
    budget = _count("budget", budget, least=0, most=100_000)
    if 0 < budget < 2 * tuning_seeds:
        raise BeamcastError(
            f"budget = {budget} runs cannot try two settings on {tuning_seeds} seeds. Give at "
            f"least {2 * tuning_seeds}, or 0 for no tuning."
        )
    upper = {"loss": USABLE_LOSS} | bounds("at_most", at_most)
    limits = [Limit(name, bound, is_upper=True) for name, bound in upper.items()]
    lower = bounds("at_least", at_least)
    limits += [Limit(name, bound, is_upper=False) for name, bound in lower.items()]

    figure = _aim_figure(aim, with_packets)
    for name in [figure, *upper, *lower]:
        if name.startswith(_ONLY_WITH_PACKETS) and not with_packets:
            raise BeamcastError(
                f"Full buffers have no {name}. Set traffic.model, or choose another aim or limit."
            )
    first_tuning = scenario.seed + _TUNING_OFFSET
    return Rules(
        aim=figure,
        limits=limits,
        seeds=range(scenario.seed, scenario.seed + seeds),
        tuning_seeds=range(first_tuning, first_tuning + tuning_seeds),
        budget=budget,
    )


def has_packets(scenario: Scenario) -> bool:
    return scenario.traffic.model != "full-buffer"


def has_errors(scenario: Scenario) -> bool:
    """Whether the CSI can be wrong."""
    return scenario.csi.is_late or not scenario.csi.is_exact


def with_loss(summary: Mapping[str, Any]) -> dict[str, float]:
    """A run's summary with `loss` added. A figure that is undefined is NaN."""
    figures = {name: math.nan if value is None else value for name, value in summary.items()}
    dark_share = figures.get("dark_share", 0)  # under hopping, it has the time without service too
    if "dark_share" not in figures and figures.get("no_service_s"):
        dark_share = figures["no_service_s"] / (figures["duration_s"] - figures["warmup_s"])
    sent_share = 1 - figures["idle_share"] - figures["outage_share"] - dark_share
    return figures | {"loss": figures["lost_share"] / sent_share if sent_share > 0 else math.nan}


def _aim_figure(aim: Any, with_packets: bool) -> str:
    if aim is None:
        aim = "demand" if with_packets else "throughput"
    if not isinstance(aim, str) or aim not in _AIMS:
        raise BeamcastError(f"aim = {aim!r} is not known. {suggest(aim, _AIMS)}")
    of_full_buffers, of_packets = _AIMS[aim]
    return of_packets if with_packets else of_full_buffers


def _count(name: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= value <= most:
        raise BeamcastError(
            f"{name} = {value!r} is not usable. Give a whole number from {least} to {most:,}."
        )
    return int(value)


def bounds(name: str, given: Any) -> dict[str, float]:
    """Each figure's bound, checked. `name` is the argument's."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise BeamcastError(f'{name} must give each figure its bound, as in {{"jain": 0.8}}.')
    for figure, bound in given.items():
        if figure not in CONTEST_FIGURES:
            raise BeamcastError(
                f"{name} has no figure {figure!r}. {suggest(figure, CONTEST_FIGURES)}"
            )
        is_number = isinstance(bound, numbers.Real) and not isinstance(bound, bool)
        if not is_number or not math.isfinite(bound):
            raise BeamcastError(f"{name}: {figure} = {bound!r} is not a number. Give one.")
        if CONTEST_FIGURES[figure].unit == "%" and not 0 <= float(bound) <= 1:
            raise BeamcastError(
                f"{name}: {figure} = {bound!r} is not a share. Write 0.001 for 0.1%."
            )
    return {figure: float(bound) for figure, bound in given.items()}

"""The paper's findings, each as comparisons that should come out above zero, seed by seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from beamcast.scenarios.sweeps.statistics import half_width
from beamcast.studies.paper import design as paper
from beamcast.studies.paper.design import (
    ALGORITHMS,
    DENSITIES,
    HIGH,
    LOW,
    METRICS,
    MIDDLE,
    SHOWN_SIZES,
)

Comparisons = Iterator[tuple[str, pd.Series]]
_SETTINGS = {
    "rho": paper.DENSITY,
    "k": paper.SIZE,
    "power": paper.POWER,
    "algorithm": paper.ALGORITHM,
    "metric": paper.METRIC,
    "method": paper.METHOD,
    "constraint": paper.CONSTRAINT,
}
_SATURATED = 0.1  # of the steepest gain per dB of power
_MISS = 0.05


@dataclass(frozen=True)
class Evidence:
    results: pd.DataFrame
    timings: pd.DataFrame

    @property
    def sizes(self) -> list[int]:
        return sorted(self.results[paper.SIZE].unique())

    def mean(self, figure: str = "rate", **where: Any) -> pd.Series:
        """By seed, over the runs chosen. Unless told otherwise, those have MMSE, 90 W and K > 1."""
        where = {"method": "mmse", "power": paper.PAPER_POWER_W, "k": self.sizes[1:], **where}
        runs = self.results
        chosen = np.ones(len(runs), bool)
        for key, values in where.items():
            chosen &= np.isin(runs[_SETTINGS[key]].to_numpy(), values)
        return runs[figure][chosen].groupby(runs["seed"][chosen]).mean()

    def lead(
        self, key: str, first: Any, second: Any, figure: str = "rate", **where: Any
    ) -> pd.Series:
        return self.mean(figure, **{key: first}, **where) - self.mean(
            figure, **{key: second}, **where
        )


def _precoding_wins(e: Evidence) -> Comparisons:
    for constraint, rho, k in product(("pac", "spc"), DENSITIES, e.sizes):
        gain = e.mean(constraint=constraint, rho=rho, k=k) - e.mean(method="none", rho=rho, k=k)
        yield f"{constraint.upper()} over none at ρ = {rho:g}, K = {k}", gain


def _rate_falls(e: Evidence) -> Comparisons:
    for rho, (small, large) in product(DENSITIES, pairwise(e.sizes)):
        yield f"K = {small} over K = {large} at ρ = {rho:g}", e.lead("k", small, large, rho=rho)
    for sparse, dense in pairwise(DENSITIES):
        falls = [e.lead("k", 1, e.sizes[-1], rho=rho) for rho in (sparse, dense)]
        yield f"the fall at ρ = {sparse:g} over that at {dense:g}", falls[0] - falls[1]


def _beats(
    e: Evidence, first: str, others: tuple[str, ...], densities: tuple[float, ...]
) -> Comparisons:
    for other, rho, metric in product(others, densities, METRICS):
        lead = e.lead("algorithm", first, other, rho=rho, metric=metric)
        yield f"{first} over {other} at ρ = {rho:g}, {metric} metric", lead


def _channel_metric_wins(e: Evidence) -> Comparisons:
    def gain(**where: Any) -> pd.Series:
        return e.lead("metric", "channel", "euclidean", **where)

    for name in ("random", "maxdist"):
        for rho in DENSITIES:
            yield f"channel over Euclidean for {name} at ρ = {rho:g}", gain(algorithm=name, rho=rho)
        yield (
            f"{name}'s gain at low ρ over high",
            gain(algorithm=name, rho=LOW) - gain(algorithm=name, rho=HIGH),
        )
        yield (
            f"{name}'s gain at K = 12 over K = 2",
            gain(algorithm=name, k=12) - gain(algorithm=name, k=2),
        )


def _kmeans_falls_behind(e: Evidence) -> Comparisons:
    for constraint in ("pac", "spc"):
        lead = e.lead(
            "algorithm",
            "random",
            "kmeans++",
            rho=HIGH,
            k=2,
            metric="channel",
            constraint=constraint,
        )
        yield f"random over kmeans++ at K = 2, {constraint.upper()}", lead


def _larger_clusters(e: Evidence) -> Comparisons:
    where = {"algorithm": "kmeans++", "rho": HIGH, "k": 2}
    channel, euclidean = (
        e.mean("largest_cluster", metric=metric, **where) for metric in METRICS[::-1]
    )
    yield (
        f"the largest cluster, {channel.mean():.1f} against {euclidean.mean():.1f}",
        channel - euclidean,
    )


def _spread(e: Evidence) -> Comparisons:
    for rho in (LOW, MIDDLE):
        for name, (small, large) in product(ALGORITHMS, pairwise(SHOWN_SIZES)):
            growth = e.lead("k", large, small, "spread_db", rho=rho, algorithm=name)
            yield f"{name}'s spread (dB) at K = {large} over {small}, ρ = {rho:g}", growth
        for name, k in product(ALGORITHMS[:-1], SHOWN_SIZES):
            excess = e.lead("algorithm", name, "kmeans++", "spread_db", rho=rho, k=k)
            yield f"{name}'s spread (dB) over kmeans++'s at K = {k}, ρ = {rho:g}", excess


def _saturation(e: Evidence) -> Comparisons:
    powers = sorted(e.results[paper.POWER].unique())
    for rho, k in product((LOW, HIGH), SHOWN_SIZES):
        slopes = [
            e.lead("power", high, low, rho=rho, k=k, metric="channel", constraint="pac")
            / (10 * np.log10(high / low))
            for low, high in pairwise(powers)
        ]
        steepest = max(slopes, key=pd.Series.mean)
        yield (
            f"a tenth of the steepest gain per dB over the last, ρ = {rho:g}, K = {k}",
            _SATURATED * steepest - slopes[-1],
        )


def _kmeans_is_quickest(e: Evidence) -> Comparisons:
    most = e.timings["terminals"].max()
    seconds = e.timings.query("terminals == @most").pivot(
        index="seed", columns=paper.ALGORITHM, values="time_s"
    )
    for name in ("random", "maxdist"):
        yield (
            f"{name}'s time (s) over kmeans++'s for {most} terminals",
            seconds[name] - seconds["kmeans++"],
        )


FINDINGS: dict[str, Callable[[Evidence], Comparisons]] = {
    "Precoding beats none": _precoding_wins,
    "Rate falls with K, and less so at high density": _rate_falls,
    "UpperBound is on top": lambda e: _beats(e, "upper-bound", ALGORITHMS[1:], DENSITIES),
    "MaxDist beats Random": lambda e: _beats(e, "maxdist", ("random",), DENSITIES),
    "For fixed-size clusters the channel metric wins, more so at low density and large K": (
        _channel_metric_wins
    ),
    "At low density k-means++ beats MaxDist": lambda e: _beats(e, "kmeans++", ("maxdist",), (LOW,)),
    "At high density and small K, k-means++ with the channel metric falls below Random": (
        _kmeans_falls_behind
    ),
    "k-means++ forms larger clusters under the channel metric": _larger_clusters,
    "The spread of SINR loss grows with K, and is least for k-means++": _spread,
    "Rate saturates with power": _saturation,
    "k-means++ takes the least time": _kmeans_is_quickest,
}


def judge(comparisons: Comparisons) -> tuple[str, pd.DataFrame]:
    """A finding holds if every comparison's 95% interval lies above 0.

    It does not hold if one lies below 0, even when widened for the number of comparisons
    (Bonferroni). Otherwise it is undecided.
    """
    table = pd.DataFrame(
        [(name, values.mean(), values.std(), values.count()) for name, values in comparisons],
        columns=["comparison", "mean", "std", "seeds"],
    )
    table["half_width"] = half_width(table["std"], table["seeds"])
    table["supports"] = table["mean"] > table["half_width"]
    table["refutes"] = -table["mean"] > half_width(
        table["std"], table["seeds"], 1 - _MISS / len(table)
    )
    if table["supports"].all():
        return "holds", table
    return "does not hold" if table["refutes"].any() else "undecided", table

"""What the studies that are made of contests share: holding them, and writing them up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from beamcast import plot, verdicts
from beamcast.means import markdown
from beamcast.plot import style
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.storage.files import to_json
from beamcast.studies.folder import StudyFolder


@dataclass(frozen=True)
class Effort:
    """As `beamcast.compare` takes them."""

    seeds: int
    tuning_seeds: int
    budget: int


FULL_EFFORT = Effort(seeds=5, tuning_seeds=2, budget=14)
QUICK_EFFORT = Effort(seeds=2, tuning_seeds=1, budget=3)


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    contenders: dict[str, dict[str, Any]]
    at_least: dict[str, float] = field(default_factory=dict)


def hold_all(
    folder: StudyFolder, cases: Mapping[str, Case], effort: Effort
) -> dict[str, pd.DataFrame]:
    """Each case's verdict. Its runs and its report are in a folder of its own."""
    return {
        name: folder.contest(
            name,
            case.scenario,
            contenders=case.contenders,
            at_least=case.at_least,
            seeds=effort.seeds,
            tuning_seeds=effort.tuning_seeds,
            budget=effort.budget,
        )
        for name, case in cases.items()
    }


def draw(folder: StudyFolder, name: str, results: Mapping[str, pd.DataFrame]) -> None:
    """One panel for each verdict, on one scale. The tables have the verdicts and the tuning."""
    heights = [len(verdict) for verdict in results.values()]
    size = (7, 0.6 + 0.32 * sum(heights) + 0.45 * len(heights))
    figure, axes = style.panels(len(results), 1, size, height_ratios=heights)
    for ax, (case, verdict) in zip(axes[:, 0], results.items(), strict=True):
        plot.verdict(verdict, ax).set_title(case, loc="left", fontsize="medium")
    widest = max(ax.get_xlim()[1] for ax in axes[:, 0])
    for ax in axes[:, 0]:
        ax.set_xlim(0, widest)
        ax.label_outer()
    folder.figure(name, figure, _verdicts(results))
    folder.table(f"{name}-trials", _trials(results))


def _verdicts(results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each case and contender. The last column has its tuned settings, as JSON."""
    table = pd.DataFrame(
        {"case": case} | row
        for case, verdict in results.items()
        for row in verdict.to_dict("records")
    )
    settings = table.pop("settings")
    return table.assign(settings=[to_json(own, indent=None) for own in settings])


def _trials(results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each run of the tuning."""
    return pd.DataFrame(
        {"case": case} | trial
        for case, verdict in results.items()
        for trial in verdict.attrs["trials"]
    )


def write_up(results: Mapping[str, pd.DataFrame]) -> list[str]:
    """Each verdict as paragraphs of Markdown."""
    paragraphs = []
    for case, verdict in results.items():
        tables = verdicts.unequal_rows(verdict), verdicts.tuned_rows(verdict)
        paragraphs += [
            f"## {case}\n",
            f"{verdicts.headline(verdict)} {verdicts.equal_sentence(verdict)}\n",
            markdown(verdicts.ranking_rows(verdict)),
            *(markdown(rows) for rows in tables if rows),
        ]
    return paragraphs

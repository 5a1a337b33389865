"""What precoding and hopping gain under a constellation, and what each rule of handover costs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import FIGURES
from beamcast.means import markdown, with_interval
from beamcast.scenarios.contests.rules import with_loss
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.folder import StudyFolder, runs_name
from beamcast.studies.handover.design import CANDIDATES, FULL, QUICK, RULES, Design

_MET = "demand_met_share"
_OF_GATEWAYS = ["demand_met_p5_share", "delay_p95_s", "lost_share", "power_w"]
_OF_RULES = ["handovers", "no_service_s", "demand_met_p5_share", "delay_p95_s", "lost_share"]


def study(folder: StudyFolder, quick: bool) -> str:
    design = QUICK if quick else FULL
    system = design.scenario()
    tuned = {gateway: _tune(folder, design, system, gateway) for gateway in CANDIDATES}

    def measure(gateway: str, rule: str = "") -> dict[str, Any]:
        scenario = load(system, tuned[gateway] | RULES.get(rule, {}))
        name = runs_name(gateway, rule if RULES.get(rule) else "default rule")
        return _means(folder.sweep(name, scenario, [{}], design.seeds))

    gateways = pd.DataFrame([{"gateway": name} | measure(name) for name in tuned])
    gateways["settings"] = [_described(own) for own in tuned.values()]
    best = str(gateways["gateway"][gateways[_MET].idxmax()])
    rules = pd.DataFrame([{"rule": name} | measure(best, name) for name in RULES])
    folder.table("gateways", gateways)
    folder.table("rules", rules)
    parts = [
        gateways_table(gateways),
        f"The rules of handover, under the gateway {best!r}:\n",
        rules_table(rules),
    ]
    return folder.text("findings.md", "\n".join(parts))


def _tune(folder: StudyFolder, design: Design, system: Scenario, gateway: str) -> dict[str, Any]:
    """The candidate that meets the most demand."""
    candidates = CANDIDATES[gateway][: design.candidates]
    runs = folder.sweep(runs_name("tuning", gateway), design.for_tuning(system), candidates, 1)
    return candidates[int(runs[_MET].argmax())]


def _means(runs: pd.DataFrame) -> dict[str, Any]:
    """Over the seeds. The `lost_share` is of the frames that were sent."""
    runs = runs.assign(lost_share=[with_loss(run)["loss"] for run in runs.to_dict("records")])
    names = dict.fromkeys([_MET, *_OF_GATEWAYS, *_OF_RULES])
    return {name: runs[name].mean() for name in names} | {"high": mean_ci(runs, _MET)["high"][0]}


def _described(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key.rpartition('.')[2]} = {value}" for key, value in settings.items())


def gateways_table(gateways: pd.DataFrame) -> str:
    return _table(gateways, ["gateway", "settings"], _OF_GATEWAYS)


def rules_table(rules: pd.DataFrame) -> str:
    return _table(rules, ["rule"], _OF_RULES)


def _table(data: pd.DataFrame, keys: list[str], figures: list[str]) -> str:
    labels = [FIGURES[name].label for name in (_MET, *figures)]
    rows = [(*map(str.capitalize, keys), *labels)]
    for _, row in data.iterrows():
        beside = [_cell(name, row[name]) for name in figures]
        rows.append((*row[keys], with_interval(row[_MET], row["high"], "%"), *beside))
    return markdown(rows)


def _cell(name: str, mean: float) -> str:
    """A count has no decimals if all seeds agree on it."""
    return f"{mean:g}" if name == "handovers" else quantity(mean, FIGURES[name].unit)

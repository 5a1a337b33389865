"""With realistic CSI, the demand that each gateway meets at its best target of loss.

Two gateways with one target can lose very different shares of their frames, and a gateway that
loses fewer has kept more margin than it needs.
"""

import pandas as pd

from beamcast.means import markdown, with_interval
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.demand.design import AT_EQUAL_LOSS, RATE, REALISTIC, Design
from beamcast.studies.folder import StudyFolder, runs_name
from beamcast.studies.service.design import TARGET
from beamcast.studies.service.study import at_usable_loss

_BESIDE = ["offered_bps", "lost_share", "demand_met_p5_share", "backlog_growth_bps"]


def equal_loss_table(folder: StudyFolder, design: Design) -> str:
    curves = pd.concat(
        [_curves(folder, design, gateway) for gateway in AT_EQUAL_LOSS], ignore_index=True
    )
    folder.table("met-against-loss", curves)
    rows = [("Demand", "Gateway", "Target", "Lost, of the frames sent", "Demand met")]
    for _, at_load in curves.groupby(RATE):
        for _, best in at_usable_loss(at_load).iterrows():
            row = (
                f"{best['offered_bps'] / 1e9:.2g} Gbit/s",
                best["gateway"],
                f"{best[TARGET]:.2%}",
                f"{best['lost_share']:.3%}",
                with_interval(best["mean"], best["high"], "%"),
            )
            rows.append(row)
    return markdown(rows)


def _curves(folder: StudyFolder, design: Design, gateway: str) -> pd.DataFrame:
    """A row for each load and target. Its `lost_share` is of the frames that were sent."""
    runs = folder.sweep(
        name=runs_name("equal loss", gateway),
        scenario=design.scenario(gateway, REALISTIC),
        variants=[
            {RATE: rate_bps, TARGET: target}
            for rate_bps in design.rates_bps[:2]
            for target in design.targets
        ],
        seeds=design.target_seeds,
    )
    runs["lost_share"] /= 1 - runs["idle_share"] - runs["outage_share"]
    keys = [RATE, TARGET]
    beside = runs.groupby(keys)[_BESIDE].mean()
    return mean_ci(runs, "demand_met_share", keys).join(beside, on=keys).assign(gateway=gateway)

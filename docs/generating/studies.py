"""docs/studies.md, from the studies `paper` and `scheduling`."""

import pandas as pd

from beamcast.studies.paper import design as paper
from beamcast.studies.paper.study import findings_table
from beamcast.studies.scheduling.design import BASELINE, METHOD, POLICY
from beamcast.studies.scheduling.study import gateways_table
from docs.generating import tables
from docs.generating.markers import Content


def content() -> Content:
    of_paper = _paper()
    of_scheduling = _scheduling()
    return Content(
        {**of_paper.parts, **of_scheduling.parts}, {**of_paper.claims, **of_scheduling.claims}
    )


def _paper() -> Content:
    comparisons = tables.read("paper", "findings")

    def of(finding: int, words: str = "") -> pd.DataFrame:
        """The comparisons of one finding whose names have these words."""
        own = comparisons[comparisons["finding"] == finding]
        return own[own["comparison"].str.contains(words, regex=False)]

    def are_level(own: pd.DataFrame) -> bool:
        return bool((own["mean"].abs() <= own["half_width"]).all())

    doubtful = of(9).query("not supports")["comparison"]
    rates = tables.read("paper", "rate-against-power")
    peak_w = rates.groupby(paper.POWER)["mean"].mean().idxmax()
    claims = {
        "six seeds": (comparisons["seeds"] == 6).all(),
        "It holds under the Euclidean metric": of(6, "euclidean")["supports"].all(),
        "the two end level": are_level(of(6, "channel")),
        "the two metrics form much the same clusters": are_level(of(8)),
        "The only exception is UpperBound at K = 12": (
            len(doubtful) > 0 and doubtful.str.match(r"upper-bound's .* at K = 12,").all()
        ),
        "Our MaxDist and Random are faster": of(11)["refutes"].all(),
    }
    return Content({"findings": findings_table(comparisons), "peak": f"{peak_w:,.0f}"}, claims)


def _scheduling() -> Content:
    uniform = tables.read("scheduling", "throughput-against-fairness-europe71")
    towns = tables.read("scheduling", "throughput-against-fairness-europe-towns")
    on_uniform = _by_gateway(uniform, "spectral_efficiency")
    on_towns = _by_gateway(towns, "spectral_efficiency")
    fair_on_uniform = on_uniform[["mmse", "wmmse"]].drop("max-rate")
    fair_on_towns = on_towns[["mmse", "wmmse"]].drop("max-rate")
    gains = fair_on_uniform - fair_on_uniform.loc[BASELINE[POLICY]]
    round_robin = on_towns.loc[BASELINE[POLICY]]
    both = pd.concat([uniform, towns])
    starving = both[(both[POLICY] == "max-rate") & (both["figure"] == "throughput_p5_bps")]
    claims = {
        "five seeds of five rounds": (both["seeds"] == 5).all(),
        "`max-rate` has the highest spectral efficiency": all(
            own.max(axis=1).idxmax() == "max-rate" for own in (on_uniform, on_towns)
        ),
        "but it starves terminals": (starving["mean"] == 0).all(),
        "`geographical` does best": (fair_on_uniform.idxmax() == "geographical").all(),
        "`interference-aware` does best": (fair_on_towns.idxmax() == "interference-aware").all(),
        "gets most of the timetables' gain": (
            gains.loc["proportional-fair"] > gains.max() / 2
        ).all(),
        "Jain's index is low under every policy": _by_gateway(towns, "jain").max(axis=None) < 0.2,
        "three colours without precoding nearly match the paper's method": (
            0.95 < round_robin["three-colour"] / round_robin[BASELINE[METHOD]] <= 1
        ),
    }
    return Content({"europe71": gateways_table(uniform), "towns": gateways_table(towns)}, claims)


def _by_gateway(means: pd.DataFrame, figure: str) -> pd.DataFrame:
    """One figure's means: (policies, precoders)."""
    return means[means["figure"] == figure].pivot(index=POLICY, columns=METHOD, values="mean")

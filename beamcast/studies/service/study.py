"""`beamcast study service`: contests for throughput, and where precoding stops paying."""

from collections.abc import Mapping

import pandas as pd

from beamcast.means import markdown, with_interval
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies import contests
from beamcast.studies.folder import StudyFolder
from beamcast.studies.service import design, impairments


def study(folder: StudyFolder, quick: bool) -> str:
    cases = design.cases(design.QUICK_SYSTEM if quick else {})
    effort = contests.QUICK_EFFORT if quick else contests.FULL_EFFORT
    results = contests.hold_all(folder, cases, effort)
    contests.draw(folder, "service-contests", results)
    over_colours = _leads_over_colours(results)
    folder.table("leads", over_colours)
    points = impairments.measure(folder, impairments.QUICK if quick else impairments.FULL)
    paragraphs = [
        *contests.write_up(results),
        "## Throughput over that of four colours\n",
        _leads_table(over_colours),
        "## Where precoding stops paying\n",
        impairments.limits_table(points),
    ]
    return folder.text("findings.md", "\n".join(paragraphs))


def _leads_over_colours(results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each ranked contender, in each case where four colours are ranked too."""
    rows = []
    for case, verdict in results.items():
        ranked = verdict.loc[verdict["rank"].notna(), "contender"].tolist()
        if design.FLOWN not in ranked:
            continue
        for lead in leads(pd.DataFrame(verdict.attrs["runs"]), design.FLOWN).to_dict("records"):
            if lead["contender"] in ranked and lead["contender"] != design.FLOWN:
                rows.append({"case": case} | lead)
    return pd.DataFrame(rows, columns=["case", "contender", "mean", "low", "high", "seeds"])


def _leads_table(over_colours: pd.DataFrame) -> str:
    rows = [("Case", "Contender", "Times four colours")]
    for lead in over_colours.itertuples():
        rows.append((lead.case, lead.contender, with_interval(lead.mean, lead.high, "")))
    return markdown(rows)


def leads(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each contender's throughput over the baseline's with the same seed, as `mean_ci` gives it."""
    theirs_bps = runs[runs["contender"] == baseline].set_index("seed")["throughput_bps"]
    lead = runs["throughput_bps"] / runs["seed"].map(theirs_bps)
    return mean_ci(runs.assign(lead=lead), "lead", by="contender")

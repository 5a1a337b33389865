"""`beamcast study service`: contests for throughput, and where precoding stops paying."""

from collections.abc import Mapping

import pandas as pd

from beamcast.means import markdown
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies import contests
from beamcast.studies.folder import StudyFolder
from beamcast.studies.service import design, impairments


def study(folder: StudyFolder, quick: bool) -> str:
    cases = design.cases(design.QUICK_SYSTEM if quick else {})
    effort = contests.QUICK_EFFORT if quick else contests.FULL_EFFORT
    results = contests.hold_all(folder, cases, effort)
    contests.draw(folder, "service-contests", results)
    paragraphs = [
        *contests.write_up(results),
        "## Throughput over that of four colours\n",
        leads_table(results),
        "## Where precoding stops paying\n",
        impairments.limits_table(folder, impairments.QUICK if quick else impairments.FULL),
    ]
    return folder.text("findings.md", "\n".join(paragraphs))


def leads_table(results: Mapping[str, pd.DataFrame]) -> str:
    rows = [("Case", "Contender", "Times four colours")]
    for case, verdict in results.items():
        ranked = verdict.loc[verdict["rank"].notna(), "contender"].tolist()
        if design.FLOWN not in ranked:
            continue
        for lead in leads(pd.DataFrame(verdict.attrs["runs"]), design.FLOWN).itertuples():
            if lead.contender in ranked and lead.contender != design.FLOWN:
                rows.append(
                    (case, lead.contender, f"{lead.mean:.3f} ± {lead.high - lead.mean:.3f}")
                )
    return markdown(rows)


def leads(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each contender's throughput over the baseline's with the same seed, as `mean_ci` gives it."""
    theirs_bps = runs[runs["contender"] == baseline].set_index("seed")["throughput_bps"]
    lead = runs["throughput_bps"] / runs["seed"].map(theirs_bps)
    return mean_ci(runs.assign(lead=lead), "lead", by="contender")

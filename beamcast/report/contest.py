"""The report of a contest."""

import pandas as pd

from beamcast import plot, verdicts
from beamcast.report.page import picture, render, setting_rows


def contest_page(name: str, verdict: pd.DataFrame) -> str:
    caption = "Means over the verdict's seeds, with 95% intervals. Hollow bars are not ranked."
    size = (6.4, 1.2 + 0.45 * len(verdict))
    changed, _ = setting_rows(verdict.attrs["scenario"])
    return render(
        "contest.html",
        title=name,
        warnings=verdict.attrs["warnings"],
        headline=verdicts.headline(verdict),
        rules=verdicts.rules_sentences(verdict),
        ranking=verdicts.ranking_rows(verdict),
        pictures=[picture(caption, lambda ax: plot.verdict(verdict, ax), size)],
        equal=verdicts.equal_sentence(verdict),
        unequal=verdicts.unequal_rows(verdict),
        tuned=verdicts.tuned_rows(verdict),
        changed=changed,
    )

"""`beamcast study demand`: contests for the share of an uneven demand that is met."""

from beamcast.studies import contests
from beamcast.studies.demand import design
from beamcast.studies.folder import StudyFolder


def study(folder: StudyFolder, quick: bool) -> str:
    cases = design.cases(design.QUICK_SYSTEM if quick else {})
    effort = contests.QUICK_EFFORT if quick else contests.FULL_EFFORT
    results = contests.hold_all(folder, cases, effort)
    contests.draw(folder, "demand-contests", results)
    return folder.text("findings.md", "\n".join(contests.write_up(results)))

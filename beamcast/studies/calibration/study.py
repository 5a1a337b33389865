"""`beamcast study calibration`: our coupling loss, SIR and SINR beside those of 3GPP TR 38.821."""

import pandas as pd

from beamcast.means import markdown
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.reference import toml_value
from beamcast.studies.calibration.design import FIGURES, cases, layout, measure, settings
from beamcast.studies.folder import StudyFolder

_QUICK_CASES, _PER_CELL = [1, 7, 28], 1_000
_TOLERANCE_DB = 0.5


def study(folder: StudyFolder, quick: bool) -> str:
    chosen = cases().loc[_QUICK_CASES] if quick else cases()
    ours = pd.DataFrame([_run(folder, case) for _, case in chosen.iterrows()], chosen.index)
    theirs = chosen[FIGURES]
    folder.table("calibration", ours.join(theirs.add_suffix("_3gpp")).reset_index())

    rows: list[tuple[str, ...]] = [
        ("Case", "Satellite", "Reuse", "Whose", "Coupling loss", "SIR", "SINR")
    ]
    for number, case in chosen.iterrows():
        title = str(number), f"{case['orbit']}, set {case['set']}", str(case["reuse_option"])
        for whose, figures in ("Ours", ours), ("3GPP", theirs):
            triples = figures.loc[[number]].to_numpy().reshape(3, 3)
            rows.append(
                (*title, whose, *(" / ".join(map("{:.1f}".format, own)) for own in triples))
            )
            title = "", "", ""
    gaps = (ours - theirs).abs().stack()
    return folder.text(
        "findings.md",
        markdown(rows)
        + f"\nIn dB, at the 5th, 50th and 95th percentiles. {(gaps <= _TOLERANCE_DB).sum()} of "
        f"{len(gaps)} figures are within {_TOLERANCE_DB} dB. "
        f"The largest gap is {gaps.max():.2f} dB.\n",
    )


def _run(folder: StudyFolder, case: pd.Series) -> pd.Series:
    """Write the case as a scenario file, and run that file."""
    name, written = f"case-{case.name}", settings(case)
    for kind, table in zip(("beams", "terminals"), layout(case, _PER_CELL), strict=True):
        folder.table(f"{name}-{kind}", table)
        written[f"{kind}.file"] = f"{name}-{kind}.csv"
    lines = [f"{key} = {toml_value(value)}\n" for key, value in written.items()]
    folder.text(
        f"{name}.toml",
        "".join(["# Written anew by each study. Extend it, and do not edit it.\n", *lines]),
    )
    results = folder.sweep(f"runs-{name}", load(folder.path / f"{name}.toml"), [{}], 1, measure)
    return results[FIGURES].iloc[0].rename(case.name)

"""`beamcast study calibration`: our figures beside those of others, and beside a waveform."""

from itertools import product

import numpy as np
import pandas as pd

from beamcast.means import markdown
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.reference import toml_value
from beamcast.studies.calibration import amplifiers, sum_rates
from beamcast.studies.calibration.tr38821 import FIGURES, cases, layout, measure, settings
from beamcast.studies.folder import StudyFolder

_QUICK_CASES = [1, 7, 28]
_PER_CELL = 1_000
_TOLERANCE_DB = 0.5

_QUICK_SUM_RATES = [0, 7]
_DRAWS = 10_000
_QUICK_DRAWS = 3_000

_QUICK_MODCODS = ["QPSK 11/20", "16APSK 1/2-L", "32APSK 7/9", "256APSK 2/3-L"]
_CURVES = ["limiter", "rapp", "saleh"]
_BACKOFFS_DB = [0, 1, 2, 3, 4, 5]
_SLOTS = 2


def study(folder: StudyFolder, quick: bool) -> str:
    parts = {
        "3GPP TR 38.821": _against_3gpp,
        "Published sum rates": _against_sum_rates,
        "The waveform against the standard's hard limiter": _against_hard_limiter,
        "The gateway's amplifiers against the waveform": _against_waveform,
    }
    sections = [f"## {title}\n\n{part(folder, quick)}" for title, part in parts.items()]
    return folder.text("findings.md", "\n".join(sections))


def _against_sum_rates(folder: StudyFolder, quick: bool) -> str:
    table = sum_rates.published()
    if quick:
        table = table.iloc[_QUICK_SUM_RATES].copy()
    draws = _QUICK_DRAWS if quick else _DRAWS
    table["ours"] = [
        sum_rates.sum_rate(elements, spacing_km, error_bound, draws)
        for elements, spacing_km, error_bound, _ in table.itertuples(index=False)
    ]
    folder.table("sum-rates", table)
    gap = (table["ours"] - table["sum_rate"]).abs().max()
    return f"{sum_rates_table(table)}\nIn bit/s/Hz. The largest gap is {gap:.2f}.\n"


def sum_rates_table(table: pd.DataFrame) -> str:
    rows = [("Elements", "Users' spacing, km", "Error bound", "Published", "Ours")]
    for elements, spacing_km, bound, theirs, ours in table.itertuples(index=False):
        rows.append(
            (str(elements), f"{spacing_km:g}", f"{bound:g}", f"{theirs:.3f}", f"{ours:.3f}")
        )
    return markdown(rows)


def _against_hard_limiter(folder: StudyFolder, quick: bool) -> str:
    table = amplifiers.hard_limiter_table()
    if quick:
        table = table.loc[_QUICK_MODCODS].copy()
    table["ours"] = [amplifiers.saturated_esn0_db(modcod) for modcod in table.index]
    folder.table("hard-limiter", table.reset_index())
    gaps = (table["ours"] - table["saturated_esn0_db"]).abs()
    rows = [(name, f"{theirs:.2f}", f"{ours:.2f}") for name, theirs, ours in table.itertuples()]
    return (
        markdown([("ModCod", "The standard's", "Ours"), *rows])
        + f"\nC_sat/(N₀·R_s) in dB. {(gaps <= _TOLERANCE_DB).sum()} of {len(gaps)} are within "
        f"{_TOLERANCE_DB} dB. The largest gap is {gaps.max():.2f} dB.\n"
    )


def _against_waveform(folder: StudyFolder, quick: bool) -> str:
    curves = _CURVES[:1] if quick else _CURVES
    backoffs_db = _BACKOFFS_DB[:1] if quick else _BACKOFFS_DB
    results = []
    for curve, method, backoff_db in product(curves, amplifiers.METHODS, backoffs_db):
        amplifier = {"amplifier.model": curve, "amplifier.backoff_db": backoff_db}
        errors_db = amplifiers.model_errors_db(
            load("europe71", amplifiers.METHODS[method] | amplifier), slots=1 if quick else _SLOTS
        )
        results.append(
            (curve, method, backoff_db, np.sqrt(np.mean(errors_db**2)), errors_db.mean())
        )
    table = pd.DataFrame(
        results, columns=["amplifier", "method", "backoff_db", "rms_db", "mean_db"]
    )
    folder.table("amplifiers", table)

    header = ("Amplifier", "Precoder", *(f"{backoff_db} dB" for backoff_db in backoffs_db))
    rows = [
        (*names, *map("{:.2f}".format, own["rms_db"]))
        for names, own in table.groupby(["amplifier", "method"], sort=False)
    ]
    return (
        markdown([header, *rows])
        + "\nThe rms error of members' SINR in dB, at each input back-off. "
        f"The largest is {table['rms_db'].max():.2f} dB.\n"
    )


def _against_3gpp(folder: StudyFolder, quick: bool) -> str:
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
    return (
        markdown(rows)
        + f"\nIn dB, at the 5th, 50th and 95th percentiles. {(gaps <= _TOLERANCE_DB).sum()} of "
        f"{len(gaps)} figures are within {_TOLERANCE_DB} dB. "
        f"The largest gap is {gaps.max():.2f} dB.\n"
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

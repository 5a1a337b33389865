"""docs/validation.md, from the study `calibration`."""

import re

import pandas as pd

from beamcast.means import markdown
from beamcast.studies.calibration.study import sum_rates_table
from beamcast.studies.calibration.tr38821 import FIGURES
from docs.generating import tables
from docs.generating.markers import Content

_TOLERANCE_DB = 0.5


def content() -> Content:
    gaps_db = gaps_to_3gpp_db()
    limiter = tables.read("calibration", "hard-limiter").set_index("modcod")
    excess_db = limiter["ours"] - limiter["saturated_esn0_db"]
    worst = excess_db.abs().idxmax()
    amplifiers = tables.read("calibration", "amplifiers")
    parts = {
        "3gpp-gap": f"{gaps_db.max():.2f}",
        "sum-rate-gap": f"{gaps_to_sum_rates().max():.2f}",
        "sum-rates": sum_rates_table(tables.read("calibration", "sum-rates")),
        "limiter-gap": f"{abs(excess_db[worst]):.2f}",
        "limiter-modcod": str(worst),
        "amplifiers": _amplifiers_table(amplifiers),
    }
    claims = {
        "All 162 figures are within 0.5 dB": (gaps_db <= _TOLERANCE_DB).sum() == 162,
        "of their nine figures": len(gaps_to_sum_rates()) == 9,
        "meets all 39 within 0.5 dB": (excess_db.abs() <= _TOLERANCE_DB).sum() == 39,
        "the waveform needs less than the standard": excess_db[worst] < 0,
        "over back-offs from 0 to 5 dB": set(amplifiers["backoff_db"]) == set(range(6)),
    }
    return Content(parts, claims)


def gaps_to_3gpp_db() -> pd.Series:
    table = tables.read("calibration", "calibration")
    return pd.concat([table[name] - table[f"{name}_3gpp"] for name in FIGURES]).abs()


def gaps_to_sum_rates() -> pd.Series:
    """In bit/s/Hz."""
    table = tables.read("calibration", "sum-rates")
    return (table["ours"] - table["sum_rate"]).abs()


def _amplifiers_table(amplifiers: pd.DataFrame) -> str:
    worst_db = amplifiers.pivot_table("rms_db", "amplifier", "method", "max", sort=False)
    rows = [("Amplifier", *(re.sub(r"^[\w-]+", r"`\g<0>`", method) for method in worst_db))]
    for curve, errors_db in worst_db.iterrows():
        rows.append((f"`{curve}`", *(f"{error_db:.2f} dB" for error_db in errors_db)))
    return markdown(rows)

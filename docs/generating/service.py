"""docs/service.md, from the study `service`."""

import pandas as pd

from beamcast.means import markdown, with_interval
from beamcast.scenarios.contests.verdict import WINS
from beamcast.scenarios.describing.loading import load
from beamcast.studies.service.design import (
    AS_FLOWN,
    BOTH,
    COLOURS_ON_BOTH,
    FLOWN,
    IDEAL,
    LINEAR,
    MMSE,
    SPARSER,
    THREE_COLOURS,
    WMMSE,
)
from beamcast.studies.service.impairments import break_even, limits_table
from beamcast.verdicts import Rows
from docs.generating import tables
from docs.generating.markers import Content

_COLUMNS = ("Gateway", "Rank", "Throughput", "bit/symbol", "Loss", "Jain's index")
_DRIFT = "csi.phase_drift_deg"
_ERROR = "csi.error_db"


def content() -> Content:
    cases = tables.verdicts("service")
    points = tables.read("service", "where-precoding-pays")
    flown = cases[AS_FLOWN]
    linear = cases[LINEAR]
    parts = {
        "flown": _flown_table(flown),
        "both": lead_on_both(flown),
        "mmse-gain": _gain_over_timetable(MMSE),
        "colours-gain": _gain_over_timetable(FLOWN),
        "cases": _cases_table(cases),
        "wmmse-lead": _lead_of_winner(linear, MMSE),
        "linear": _linear_table(linear),
        "colours": _command("europe-flown", flown["settings"][FLOWN]),
        "winner": _command("europe-service", linear["settings"][WMMSE]),
        "limits": limits_table(points).replace(" -", " −"),
    }
    return Content(parts, _contest_claims(cases) | _impairment_claims(points))


def leads() -> pd.DataFrame:
    """Throughput over that of four colours, by case and contender. Only ranked ones have a row."""
    return tables.read("service", "leads").set_index(["case", "contender"])


def lead_on_both(flown: pd.DataFrame) -> str:
    """WMMSE's throughput over that of colours, where each spot has both polarisations."""
    return f"{flown['score'][BOTH] / flown['score'][COLOURS_ON_BOTH]:.2f}"


def are_level(verdict: pd.DataFrame, first: str, second: str) -> bool:
    """Whether each one's score lies within the other's interval."""
    pair = verdict.loc[[first, second]]
    return bool(
        pair["low"].max() <= pair["score"].min() and pair["score"].max() <= pair["high"].min()
    )


def _contest_claims(cases: dict[str, pd.DataFrame]) -> dict[str, bool]:
    flown = cases[AS_FLOWN]
    feeder_hz = flown["feeder_bandwidth_hz"]
    tuned = pd.concat(cases.values()).query("tuning_runs > 0")
    policy = {"scheduler.policy": "proportional-fair"}
    by_density = [cases[case]["score"] for case in (AS_FLOWN, *SPARSER)]
    ratios = pd.Series([own[WMMSE] / own[FLOWN] for own in by_density])
    return {
        "a tuned MMSE gateway carries more than they do": tables.beats(flown, MMSE, FLOWN),
        "It needs twice their feeder link": feeder_hz[MMSE] == 2 * feeder_hz[FLOWN],
        "on `europe71` in clear sky": (flown["beams"].drop([BOTH, COLOURS_ON_BOTH]) == 71).all(),
        "The budget cut most searches short": tables.mostly_cut_short(cases),
        "6,390 W of saturated power": (flown["saturated_power_w"].round() == 6390).all(),
        "Tuned MMSE is the preset `europe-precoded`": _is_preset("europe-precoded", flown, MMSE),
        "the colours lose far fewer frames than they may": flown["loss"][FLOWN] < 0.3e-3,
        "Tuned MMSE and WMMSE are level": are_level(flown, MMSE, WMMSE),
        "WMMSE's mean falls just over it": tables.breaks_only_loss(flown.loc[WMMSE])
        and flown["loss"][WMMSE] < 1.1e-3,
        "MMSE's just under": 0.9e-3 < flown["loss"][MMSE] <= 1e-3,
        "for three times their feeder link": round(feeder_hz[BOTH] / feeder_hz[COLOURS_ON_BOTH])
        == 3,
        "Every search ends at `proportional-fair`": all(
            tables.ends_with(row, policy) for _, row in tuned.iterrows()
        ),
        "Precoding's lead shrinks as the terminals thin out": ratios.is_monotonic_decreasing,
        "Here WMMSE wins": cases[LINEAR]["verdict"][WMMSE] == WINS,
    }


def _impairment_claims(points: pd.DataFrame) -> dict[str, bool]:
    rate = points.pivot(index=["setting", "weather", "value"], columns="gateway", values="mean")
    lead = rate.loc[:, [WMMSE, MMSE]].sub(rate[THREE_COLOURS], axis=0)
    drifting = lead.loc[_DRIFT, "Clear sky"]
    preset_deg = load("europe-service")[_DRIFT]
    kept_share = drifting.loc[2 * preset_deg] / drifting.loc[preset_deg]

    def limits(setting: str, weather: str) -> pd.Series:
        """Each gateway's, or NaN if it lies outside the points."""
        return pd.to_numeric(lead.loc[setting, weather].apply(break_even), errors="coerce")

    return {
        "twice the preset's drift ends most of the gain": (kept_share < 0.5).all(),
        "Precoding bears a little more drift and error in rain": all(
            (limits(setting, "Rain") > limits(setting, "Clear sky")).all()
            for setting in (_DRIFT, _ERROR)
        ),
    }


def _is_preset(preset: str, verdict: pd.DataFrame, contender: str) -> bool:
    return load("europe-flown", verdict["settings"][contender]).to_dict() == load(preset).to_dict()


def _flown_table(verdict: pd.DataFrame) -> str:
    rows: Rows = [(*_COLUMNS, "Times four colours", "Feeder link")]
    for name, row in verdict.iterrows():
        lead = "1" if name == FLOWN else _lead(AS_FLOWN, str(name))
        rows.append((*_cells(row), lead, f"{row['feeder_bandwidth_hz'] / 1e9:.4g} GHz"))
    return markdown(rows)


def _linear_table(verdict: pd.DataFrame) -> str:
    return markdown([_COLUMNS, *(_cells(row) for _, row in verdict.iterrows())])


def _cases_table(cases: dict[str, pd.DataFrame]) -> str:
    rows = [("Case", "Terminals in a beam", WMMSE, FLOWN, "Ratio")]
    for case in (*SPARSER, IDEAL):
        precoded = cases[case].loc[WMMSE]
        cells = (
            "All terminals, with ideal CSI" if case == IDEAL else case,
            f"{precoded['terminals'] / precoded['beams']:.0f}",
            _throughput(precoded),
            _throughput(cases[case].loc[FLOWN]),
            _lead(case, WMMSE),
        )
        rows.append(cells)
    return markdown(rows)


def _cells(row: pd.Series) -> tuple[str, ...]:
    """A contender's cells under `_COLUMNS`."""
    return (
        str(row.name),
        tables.standing(row),
        _throughput(row),
        f"{row['spectral_efficiency']:.3f}",
        f"{row['loss']:.3%}",
        f"{row['jain']:.2f}",
    )


def _throughput(row: pd.Series) -> str:
    return with_interval(row["score"], row["high"], "bit/s")


def _lead(case: str, contender: str) -> str:
    known = leads()
    if (case, contender) not in known.index:
        return ""
    lead = known.loc[(case, contender)]
    return with_interval(lead["mean"], lead["high"], "")


def _lead_of_winner(verdict: pd.DataFrame, loser: str) -> str:
    """The difference, paired by seed, as a share of the loser's throughput."""
    row = verdict.loc[loser]
    lead = -row["difference"] / row["score"]
    margin = (row["difference_high"] - row["difference"]) / row["score"]
    return f"{100 * lead:.1f} ± {margin:.1%}"


def _gain_over_timetable(contender: str) -> str:
    """The gain of the chosen trial over that of `interference-aware`, on the seed of both."""
    trials = tables.read("service", "service-contests-trials")
    own = trials[(trials["case"] == AS_FLOWN) & (trials["contender"] == contender)]
    chosen_bps = own[own["chosen"]].set_index("seed")["throughput_bps"]
    rival = own[own["changes"].str.contains("interference-aware")].iloc[-1]
    return f"{chosen_bps[rival['seed']] / rival['throughput_bps'] - 1:.1%}"


def _command(preset: str, settings: dict[str, object]) -> str:
    lines = [f"beamcast run {preset}", *(f"--set {key}={value}" for key, value in settings.items())]
    return "```console\n" + " \\\n    ".join(lines) + "\n```\n"

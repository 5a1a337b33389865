"""A contest's verdict as sentences and rows of text, for the terminal, the report and studies."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import has_packets
from beamcast.scenarios.contests.rules import CONTEST_FIGURES
from beamcast.scenarios.contests.verdict import FAILED, TIE, WINS

Rows = list[tuple[str, ...]]


def rules_sentences(verdict: pd.DataFrame) -> list[str]:
    about = verdict.attrs
    sentences = [
        f"Aim: the most {about['aim']}, with {_listed(about['limits'])}.",
        f"The verdict is on seeds {_span(about['seeds'])}, with 95% intervals.",
    ]
    if about["budget"]:
        sentences.append(
            f"Each contender could tune for {about['budget']} runs, on "
            f"seeds {_span(about['tuning_seeds'])}."
        )
    else:
        sentences.append("No contender was tuned.")
    if verdict["cut_short"].any():
        names = _listed(verdict.loc[verdict["cut_short"], "contender"])
        sentences.append(f"The budget cut short the tuning of {names}.")
    if not about["heeds_fairness"]:
        sentences.append("Fairness has no limit, so a contender may win by neglecting the weak.")
    return sentences


def headline(verdict: pd.DataFrame) -> str:
    """Who wins. A win must not hide a stronger contender that fell at a limit, nor a close call."""
    ranked = verdict[verdict["rank"].notna()]
    if ranked.empty:
        return " ".join(["No contender is ranked.", *_close_calls(verdict)])
    sentences = [_outcome(ranked)]
    stronger = verdict["score"] > ranked["score"].max()
    if stronger.any():
        sentences.append(
            f"{_listed(verdict['contender'][stronger])} scored more, but broke a limit."
        )
    is_first = verdict["verdict"].isin([WINS, TIE])
    return " ".join([*sentences, *_close_calls(verdict[stronger | is_first])])


def _close_calls(verdict: pd.DataFrame) -> list[str]:
    """A sentence for each of these contenders that more seeds could rank, or take the rank from."""
    calls = verdict.attrs.get("close_calls", {})
    sentences = []
    for name, broken in zip(verdict["contender"], verdict["broken"], strict=True):
        close = calls.get(name, [])
        surely_broken = [limit for limit in broken.split(", ") if limit and limit not in close]
        if close and not surely_broken:
            sentences.append(f"These seeds cannot tell whether {name} keeps {_listed(close)}.")
    return sentences


def _outcome(ranked: pd.DataFrame) -> str:
    first = ranked.iloc[0]
    if len(ranked) == 1:
        return f"Only {first['contender']} is ranked."
    if first["verdict"] == TIE:
        return f"A tie between {_listed(ranked.loc[ranked['verdict'] == TIE, 'contender'])}."
    second = ranked.loc[ranked["verdict"] != WINS].sort_values("score").iloc[-1]
    sentence = f"{first['contender']} wins"
    if second["score"] > 0:
        ratio = first["score"] / second["score"]
        sentence += f", with {ratio:.3f} times what {second['contender']} has"
    return f"{sentence}."


def ranking_rows(verdict: pd.DataFrame) -> Rows:
    """A header, then each contender with its score, its difference from the leader, and more."""
    aim = CONTEST_FIGURES[verdict.attrs["aim"]]
    fairness = "demand_met_p5_share" if has_packets(verdict.columns) else "jain"
    beside = dict.fromkeys([*verdict.attrs["limited"], fairness])
    if not has_packets(verdict.columns):
        beside = {"spectral_efficiency": None} | beside
    figures = [name for name in beside if name != verdict.attrs["aim"] and name in verdict]

    labels = [CONTEST_FIGURES[name].label for name in figures]
    rows: Rows = [("Rank", "Contender", "Verdict", aim.label, "Less the leader's", *labels)]
    for place, row in verdict.iterrows():
        if row["verdict"] == FAILED:
            rows.append(("", row["contender"], FAILED, *[""] * (2 + len(figures))))
            continue
        difference = ""
        if place and not math.isnan(row["difference"]):
            margin = row["difference_high"] - row["difference"]
            difference = quantity(row["difference"], aim.unit, margin)
        cells = (
            "" if pd.isna(row["rank"]) else str(row["rank"]),
            row["contender"],
            f"breaks {row['broken']}" if row["broken"] else row["verdict"],
            quantity(row["score"], aim.unit, row["high"] - row["score"]),
            difference,
            *(_figure(name, row[name]) for name in figures),
        )
        rows.append(cells)
    return rows


def unequal_rows(verdict: pd.DataFrame) -> Rows:
    """A header of the contenders, then each thing that they had or took in unequal measure."""
    ended = verdict[verdict["verdict"] != FAILED]
    names = ended["contender"].tolist()
    rows: Rows = [("Unequal", *names)]
    for provision, shown in verdict.attrs["unequal"].items():
        rows.append((provision, *(shown[name] for name in names)))
    if names:
        speed = ended["compute_s"] / ended["duration_s"]
        rows.append(("Radiated power", *(quantity(watts, "W") for watts in ended["power_w"])))
        rows.append(("Computing, s for 1 s of link", *(f"{seconds:.2g}" for seconds in speed)))
        rows.append(("Runs of tuning", *map(str, ended["tuning_runs"])))
    return rows


def equal_sentence(verdict: pd.DataFrame) -> str:
    names = [name if name.isupper() else name.lower() for name in verdict.attrs["equal"]]
    return f"Equal: {_listed(names)}." if names else "No resource is equal."


def tuned_rows(verdict: pd.DataFrame) -> Rows:
    """A header of the contenders, then where each knob ended."""
    tuned = verdict.attrs["tuned"]
    keys = sorted({key for knobs in tuned.values() for key in knobs})
    rows = [(key, *(knobs.get(key, "") for knobs in tuned.values())) for key in keys]
    return [("Tuned", *tuned), *rows] if rows else []


def _figure(name: str, value: float) -> str:
    if name in ("loss", "lost_share") and not math.isnan(value):
        return f"{value:.3%}"
    return quantity(value, CONTEST_FIGURES[name].unit)


def _span(seeds: Sequence[int]) -> str:
    return f"{seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else str(seeds[0])


def _listed(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last

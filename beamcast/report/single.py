"""The report of one run."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from beamcast import analysis, plot
from beamcast.analysis.sharing import covered_terminals
from beamcast.gateway.trace.display import quantity, summary_groups
from beamcast.gateway.trace.fairness import is_starved
from beamcast.gateway.trace.figures import has_constellation, has_packets
from beamcast.gateway.trace.trace import Trace
from beamcast.plot.ground import has_positions
from beamcast.report.explorer import explorer_data
from beamcast.report.page import Picture, picture, render, setting_rows
from beamcast.scenarios.storage.inputs import as_shown

SINR_CAPTION = "Without idle and dark frames. Members that no ModCod reached count too."
SATISFACTION_CAPTION = "Over the terminals that asked for anything."
THROUGHPUT_CAPTION = "Throughput over covered terminals."
_WORST = 10


def run_page(name: str, trace: Trace, first_slot: int, slots: int | None) -> str:
    summary = trace.summary()
    results: dict[str, Any] | None = None
    if summary["duration_s"] > summary.get("warmup_s", 0):
        from plotly.offline import get_plotlyjs

        data, notes = explorer_data(trace, first_slot, slots)
        results = {
            "maps": _maps(trace),
            "data": data,
            "notes": notes,
            "library": Markup(get_plotlyjs()),
            "fairness": _fairness(trace),
            "link": _link(trace),
            "beams": _worst_beams(trace),
            "terminals": _worst_terminals(trace),
            "hopping": _revisits(trace) if "dark_share" in summary else [],
            "demand": [],
        }
        if has_packets(summary):
            results |= {"demand": _demand(trace), "unmet": _most_unmet(trace)}
    changed, every = setting_rows(as_shown(trace.info))
    return render(
        "run.html",
        title=name,
        warnings=[*_unfinished(trace), *_starvation(trace), *trace.info.get("warnings", [])],
        groups=summary_groups(summary),
        results=results,
        changed=changed,
        every=every,
        version=trace.info["versions"]["beamcast"],
    )


def _unfinished(trace: Trace) -> list[str]:
    message = (
        "This run is unfinished: it was stopped, or is still going. The page covers the "
        f"{trace.summary()['frames']:,} frames that were written."
    )
    return [] if trace.finished else [message]


def _starvation(trace: Trace) -> list[str]:
    summary = trace.summary()
    if summary["duration_s"] == summary.get("warmup_s", 0):
        return []
    covered = covered_terminals(trace)
    starved = is_starved(covered, full_buffer=not has_packets(summary)).sum()
    message = (
        f"{starved:,} of {len(covered):,} covered terminals had data and got no bit. Delay and "
        "SINR do not show that: see the worst-served terminals below, or analysis.never_served"
    )
    return [message] if starved else []


def _maps(trace: Trace) -> list[Picture]:
    columns = {"throughput_bps": "Each terminal's throughput."}
    if has_packets(trace.summary()):
        columns = {"demand_met_share": "The share of each terminal's demand that was met."}
    columns["snr_db"] = "Its SNR in clear sky and in its beam's own band, without interference."
    return [
        picture(
            f"{caption} Numbers mark the beams' centres.",
            lambda ax, c=column: plot.beam_map(trace, c, ax=ax),
            (6.4, 5.4),
        )
        for column, caption in columns.items()
        if has_positions(trace)
    ]


def _demand(trace: Trace) -> list[Picture]:
    note = "Capacity counts a beam's idle frames at the mean rate of those that it sent."
    pictures = [picture(note, lambda ax: plot.demand_by_beam(trace, ax=ax), (6.4, 4.6))]
    if has_positions(trace):
        caption = "Areas are in proportion to the rates."
        pictures.append(picture(caption, lambda ax: plot.demand_map(trace, ax=ax), (6.4, 5.4)))
    return pictures


def _fairness(trace: Trace) -> list[Picture]:
    if has_packets(trace.summary()):
        caption = SATISFACTION_CAPTION
        draw = plot.satisfaction_cdf
    else:
        caption = THROUGHPUT_CAPTION
        draw = plot.throughput_cdf
    return [
        picture(caption, lambda ax: draw(trace, ax=ax)),
        picture(
            "Jain's index over a sliding window, with any warm-up. A short window lowers it.",
            lambda ax: plot.fairness_over_time(trace, ax=ax),
        ),
    ]


def _link(trace: Trace) -> list[Picture]:
    pictures = [
        picture(SINR_CAPTION, lambda ax: plot.sinr_cdf(trace, ax=ax)),
        picture(
            "The ModCods of all frames, however full.", lambda ax: plot.modcod_shares(trace, ax=ax)
        ),
    ]
    if has_packets(trace.summary()):
        pictures += [
            picture(
                "Of delivered packets only, and without propagation.",
                lambda ax: plot.delay_cdf(trace, ax=ax),
            ),
            picture("The backlog of all beams.", lambda ax: plot.backlog_over_time(trace, ax=ax)),
        ]
    if has_constellation(trace.summary()):
        terminal = int(covered_terminals(trace)["terminal"].iloc[0])
        caption = "The serving satellite, and the throughput of all terminals."
        pictures.append(picture(caption, lambda ax: plot.orbit_over_time(trace, terminal, ax=ax)))
    return pictures


def _rows(table: pd.DataFrame, columns: dict[str, tuple[str, str | None]]) -> list[tuple[str, ...]]:
    """A header and rows. Each column has a label and a unit, or None to show it as it is."""
    cells = [
        [str(value) if unit is None else quantity(value, unit) for value in table[name].tolist()]
        for name, (_, unit) in columns.items()
    ]
    return [tuple(label for label, _ in columns.values()), *zip(*cells, strict=True)]


def _most_unmet(trace: Trace) -> list[tuple[str, ...]]:
    rates = ("requested", "delivered", "unmet", "unused")
    return _rows(
        analysis.demand(trace, by="beam").nlargest(_WORST, "unmet_bps"),
        {
            "beam": ("Beam", None),
            **{f"{name}_bps": (name.capitalize(), "bit/s") for name in rates},
            "satisfaction": ("Demand met", "%"),
        },
    )


def _revisits(trace: Trace) -> list[tuple[str, ...]]:
    return _rows(
        analysis.revisits(trace).nlargest(_WORST, "longest_revisit_s"),
        {
            "beam": ("Beam", None),
            "lit_share": ("Lit", "%"),
            "mean_revisit_s": ("Mean revisit", "s"),
            "longest_revisit_s": ("Longest revisit", "s"),
        },
    )


def _worst_beams(trace: Trace) -> list[tuple[str, ...]]:
    """By satisfaction where there is demand, and else by throughput."""
    beams = analysis.fairness(trace, by="beam")
    if has_packets(trace.summary()):
        worst = beams.dropna(subset="satisfaction").nsmallest(_WORST, "satisfaction")
        measures = {
            "satisfaction": ("Demand met", "%"),
            "demand_met_jain": ("Jain's index of satisfaction", ""),
            "mean_bps": ("Mean throughput", "bit/s"),
        }
    else:
        worst = beams.nsmallest(_WORST, "mean_bps")
        measures = {
            "mean_bps": ("Mean throughput", "bit/s"),
            "p5_bps": ("5th percentile", "bit/s"),
            "jain": ("Jain's index", ""),
        }
    return _rows(
        worst,
        {
            "beam": ("Beam", None),
            "terminals": ("Terminals", ""),
            **measures,
            "never_served": ("Never served", ""),
        },
    )


def _worst_terminals(trace: Trace) -> list[tuple[str, ...]]:
    """Likewise. Of two that are satisfied alike, the one that asked for more goes first."""
    terminals = analysis.service(trace)
    measures = {"throughput_bps": ("Throughput", "bit/s")}
    if has_packets(trace.summary()):
        demand = analysis.demand(trace, by="terminal").dropna(subset="satisfaction")
        ranked = demand.sort_values(["satisfaction", "requested_bps"], ascending=[True, False])
        worst = ranked[:_WORST].merge(terminals, on="terminal")
        measures = {
            "satisfaction": ("Demand met", "%"),
            "requested_bps": ("Requested", "bit/s"),
            **measures,
        }
    else:
        worst = terminals.nsmallest(_WORST, "throughput_bps")
    return _rows(
        worst,
        {
            "terminal": ("Terminal", None),
            "name": ("Name", None),
            "beam": ("Beam", None),
            **measures,
            "snr_db": ("SNR", "dB"),
            "airtime_share": ("Airtime", "%"),
            "longest_wait_s": ("Longest wait", "s"),
        },
    )

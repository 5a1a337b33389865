"""The report of one run."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from beamcast import analysis, plot
from beamcast.gateway.trace.display import quantity, summary_rows
from beamcast.gateway.trace.summary import is_starved
from beamcast.gateway.trace.trace import Trace
from beamcast.plot.ground import has_positions
from beamcast.report.explorer import explorer_data
from beamcast.report.page import Picture, picture, render, setting_rows
from beamcast.scenarios.storage.inputs import as_shown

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
        if "offered_bps" in summary:
            results |= {"demand": _demand(trace), "unmet": _most_unmet(trace)}
    changed, every = setting_rows(as_shown(trace.info))
    warning = (
        f"This run is unfinished: it was stopped, or is still going. The page covers the "
        f"{summary['frames']:,} frames that were written."
    )
    return render(
        "run.html",
        title=name,
        warnings=[warning] * (not trace.finished)
        + _starvation(trace)
        + trace.info.get("warnings", []),
        figures=summary_rows(summary),
        results=results,
        changed=changed,
        every=every,
        version=trace.info["versions"]["beamcast"],
    )


def _starvation(trace: Trace) -> list[str]:
    summary = trace.summary()
    if summary["duration_s"] == summary.get("warmup_s", 0):
        return []
    covered = trace.steady.terminals.dropna(subset="beam")
    starved = is_starved(covered, "offered_bps" not in summary).sum()
    message = (
        f"{starved:,} of {len(covered):,} covered terminals had data and got no bit. Delay and "
        "SINR do not show that: see the worst-served terminals below, or analysis.never_served"
    )
    return [message] if starved else []


def _maps(trace: Trace) -> list[Picture]:
    columns = {
        "throughput_bps": "Each terminal's throughput.",
        "snr_db": "Its SNR in clear sky, without interference.",
    }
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
    return [
        picture("Throughput over covered terminals.", lambda ax: plot.throughput_cdf(trace, ax=ax)),
        picture(
            "Jain's index over a sliding window.", lambda ax: plot.fairness_over_time(trace, ax=ax)
        ),
    ]


def _link(trace: Trace) -> list[Picture]:
    pictures = [
        picture(
            "Members that no ModCod reached count too.", lambda ax: plot.sinr_cdf(trace, ax=ax)
        ),
        picture("The ModCods that frames took.", lambda ax: plot.modcod_shares(trace, ax=ax)),
    ]
    if "offered_bps" in trace.summary():
        pictures += [
            picture("Delay, without propagation.", lambda ax: plot.delay_cdf(trace, ax=ax)),
            picture("The backlog of all beams.", lambda ax: plot.backlog_over_time(trace, ax=ax)),
        ]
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
    return _rows(
        analysis.fairness(trace, by="beam").nsmallest(_WORST, "mean_bps"),
        {
            "beam": ("Beam", None),
            "terminals": ("Terminals", ""),
            "mean_bps": ("Mean throughput", "bit/s"),
            "p5_bps": ("5th percentile", "bit/s"),
            "jain": ("Jain's index", ""),
            "never_served": ("Never served", ""),
        },
    )


def _worst_terminals(trace: Trace) -> list[tuple[str, ...]]:
    """Of those that asked for anything."""
    service = analysis.service(trace)
    if "offered_bps" in trace.summary():
        service = service[trace.terminals["offered_bits"][service.index] > 0]
    return _rows(
        service.nsmallest(_WORST, "throughput_bps"),
        {
            "terminal": ("Terminal", None),
            "name": ("Name", None),
            "beam": ("Beam", None),
            "throughput_bps": ("Throughput", "bit/s"),
            "snr_db": ("SNR", "dB"),
            "airtime_share": ("Airtime", "%"),
            "longest_wait_s": ("Longest wait", "s"),
        },
    )

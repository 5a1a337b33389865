"""The report of several runs, or of a sweep. Each leads with the settings that differ."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from beamcast import plot
from beamcast.gateway.trace.display import quantity
from beamcast.gateway.trace.figures import figures_for, shown_figures
from beamcast.gateway.trace.trace import Trace
from beamcast.means import leading_figures, means_rows
from beamcast.report.page import Picture, picture, render, setting_rows, show
from beamcast.report.single import SATISFACTION_CAPTION, SINR_CAPTION, THROUGHPUT_CAPTION
from beamcast.scenarios.describing.loading import flatten, is_displaced
from beamcast.scenarios.storage.inputs import as_shown
from beamcast.scenarios.sweeps.plan import describe_run
from beamcast.scenarios.sweeps.statistics import varied_settings
from beamcast.scenarios.sweeps.store import backlog_warnings

_MOST_ROWS = 1_000
_MOST_CURVES = 32


def runs_page(traces: dict[str, Trace]) -> str:
    settings = [dict(flatten(as_shown(trace.info))) for trace in traces.values()]
    keys = dict.fromkeys(key for own in settings for key in own)
    values = [(key, *(show(own.get(key)) for own in settings)) for key in keys]
    differing = [row for row in values if len(set(row[1:])) > 1]
    summaries = [trace.summary() for trace in traces.values()]
    figures = [
        (
            figure.label,
            *(quantity(s[name], figure.unit) if name in s else "" for s in summaries),
            figure.meaning,
        )
        for name, figure in shown_figures(set().union(*summaries)).items()
    ]

    def overlay(draw: Callable[..., Axes], needs: str, ax: Axes) -> None:
        for name, trace in traces.items():
            if needs in trace.summary():
                draw(trace, label=name, ax=ax)
            else:
                ax.plot([], [])  # so that each run keeps its colour

    plots = [
        (SATISFACTION_CAPTION, plot.satisfaction_cdf, "offered_bps"),
        (THROUGHPUT_CAPTION, plot.throughput_cdf, "jain"),
        (SINR_CAPTION, plot.sinr_cdf, "jain"),
        ("The backlog of all beams.", plot.backlog_over_time, "offered_bps"),
    ]
    changed, _ = setting_rows(as_shown(next(iter(traces.values())).info))
    return render(
        "comparison.html",
        title=f"{len(traces)} runs",
        warnings=[
            warning for name, trace in traces.items() for warning in _warnings_of(name, trace)
        ],
        differing=[("Setting", *traces), *differing],
        note="Each run is one sample. For intervals, use a sweep over several seeds.",
        figures=[("Figure", *traces, "Meaning"), *figures],
        pictures=[
            picture(caption, partial(overlay, draw, needs))
            for caption, draw, needs in plots
            if any(needs in summary for summary in summaries)
        ],
        changed=[row for row in changed if row[0] not in {own[0] for own in differing}],
    )


def _warnings_of(name: str, trace: Trace) -> list[str]:
    unfinished = [] if trace.finished else [f"The run {name} is unfinished."]
    return unfinished + [f"{name}: {warning}" for warning in trace.info.get("warnings", [])]


def sweep_page(name: str, results: pd.DataFrame) -> str:
    keys = varied_settings(results)
    planned = results.attrs["planned_runs"]
    failed = results[results["error"].notna()]
    warnings = []
    if len(results) < planned:
        warnings += [f"This sweep is unfinished: {len(results):,} of {planned:,} runs have ended."]
    if len(failed):
        warnings += [f"{len(failed):,} runs failed, and are left out of the means."]
    warnings += [
        f"{describe_run(run[[*keys, 'seed']])}: {run['error']}" for _, run in failed[:10].iterrows()
    ]
    warnings += results.attrs["warnings"][:10] + backlog_warnings(results)
    good = results[results["error"].isna()]
    figures = means_rows(good, leading_figures(good)) if len(good) else [()]
    note = "Means over seeds, with 95% intervals."
    if len(figures) > _MOST_ROWS + 1:
        note += f" Only the first {_MOST_ROWS:,} combinations are shown; results.csv has all."
    return render(
        "comparison.html",
        title=name,
        warnings=warnings,
        differing=[
            ("Setting", "Values"),
            *((key, show(results[key].unique().tolist())) for key in [*keys, "seed"]),
        ],
        note=note,
        figures=figures[: _MOST_ROWS + 1],
        pictures=_sweep_pictures(good, keys) if len(good) else [],
        changed=[
            row
            for row in setting_rows(results.attrs["scenario"])[0]
            if not is_displaced(row[0], keys)
        ],
    )


def _sweep_pictures(results: pd.DataFrame, keys: list[str]) -> list[Picture]:
    keys = [key for key in keys if results[key].nunique() > 1]
    if not keys:
        return []
    x = max(
        keys, key=lambda key: (pd.api.types.is_numeric_dtype(results[key]), results[key].nunique())
    )
    combinations = len(results[keys].drop_duplicates())
    if combinations / results[x].nunique() > _MOST_CURVES:
        return [Picture("Left out: the curves, which would be too many to read.", None)]
    figures = figures_for(results.columns)
    pictures = [
        picture(
            f"{figures[y].label}: {figures[y].meaning}.",
            lambda ax, y=y: plot.sweep_curves(results, x, y, ax=ax),
            (6.4, 3.8),
        )
        for y in leading_figures(results)
        if y != "throughput_bps"
    ]
    if combinations <= _MOST_CURVES:
        pictures.append(
            picture(
                "Throughput against fairness.",
                lambda ax: plot.throughput_vs_fairness(results, ax=ax),
                (6.4, 3.8),
            )
        )
    return pictures

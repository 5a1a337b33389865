"""`beamcast study scheduling`: this project's policies and precoders against the paper's."""

import pandas as pd

from beamcast import plot
from beamcast.means import markdown, means_rows
from beamcast.plot.style import panels
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.sweeps.statistics import mean_ci, paired_difference
from beamcast.studies.folder import StudyFolder, share_legend
from beamcast.studies.scheduling import design as scheduling
from beamcast.studies.scheduling.design import BASELINE, METHOD, POLICY, RATE, Design

_FIGURES = ("spectral_efficiency", "outage_share", "jain", "throughput_p5_bps")


def study(folder: StudyFolder, quick: bool) -> str:
    design = scheduling.QUICK if quick else scheduling.FULL
    parts = [_full_buffer(folder, design, preset) for preset in design.presets]
    _delay_against_load(folder, design)
    return folder.text("findings.md", "\n".join(parts))


def _full_buffer(folder: StudyFolder, design: Design, preset: str) -> str:
    scenario = load(preset, {"run.rounds": design.rounds})
    results = folder.sweep(f"runs-{preset}", scenario, design.full_buffer(), design.seeds)
    precoded = results[results[METHOD].isin(["mmse", "wmmse"])]
    figure, axes = panels(1, 2, (10, 4.6), sharey=True)
    for ax, fairness in zip(axes[0], ("jain", "throughput_p5_bps"), strict=True):
        plot.throughput_vs_fairness(precoded, fairness=fairness, ax=ax).label_outer()
        ax.set_title(preset, size="medium")
    share_legend(figure, columns=3)
    data = [mean_ci(results, name).assign(figure=name) for name in ("throughput_bps", *_FIGURES)]
    folder.figure(f"throughput-against-fairness-{preset}", figure, pd.concat(data))

    gains = paired_difference(results, BASELINE).set_index([POLICY, METHOD])["relative"]
    header, *rows = means_rows(results, _FIGURES)
    table = [("Policy", "Precoder", header[3], "Gain", *header[4:])]
    table += [
        (*r[:2], r[3], f"{gains[r[:2]]:+.1%}" if r[:2] in gains else "", *r[4:]) for r in rows
    ]
    return f"`{preset}`, {design.seeds} seeds of {design.rounds} rounds, PAC:\n\n{markdown(table)}"


def _delay_against_load(folder: StudyFolder, design: Design) -> None:
    scenario = load(design.presets[0], {"traffic.model": "poisson", "run.seconds": design.seconds})
    results = folder.sweep("runs-load", scenario, design.loads(), design.seeds)
    figure, axes = panels(1, 2, (10, 4))
    delays = ("delay_mean_s", "delay_p95_s")
    for ax, delay in zip(axes[0], delays, strict=True):
        plot.sweep_curves(results, RATE, delay, ax=ax)
        ax.set(ylim=(0, None), xlabel=ax.get_xlabel().replace("Rate", "Demand of a terminal"))
    share_legend(figure, columns=5)
    data = [
        mean_ci(results, name).assign(figure=name)
        for name in (*delays, "offered_bps", "throughput_bps")
    ]
    folder.figure("delay-against-load", figure, pd.concat(data))

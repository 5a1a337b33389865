"""`beamcast study scheduling`: this project's policies and precoders against the paper's."""

import pandas as pd

from beamcast import plot
from beamcast.gateway.trace.figures import FIGURES
from beamcast.means import markdown, with_interval
from beamcast.plot.style import panels
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.sweeps.statistics import mean_ci
from beamcast.studies.folder import StudyFolder, share_legend
from beamcast.studies.scheduling import design as scheduling
from beamcast.studies.scheduling.design import BASELINE, METHOD, POLICY, RATE, Design

_EFFICIENCY = "spectral_efficiency"
_BESIDE = ("outage_share", "jain", "throughput_p5_bps")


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
    means = pd.concat(
        mean_ci(results, name).assign(figure=name)
        for name in ("throughput_bps", _EFFICIENCY, *_BESIDE)
    )
    folder.figure(f"throughput-against-fairness-{preset}", figure, means)
    caption = f"`{preset}`, {design.seeds} seeds of {design.rounds} rounds, PAC:"
    return f"{caption}\n\n{gateways_table(means)}"


def gateways_table(means: pd.DataFrame) -> str:
    """A row for each policy and precoder. Gain is in spectral efficiency, over the baseline's."""
    baseline = BASELINE[POLICY], BASELINE[METHOD]
    efficiency = means[means["figure"] == _EFFICIENCY].set_index([POLICY, METHOD])["mean"]
    gains = efficiency / efficiency[baseline] - 1

    labels = [FIGURES[name].label for name in _BESIDE]
    rows = [("Policy", "Precoder", "Spectral efficiency, bit/symbol", "Gain", *labels)]
    for gateway, own in means.groupby([POLICY, METHOD], sort=False):
        cells = {
            row.figure: with_interval(row.mean, row.high, FIGURES[row.figure].unit)
            for row in own.itertuples()
        }
        gain = "" if gateway == baseline else f"{gains[gateway]:+.1%}"
        rows.append((*gateway, cells[_EFFICIENCY], gain, *(cells[name] for name in _BESIDE)))
    return markdown(rows)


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

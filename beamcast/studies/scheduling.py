"""`beamcast study scheduling`: this project's policies and precoders against the paper's."""

import pandas as pd

from beamcast import plot
from beamcast.means import markdown, means_rows, with_interval
from beamcast.plot.style import panels
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.studies import scheduling
from beamcast.scenarios.studies.scheduling import (
    BASELINE,
    DELAY,
    MARGIN,
    METHOD,
    POLICY,
    RATE,
    USABLE_LOSS,
    Design,
)
from beamcast.scenarios.sweeps.statistics import mean_ci, paired_difference
from beamcast.studies.folder import StudyFolder, share_legend

_FIGURES = ("spectral_efficiency", "outage_share", "jain", "throughput_p5_bps")


def study(folder: StudyFolder, quick: bool) -> str:
    design = scheduling.QUICK if quick else scheduling.FULL
    parts = [_full_buffer(folder, design, preset) for preset in design.presets]
    parts += [_imperfect_csi(folder, design)]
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


def _imperfect_csi(folder: StudyFolder, design: Design) -> str:
    scenario = load(design.presets[0], {"run.rounds": 1})
    results = folder.sweep("runs-csi", scenario, design.imperfect_csi(), design.seeds)
    results["method"] = results[POLICY] + ", " + results[METHOD]
    late = results[results[DELAY] > 0]
    figure, axes = panels(1, 2, (10, 4.4))
    for ax, name in zip(axes[0], ("spectral_efficiency", "lost_share"), strict=True):
        plot.sweep_curves(late, MARGIN, name, "method", ax=ax)
    axes[0, 1].set_yscale("symlog", linthresh=0.01)
    axes[0, 1].set(ylim=(0, 100), yticks=(ticks := [0, 0.01, 0.1, 1, 10, 100]))
    axes[0, 1].set_yticklabels(map("{:g}".format, ticks))
    axes[0, 1].axhline(100 * USABLE_LOSS, color="black", linewidth=0.8)
    share_legend(figure)
    names = ("spectral_efficiency", "lost_share", "outage_share")
    data = [mean_ci(results, name, ["method", DELAY, MARGIN]).assign(figure=name) for name in names]
    folder.figure("imperfect-csi", figure, pd.concat(data))

    means = data[0].assign(lost=data[1]["mean"], outage=data[2]["mean"])
    caption = f"`{design.presets[0]}`, {design.seeds} seeds of one round, in decoded bit/symbol"
    return f"{caption}:\n\n{markdown(at_equal_loss(means))}"


def at_equal_loss(means: pd.DataFrame) -> list[tuple[str, ...]]:
    """Each method's rate with ideal CSI, at a loss that a service could bear, and at any loss."""

    def best(rows: pd.DataFrame, share: str) -> tuple[str, ...]:
        if rows.empty:
            return "not reached", "", ""
        row = rows.loc[rows["mean"].idxmax()]
        return (
            with_interval(row["mean"], row["high"], ""),
            f"{row[MARGIN]:g} dB",
            f"{row[share]:.1%}",
        )

    usable = f"At most {USABLE_LOSS:.1%} lost", "Margin", "Outage"
    table: list[tuple[str, ...]] = [
        ("Policy, precoder", "Ideal CSI", *usable, "At any loss", "Margin", "Lost frames")
    ]
    for method, own in means.groupby("method", sort=False):
        ideal, real = own[own[DELAY] == 0], own[own[DELAY] > 0]
        bearable = best(real[real["lost"] <= USABLE_LOSS], "outage")
        table.append((str(method), best(ideal, "lost")[0], *bearable, *best(real, "lost")))
    return table

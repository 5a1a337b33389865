"""`beamcast study paper`: the paper's figures redrawn, and its findings judged."""

import time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from beamcast import analysis
from beamcast.base.randomness import stream
from beamcast.gateway.trace.trace import Trace
from beamcast.means import markdown
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scheduler.clusterer import cluster_beam
from beamcast.studies.folder import StudyFolder
from beamcast.studies.paper import design as paper
from beamcast.studies.paper import figures as paper_figures
from beamcast.studies.paper.findings import FINDINGS, Evidence, judge

_TIMED_SIZE = 6


def study(folder: StudyFolder, quick: bool) -> str:
    design = paper.QUICK if quick else paper.FULL
    results = folder.sweep("runs", design.scenario(), design.variants(), design.seeds, measure)
    evidence = Evidence(results, _time_clustering(design))
    for name, figure, data in paper_figures.draw_all(design.scenario(), evidence):
        folder.figure(name, figure, data)

    comparisons = _judged(evidence)
    folder.table("findings", comparisons)
    caption = f"{design.beams} beams and {design.seeds} seeds; rates in bit/symbol; 95% intervals."
    return folder.text("findings.md", f"{findings_table(comparisons)}\n{caption}\n")


def _judged(evidence: Evidence) -> pd.DataFrame:
    """A row for each comparison, with its finding's number and verdict."""
    tables = []
    for number, comparisons in enumerate(FINDINGS.values(), 1):
        verdict, table = judge(comparisons(evidence))
        tables.append(table.assign(finding=number, verdict=verdict))
    return pd.concat(tables, ignore_index=True)


def findings_table(comparisons: pd.DataFrame) -> str:
    rows = [("", "Finding", "Verdict", "For / against / all", "The least favourable comparison")]
    for number, finding in enumerate(FINDINGS, 1):
        own = comparisons[comparisons["finding"] == number]
        worst = own.loc[(own["mean"] / own["half_width"].clip(lower=1e-12)).idxmin()]
        counts = f"{own['supports'].sum()} / {own['refutes'].sum()} / {len(own)}"
        detail = f"{worst['comparison']}: {worst['mean']:+.3f} ± {worst['half_width']:.3f}"
        rows.append((str(number), finding, worst["verdict"], counts, detail))
    return markdown(rows)


def measure(trace: Trace) -> dict[str, Any]:
    """The paper's measures of one round, in which each cluster counts once.

    UpperBound never re-serves, so each beam's first ⌈N/K⌉ draws are taken, to weigh beams alike.
    """
    clustering = trace.info["scenario"]["clustering"]
    turns = np.ceil(trace.beams["terminals"].to_numpy() / clustering["size"])

    def first_turns(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[~rows["re_served"] & (rows["slot"] < turns[rows["beam"]])]

    frames = first_turns(
        trace.table("frames", ["slot", "beam", "re_served", "spectral_efficiency"])
    )
    figures: dict[str, Any] = {"rate": frames["spectral_efficiency"].mean()}
    if clustering["algorithm"] == "kmeans++":
        sizes = analysis.cluster_statistics(trace)["size"]
        figures |= {"largest_cluster": sizes.max(), "size_shares": np.bincount(sizes) / len(sizes)}
    if trace.info["scenario"]["record"]["members"]:
        served = first_turns(analysis.loss_spread(trace))
        figures["spread_db"] = served["spread_db"].mean()
        for name in ("spread_db", "lowest_sinr_db"):
            figures[f"{name}_quantiles"] = np.quantile(served[name], paper_figures.SHARES).round(4)
    return figures


def _time_clustering(design: paper.Design) -> pd.DataFrame:
    """One beam, the channel metric, one thread. UpperBound draws its one cluster."""
    rows = []
    for seed in range(design.seeds):
        channel = deploy(load("europe71", {"seed": seed, paper.DENSITY: 0.015})).channel
        features = channel.matrix[channel.beam == np.bincount(channel.beam).argmax()]
        for name in paper.ALGORITHMS:
            algorithm, rng = (
                plugin_of(load({paper.ALGORITHM: name}), paper.ALGORITHM),
                stream(seed, name),
            )
            cluster_beam(algorithm, features[:50], _TIMED_SIZE, rng)  # imports and compiles
            for count in design.timed_terminals:
                with threadpool_limits(1):
                    started = time.perf_counter()
                    cluster_beam(algorithm, features[:count], _TIMED_SIZE, rng)
                    rows.append((name, count, seed, time.perf_counter() - started))
    return pd.DataFrame(rows, columns=[paper.ALGORITHM, "terminals", "seed", "time_s"])

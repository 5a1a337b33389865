"""The runs behind the paper's figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from beamcast.channel.geometry import Viewpoint
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import DATA, Scenario
from beamcast.scenarios.sweeps.plan import grid

DENSITY, SIZE, POWER = "terminals.density_per_km2", "clustering.size", "satellite.feed_power_w"
ALGORITHM, METRIC = "clustering.algorithm", "clustering.metric"
METHOD, CONSTRAINT = "precoding.method", "precoding.constraint"

LOW, MIDDLE, HIGH = DENSITIES = (1.25e-3, 2.5e-3, 1e-2)
ALGORITHMS = ("upper-bound", "random", "maxdist", "kmeans++")
METRICS = ("euclidean", "channel")
SHOWN_SIZES = (2, 6, 12)  # in the distributions, and against power
PAPER_POWER_W = 90
_MIDDLE_BEAM = 32


@dataclass(frozen=True)
class Design:
    beams: int
    seeds: int
    sizes: tuple[int, ...]
    powers_w: tuple[int, ...]
    timed_terminals: tuple[int, ...]

    def scenario(self) -> Scenario:
        """One round, with the paper's precoder for each frame."""
        settings: dict[str, Any] = {"run.rounds": 1, "precoding.period_frames": 1}
        centres = pd.read_csv(DATA / "europe71_beams.csv")[["lat_deg", "lon_deg"]]
        if self.beams < len(centres):
            axes = Viewpoint(30).direction(*centres.to_numpy().T)
            nearest = np.argsort(-axes @ axes[_MIDDLE_BEAM])[: self.beams]
            settings["beams.file"] = centres.iloc[np.sort(nearest)].reset_index(drop=True)
        return load("europe71", settings)

    def variants(self) -> list[dict[str, Any]]:
        clusterings = grid(
            {DENSITY: DENSITIES, ALGORITHM: ALGORITHMS, METRIC: METRICS, SIZE: self.sizes}
        )
        variants = []
        for own in clusterings:
            shown = own[METRIC] == "channel" and own[SIZE] in SHOWN_SIZES
            links = [("none", "pac", PAPER_POWER_W), ("mmse", "spc", PAPER_POWER_W)]
            powers = self.powers_w if shown and own[DENSITY] != MIDDLE else [PAPER_POWER_W]
            for method, constraint, power in [
                *links,
                *(("mmse", "pac", power) for power in powers),
            ]:
                members = shown and (method, constraint, power) == ("mmse", "pac", PAPER_POWER_W)
                variants.append(
                    own
                    | {
                        METHOD: method,
                        CONSTRAINT: constraint,
                        POWER: power,
                        "record.members": members,
                    }
                )
        return variants


FULL = Design(
    71,
    6,
    (1, 2, 4, 6, 8, 10, 12),
    (5, 15, 50, 90, 200, 500, 2000, 10_000),
    (250, 500, 1000, 2000, 4000),
)
QUICK = Design(19, 3, (1, 2, 6, 12), (15, 90, 2000, 10_000), (250, 1000, 4000))

"""Pinned traces of varied scenarios, which a change of structure or speed must reproduce.

They say that the results have not moved, and the other tests that they are right. When a change
means to move them, store them anew with `python -m tests.golden.test_golden NAME`, and say why.
"""

import sys
from pathlib import Path

import pandas as pd
import pytest

import beamcast
from tests.cases import CHARTRES, KENT, LONDON, PARIS, SYDNEY, places

HERE = Path(__file__).resolve().parent
TABLES = ("frames", "clusters", "terminals")
SHORT = {"terminals.density_per_km2": 2e-4, "run.superframes": 24}
LATE_CSI = {"period_s": 0.004, "delay_s": 0.01, "error_db": -18, "floor_db": 25}
POISSON = {"traffic.model": "poisson", "traffic.rate_bps": 4e7}
FADES = pd.DataFrame({"time_s": [0, 0.01, 0.02, 0.03], "beam": 2, "fade_db": [0, 30, 30, 2]})
OWN_POWER = pd.DataFrame(
    {"lat_deg": [48.8, 51.5, 46], "lon_deg": [2, -0.5, 5], "feed_power_w": [40, 120, 80]}
)
SITES = places(
    *(PARIS, CHARTRES, (48.6, 2.0), LONDON, KENT, SYDNEY),
    weight=[1, 2, 1, 3, 1, 1],
    demand_bps=[9e8, 9e8, 2e6, 6e8, 6e8, 1],
    **{"class": [1, 1, 0, 1, 1, 1]},
)
TRACKED = LATE_CSI | {"estimate": "tracked", "phase_drift_deg": 20}
TERMINAL_ACM = {"loop": "terminal", "target_loss": 0.02}
ARRAY = {"columns": 6, "rows": 5, "spacing_wavelengths": 20}
SEVEN_BEAMS = {"beams.file": "builtin:small_beams.csv"}
_TOWNS = pd.read_csv(beamcast.load("europe-towns").terminals.file)
TOWNS = {
    "terminals.file": _TOWNS.query("46 < lat_deg < 52 and 2 < lon_deg < 12")[::12],
    "traffic.rate_bps": 4e7,
    "run.superframes": 24,
}
SCENARIOS = {
    "paper": {},
    "seventy-one-beams": {"beams.file": "builtin:europe71_beams.csv", "run.superframes": 3}
    | {"terminals.density_per_km2": 5e-5},
    # Under this seed, rounding can tip neither a ModCod nor a tie in the timetable.
    "wmmse-spc": {"scheduler.policy": "interference-aware", "seed": 54}
    | {"precoding": {"method": "wmmse", "constraint": "spc"}},
    "colours": {"precoding.method": "three-colour", "scheduler.policy": "geographical"},
    "unreferenced": {"csi.phase_reference": "none", "clustering.algorithm": "upper-bound"}
    | {"precoding": {"method": "zf", "period_frames": 3}},
    "late-csi": {"csi": LATE_CSI | {"phase_drift_deg": 40}, "acm.target_loss": 0.05},
    "ramp": {"fading": {"model": "ramp", "ramp_s": 0.03, "depth_db": 14, "beams": [0, 3]}}
    | {"csi.delay_s": 0.005, "scheduler.policy": "proportional-fair"}
    | {"clustering": {"algorithm": "random", "period_s": 0.01}},
    "poisson": POISSON | {"acm.margin_db": 0.7},
    "bursts": POISSON
    | {"traffic": {"model": "on-off", "on_s": 0.004, "off_s": 0.01, "packet_bytes": 9000}}
    | {"csi": LATE_CSI, "scheduler.policy": "max-weight", "acm.target_loss": 0.1},
    "faded-beam": POISSON | {"fading.file": FADES, "scheduler.policy": "max-min"},
    "classes": SITES
    | {"traffic.model": "cbr", "traffic.buffer_bytes": 200_000, "clustering.size": 2}
    | {"scheduler.policy": "earliest-deadline", "precoding.period_frames": 1},
    "feed-powers": SITES
    | {"beams.file": OWN_POWER, "precoding": {"constraint": "spc", "feeds": "all"}}
    | {"scheduler.policy": "max-rate", "clustering.size": 2, "acm.modcods": "S2"},
    "tracked": {"csi": TRACKED | {"format": "annex-e4", "bias_db": -30}, "acm": TERMINAL_ACM}
    | {"fading": {"model": "step", "start_s": 0.02, "depth_db": 2, "beams": [1]}},
    "queue-aware": POISSON | {"scheduler.policy": "queue-aware", "terminals.balance_db": 2},
    "hopping": POISSON
    | {"hopping": {"lit_beams": 3, "dwell_slots": 2, "plan": "proportional"}, "csi": LATE_CSI},
    "array-elements": {"array": ARRAY, "precoding.constraint": "spc", "csi.error_db": -25},
    "array-beams": {"array": ARRAY | {"space": "beams"}, "gateways.count": 2} | POISSON,
    "gateways": {"gateways": {"count": 3, "shared_csi": True}, "precoding.power": "limit"},
}
# Presets with few terminals. Reports come sooner, so that a short run uses several.
PRESETS = {
    "europe-service": SEVEN_BEAMS | SHORT | {"run.warmup_s": 0.01, "csi": TRACKED},
    "europe-flexible": SEVEN_BEAMS | TOWNS,
    "europe-hopping": SEVEN_BEAMS | TOWNS | {"hopping.lit_beams": 3},
    "leo-pass": {"terminals.density_per_km2": 0.002, "run": {"superframes": 24, "warmup_s": 0}},
}


def scenario_of(name):
    if name in PRESETS:
        return beamcast.load(name, PRESETS[name])
    own = SCENARIOS[name]
    short = {"run.superframes": 24} if "terminals.file" in own else SHORT
    return beamcast.load("small", short | own)


@pytest.mark.parametrize("name", [*SCENARIOS, *PRESETS])
def test_a_pinned_trace_is_reproduced(name):
    trace = beamcast.run(scenario_of(name))
    for table in TABLES:
        pinned = pd.read_parquet(HERE / name / f"{table}.parquet")
        # Later releases may add columns. On another processor, a path of 2.5e9 wavelengths rounds
        # to a phase that differs by 1e-6.
        loosely = {"check_dtype": False, "check_categorical": False, "rtol": 1e-7, "atol": 5e-5}
        if trace.info["scenario"]["precoding"]["method"] == "wmmse":
            loosely["atol"] = 2e-3  # its iterations round in single precision
            if name in PRESETS and "power_w" in pinned:  # the same 0.002 dB, of hundreds of watts
                expected_w = pinned.pop("power_w").to_numpy()
                assert trace.frames.power_w.to_numpy() == pytest.approx(expected_w, rel=5e-4)
        pd.testing.assert_frame_equal(trace.table(table, list(pinned)), pinned, **loosely)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*SCENARIOS, *PRESETS]:
        (HERE / name).mkdir(exist_ok=True)
        trace = beamcast.run(scenario_of(name))
        for table in TABLES:
            trace.table(table).to_parquet(HERE / name / f"{table}.parquet", compression="zstd")

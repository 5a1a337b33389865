"""Copy a finished study's tables and pictures into the docs. Then run `make docs`."""

import argparse
import json
import shutil
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent

# Each study's files that the docs keep. Tables go to results/STUDY/, and pictures to figures/.
KEPT = {
    "paper": [
        "findings.csv",
        "rate-against-power.csv",
        "example-clusterings.png",
        "kmeans-sizes.png",
        "metric-gain.png",
        "rate-against-power.png",
        "rate-pac.png",
    ],
    "scheduling": [
        "delay-against-load.csv",
        "throughput-against-fairness-europe-towns.csv",
        "throughput-against-fairness-europe71.csv",
        "delay-against-load.png",
        "throughput-against-fairness-europe-towns.png",
        "throughput-against-fairness-europe71.png",
    ],
    "service": [
        "leads.csv",
        "service-contests.csv",
        "service-contests-trials.csv",
        "where-precoding-pays.csv",
        "service-contests.png",
        "where-precoding-pays.png",
    ],
    "demand": ["demand-contests.csv", "demand-contests-trials.csv", "demand-contests.png"],
    "calibration": ["amplifiers.csv", "calibration.csv", "hard-limiter.csv", "sum-rates.csv"],
    "live": ["cubic-against-bbr.csv", "downloads.csv", "cubic-against-bbr.png"],
    "handover": ["gateways.csv", "rules.csv"],
}


def refresh(folder: Path, docs: Path = DOCS) -> None:
    """Nothing is copied unless the study has finished, and has written every file."""
    study = _study_in(folder)
    missing = [name for name in [*KEPT[study], "findings.md"] if not (folder / name).exists()]
    if missing:
        sys.exit(
            f"{folder} lacks {', '.join(missing)}. "
            f"Run `beamcast study {study} --out {folder}` to its end, without --quick."
        )
    tables = docs / "results" / study
    tables.mkdir(exist_ok=True)
    for name in KEPT[study]:
        target = tables if name.endswith(".csv") else docs / "figures"
        shutil.copyfile(folder / name, target / name)
    (tables / "version.txt").write_text(", ".join(_versions(folder)) + "\n", "utf-8")


def _study_in(folder: Path) -> str:
    manifest = folder / "study.json"
    if not manifest.exists():
        sys.exit(f"{folder} holds no study. Give the folder that `beamcast study` had as --out.")
    kind: str = json.loads(manifest.read_bytes())["format"]
    return kind.removeprefix("beamcast ").removesuffix(" study")


def _versions(folder: Path) -> list[str]:
    """The versions of beamcast that the study's sweeps and traces record."""
    manifests = [*folder.rglob("sweep.json"), *folder.rglob("run.json")]
    return sorted({json.loads(path.read_bytes())["versions"]["beamcast"] for path in manifests})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="what `beamcast study` had as --out")
    refresh(parser.parse_args().folder)

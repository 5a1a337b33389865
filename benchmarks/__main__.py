"""Print a table of the benchmarks named, or of all. Exits with 1 if one is past its limit."""

import sys
import warnings

from beamcast import BeamcastWarning
from benchmarks import bound, constellation, engine, live, release, scale

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        engine.superframe,
        engine.methods,
        engine.unicast,
        engine.gateways,
        release.release,
        engine.environment,
        engine.payloads,
        engine.flown,
        bound.bound,
        engine.setup,
        engine.packets,
        scale.clustering,
        scale.million,
        scale.length,
        constellation.constellation,
        scale.beams,
        scale.workers,
        live.live,
        engine.sionna,
    )
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(BENCHMARKS)}.")
    warnings.filterwarnings("ignore", "The backlog", BeamcastWarning)  # the runs are short
    print("| Benchmark | Work | Ratio | Limit | Measured |\n|---|---|---|---|---|")
    missed = False
    for name in names or BENCHMARKS:
        for result in BENCHMARKS[name]():
            limits = {"≥": result.at_least, "≤": result.at_most}
            target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits.items() if limit)
            target += "" if result.met else ", missed"
            missed |= not result.met
            print(
                f"| `{name}` | {result.work} | {result.ratio:.3g} | {target} | {result.detail} |",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

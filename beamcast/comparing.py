"""Hold a fair contest between gateways."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from beamcast.progress import progress_bar
from beamcast.running import Place, as_path
from beamcast.scenarios.contests.contest import hold_contest
from beamcast.scenarios.contests.definition import define
from beamcast.scenarios.describing.loading import DEFAULT_PRESET, Source


def compare(
    scenario: Source = DEFAULT_PRESET,
    contenders: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    field: Sequence[str] | None = None,
    aim: str | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    seeds: int | None = None,
    tuning_seeds: int | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    out: Place | None = None,
    dask: Any = None,
    force: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Tune each contender with the same budget, and rank them on seeds that tuning never saw.

    Args:
        scenario: Anything that `load` takes. A file's `[contest]` table may give the arguments
            from `contenders` to `budget`.
        contenders: Each one's changes to the scenario, by its name. Those stay fixed. Three more
            keys may stand among them: `knobs` gives other settings the values to try, `start`
            gives values to tune from, and `tune = False` enters it as it is. With no contenders,
            the scenario's own plug-ins meet the standard field.
        field: Which of "paper", "paper-tuned", "colours" and "beamcast" take part. By default all
            do, unless contenders are named.
        aim: "throughput", "demand", "fairness" or "weakest". By default it is the throughput under
            full buffers, and the demand met with packets.
        at_most: The upper bounds of figures of the summary. `loss`, which is the share of the sent
            frames that are lost, is at most 0.001 unless it is given here.
        at_least: Their lower bounds, such as `{"jain": 0.8}`.
        seeds: How many the verdict takes, counting up from the scenario's own; by default 5.
        tuning_seeds: How many others tuning takes; by default 3.
        budget: The most runs for one contender's tuning; by default 40.
        jobs: Local worker processes; by default one for each core.
        out: A folder where each run is saved as it ends. The same call resumes there.
        dask: A Dask scheduler's address, or a client, to run on instead of local cores.
        force: Replace another contest's verdict in `out`.
        progress: Show a progress bar.

    Returns:
        A row for each contender, the best first. docs/contests.md lists the columns.

    Example:
        >>> contenders = {"zf": {"precoding.method": "zf"}}
        >>> verdict = beamcast.compare("small", contenders, field=["paper-tuned"], budget=6, jobs=1)
        >>> verdict[["contender", "verdict"]]
             contender verdict
        0  paper-tuned    wins
        1           zf   loses
    """
    arguments = {
        "contenders": contenders,
        "field": field,
        "aim": aim,
        "at_most": at_most,
        "at_least": at_least,
        "seeds": seeds,
        "tuning_seeds": tuning_seeds,
        "budget": budget,
    }
    definition = define(scenario, arguments)
    with progress_bar("runs", progress) as advance:
        return hold_contest(
            definition, as_path(out), jobs=jobs, dask=dask, force=force, progress=advance
        )

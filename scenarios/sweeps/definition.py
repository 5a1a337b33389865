"""A sweep written in TOML: a scenario with a `[sweep]` table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios.describing.loading import Source, flatten, load_with_table, resolve
from beamcast.scenarios.describing.schema import Scenario


@dataclass(frozen=True)
class Definition:
    scenario: Scenario
    vary: dict[str, Any]
    seeds: Any


def read_definition(source: Source) -> Definition:
    """Paths and modules among the varied values are relative to the file, like any others."""
    scenario, table, file = load_with_table(source, "sweep")
    for key in table:
        if key not in ("vary", "seeds"):
            raise BeamcastError(
                f"{file}: [sweep] has no setting {key!r}. {suggest(key, ['vary', 'seeds'])}"
            )
    if not isinstance(table.get("vary", {}), dict):
        raise BeamcastError(
            f"{file}: sweep.vary must be a table, such as vary.clustering.size = [2, 4]."
        )
    vary = {
        key: [
            _anchored(key, value, file)
            for value in (values if isinstance(values, list) else [values])
        ]
        for key, values in flatten(table.get("vary", {}))
    }
    return Definition(scenario, vary, table.get("seeds", 1))


def _anchored(key: str, value: Any, file: Path) -> Any:
    if not isinstance(value, str) or file.parent == Path.cwd():
        return value
    return resolve(key, value, file.parent, f"{file}: ")

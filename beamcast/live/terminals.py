"""The terminals that a user names on the command line."""

from collections.abc import Sequence

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.scenarios.building.deploying import deploy
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.schema import Scenario


def deployed(scenario: Scenario) -> tuple[Deployment, Memo]:
    """A scenario's terminals, and a memo that spares its runs from placing them again."""
    memo = Memo.of_one_deployment()
    return memo.get("deployment", lambda: deploy(scenario)), memo


def find_terminals(labels: Sequence[str], deployment: Deployment) -> Ints:
    """A label is a name, or else a number from 0. With none, it is the first covered terminal."""
    covered = deployment.channel.beam >= 0
    if not labels:
        return np.flatnonzero(covered)[:1]
    terminals: list[int] = []
    for label in labels:
        terminal = _find(label, deployment.names)
        if not covered[terminal]:
            raise BeamcastError(
                f"--terminal {label} is outside the coverage. Choose one that has a beam, such as "
                f"{deployment.names[covered.argmax()]}."
            )
        if terminal in terminals:
            raise BeamcastError(f"--terminal {label} is given twice. Name each terminal once.")
        terminals.append(terminal)
    return np.array(terminals)


def title(terminal: int, names: Sequence[str]) -> str:
    """Such as "terminal 3", or "terminal 3 (Paris)"."""
    name = names[terminal]
    return f"terminal {terminal}" + ("" if name == str(terminal) else f" ({name})")


def _find(label: str, names: Sequence[str]) -> int:
    namesakes = [terminal for terminal, name in enumerate(names) if name == label]
    if len(namesakes) > 1:
        raise BeamcastError(
            f"--terminal {label} is the name of {len(namesakes)} terminals. Give the number of "
            f"one, such as {namesakes[0]} or {namesakes[1]}."
        )
    if namesakes:
        return namesakes[0]
    if label.isdecimal() and int(label) < len(names):
        return int(label)
    raise BeamcastError(
        f"--terminal {label} is not in the scenario. Give a name from the terminals file, or a "
        f"number from 0 to {len(names) - 1}."
    )

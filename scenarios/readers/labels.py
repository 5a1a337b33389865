"""Which terminal or beam a row of fades or packets means."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from channel.arrays import Ints
from channel.fading import EVERY
from scenarios.readers.headers import BEAM, TERMINAL, Role
from scenarios.readers.numbers import counting_number, plain_label
from scenarios.readers.table import Table


@dataclass(frozen=True)
class Labels:
    """What the terminals, or the beams, go by beside their indexes."""

    names: Sequence[str]
    ids: Sequence[str] | None = None  # the numbering of the user's own file


def terminals_meant(table: Table, labels: Labels) -> Ints:
    return _meant(table, labels, TERMINAL, ("name",))


def beams_meant(table: Table, labels: Labels) -> Ints:
    return _meant(table, labels, BEAM, ())


def _meant(table: Table, labels: Labels, plain: Role, also_names: tuple[str, ...]) -> Ints:
    """Each row's index, or EVERY. A header such as `beam_name` says what kind its cells are."""
    noun, everything = plain.name, ("index", "id", "name")
    for role, kinds in (
        (Role(f"{noun}_index", (f"{noun}index",)), ("index",)),
        (Role(f"{noun}_id", (f"{noun}id",)), ("id",) if labels.ids else everything),
        (plain, everything),
        (Role(f"{noun}_name", (f"{noun}name",), (), also_names), ("name",)),
    ):
        if table.has(role):
            return _identify(table, role, noun, labels, kinds)
    return np.full(len(table), EVERY)


def _identify(table: Table, role: Role, noun: str, labels: Labels, kinds: Sequence[str]) -> Ints:
    cells, count = table.texts(role), len(labels.names)
    by_name, by_id = _places(labels.names), _places(labels.ids or [])
    found = {"": EVERY}
    for cell in dict.fromkeys(filter(None, cells)):
        number = counting_number(cell)
        readings = {
            "index": [number] if number is not None and number < count else [],
            "id": by_id.get(_composed(plain_label(cell)), []),
            "name": by_name.get(_composed(cell), []),
        }
        readings = {kind: readings[kind] for kind in kinds if readings[kind]}
        meanings = {place for places in readings.values() for place in places}
        if len(meanings) != 1:
            raise table.error(cells.index(cell), role, _problem(readings, noun, labels, kinds))
        found[cell] = meanings.pop()
    return np.array([found[cell] for cell in cells])


def _problem(
    readings: dict[str, list[int]], noun: str, labels: Labels, kinds: Sequence[str]
) -> str:
    if not readings:
        ways = {"index": f"an index from 0 to {len(labels.names) - 1}", "name": "a name"}
        ways |= {"id": "an id from their own file"} if labels.ids else {}
        return f"is not a known {noun}. Use {', or '.join(ways[k] for k in kinds if k in ways)}"
    for kind, places in readings.items():
        if len(places) > 1:
            return f"is the {kind} of {len(places)} {noun}s. Use its index, or rename them"
    (kind, first), *others = readings.items()
    other = next(own for own, places in others if places != first)
    return (
        f"is the {other} of one {noun} and the {kind} of another. "
        f"Rename the column {noun}_{other} or {noun}_{kind}"
    )


def _places(labels: Sequence[str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, label in enumerate(labels):
        places[_composed(label)].append(place)
    return places


def _composed(text: str) -> str:
    """An accent may be typed as one character or as two."""
    return unicodedata.normalize("NFC", text)

"""Which terminal or beam a row of fades or packets means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from beamcast.base.arrays import Ints
from beamcast.channel.fading import EVERY
from beamcast.scenarios.readers.headers import TERMINAL, Role, squash
from beamcast.scenarios.readers.numbers import counting_number, plain_label
from beamcast.scenarios.readers.table import Table

_AN_ID = re.compile(r"(.*[\W_])?(?i:[fu]?id|no|nr|number|terminal|beam)\W*|.*[a-z](ID|Id|No)")
_AN_ADDRESS = re.compile(r"\d+(\.\d+){3}|[\da-f]*(:[\da-f]*){2,7}")
_OF_BEAMS = ("beam", "cell", "spot")
_INDEX = "index"
_NAME = "name"
Reading = Mapping[str, list[int]]  # from a label to the indexes that it could mean


@dataclass(frozen=True)
class Labels:
    """What the terminals, or the beams, go by beside their indexes."""

    names: Sequence[str]
    ids: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by their column's header
    named: bool = False  # whether the names are the user's, and not only the indexes as text
    columns: pd.DataFrame | None = None  # the rest of their own file


def own_ids(table: Table, of_beams: bool) -> dict[str, list[str]]:
    """The columns that may number a file's own rows: by their header, or as they count from 1.

    Call it once the columns of other meanings have been taken.
    """
    ids = {}
    from_one = [str(row + 1) for row in range(len(table))]
    for place, header in enumerate(table.headers):
        name = squash(header)
        if name.startswith(_OF_BEAMS) and not of_beams:
            continue
        surely = name in ("id", "terminalid", "beamid", "beamindex")
        named = surely or _AN_ID.fullmatch(header)
        texts = table.texts_at(place) if named or not table.is_taken(place) else []
        if texts and (named or plain_label(texts[0]) == "1"):
            labels = list(map(plain_label, texts))
            counts = len(labels) > 1 and labels == from_one
            if surely or counts or (named and 2 * len(set(labels)) > len(labels)):
                ids[header] = labels
    return ids


def beams_in_column(table: Table, labels: Labels, header: str) -> Ints:
    """The beams that one column names, whatever its header."""
    kinds = _kinds(labels, "beam")
    columns = kinds.get(squash(header).removeprefix("beam"), kinds[""])
    return _identify(table, Role(header, (squash(header),)), "beam", columns)


def _kinds(labels: Labels, noun: str) -> dict[str, dict[str, Sequence[str]]]:
    """What a column's cells may be, by what follows the noun in its header."""
    ids = {repr(header): own for header, own in labels.ids.items()}
    indexes: dict[str, Sequence[str]] = {_INDEX: list(map(str, range(len(labels.names))))}
    names = {} if labels.names == indexes[_INDEX] and not labels.named else {_NAME: labels.names}
    namesakes = {header: own for header, own in ids.items() if squash(header) == f"{noun}id"}
    return {
        "index": indexes,
        "id": namesakes or ids | names,
        "": indexes | ids | names,
        "name": {_NAME: labels.names},
    }


def indexes_meant(table: Table, labels: Labels, plain: Role) -> Ints:
    """Each row's index, or EVERY. A header such as `beam_name` says how its cells are read.

    `plain` is TERMINAL or BEAM. Where several columns name a row's, they must agree.
    """
    also_names = ("name",) if plain == TERMINAL else ()
    noun = plain.name
    meant = np.full(len(table), EVERY)
    read = False
    for kind, columns in _kinds(labels, noun).items():
        role = Role(
            f"{noun}_{kind}", (noun + kind,), (), also_names if kind == _NAME and not read else ()
        )
        if not kind:
            role = Role(noun, (noun, *(noun + unit for unit in plain.units if unit != "id")))
        if table.has(role):
            own = _identify(table, role, noun, columns)
            read = True
            differs = (own != EVERY) & (meant != EVERY) & (own != meant)
            table.refuse(differs, role, f"is not the {noun} that another column names. Keep one")
            meant = np.maximum(meant, own)
    return meant


def _identify(table: Table, role: Role, noun: str, columns: Mapping[str, Sequence[str]]) -> Ints:
    """The column's numbers must all be of one kind, or a wrong id could pass for an index."""
    typed = table.texts(role)
    readings = {kind: _reading(own) for kind, own in columns.items()}
    composed = {cell: _composed(cell) for cell in dict.fromkeys(typed)}
    cells = [composed[cell] for cell in typed]
    labels = list(dict.fromkeys(filter(None, composed.values())))
    numbers = [label for label in labels if counting_number(label) is not None]
    known = {kind: sum(number in own for number in numbers) for kind, own in readings.items()}
    best = {kind: own for kind, own in readings.items() if known[kind] == max(known.values())}
    found = {"": EVERY}
    for label in labels:
        tried = readings if counting_number(label) is None else best
        meanings = {kind: own[label] for kind, own in tried.items() if label in own}
        indexes = {index for own in meanings.values() for index in own}
        if not indexes and noun == "terminal" and _AN_ADDRESS.fullmatch(label):
            raise table.error(
                cells.index(label),
                role,
                "is an address, and no terminal's name. Name the terminals by these addresses, or "
                "rename this column `destination` and see traffic.destinations",
            )
        if len(indexes) != 1:
            raise table.error(
                cells.index(label), role, _problem(meanings, noun, list(tried), squash(role.name))
            )
        found[label] = indexes.pop()
    return np.array([found[cell] for cell in cells])


def _problem(meanings: dict[str, list[int]], noun: str, kinds: list[str], header: str) -> str:
    if not meanings:
        return (
            f"is not a known {noun}, by {' or '.join(kinds) or 'id'}. Correct it, or put it in a "
            f"column {noun}_id of the {noun}s' own file. If this column counts them, make it count "
            f"from 0, and name it {noun}_index"
        )
    for kind, indexes in meanings.items():
        if len(indexes) > 1:
            return f"is the {kind} of {len(indexes)} {noun}s. Use its index, or rename them"
    (kind, first), *others = meanings.items()
    other = next(own for own, indexes in others if indexes != first)
    headers = [f"{noun}_{own if own in (_INDEX, _NAME) else 'id'}" for own in (other, kind)]
    cure = f"Rename the column {headers[0]} or {headers[1]}"
    if header in map(squash, headers):
        cure = f"In the {noun}s' own file, rename the column that is meant {noun}_id"
    return f"is the {other} of one {noun} and the {kind} of another. {cure}"


def _reading(labels: Sequence[str]) -> Reading:
    """Where all the labels are numbers, 001 is also 1, since a spreadsheet drops the zeros."""
    indexes = defaultdict(list)
    numbers = all(label.isdecimal() for label in labels)
    for index, label in enumerate(labels):
        for form in {_composed(label), (label.lstrip("0") or "0") if numbers else _composed(label)}:
            indexes[form].append(index)
    return dict(indexes)


def _composed(label: str) -> str:
    """An accent may be typed as one character or as two."""
    return unicodedata.normalize("NFC", plain_label(label))

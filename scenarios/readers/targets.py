"""Whether an unknown column of a table of fades could say where they fall.

Any header could, so a column is harmless only if something shows it to be.
"""

import re
from itertools import chain

import numpy as np
import pandas as pd

from beamcast.base.arrays import Ints
from beamcast.channel.fading import EVERY
from beamcast.scenarios.readers.headers import squash
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.numbers import plain_label

_A_PLACE = re.compile(
    "beam|terminal|site|user|station|town|location|place|^(city|cell|spot|[xy]$|lat(?!en)|lon|lng)"
    "|(lat|lon|lng|[tg]itude|easting|northing)$"
)
_A_MEASUREMENT = re.compile(
    "(note|comment|remark|flag)s?|description|weather|status|quality|valid"
    "|(date|time|utc|rain|temp|humid|wind|pressure|elevation|azimuth|freq|polari[sz]).*"
    "|az|el|tilt|skew|(slant)?range"
)
_A_UNIT = re.compile(r"(?i)[\W_](db[a-z]?|mm\W?h(r|our)?|[mk]?m|[gm]hz|ms|deg|[ck]|hpa)\W*$|%")
_A_ROW_NUMBER = re.compile(r"(column|unnamed)\d+|index|row|line|sample|record(rn)?")


def may_name_a_target(
    header: str, cells: pd.Series, beam: Ints, terminals: Labels, beams: Labels
) -> bool:
    """`cells` are those of the rows that name no terminal, and `beam` is what they do name."""
    texts = pd.Series(["" if pd.isna(c) else plain_label(str(c)) for c in cells], dtype=str)
    filled = set(texts) - {""}
    name = squash(header)
    on_everybody = bool((beam == EVERY).any())
    if not filled:
        return False
    words = {text for text in filled if not text.isdecimal()}
    for labels in [terminals, beams] if on_everybody else [terminals]:
        known = chain(labels.names, *labels.ids.values())
        if name in map(squash, labels.ids) or not words.isdisjoint(known):
            return True
    if terminals.columns is not None:  # such as their towns
        texts_of_terminals = terminals.columns.select_dtypes(exclude="number")
        if texts_of_terminals.isin(words).any(axis=None):
            return True
    if on_everybody and _A_PLACE.search(name):
        return True
    if _A_MEASUREMENT.fullmatch(name) or _A_UNIT.search(header) or cells.dtype.kind in "bmM":
        return False
    if cells.dtype.kind == "f" and (cells % 1 > 0).any():
        return False
    if cells.dtype.kind in "iu" and (np.diff(cells) > 0).all():
        counts_past_them = len(cells) > max(len(terminals.names), len(beams.names))
        if counts_past_them or _A_ROW_NUMBER.fullmatch(name):
            return False
    # Beside a beam, one word for all its rows describes the beam.
    describes = texts.groupby(beam).nunique().max() == 1 and not re.search(r"\d", "".join(filled))
    return on_everybody or not describes

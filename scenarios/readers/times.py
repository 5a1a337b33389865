"""A table's times: seconds of the run, Unix times, dates, or times of day."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from beamcast.channel.arrays import Floats
from beamcast.scenarios.readers.headers import DATE, TIME
from beamcast.scenarios.readers.table import Table

_UNIX_S = 1e9  # September 2001, and longer than any run
_A_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d|\d{8}T\d")
_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")
_CURE = "Write every time in one way, such as 2024-03-01 08:00:00"


def read_times(table: Table) -> Floats:
    """Seconds from the start of the run. Clock times count from the earliest row."""
    if not _A_DATE.search(table.first_text(TIME)):
        return _from_numbers(table)
    texts = pd.Series(table.texts(TIME), dtype=object).str.replace(r"(:\d\d),", r"\1.", regex=True)
    if table.has(DATE) and DATE.find(table.headers) != TIME.find(table.headers):
        if re.match(r"\d\d?:", texts[0]):
            days = pd.Series(table.texts(DATE), dtype=object).str.removesuffix(" 00:00:00")
            return _from_dates(table, days + " " + texts)
    elif _OF_DAY.fullmatch(texts[0]):
        seconds = _from_dates(table, "2000-01-01 " + texts)
        past_midnight = np.diff(seconds, prepend=seconds[0]) < -12 * 3600
        table.refuse(past_midnight, TIME, "seems to be on the next day. Add a column `date`")
        return seconds
    return _from_dates(table, texts)


def _from_numbers(table: Table) -> Floats:
    times = table.numbers(TIME, 0, 1e19)
    if times.max() <= _UNIX_S:
        return times
    per_second = 1000.0 ** (np.log10(times.max() / _UNIX_S) // 3)  # it may be in ms, µs or ns
    unlike = (times < _UNIX_S * per_second) | (times > 5 * _UNIX_S * per_second)
    table.refuse(unlike, TIME, f"is not a Unix time, or is unlike the others. {_CURE}")
    # A double holds a Unix time to a quarter of a microsecond.
    return ((times - times.min()) / per_second).round(6)


def _from_dates(table: Table, texts: pd.Series) -> Floats:
    forms = ["ISO8601"]
    if not re.match(r"\d{4}-?\d\d", texts[0]):
        with warnings.catch_warnings(action="ignore"):
            orders = [False] if re.match(r"\d{4}", texts[0]) else [True, False]
            guesses = [guess_datetime_format(texts[0], dayfirst=order) for order in orders]
        forms = [form for form in guesses if form and re.search("%[yY]", form)] or forms
    readings = [pd.to_datetime(texts, format=form, utc=True, errors="coerce") for form in forms]
    best = min(readings, key=lambda own: own.isna().sum())
    table.refuse(best.isna().to_numpy(), TIME, f"is not a time like the first row's. {_CURE}")
    first, *others = (
        ((own - own.min()) / pd.Timedelta(seconds=1)).to_numpy(float)
        for own in readings
        if own.notna().all()
    )
    for other in others:
        table.refuse(other != first, TIME, f"could have its day or its month first. {_CURE}")
    return first

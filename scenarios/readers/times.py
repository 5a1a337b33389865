"""A table's times: seconds of the run, Unix times, dates, or times of day."""

import re

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import DATE, TIME
from beamcast.scenarios.readers.table import Table

# From 2001 to 2033. No run is as long as the first, and a date such as 2024030108 is past the last.
_UNIX_S = 1e9, 2e9
_LATE_S = 10_000  # a first row so late is more likely a day's number, or hhmmss
_A_DATE = re.compile(r"\d:\d|\d([-/])\w+\1\d|\d\.\d\d?\.\d")
_PARTS = (
    r"(?i)^(?P<date>.*?)[ T,]*(?:(?<![\d:+-])(?P<hour>\d\d?)(?P<rest>:\d\d[\d:.,]*)"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|[-+][\d:]+)?(?:UTC|GMT)?)?$"
)
_DATES = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_CURE = "Write every time in one way, such as 2024-03-01 08:00:00"


def read_times(table: Table) -> Floats:
    """Seconds from the start of the run. Clock times count from the earliest row."""
    first = table.first_text(TIME)
    if DATE.find(table.headers) == TIME.find(table.headers) and ":" not in first:
        cure = "Add that, or a column `time` with it or with seconds"
        raise table.error(0, TIME, f"has no time of day. {cure}")
    if not _A_DATE.search(first):
        return _from_numbers(table)
    parts = pd.Series(table.texts(TIME), dtype=object).str.extract(_PARTS).fillna("")
    if not parts["date"][0] and table.has(DATE):
        table.refuse((parts["hour"] == "").to_numpy(), TIME, f"is not a time of day. {_CURE}")
        parts["date"] = [text.removesuffix(" 00:00:00") for text in table.texts(DATE)]
    clock = _time_of_day(table, parts)
    if parts["date"][0]:
        return _with_dates(table, parts["date"], clock)
    unlike = (parts["date"] != "") | (parts["rest"].str.count(":") != 2)
    table.refuse(unlike.to_numpy(), TIME, f"is not hours, minutes and seconds. {_CURE}")
    seconds = _since_earliest(clock)
    other_day = np.abs(np.diff(seconds, prepend=seconds[0])) > 12 * 3600
    table.refuse(other_day, TIME, "seems to be on another day. Add a column `date`")
    return seconds


def _from_numbers(table: Table) -> Floats:
    times = table.numbers(TIME, 0, 1e19)
    earliest, latest = _UNIX_S
    if times.max() <= earliest:
        if table.has(DATE):  # which is then not used, so the seconds must run on from day to day
            dates = np.array(table.texts_at(DATE.find(table.headers)[0]))
            again = np.append(False, (dates[1:] != dates[:-1]) & (np.diff(times) < 0))
            table.refuse(again, TIME, f"starts again on another date. {_CURE}")
        if times.min() >= _LATE_S or _looks_like_hhmmss(times, table.first_text(TIME)):
            doubt = f"seems to be a time of day, or a day's number. {_CURE}"
            if not table.header(TIME).endswith(TIME.units):
                raise table.error(0, TIME, f"{doubt}. If it is seconds, name the column time_s")
            log.warning(f"{table.where(0)}: the time is taken as seconds, but {doubt}")
        return times
    per_second = 1000.0 ** (np.log10(times.max() / earliest) // 3)  # it may be in ms, µs or ns
    unlike = (times < earliest * per_second) | (times > latest * per_second)
    table.refuse(unlike, TIME, f"is not a Unix time, or is unlike the others. {_CURE}")
    # A double holds a Unix time to a quarter of a microsecond.
    return ((times - times.min()) / per_second).round(6)


def _looks_like_hhmmss(times: Floats, first: str) -> bool:
    """Whether they pass a minute as a clock does, and have its leading zeros or its even steps."""
    if times.max() < 100 or (times % 100 >= 60).any() or (times % 10_000 >= 6000).any():
        return False
    typed = np.unique(times)
    seconds = typed // 10_000 * 3600 + typed // 100 % 100 * 60 + typed % 100
    kinds_of_step = [len(np.unique(np.diff(own).round(6))) for own in (seconds, typed)]
    steadier = len(typed) > 6 and kinds_of_step[0] < kinds_of_step[1]
    return steadier or bool(re.match(r"0\d{5}", first))


def _time_of_day(table: Table, parts: pd.DataFrame) -> pd.Series:
    """Since midnight in UTC, or in no stated zone."""
    hour = parts["hour"].replace("", "0").astype(int)
    half = parts["half"].str.upper()
    hour = hour.where(half == "", hour % 12 + 12 * (half == "PM"))
    rest = parts["rest"].replace("", ":00").str.replace(",", ".")
    texts = "2000-01-01T" + hour.astype(str).str.zfill(2) + rest + parts["zone"]
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    mixed = (parts["zone"] == "") != (parts["zone"][0] == "")
    table.refuse((times.isna() | mixed).to_numpy(), TIME, f"is not a time like the first. {_CURE}")
    return times - pd.Timestamp("2000-01-01", tz="UTC")


def _with_dates(table: Table, dates: pd.Series, clock: pd.Series) -> Floats:
    """Every way of reading all the dates must give the same times."""
    codes, texts = pd.factorize(dates)
    words = pd.Series(texts).str.replace(r"[-/., ]+", " ", regex=True).str.strip()
    dotted = re.fullmatch(r"\d+\.\d+\.\d{4}", texts[0])  # nobody writes the month first so
    forms = ["%d %m %Y"] if dotted else _DATES
    readings = [pd.to_datetime(words, format=form, errors="coerce") for form in forms]
    unread = min((own.isna().to_numpy() for own in readings), key=np.sum)
    table.refuse(unread[codes], TIME, f"has no date that can be read. {_CURE}")
    first, *others = (
        _since_earliest((days - days.min()).to_numpy()[codes] + clock)
        for days in readings
        if days.notna().all()
    )
    for other in others:
        table.refuse(other != first, TIME, f"could have its day or its month first. {_CURE}")
    return first


def _since_earliest(times: pd.Series) -> Floats:
    return ((times - times.min()) / pd.Timedelta(seconds=1)).to_numpy(float)

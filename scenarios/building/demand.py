"""Each terminal's demand, weight and QoS class, from the settings and the terminals file."""

import re

import numpy as np
import pandas as pd

from beamcast.base.arrays import Bools, Floats
from beamcast.base.errors import BeamcastError, suggest
from beamcast.gateway.settings import ClassSettings
from beamcast.scenarios.describing.schema import Traffic
from beamcast.scenarios.readers.headers import squash
from beamcast.scenarios.readers.numbers import EITHER_WAY
from beamcast.scheduler.knowledge import QosProfiles

_IN_OTHER_UNITS = re.compile("demand(in)?([kmg]b|bytes)")


def demand_bps(traffic: Traffic, columns: pd.DataFrame, covered: Bools) -> Floats:
    """`demand_bps` where the file gives it, and else `rate_bps`, shared as `demand_column` says."""
    demand = np.full(len(covered), traffic.rate_bps)
    if (name := traffic.demand_column) is not None:
        if name not in columns:
            raise BeamcastError(
                f"traffic.demand_column: the terminals have no column {name!r}. "
                f"{suggest(name, columns.columns)} Set it to none for equal demand."
            )
        share = _numbers(columns[name])
        bad = covered & ~(np.isfinite(share) & (share >= 0))
        if bad.any() or not share[covered].any():
            raise BeamcastError(
                f"traffic.demand_column: terminal {bad.argmax()} has {name} = "
                f"{columns[name].iloc[bad.argmax()]}. Give each a number from 0 up, and not all 0. "
                "Leave a cell empty if it has no number, even outside the coverage."
            )
        demand *= share / share[covered].mean()
    if "demand_bps" in columns:
        demand = np.where(columns["demand_bps"].isna(), demand, columns["demand_bps"])
    elif name is None and traffic.model != "file":
        _refuse_other_units(columns)
    return np.where(covered, demand, 0.0)


def _refuse_other_units(columns: pd.DataFrame) -> None:
    for header in columns:
        if _IN_OTHER_UNITS.match(squash(header)):
            raise BeamcastError(
                f"The terminals' column {header!r} would set no demand. Convert it to bit/s and "
                "name it demand_bps, or name it in traffic.demand_column to use it as a share."
            )


def _numbers(column: pd.Series) -> Floats:
    """NaN for what is no number, and in a column left as text, for what could be read two ways."""
    if column.dtype.kind not in "biuf":
        column = column.mask(column.astype(str).str.fullmatch(EITHER_WAY.pattern))
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def qos_profiles(traffic: Traffic, columns: pd.DataFrame) -> QosProfiles:
    """Classes rank packets, so they have no effect on full-buffer traffic."""
    weight = np.ones(len(columns))
    priority = np.zeros(len(columns), np.int64)
    deadline_s = np.full(len(columns), traffic.deadline_s)
    if "weight" in columns:
        weight = columns["weight"].fillna(1).to_numpy(float, copy=True)
    if "class" in columns and traffic.model != "full-buffer":
        codes, labels = pd.factorize(columns["class"])
        known = {label: _class(label, traffic) for label in labels if label}
        last = max((own.priority for own in known.values()), default=0) + 1
        unclassed = ClassSettings.model_construct(priority=last)
        classes = [known.get(label, unclassed) for label in labels]
        deadline_s = np.array([own.deadline_s or traffic.deadline_s for own in classes])[codes]
        if traffic.qos == "priority":
            priority = np.array([own.priority for own in classes])[codes]
        else:
            weight *= np.array([own.weight for own in classes])[codes]
    return QosProfiles(weight, priority, deadline_s)


def _class(label: str, traffic: Traffic) -> ClassSettings:
    if label in traffic.classes:
        return traffic.classes[label]
    if label.isdecimal() and len(label) < 10 and traffic.qos == "priority":
        return ClassSettings(priority=int(label))
    raise BeamcastError(
        f"The terminals file has a class {label!r} that the scenario does not declare. "
        f"Set traffic.classes.{label}.{traffic.qos}."
    )

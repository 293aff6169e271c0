"""Recognise labels that are times, in whichever way they are written."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

# Other numbers are as likely to be row numbers, which sorting a table shuffles.
_FIRST_YEAR, _LAST_YEAR = 1000, 3000
_ZONE = r" ?(Z|[+-][\d:]+)$"
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d[\d:.]*(?P<zone>" + _ZONE + ")?)?)?")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_DIGITS = re.compile(r"\d{4}|\d{6}|\d{8}")
_SEPARATED = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_NUMPY_UNITS = {"D": "D", "h": "h", "min": "m", "s": "s"}


class Times(NamedTuple):
    ticks: np.ndarray  # Numbers that grow in proportion to time.
    local: np.ndarray | None = None  # The date and hour on the wall, as datetime64.


def as_times(labels: pd.Index) -> Times | None:
    """The times that `labels`, of which none is missing, stand for, if they do."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.DatetimeIndex):
        return Times(labels.asi8, labels.tz_localize(None).to_numpy())
    if isinstance(labels, pd.PeriodIndex) and labels.freq.rule_code in _NUMPY_UNITS:
        return _on_the_wall(labels.asi8, _NUMPY_UNITS[labels.freq.rule_code])
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return Times(labels.asi8)
    kind = labels.inferred_type if len(labels) else "empty"
    try:
        if kind in ("integer", "floating"):
            return _from_numbers(labels)
        if kind == "string":
            return _from_text(labels)
        if kind in ("date", "datetime") and getattr(labels[0], "tzinfo", None):
            return _in_zones(labels.astype(str))
        if kind in ("date", "datetime"):
            return _on_the_wall(labels.to_numpy())
    except ValueError:  # Some only looked like dates.
        pass
    return None


def _on_the_wall(values: np.ndarray, unit: str = "us") -> Times:
    # By numpy, because pandas 2 cannot read a date before 1677.
    local = values.astype(f"datetime64[{unit}]")
    return Times(local.view(np.int64), local)


def _from_numbers(labels: pd.Index) -> Times | None:
    values = labels.to_numpy(dtype=float)
    low, high = values.min(), values.max()
    if low >= _FIRST_YEAR * 10**4 and high <= _LAST_YEAR * 10**4:  # As 20240131.
        return as_times(pd.to_datetime(labels.astype(str), format="%Y%m%d"))
    if low >= _FIRST_YEAR * 100 and high <= _LAST_YEAR * 100:  # As 202401.
        years, months = np.divmod(values, 100)
        are_months = np.isin(months, np.arange(1, 13)).all()
        return Times(12 * years + months) if are_months else None
    are_years = str(labels.name).lower() == "year" or (
        low >= _FIRST_YEAR and high <= _LAST_YEAR
    )
    return Times(values) if are_years else None


def _from_text(labels: pd.Index) -> Times | None:
    if _DIGITS.fullmatch(labels[0]):
        return _from_numbers(labels.astype(np.int64))
    if _QUARTER.fullmatch(labels[0]):
        return as_times(pd.PeriodIndex(labels, freq="Q"))
    if not (found := _ISO.fullmatch(labels[0])):
        found = _SEPARATED.fullmatch(labels[0])
        return _from_local_dates(labels, found[1]) if found else None
    if found["zone"]:
        return _in_zones(labels)
    return _on_the_wall(labels.to_numpy(dtype=object))


def _from_local_dates(text: pd.Index, mark: str) -> Times | None:
    """From dates such as 31.01.2024, if only one order of the fields suits them all."""
    forms = (
        mark.join(f"%{field}" for field in order) for order in ("Ymd", "mdY", "dmY")
    )
    readings = (pd.to_datetime(text, format=form, errors="coerce") for form in forms)
    valid = [dates for dates in readings if not dates.hasnans]
    return as_times(valid[0]) if len(valid) == 1 else None


def _in_zones(text: pd.Index) -> Times:
    """From ISO times whose offsets may differ, as they do in summer and winter."""
    local = text.str.replace(_ZONE, "", regex=True).to_numpy(dtype=object)
    instants = pd.to_datetime(text, format="ISO8601", utc=True)
    return Times(instants.asi8, _on_the_wall(local).local)

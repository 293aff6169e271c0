"""Read labels as times. pandas reads the text; numbers follow a few conventions."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

# Other numbers are as likely to be row numbers, which sorting a table shuffles.
_FIRST_YEAR, _LAST_YEAR = 1000, 3000
_NUMPY_UNITS = {"D": "D", "h": "h", "min": "m", "s": "s"}


class Times(NamedTuple):
    read_as: str  # In words, for the user.
    ticks: np.ndarray  # Numbers that grow in proportion to time.
    local: np.ndarray | None = None  # The date and hour on the wall, as datetime64.
    offsets: np.ndarray | None = None  # Of those from UTC, as timedelta64.


def as_times(labels: pd.Index) -> Times | None:
    """The times that `labels`, of which none is missing, stand for, if they do."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.DatetimeIndex):
        local = labels.tz_localize(None).to_numpy()
        offsets = local - labels.tz_convert(None).to_numpy() if labels.tz else None
        return Times("dates", labels.asi8, local, offsets)
    if isinstance(labels, pd.PeriodIndex):
        unit = _NUMPY_UNITS.get(labels.freq.rule_code)
        starts = labels.asi8.astype(f"M8[{unit}]") if unit else None
        return Times("periods", labels.asi8, starts)
    if isinstance(labels, pd.TimedeltaIndex):
        return Times("durations", labels.asi8)
    kind = labels.inferred_type if len(labels) else "empty"
    try:
        if kind in ("integer", "floating"):
            return _from_numbers(labels)
        if kind == "string":
            return _from_text(labels)
        if kind in ("date", "datetime"):
            return _one_by_one(labels)
    except ValueError:  # Some only looked like dates.
        pass
    return None


def _one_by_one(labels: Iterable[Any]) -> Times:
    """An index would refuse mixed offsets, and in pandas 2 a year before 1677."""
    stamps = [pd.Timestamp(label) for label in labels]
    instants = np.array([stamp.to_datetime64() for stamp in stamps], "M8[us]")
    offsets = np.array([stamp.utcoffset() or 0 for stamp in stamps], "m8[us]")
    return Times("dates", instants.view(np.int64), instants + offsets, offsets)


def _from_numbers(labels: pd.Index) -> Times | None:
    values = labels.to_numpy(dtype=float)

    def are_years(years: np.ndarray) -> bool:
        return years.min() >= _FIRST_YEAR and years.max() <= _LAST_YEAR

    if are_years(values / 10**4):  # As 20240131.
        return as_times(pd.to_datetime(labels.astype(str), format="%Y%m%d"))
    for digits in (values, np.round(100 * values, 6)):  # As 202401, or 2024.01.
        years, months = np.divmod(digits, 100)
        if are_years(years) and np.isin(months, range(1, 13)).all():
            return Times("years and months", 12 * years + months)
    if are_years(values) or str(labels.name).lower() == "year":
        return Times("years", values)
    return None


def _from_text(labels: pd.Index) -> Times | None:
    first = labels[0]
    if not re.search(r"(?<!\d)\d{4}", first):  # Without a year, pandas would guess one.
        return None
    if re.fullmatch(r"[\d.]+", first) and first.count(".") < 2:
        return _from_numbers(pd.to_numeric(labels))
    if "Q" in first:
        return as_times(pd.PeriodIndex(labels, freq="Q"))
    if re.fullmatch(r"\d{4}-W\d\d", first):
        return as_times(pd.to_datetime(labels + "-1", format="%G-W%V-%u"))
    if re.match(r"\d\d?[-/.]\d\d?[-/.]", first):
        return _from_day_and_month(labels)
    return _one_by_one(labels)


def _from_day_and_month(labels: pd.Index) -> Times | None:
    """If either field could be the month, the more evenly spaced reading wins."""
    # pandas warns if it cannot honour `dayfirst`, so show it a date that suits both.
    example = re.sub(r"^\d+(\D)\d+", r"01\g<1>02", labels[0])
    readings = []
    for field in ("month", "day"):
        form = guess_datetime_format(example, dayfirst=field == "day") or "ISO8601"
        dates = pd.to_datetime(labels, format=form, errors="coerce")
        if not dates.hasnans and (times := as_times(dates)):
            readings.append(times._replace(read_as=f"dates with the {field} first"))
    return min(readings, key=_unevenness, default=None)


def _unevenness(times: Times) -> float:
    steps = np.diff(np.unique(times.ticks))
    return steps.mean() / np.median(steps) if steps.size else 1.0

"""Put a dated series in order of time, and find its gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs.closures import skip_closures, working_days
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.times import Times, as_times
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._core.warnings import warn

# Steps within this factor of the usual one are even. That covers months of unequal
# length, changes of the clock, and a sensor's jitter.
_EVEN_WITHIN = 1.5
_DAY = np.timedelta64(1, "D")


class Timeline(NamedTuple):
    """Where the rows of a series stand on an even grid of times."""

    order: Ints  # The rows, earliest first.
    places: Ints  # Of those rows on the grid, rising from 0. A gap skips places.
    regular: Bools  # For each step between them: whether it may count as one step.
    clock: Ints  # The places by the wall clock, which skips and repeats an hour.
    read_as: str


def read_timeline(name: str, labels: pd.Index | None) -> Timeline | None:
    """None unless `labels` are times. A missing or repeated time is an error."""
    if labels is None or (times := _known_times(labels)) is None:
        return None
    if labels.hasnans:
        where = names_of(np.flatnonzero(labels.isna()), None)
        raise ValueError(f"{name} has a missing date at {where}. Correct or drop it.")
    order = np.argsort(times.ticks, kind="stable")
    repeated = order[1:][np.diff(times.ticks[order]) == 0]
    if repeated.size:
        dates = labels[repeated].unique()
        raise ValueError(
            f"{name} has duplicate dates, at {names_of(np.arange(len(dates)), dates)}. "
            "Keep one row for each, or their mean."
        )
    steps, regular, clock_changes = _count_steps(times, order)
    if isinstance(labels, pd.DatetimeIndex) and labels.freq and abs(labels.freq.n) > 1:
        steps, regular = np.ones_like(steps), np.ones_like(regular)  # As for "3bh".
    places = np.concatenate([[0], np.cumsum(steps)])
    return Timeline(order, places, regular, places + clock_changes, times.read_as)


def _known_times(labels: pd.Index) -> Times | None:
    if isinstance(labels, pd.MultiIndex) or len(labels) == 0:
        return None
    return as_times(labels.dropna())


def _count_steps(times: Times, order: Ints) -> tuple[Ints, Bools, Ints | int]:
    """How many usual steps each step is, and whether it is regular.

    Last, by how many steps the wall clock has been put forward at each row.
    """
    if order.size < 2:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=bool), 0
    steps, even = _over_the_usual(np.diff(times.ticks[order]))
    if times.local is None:
        return _whole(steps, even), even, 0
    local = times.local[order]
    usual = (local[-1] - local[0]) / _DAY / steps.sum()
    if not even.all():
        if usual < _EVEN_WITHIN:
            if found := skip_closures(local, steps, usual):
                return *found, 0
        elif usual < 7 and (days := working_days(local)).min() > 0:  # As for "2B".
            steps, even = _over_the_usual(days)
    changes = 0
    if times.offsets is not None and usual > 0:
        offsets = (times.offsets[order] - times.offsets[order[0]]) / _DAY
        changes = np.rint(offsets / usual).astype(np.int64)
    return _whole(steps, even), even, changes


def _over_the_usual(lengths: np.ndarray) -> tuple[Floats, Bools]:
    # A low quantile is still one step when half of the rows are missing. The mean of
    # the steps near it is exact enough to count the months in a gap of years.
    ratios = lengths / np.quantile(lengths, 0.25, method="lower")
    even = (ratios < _EVEN_WITHIN) & (ratios > 1 / _EVEN_WITHIN)
    return lengths / lengths[even].mean(), even


def _whole(steps: Floats, even: Bools) -> Ints:
    return np.where(even, 1, np.maximum(np.rint(steps), 1)).astype(np.int64)


def warn_of_irregular_dates(name: str, labels: pd.Index | None) -> None:
    """Warn if `labels` are times, and are out of order or unevenly spaced."""
    if labels is None or len(labels) < 3:
        return
    is_declared = isinstance(labels, pd.DatetimeIndex) and labels.freq is not None
    if is_declared or (times := _known_times(labels)) is None:
        return
    model = "but the covariance takes its entries to be one step apart in time."
    if labels.hasnans:
        return warn(f"{name} has a missing date (NaT), {model} Correct or drop it.")
    # A stationary series reads the same backwards.
    signs, order = np.sign(np.diff(times.ticks)), np.arange(len(labels))
    if (turns := signs * signs[0] <= 0).any():
        k = int(np.argmax(turns))
        return warn(
            f"the dates of {name} are not in order ({labels[k + 1]} follows "
            f"{labels[k]}), {model} Use {name}.sort_index()."
        )
    order = order if signs[0] > 0 else order[::-1]
    steps, regular, _ = _count_steps(times, order)
    if not regular.all():
        k = int(np.argmax(steps * ~regular))
        warn(
            f"the dates of {name} are unevenly spaced (at {(~regular).sum():,} of "
            f"{steps.size:,} steps, as from {labels[order[k]]} to "
            f"{labels[order[k + 1]]}), {model} Mark the gaps with NaN, by "
            f"{name}.reindex or, for daily data, {name}.asfreq('D'); then give the "
            "covariance that length, and pass nan_policy='omit'."
        )

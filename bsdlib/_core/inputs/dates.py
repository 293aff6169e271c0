"""Put a dated series in order of time, and find its gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs.closures import skip_closures
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.times import Times, as_times
from bsdlib._core.types import Bools, Ints
from bsdlib._core.warnings import warn

# Steps within this factor of the usual one are even. That covers months of unequal
# length, changes of the clock, and a sensor's jitter.
_EVEN_WITHIN = 1.5


class Timeline(NamedTuple):
    """Where the rows of a series stand on an even grid of times."""

    order: Ints  # The rows, earliest first.
    places: Ints  # Of those rows on the grid, rising from 0. A gap skips places.
    regular: Bools  # For each step between them: whether it may count as one step.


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
    steps, regular = _count_steps(times, order)
    return Timeline(order, np.concatenate([[0], np.cumsum(steps)]), regular)


def _known_times(labels: pd.Index) -> Times | None:
    if isinstance(labels, pd.MultiIndex) or len(labels) == 0:
        return None
    return as_times(labels.dropna())


def _count_steps(times: Times, order: Ints) -> tuple[Ints, Bools]:
    """How many usual steps each step is, and whether it is regular."""
    lengths = np.diff(times.ticks[order]).astype(float)
    if lengths.size == 0:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)
    # A low quantile is still one step when half of the rows are missing. The mean of
    # the steps near it is exact enough to count the months in a gap of years.
    ratios = lengths / np.quantile(lengths, 0.25, method="lower")
    even = (ratios < _EVEN_WITHIN) & (ratios > 1 / _EVEN_WITHIN)
    steps = lengths / lengths[even].mean()
    if times.local is not None and not even.all():
        found = skip_closures(times.local[order], steps)
        if found is not None:
            return found
    return np.where(even, 1, np.maximum(np.rint(steps), 1)).astype(np.int64), even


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
    steps, regular = _count_steps(times, order)
    if not regular.all():
        k = int(np.argmax(steps * ~regular))
        warn(
            f"the dates of {name} are unevenly spaced (at {(~regular).sum():,} of "
            f"{steps.size:,} steps, as from {labels[order[k]]} to "
            f"{labels[order[k + 1]]}), {model} Mark the gaps with NaN, by "
            f"{name}.reindex or, for daily data, {name}.asfreq('D'); then give the "
            "covariance that length, and pass nan_policy='omit'."
        )

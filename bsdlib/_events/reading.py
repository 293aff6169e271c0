"""Read the series of `find_events`, and what comes with them, in order of time."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_array
from bsdlib._core.inputs.dates import read_timeline
from bsdlib._core.inputs.design import booleans_as_numbers
from bsdlib._core.inputs.labels import locate, names_of, require_unique
from bsdlib._core.types import Bools, Floats, Ints

_EMPTIEST = 50  # The most places on the grid of times, for each row.


class Table(NamedTuple):
    """One or more series. Rows are earliest first, except in `labels`."""

    values: Floats  # A column for each series, with NaN where it is missing.
    covariates: Floats  # A row for each covariate.
    places: Ints  # Of each row, on an even grid of times.
    clock: Ints  # The same by the wall clock, which seasons follow.
    order: Ints  # Where each row stood in the input.
    labels: pd.Index | None
    columns: pd.Index | None  # None for a single series.
    ordering: str  # How the rows were put in order, in words.

    def column(self, k: int) -> "Table":
        """Without labels, so that it is cheap to send to another process."""
        return self._replace(values=self.values[:, [k]], labels=None, columns=None)


def read_table(y: Any, covariates: Any, nan_policy: str) -> Table:
    options.nan_policy(nan_policy)
    values, labels, columns = _read_columns("y", y, nan_policy)
    order = places = clock = np.arange(len(values))
    ordering = "Rows are taken in the order given, one step apart"
    if timeline := read_timeline("y", labels):
        order, places, _, clock, read_as = timeline
        ordering = f"Rows are ordered by their labels, read as {read_as}"
    require_unique("y", labels)
    require_unique("the columns of y", columns)
    if places.size and places[-1] > _EMPTIEST * places.size:
        k = int(np.diff(places).argmax())
        raise ValueError(
            "the dates of y are mostly gaps, the longest between "
            f"{names_of(order[k : k + 2], labels)}. Correct a stray date, or resample."
        )
    known = np.empty((len(values), 0))
    if covariates is not None:
        covariates = booleans_as_numbers(covariates)
        known, rows, _ = _read_columns("covariates", covariates, nan_policy)
        if labels is not None and rows is not None:
            known = known[locate("y", labels, "covariates", rows)]
        elif len(known) != len(values):
            raise ValueError(
                f"y has {len(values)} rows, but covariates has {len(known)}"
            )
        values[np.isnan(known).any(axis=1)] = np.nan
    return Table(
        values[order], known[order].T, places, clock, order, labels, columns, ordering
    )


def _read_columns(
    name: str, table: Any, nan_policy: str
) -> tuple[Floats, pd.Index | None, pd.Index | None]:
    if isinstance(table, pd.DataFrame):
        for column, dtype in table.dtypes.items():
            if dtype.kind == "M":
                raise ValueError(
                    f"{name} has dates in its column {column!r}. Make them its labels, "
                    f"with {name}.set_index({column!r})."
                )
    values, axes = read_array(name, table)
    if values.ndim > 2 or values.shape[1:] == (0,):
        raise ValueError(
            f"{name} must be a series, or a table with one in each column, not of "
            f"shape {values.shape}"
        )
    labels, columns = (*axes, None, None)[:2]
    if values.ndim == 1:
        values = values[:, None]
    elif columns is None:
        columns = pd.RangeIndex(values.shape[1])

    def refuse(bad: Bools, fault: str, advice: str = "") -> None:
        if bad.any():
            k = int(bad.any(axis=0).argmax())
            where = names_of(np.flatnonzero(bad[:, k]), labels)
            raise ValueError(
                f"{name_column(name, columns, k)} must be finite, but is {fault} at "
                f"{where}.{advice}"
            )

    refuse(np.isinf(values), "infinite")
    if nan_policy == "raise":
        refuse(np.isnan(values), "missing", " Pass nan_policy='omit' to leave gaps.")
    return values, labels, columns


def name_column(name: str, columns: pd.Index | None, k: int) -> str:
    return name if columns is None else f"{name}[{columns.tolist()[k]!r}]"


def read_periods(period: Any, span: int) -> tuple[float, ...]:
    listed = () if period is None else period if np.ndim(period) else [period]
    periods = tuple(options.number("period, in steps of y,", each) for each in listed)
    for each in periods:
        if not 2 <= each <= span / 2:
            raise ValueError(
                f"period must be at least 2 steps, and come round at least twice in "
                f"the {span:,} steps of y, but is {each:g}"
            )
    return periods


def read_kinds(kinds: Any, allowed: tuple[str, ...]) -> frozenset[int]:
    listed = (
        list(kinds) if np.iterable(kinds) and not isinstance(kinds, str) else [kinds]
    )
    return frozenset(allowed.index(options.choice("kinds", k, allowed)) for k in listed)

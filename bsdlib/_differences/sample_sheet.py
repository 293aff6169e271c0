"""Read columns that describe the samples, and match them to the rows of Y."""

import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs.arrays import require_finite
from bsdlib._core.inputs.labels import locate, names_of
from bsdlib._core.results.base import as_text


class Samples(NamedTuple):
    """The shape of Y, and its labels."""

    shape: tuple[int, ...]
    rows: pd.Index | None
    columns: pd.Index | None


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def require_one_order(groups: Any, covariates: Any, samples: Samples) -> None:
    """Without labels on Y both go by position, which their own labels may belie."""
    if samples.rows is None and groups is not None and covariates is not None:
        first = _as_frame("groups", groups)[1]
        second = _as_frame("covariates", covariates)[1]
        if first is not None and second is not None and not first.equals(second):
            raise ValueError(
                "the rows of groups and covariates are labelled differently, and Y has "
                "no labels to match them by. Label its rows, or put all in one order."
            )


def read_sheet(name: str, value: Any, samples: Samples) -> pd.DataFrame:
    """Columns of numbers or labels, with no gaps, in the order of the rows of Y."""
    table, labels = _as_frame(name, value)
    (count, features), rows = samples.shape, samples.rows
    transposed = len(table) == features != count
    if count == features and labels is not None and rows is not None:
        transposed = labels.equals(samples.columns) and not labels.isin(rows).any()
    if transposed:
        raise ValueError(
            f"{name} matches the {features:,} columns of Y, and not its {count:,} "
            "rows. Y must have a row for each sample: pass its transpose, Y.T."
        )
    if labels is not None and rows is not None and not labels.equals(rows):
        table = table.iloc[locate("the rows of Y", rows, name, labels)]
    if len(table) != count:
        raise ValueError(f"{name} has length {len(table):,}, but Y has {count:,} rows")
    rows = labels if rows is None else rows
    if (gaps := np.flatnonzero(table.isna().any(axis=1))).size:
        raise ValueError(
            f"{name} has a missing value in the rows with {names_of(gaps, rows)}. "
            f"Drop those samples from Y and {name}, or fill the values in."
        )
    for title, column in table.items():
        if column.dtype.kind in "mMc":
            raise ValueError(
                f"{name} must hold real numbers or labels, but {as_text(title)} has "
                f"type {column.dtype}. Convert it to numbers for a slope, or to text."
            )
        if is_numeric(column):
            require_finite(name, column.to_numpy(float), (rows,))
    return table


def _as_frame(name: str, value: Any) -> tuple[pd.DataFrame, pd.Index | None]:
    """The table, with each column's own type, and its rows' labels if it has any."""
    polars = sys.modules.get("polars")
    if polars and isinstance(value, polars.Series | polars.DataFrame):
        return _from_polars(name, polars.DataFrame(value))
    if hasattr(value, "to_pandas"):  # As xarray and pyarrow objects have.
        value = value.to_pandas()
    if isinstance(value, pd.Series):
        value = value.to_frame(name if value.name is None else value.name)
    if isinstance(value, pd.DataFrame):
        return value.infer_objects(), value.index
    try:
        table = pd.DataFrame(value).infer_objects()
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold a value for each sample, as a list, an array or a "
            f"column of a table does, not {value!r:.60}"
        ) from None
    if isinstance(value, dict):
        labelled = any(isinstance(each, pd.Series) for each in value.values())
        return table, table.index if labelled else None
    titles = [f"column {k}" for k in range(table.shape[1])]
    return table.set_axis([name] if len(titles) == 1 else titles, axis=1), None


def _from_polars(name: str, frame: Any) -> tuple[pd.DataFrame, pd.Index | None]:
    """A first column of text or dates labels the rows, unless an entry repeats."""
    table = pd.DataFrame()
    for column in frame:
        values = column.to_numpy()
        if isinstance(column.dtype, sys.modules["polars"].Enum):
            values = pd.Categorical(values, column.dtype.categories.to_list())
        table[column.name or name] = values
    if table.shape[1] > 1:
        first = table.iloc[:, 0]
        if first.dtype.kind not in "fiub" and first.is_unique:
            return table.iloc[:, 1:], pd.Index(first)
    return table, None

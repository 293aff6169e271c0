"""Take the labels off pandas, xarray and polars objects, and spot misread files."""

import sys
from typing import Any

import numpy as np
import pandas as pd

Axes = tuple[pd.Index | None, ...]
INDEX_ADVICE = (
    "If its first column holds the labels, read the file with index_col=0, or call "
    "set_index."
)


def _is_a(value: Any, package: str, kind: str) -> bool:
    # Whoever holds such an object has imported its package, so we never need to.
    return isinstance(value, getattr(sys.modules.get(package), kind, ()))


def is_pandas(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series)


def split_labels(name: str, value: Any) -> tuple[Any, Axes]:
    """The entries, and the labels of each axis if this kind of object has any."""
    if isinstance(value, pd.DataFrame):
        _require_parsed(name, value)
    if is_pandas(value):
        return value, tuple(value.axes)
    if _is_a(value, "xarray", "DataArray"):
        return value.to_numpy(), tuple(_along(name, value, dim) for dim in value.dims)
    if _is_a(value, "xarray", "Dataset"):
        raise ValueError(f"{name} is a Dataset; pass one of its variables")
    if _is_a(value, "polars", "DataFrame"):
        return _split_polars(value)
    return value, ()


def is_polars(value: Any) -> bool:
    return _is_a(value, "polars", "DataFrame") or _is_a(value, "polars", "Series")


def is_one_row(value: Any) -> bool:
    """Whether this is a vector as polars gives one, from `mean()` for instance."""
    return _is_a(value, "polars", "DataFrame") and value.height == 1


def is_vector(value: Any) -> bool:
    """Whether this holds one row or column of numbers, judged without reading it."""
    if isinstance(value, list | tuple):
        return len(value) > 0 and np.ndim(value[0]) == 0
    shape = getattr(value, "shape", ())
    if _is_a(value, "polars", "DataFrame"):
        shape = value.height, value.width - _has_label_column(value)
    one_line = shape[1:] == (1,) or is_one_row(value)
    return len(shape) == 1 or (one_line and shape != (1, 1))


def _along(name: str, array: Any, dim: Any) -> pd.Index | None:
    """The labels of one dimension of a DataArray, under whatever name they go."""
    if dim in array.indexes:
        return array.indexes[dim]
    coords = {key: c for key, c in array.coords.items() if c.dims == (dim,)}
    indexes = [array.indexes[key] for key in coords if key in array.indexes]
    if not indexes:  # Text that tells the entries apart labels them, indexed or not.
        indexes = [pd.Index(c.to_numpy(), name=key) for key, c in coords.items()]
        indexes = [i for i in indexes if i.inferred_type == "string" and i.is_unique]
    if len(indexes) > 1:
        listed = " and ".join(repr(index.name) for index in indexes)
        raise ValueError(
            f"{name} is labelled along {dim!r} by {listed}. Choose one with swap_dims."
        )
    return indexes[0] if indexes else None


def _has_label_column(frame: Any) -> bool:
    """polars has no index. A first column of text or dates, or unnamed, serves."""
    if frame.width < 2:
        return False
    (title, *_), (dtype, *others) = frame.columns, frame.dtypes
    polars = sys.modules["polars"]
    is_text = isinstance(dtype, polars.String | polars.Categorical | polars.Enum)
    return title == "" or ((is_text or dtype.is_temporal()) and dtype not in others)


def _split_polars(frame: Any) -> tuple[Any, Axes]:
    rows = None
    if _has_label_column(frame):
        first = frame.to_series(0)
        rows, frame = pd.Index(first.to_numpy()), frame.drop(first.name)
        if zone := getattr(first.dtype, "time_zone", None):
            rows = rows.tz_localize("UTC").tz_convert(zone)
        rows = rows.rename(first.name or None)
    unnamed = frame.columns == [f"column_{k}" for k in range(frame.width)]
    if all(dtype.is_numeric() for dtype in frame.dtypes):
        entries = frame.to_numpy()
    else:  # polars would turn dates and booleans into numbers.
        entries = np.array(frame.rows(), dtype=object).reshape(frame.shape)
    return entries, (rows, None if unnamed else pd.Index(frame.columns))


def _require_parsed(name: str, frame: pd.DataFrame) -> None:
    if frame.empty:
        return
    title, first = frame.columns[0], frame.iloc[:, 0]
    holds_text = all(isinstance(entry, str) for entry in first)
    if frame.shape[1] == 1:
        for mark in ";\t":
            if holds_text and mark in first.iloc[0]:
                raise ValueError(
                    f"{name} was not split into columns: it begins with "
                    f"{first.iloc[0]!r:.40}. Read the file with sep={mark!r}."
                )
    elif title == "Unnamed: 0" or (holds_text and frame.dtypes.iloc[-1].kind in "fiu"):
        raise ValueError(
            f"{name} must hold only its numbers, but begins with the column "
            f"{title!r:.40}. {INDEX_ADVICE}"
        )

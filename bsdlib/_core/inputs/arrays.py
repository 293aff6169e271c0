"""Read vectors and matrices of any common kind into fresh float64 arrays."""

import decimal
import math
import numbers
import re
import sys
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import sparse

from bsdlib._core.inputs import options
from bsdlib._core.inputs.alignment import Namings, best_naming, match_columns
from bsdlib._core.inputs.labels import name_of, names_of, require_unique
from bsdlib._core.inputs.tables import Axes, is_one_row, is_pandas, split_labels
from bsdlib._core.types import Floats

_MATRIX_ADVICE = (
    "The correlations are needed too. For independent tests, pass np.diag(variances)."
)


def _where(index: tuple[int, ...], axes: Axes) -> str:
    padded = (*axes, None, None, None)
    if len(index) == 1:
        return names_of(index, padded[0])
    kinds = ("block", "row", "column")[-len(index) :]
    return ", ".join(f"{k} {name_of(i, a)}" for k, i, a in zip(kinds, index, padded))


def _refuse_entry(name: str, value: Any, where: str) -> NoReturn:
    value = value.item() if isinstance(value, np.str_ | np.number | np.bool_) else value
    if isinstance(value, str | bytes):
        kind = "text"
    else:
        kind = f"a {'complex' if isinstance(value, complex) else type(value).__name__}"
        kind += " value"
    has_comma = isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value)
    raise ValueError(
        f"{name} must hold real numbers, but has {kind} ({value!r:.40}) at {where}"
        + ". If that is a decimal comma, read the file with decimal=','."
        * bool(has_comma)
    )


def _from_objects(name: str, values: np.ndarray, axes: Axes) -> Floats:
    result = np.empty(values.shape)
    for index, value in np.ndenumerate(values):
        if value is None or value is pd.NA or value is np.ma.masked:
            result[index] = np.nan
        elif isinstance(value, bool | np.timedelta64) or not isinstance(
            value, numbers.Real | decimal.Decimal
        ):
            _refuse_entry(name, value, _where(index, axes))
        elif isinstance(value, int) and abs(value) > sys.float_info.max:
            result[index] = np.inf
        else:
            result[index] = value
    return result


def _unwrapped(name: str, value: Any) -> np.ndarray:
    if is_pandas(value):
        dtypes = value.dtypes if isinstance(value, pd.DataFrame) else [value.dtype]
        if all(dtype.kind in "fiu" for dtype in dtypes):
            return value.to_numpy(dtype=float, na_value=np.nan)
    if sparse.issparse(value):
        return value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        numeric = value.dtype.kind in "fiu"
        return np.asarray(
            np.ma.filled(value.astype(float if numeric else object), np.nan)
        )
    if not isinstance(value, list | tuple):
        return np.asarray(value)
    if any(isinstance(row, np.ma.MaskedArray) for row in value):
        value = [_unwrapped(name, row) for row in value]
    try:
        values = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    # One string would turn every entry into text, and hide which is at fault.
    return values if values.dtype.kind in "fiu" else np.asarray(value, dtype=object)


def read_array(name: str, value: Any) -> tuple[Floats, Axes]:
    """A C-ordered float64 copy, with NaN where entries are missing, and its labels."""
    entries, axes = split_labels(name, value)
    values = _unwrapped(name, entries)
    if not 1 <= values.ndim <= 3:
        raise ValueError(f"{name} must be an array of numbers, not {value!r:.60}")
    if values.dtype.kind in "fiu":
        return np.array(values, dtype=np.float64, order="C"), axes
    if values.dtype.kind == "c" and values.size:
        index = np.unravel_index(np.argmax(values.imag != 0), values.shape)
        _refuse_entry(name, values[index], _where(tuple(map(int, index)), axes))
    return _from_objects(name, values, axes), axes


def require_finite(
    name: str, values: Floats, axes: Axes = (), advice: str = ""
) -> None:
    # Two passes that allocate nothing; a NaN shows in both.
    if values.size == 0 or all(map(math.isfinite, (values.min(), values.max()))):
        return
    bad = np.argwhere(~np.isfinite(values))
    index = tuple(map(int, bad[0]))
    kind = "a missing value (NaN)" if np.isnan(values[index]) else "an infinite value"
    more = f", and {len(bad) - 1:,} more" if len(bad) > 1 else ""
    raise ValueError(
        f"{name} must be finite, but has {kind} at {_where(index, axes)}{more}{advice}"
    )


def read_vector(name: str, value: Any) -> tuple[Floats, pd.Index | None]:
    """A vector or a single-column table, and its labels. NaN is left in place."""
    values, axes = read_array(name, value)
    if is_one_row(value) and values.size > 1:
        values, axes = values.T, axes[::-1]
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"{name} must be one-dimensional or a single column, not of shape "
            f"{values.shape}"
        )
    labels = axes[0] if axes else None
    require_unique(name, labels)
    return values.reshape(-1), labels


def read_finite_vector(name: str, value: Any) -> tuple[Floats, pd.Index | None]:
    values, labels = read_vector(name, value)
    require_finite(name, values, (labels,))
    return values, labels


def read_square(name: str, value: Any) -> tuple[Floats, pd.Index | None]:
    """A square matrix with its columns in the order of its rows, and their labels."""
    matrix, namings = read_named_square(name, value)
    return matrix, best_naming(namings, None)


def read_named_square(name: str, value: Any) -> tuple[Floats, Namings]:
    rows = (len(value),) if isinstance(value, list | tuple) else ()
    shape: Any = getattr(value, "shape", rows)
    if len(shape) == 2 and shape[0] != shape[1] and not hasattr(value, "columns"):
        raise ValueError(f"{name} must be a square matrix, not of shape {shape}")
    if len(shape) == 2 or rows:
        options.allow_dense(name, shape[0])
    values, axes = read_array(name, value)
    if axes and values.ndim == 2:
        columns, namings = match_columns(name, values.shape, *axes)
        if columns is not None and (columns != np.arange(columns.size)).any():
            values = values.take(columns, axis=1)
        return values, namings
    if values.shape == (0,):
        return values.reshape(0, 0), []
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        hint = f". {_MATRIX_ADVICE}" * (values.ndim == 1)
        raise ValueError(
            f"{name} must be a square matrix, not of shape {values.shape}{hint}"
        )
    return values, []


def require_variances(name: str, variances: Floats, labels: pd.Index | None) -> None:
    is_bad = (variances < options.SMALLEST) | (variances > options.LARGEST)
    if not np.count_nonzero(is_bad):
        return
    if (bad := np.flatnonzero(variances <= 0)).size:
        raise ValueError(
            f"{name} is not positive definite: it has a zero or negative variance at "
            f"{names_of(bad, labels)}. Remove constant variables."
        )
    raise ValueError(
        f"{name} has a variance outside {options.SMALLEST:g} to "
        f"{options.LARGEST:g}, the range in which float64 can compute with it, at "
        f"{names_of(np.flatnonzero(is_bad), labels)}. Change the units."
    )


def read_critical(critical: Any, n: int) -> Floats:
    if np.isscalar(critical) or getattr(critical, "shape", None) == ():
        return np.array([options.number("critical", critical)])
    constants, _ = read_finite_vector("critical", critical)
    if constants.size != n:
        raise ValueError(
            f"critical must be one number, or one for each of the {n} tested "
            f"hypotheses, but has length {constants.size}"
        )
    return constants

"""Read the columns and the response of a regression, and centre them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._inputs.arrays import read_array, require_finite, require_variances
from bsdlib._inputs.labels import locate, require_unique
from bsdlib._types import Bools, Floats

FEWEST_ROWS = 3  # One each for the intercept, an effect and the noise.
_MISSING = ". Drop that row from X and y, or fill it in."


class Centred(NamedTuple):
    columns: Floats  # Those that vary.
    lengths: Floats
    varies: Bools
    labels: pd.Index | None
    unit_response: Floats
    response_length: float


def read_design(X: Any, y: Any) -> Centred:
    matrix, axes = read_array("X", _booleans_as_numbers(X))
    if matrix.ndim != 2:
        raise ValueError(
            "X must have a row for each observation and a column for each predictor, "
            f"not the shape {matrix.shape}"
        )
    rows, labels = axes or (None, None)
    require_unique("the columns of X", labels)
    response = _read_response(y, len(matrix), rows)
    if len(matrix) < FEWEST_ROWS:
        raise ValueError(f"X must have at least {FEWEST_ROWS} rows, not {len(matrix)}")
    require_finite("X", matrix, axes, _MISSING)
    if not _centre(response)[0]:
        raise ValueError("y is constant, so there is nothing to explain")
    varies = _centre(matrix)
    if not varies.any():
        raise ValueError("X has no column that varies")
    lengths = _lengths("X", matrix, varies, labels)
    length = float(_lengths("y", response, np.array([True]), None)[0])
    if not varies.all():
        matrix = matrix.compress(varies, axis=1)
    return Centred(matrix, lengths, varies, labels, response[:, 0] / length, length)


def _booleans_as_numbers(value: Any) -> Any:
    """Indicator columns, such as those of `get_dummies`, are ordinary predictors."""
    if isinstance(value, pd.DataFrame):
        flags = {name: float for name, t in value.dtypes.items() if t.kind == "b"}
        return value.astype(flags) if flags else value
    if isinstance(value, np.ndarray | pd.Series) and value.dtype.kind == "b":
        return value.astype(float)
    return value


def _read_response(y: Any, count: int, rows: pd.Index | None) -> Floats:
    """As a column, in the order of the rows of X."""
    values, axes = read_array("y", _booleans_as_numbers(y))
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(f"y must be one response, not of shape {values.shape}")
    values, labels = values.reshape(-1), axes[0] if axes else None
    require_finite("y", values, (labels,), _MISSING)
    if labels is not None and rows is not None and not labels.equals(rows):
        values = values[locate("the rows of X", rows, "y", labels)]
    if values.size != count:
        raise ValueError(f"y has length {values.size}, but X has {count} rows")
    return values[:, None]


def _centre(matrix: Floats) -> Bools:
    """Centre in place, and return which columns vary."""
    matrix -= matrix[0].copy()  # A constant column is now zero exactly.
    varies = np.asarray(matrix.any(axis=0))
    matrix -= np.full(len(matrix), 1 / len(matrix)) @ matrix
    return varies


def _lengths(
    name: str, centred: Floats, varies: Bools, labels: pd.Index | None
) -> Floats:
    squares = np.einsum("ij,ij->j", centred, centred)
    # A square that has underflowed is a matter of units, and no constant.
    variances = np.maximum(squares / len(centred), np.finfo(float).tiny)
    require_variances(name, np.where(varies, variances, 1.0), labels)
    return np.sqrt(squares[varies])

"""Read the columns, response and covariates of a regression, and centre them."""

import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs.arrays import read_array, require_finite, require_variances
from bsdlib._core.inputs.labels import locate, names_of, require_unique
from bsdlib._core.inputs.tables import Axes, is_polars
from bsdlib._core.types import Bools, Floats
from bsdlib._core.warnings import warn

FEWEST_ROWS = 3  # One each for the intercept, an effect and the noise.
# A column that varies by less than this part of its mean may be a constant, rounded.
_FAINT = 1e-6
_DROP = ". Drop that row."
_IMPUTE = (
    ". Impute it, or fill in the column's mean, which is then predicted from related "
    "columns."
)


class Centred(NamedTuple):
    columns: Floats  # Those that vary.
    lengths: Floats
    varies: Bools
    rows: pd.Index | None
    labels: pd.Index | None
    unit_response: Floats
    response_length: float


def read_design(X: Any, y: Any) -> Centred:
    matrix, axes = _read_predictors("X", X)
    if matrix.ndim != 2:
        raise ValueError(
            "X must have a row for each observation and a column for each predictor, "
            f"not the shape {matrix.shape}"
            + ". Are X and y swapped?"
            * (getattr(y, "ndim", 1) == 2)
        )
    rows, labels = axes or (None, None)
    require_unique("the columns of X", labels)
    response = _read_response(y, len(matrix), rows)
    if len(matrix) < FEWEST_ROWS:
        raise ValueError(f"X must have at least {FEWEST_ROWS} rows, not {len(matrix)}")
    lengths = _centre("X", matrix, (rows, labels))
    length, varies = float(_centre("y", response, (None, None))[0]), lengths > 0
    if not length:
        raise ValueError("y is constant, so there is nothing to explain")
    if not varies.any():
        raise ValueError("X has no column that varies")
    if not varies.all():
        matrix, lengths = matrix.compress(varies, axis=1), lengths[varies]
    unit_response = response[:, 0] / length
    return Centred(matrix, lengths, varies, rows, labels, unit_response, length)


def read_covariates(covariates: Any, data: Centred) -> Floats:
    """Those that vary, centred and of length 1, in the order of the rows of X."""
    values, axes = _read_predictors("covariates", covariates)
    if values.ndim > 2:
        raise ValueError(f"covariates must be a table, not of shape {values.shape}")
    require_finite("covariates", values, axes, _DROP)
    values = _in_order_of_x("covariates", values, axes, len(data.columns), data.rows)
    values = values[:, None] if values.ndim == 1 else values
    lengths = _centre("covariates", values, (None, (*axes, None, None)[1]))
    return values[:, lengths > 0] / lengths[lengths > 0]


def booleans_as_numbers(value: Any) -> Any:
    """Indicator columns, such as those of `get_dummies`, are ordinary predictors."""
    if isinstance(value, pd.DataFrame):
        flags = {name: float for name, t in value.dtypes.items() if t.kind == "b"}
        return value.astype(flags) if flags else value
    if is_polars(value):
        polars = sys.modules["polars"]
        if isinstance(value, polars.DataFrame):
            return value.cast({polars.Boolean: polars.Float64})
        return value.cast(polars.Float64) if value.dtype == polars.Boolean else value
    is_boolean = getattr(getattr(value, "dtype", None), "kind", "") == "b"
    return value.astype(float) if is_boolean else value


def _read_predictors(name: str, table: Any) -> tuple[Floats, Axes]:
    """As `read_array`, but it warns of categories that have not been coded."""
    values, axes = read_array(name, booleans_as_numbers(table))
    if isinstance(table, pd.DataFrame | pd.Series):
        dtypes = pd.DataFrame(table).dtypes
        coded = np.flatnonzero([isinstance(t, pd.CategoricalDtype) for t in dtypes])
        if coded.size:
            warn(
                f"{name} has categories at {names_of(coded, dtypes.index)}, which were "
                "read as numbers on one scale. To give each category its own effect, "
                "use pd.get_dummies. If they are numbers, use astype(float)."
            )
    elif is_polars(table) and axes and axes[0] is not None and axes[0].has_duplicates:
        first = table.columns[0]
        warn(
            f"the first column of {name}, {first!r}, was taken for row labels and left "
            "out, but its values repeat. If it is a predictor, code it with "
            f"to_dummies({first!r})."
        )
        axes = None, axes[1]
    return values, axes


def _read_response(y: Any, count: int, rows: pd.Index | None) -> Floats:
    """As a column, in the order of the rows of X."""
    values, axes = read_array("y", booleans_as_numbers(y))
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(f"y must be one response, not of shape {values.shape}")
    require_finite("y", values.reshape(-1), axes[:1], _DROP)
    return _in_order_of_x("y", values.reshape(-1, 1), axes, count, rows)


def _in_order_of_x(
    name: str, values: Floats, axes: Axes, count: int, rows: pd.Index | None
) -> Floats:
    labels = axes[0] if axes else None
    if labels is not None and rows is not None and not labels.equals(rows):
        values = values[locate("the rows of X", rows, name, labels)]
    if len(values) != count:
        raise ValueError(f"{name} has length {len(values)}, but X has {count} rows")
    return values


@np.errstate(over="ignore", invalid="ignore")
def _centre(name: str, matrix: Floats, axes: Axes) -> Floats:
    """Centre in place, and return the columns' lengths: 0 for a constant one.

    Passes over the matrix are much of a call's time, so only doubtful columns are
    looked at twice.
    """
    count = len(matrix)
    means = np.full(count, 1 / count) @ matrix
    if not np.isfinite(means).all():
        require_finite(name, matrix, axes, _IMPUTE if name == "X" else _DROP)
    matrix -= means
    variances = np.einsum("ij,ij->j", matrix, matrix) / count
    varies = variances > (_FAINT * means) ** 2
    doubtful = np.flatnonzero(~varies)
    part = matrix[:, doubtful] - matrix[0, doubtful]  # A constant is now zero exactly.
    varies[doubtful] = part.any(axis=0)
    matrix[:, doubtful] = part = part - part.mean(axis=0)
    variances[doubtful] = (part**2).mean(axis=0)
    # A square that has underflowed is a matter of units, and no constant.
    checked = np.where(varies, np.maximum(variances, np.finfo(float).tiny), 1.0)
    require_variances(name, checked, axes[1])
    return np.sqrt(count * variances)

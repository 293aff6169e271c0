"""Differences of estimates, with their labels and their covariance."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_array, read_vector, require_finite
from bsdlib._core.inputs.labels import names_of, require_unique
from bsdlib._core.results.display import in_full
from bsdlib._core.types import Floats, Ints, Matrix, Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.base import CovarianceLike
from bsdlib._stepping.problem import Marginals, read_joint

# A variance this small, beside that of its terms, is only what rounding left of 0.
_CANCELLED = 1e-13
# Least squares leaves an empty group at 0 ± 0, or within this fraction of the others.
_NEGLIGIBLE = 1e-9


def _positions(name: str, wanted: pd.Index, labels: pd.Index) -> Ints:
    places = {label: j for j, label in enumerate(labels)}
    unknown = [k for k, label in enumerate(wanted) if label not in places]
    if unknown:
        raise ValueError(
            f"{name} has the {names_of(unknown, wanted)}, which x lacks. x has the "
            f"{names_of(range(len(labels)), labels)}."
        )
    return np.array([places[label] for label in wanted], dtype=int)


def _differences(kind: str, control: Any, labels: pd.Index) -> tuple[Floats, pd.Index]:
    n = len(labels)
    if n < 2:
        raise ValueError(f"x must have at least two entries to compare, not {n}")
    count = n * (n - 1) // 2 if kind == "pairs" else n - 1
    options.allow_dense("contrasts", count)
    if kind == "pairs":
        minus, plus = np.triu_indices(n, 1)
    else:
        wanted = labels[:1] if control is None else pd.Index([control])
        minus = _positions("control", wanted, labels).repeat(n - 1)
        plus = np.delete(np.arange(n), minus[0])
    text = [in_full(label) for label in labels]
    names = [f"{text[i]} - {text[j]}" for i, j in zip(plus, minus)]
    matrix, rows = np.zeros((count, n)), np.arange(count)
    matrix[rows, plus], matrix[rows, minus] = 1, -1
    return matrix, pd.Index(names)


def _from_mapping(weights: Mapping) -> pd.Series | pd.DataFrame:
    """One contrast's weights by label, or several such contrasts by name."""
    rows = list(weights.values())
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        return pd.Series(weights)
    used = dict.fromkeys((label for row in rows for label in row), 0)
    return pd.DataFrame([{**used, **row} for row in rows], index=list(weights))


def _read_weights(weights: Any, labels: pd.Index) -> tuple[Floats, pd.Index | None]:
    if isinstance(weights, Mapping):
        weights = _from_mapping(weights)
    if isinstance(weights, pd.Series):
        weights = weights.to_frame().T
    matrix, axes = read_array("weights", weights)
    require_finite("weights", matrix, axes, ". Give 0 to what a contrast leaves out.")
    names, columns = (None, None, *axes)[-2:]
    matrix = np.atleast_2d(matrix)
    if matrix.ndim > 2:
        raise ValueError(f"weights must be a matrix, not of shape {matrix.shape}")
    options.allow_dense("contrasts", len(matrix))
    # pandas numbers the columns of a table that was given no labels.
    if isinstance(columns, pd.RangeIndex) and set(columns).isdisjoint(labels):
        columns = None
    if columns is not None:
        require_unique("the columns of weights", columns)
        full = np.zeros((len(matrix), len(labels)))
        full[:, _positions("weights", columns, labels)] = matrix
        return full, names
    if matrix.shape[1] != len(labels):
        raise ValueError(
            f"weights must have a row for each contrast, and a column for each of the "
            f"{len(labels)} entries of x, but has shape {matrix.shape}"
        )
    return matrix, names


def _covariance_of(weights: Floats, given: Marginals) -> Floats:
    used = np.flatnonzero(weights.any(axis=0))
    options.allow_dense("contrasts", used.size)
    rows = [given.row(j)[used] for j in used.tolist()]
    inner = np.reshape(rows, (used.size, used.size))
    # An estimated covariance keeps its variances apart from its diagonal.
    scaled = weights[:, used] * np.sqrt(given.variances[used] / inner.diagonal())
    product = scaled @ inner @ scaled.T
    return (product + product.T) / 2


def _warn_of_empty_groups(weights: Floats, given: Marginals, reference: Any) -> None:
    sd, hypotheses = np.sqrt(given.variances), given.hypotheses
    zero = (sd <= _NEGLIGIBLE * sd.max(initial=0)) & (
        np.abs(given.x) <= _NEGLIGIBLE * (np.abs(given.x) + sd).max(initial=0)
    )
    # The exact zeros were omitted, and no contrast is left that uses a missing value.
    doubtful = hypotheses.scatter(zero, True) & weights.any(axis=0)
    if reference is not None:
        place = _positions("reference", pd.Index([reference]), hypotheses.index())
        doubtful[place] = False
    if doubtful.any():
        where = names_of(np.flatnonzero(doubtful), hypotheses.labels)
        warn(
            f"x is 0 with a variance of 0, to rounding, at {where}. Least squares "
            "gives that to a group with no rows, whose contrasts mean nothing: drop it "
            "from x. If the others are measured from it, name it with reference=."
        )


def contrasts(
    x: Vector,
    cov: CovarianceLike,
    weights: str | Matrix | Mapping,
    *,
    control: Hashable = None,
    reference: Hashable = None,
    nan_policy: str = "raise",
) -> tuple[pd.Series, pd.DataFrame]:
    """Return differences, or other weighted sums of `x`, and their covariance.

    The pair can be passed to any procedure. All pairs of three or more estimates have a
    singular covariance, which :func:`max_t` and the p-value procedures accept.

    Parameters
    ----------
    x : array_like or Series, shape (n,)
        The estimates. For the groups of a regression, fit a coefficient for each one,
        as the formula ``y ~ 0 + group`` does, and leave the covariates out of `x`.
    cov : array_like, DataFrame or Covariance
        Their covariance. If it was estimated, give its `df` to the procedure.
    weights : {"pairs", "control"}, array_like, DataFrame or dict
        "pairs" takes each estimate from every later one, and "control" takes the
        control from every other. The differences get labels such as "B - A". A matrix
        has a row for each contrast. A table's index names them, and its columns are
        labels of `x`: those that it leaves out get the weight 0. A Series or a dict,
        such as ``{"B": 1, "A": -1}``, is one row. A dict of such dicts names several.
    control : label, optional
        For "control": its label, or its position if `x` has no labels. By default it is
        the first.
    reference : label, optional
        The level from which the others are measured, if `x` has it as 0 with a variance
        of 0.
    nan_policy : {"raise", "omit"}
        With "omit", a contrast that uses a missing entry of `x` is left out.

    Returns
    -------
    x : Series
    cov : DataFrame

    Warns
    -----
    BsdWarning
        If a contrast uses an entry of 0 with a variance of 0 that is not `reference`.
        statsmodels reports a category with no rows in that way.

    Examples
    --------
    >>> import numpy as np, pandas as pd, bsdlib
    >>> means = pd.Series({"A": 1.0, "B": 5.0, "C": 2.0})
    >>> x, cov = bsdlib.contrasts(means, np.eye(3), "control", control="A")
    >>> cov
           B - A  C - A
    B - A    2.0    1.0
    C - A    1.0    2.0
    >>> bsdlib.max_t(x, cov).rejected.to_dict()
    {'B - A': True, 'C - A': False}
    """
    kind = None
    if isinstance(weights, str):
        kind = options.choice("weights", weights, ("pairs", "control"))
    if control is not None and kind != "control":
        raise ValueError("control is used only with weights='control'")
    for name, label in (("control", control), ("reference", reference)):
        if not isinstance(label, Hashable):
            raise ValueError(f"{name} must be one label, not {label!r:.60}")
    options.nan_policy(nan_policy)
    values, labels = read_vector("x", x)
    if nan_policy == "raise":
        advice = ". Pass nan_policy='omit' to leave out the contrasts of a missing one."
        require_finite("x", values, (labels,), advice)
    given = read_joint(x, cov, "omit")  # It also omits each 0 with a variance of 0.
    hypotheses = given.hypotheses
    if kind is None:
        matrix, names = _read_weights(weights, hypotheses.index())
    else:
        matrix, names = _differences(kind, control, hypotheses.index())
    require_unique("the contrasts", names)
    unknown = matrix[:, np.isnan(values)].any(axis=1)
    if unknown.any():
        if unknown.all():
            where = names_of(np.flatnonzero(np.isnan(values)), hypotheses.labels)
            raise ValueError(f"no contrast is left, since x is missing at {where}")
        names = pd.RangeIndex(len(matrix)) if names is None else names
        matrix, names = matrix[~unknown], names[~unknown]
    tested = hypotheses.gather(matrix.T).T
    product = _covariance_of(tested, given)
    uncancelled = tested**2 @ given.variances
    empty = np.flatnonzero(product.diagonal() <= _CANCELLED * uncancelled)
    if empty.size:
        raise ValueError(
            f"the contrast at {names_of(empty, names)} has no variance, so it cannot "
            "be tested. Its weights are all 0, or cov says that its terms cancel."
        )
    _warn_of_empty_groups(matrix, given, reference)
    return pd.Series(tested @ given.x, names), pd.DataFrame(product, names, names)

"""Every procedure has `x` and `cov` checked and aligned here, once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.alignment import Namings, best_naming, match_rows
from bsdlib._core.inputs.arrays import (
    read_named_square,
    read_square,
    read_vector,
    require_finite,
    require_variances,
)
from bsdlib._core.inputs.dates import warn_of_irregular_dates
from bsdlib._core.inputs.labels import locate, names_of
from bsdlib._core.inputs.p_values import note_on_p_values, warn_of_p_values
from bsdlib._core.inputs.tables import is_pandas, is_vector
from bsdlib._core.inputs.z_scores import check_for_z_scores
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.algebra.symmetry import require_pairwise_valid
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.dense import adopt_dense


@dataclass(frozen=True)
class Problem:
    """The tested entries of the user's x, in the order of `cov`."""

    x: Floats
    cov: Covariance
    hypotheses: Hypotheses

    @property
    def z(self) -> Floats:
        return self.x / np.sqrt(self.cov.diagonal())


@dataclass(frozen=True)
class Marginals:
    """The same entries, for a procedure that looks at each one alone."""

    x: Floats
    variances: Floats
    df: float | None  # Of the variances, if they are known to be estimates.
    hypotheses: Hypotheses
    row: Callable[[int], Floats]  # Of their covariance.

    @property
    def z(self) -> Floats:
        return self.x / np.sqrt(self.variances)


def read_covariance(name: str, cov: Any) -> Covariance:
    if isinstance(cov, Covariance):
        return cov
    return adopt_dense(name, *read_square(name, cov))


def read_problem(x: Any, cov: Any, nan_policy: str) -> Problem:
    if isinstance(cov, Covariance):
        values, keep, hypotheses = _against_structure(x, cov, nan_policy)
        if cov._in_time and cov.labels is None:
            warn_of_irregular_dates("x", hypotheses.labels)
        elif cov._in_time:  # Its own labels then decide which tests are neighbours.
            warn_of_irregular_dates("sd", cov.labels)
        cov = cov if keep is None else cov._subset(keep)
    else:
        values, matrix, hypotheses = read_with_matrix("x", x, "cov", cov, nan_policy)
        cov = adopt_dense("cov", matrix, hypotheses.tested_names())
    require_moderate("x", values, cov._variances, hypotheses)
    hypotheses = _check_meaning(values, cov._variances, cov._row, hypotheses)
    return Problem(values, cov, hypotheses)


def read_joint(x: Any, cov: Any, nan_policy: str) -> Marginals:
    """Like `read_problem`, but nothing is factorised, so `cov` may be singular.

    Follow it with `check_reading` if x is to be tested as it is.
    """
    if isinstance(cov, Covariance):
        values, keep, hypotheses = _against_structure(x, cov, nan_policy)
        kept = np.arange(cov.n) if keep is None else np.flatnonzero(keep)
        variances = np.broadcast_to(cov._marginal_variances(), cov.n)[kept]
        tests = Marginals(
            values, variances, cov._df, hypotheses, lambda j: cov._row(kept[j])[kept]
        )
    else:
        values, matrix, hypotheses = read_with_matrix("x", x, "cov", cov, nan_policy)
        require_pairwise_valid("cov", matrix, hypotheses.tested_names())
        variances = matrix.diagonal().copy()
        tests = Marginals(values, variances, None, hypotheses, lambda j: matrix[j])
    require_moderate("x", values, variances, hypotheses)
    return tests


def read_marginals(x: Any, cov: Any, nan_policy: str) -> Marginals:
    """Like `read_joint`, but `cov` may also be variances, or None for z-scores."""
    read = _read_with_variances if cov is None or is_vector(cov) else read_joint
    return check_reading(read(x, cov, nan_policy))


def check_reading(tests: Marginals) -> Marginals:
    hypotheses = _check_meaning(tests.x, tests.variances, tests.row, tests.hypotheses)
    return replace(tests, hypotheses=hypotheses)


def _check_meaning(
    x: Floats, variances: Floats, row: Callable[[int], Floats], hypotheses: Hypotheses
) -> Hypotheses:
    """Warn, or leave a note for the result, if x does not look like estimates."""
    warn_of_p_values("x", x, variances, row)
    note = check_for_z_scores(x, variances, row) or note_on_p_values("x", x, variances)
    if not note:
        return hypotheses
    return replace(hypotheses, note=f"{hypotheses.note} {note}".lstrip())


def _read_with_variances(x: Any, cov: Any, nan_policy: str) -> Marginals:
    observed = read_observations("x", x, nan_policy)
    given, labels = (
        (np.ones(observed[0].size), None) if cov is None else read_vector("cov", cov)
    )
    if labels is not None and given.size > 1 and _is_one_of(cov, labels):
        raise ValueError(
            "cov is one column of a matrix. Pass the whole matrix, or its diagonal."
        )
    namings = [] if labels is None else [labels]
    values, rows, hypotheses = _align(
        "x", x, observed, "cov", given, namings, nan_policy
    )
    variances, names = given if rows is None else given[rows], hypotheses.tested_names()
    require_finite("cov", variances, (names,))
    require_variances("cov", variances, names)
    require_moderate("x", values, variances, hypotheses)
    if (variances != 1).any():  # Nothing in the numbers could show that mistake.
        note = "cov was read as variances, not as standard errors."
        hypotheses = replace(hypotheses, note=note)

    def row(j: int) -> Floats:
        return variances * (np.arange(variances.size) == j)

    return Marginals(values, variances, None, hypotheses, row)


def _is_one_of(column: Any, labels: pd.Index) -> bool:
    title = pd.DataFrame(column).columns[0] if is_pandas(column) else None
    return isinstance(title, str) and title in set(labels)


def read_each(
    name: str, value: Any, hypotheses: Hypotheses, owner: str = "x"
) -> Floats:
    """The tested entries of an option that has a value for each entry of `owner`."""
    values, labels = read_vector(name, value)
    if labels is not None and hypotheses.labels is not None:
        found = locate(owner, hypotheses.tested_names(), name, labels, subset=True)
        return values[found]
    if values.size != hypotheses.n:
        raise ValueError(
            f"{name} must be one number, or one for each of the {hypotheses.n} "
            f"hypotheses, but has length {values.size}"
        )
    return hypotheses.gather(values)


def require_moderate(
    name: str, values: Floats, variances: Floats, hypotheses: Hypotheses
) -> None:
    limit = options.LARGEST * np.sqrt(variances)
    if values.size and max(values.max(), -values.min()) > limit.min():
        huge = np.flatnonzero(np.abs(values) > limit)
        if huge.size:
            raise ValueError(
                f"{name} is more than {options.LARGEST:g} standard deviations from "
                f"zero at {names_of(huge, hypotheses.tested_names())}, so its "
                "statistic would overflow float64"
            )


def read_with_matrix(
    name: str, x: Any, matrix_name: str, matrix: Any, nan_policy: str
) -> tuple[Floats, Floats, Hypotheses]:
    """The tested entries of x, and their rows and columns of the matrix."""
    observed = read_observations(name, x, nan_policy)
    matrix, namings = read_named_square(matrix_name, matrix)
    values, rows, hypotheses = _align(
        name, x, observed, matrix_name, matrix, namings, nan_policy
    )
    return values, matrix if rows is None else matrix[np.ix_(rows, rows)], hypotheses


def _align(
    name: str,
    x: Any,
    observed: tuple[Floats, pd.Index | None, Bools | None],
    other: str,
    entries: Floats,
    namings: Namings,
    nan_policy: str,
) -> tuple[Floats, Ints | None, Hypotheses]:
    """The tested values, and their rows of a matrix or of its diagonal, unless all."""
    values, labels, present = observed
    names, n = best_naming(namings, labels), values.size
    # Part of a covariance is the covariance of that part. Not so for its inverse.
    is_covariance = other != "information"
    rows = match_rows(
        name, n, labels, other, entries.shape, names, present, is_covariance
    )
    hypotheses = _describe(x, n, labels, names, None)
    variances = entries if entries.ndim == 1 else entries.diagonal()
    if is_covariance and not variances.all():
        fixed = (values == 0) & ((variances if rows is None else variances[rows]) == 0)
        if fixed.any() and nan_policy == "raise":
            raise ValueError(
                f"{name} is 0 with a variance of 0 at "
                f"{names_of(np.flatnonzero(fixed), hypotheses.labels)}, as a reference "
                "level is. Pass nan_policy='omit' to leave those hypotheses untested."
            )
        present = ~fixed if present is None else present & ~fixed
    if present is not None:
        positions = np.flatnonzero(present)
        rows = positions if rows is None else rows[positions]
        hypotheses = replace(hypotheses, positions=positions)
    return hypotheses.gather(values), rows, hypotheses


def _against_structure(
    x: Any, cov: Covariance, nan_policy: str
) -> tuple[Floats, Bools | None, Hypotheses]:
    """The tested entries of x, and which coordinates of `cov` they are, unless all."""
    values, labels, present = read_observations("x", x, nan_policy)
    # A series needs a place for each missing entry, or its gap would close.
    n, needed = values.size, None if cov._in_time else present
    rows = match_rows("x", n, labels, "cov", (cov.n, cov.n), cov.labels, needed, True)
    positions, keep = None if present is None else np.flatnonzero(present), present
    if rows is not None:  # A structure cannot be reordered, so x is.
        positions = np.arange(n) if positions is None else positions
        positions = positions[np.argsort(rows[positions])]
        keep = np.isin(np.arange(cov.n), rows[positions])
    hypotheses = _describe(x, n, labels, cov.labels, positions)
    return (
        hypotheses.gather(values),
        None if keep is None or keep.all() else keep,
        hypotheses,
    )


def _describe(
    x: Any,
    n: int,
    labels: pd.Index | None,
    row_labels: pd.Index | None,
    positions: Ints | None,
) -> Hypotheses:
    if labels is None and row_labels is not None and len(row_labels) == n:
        labels = row_labels
    return Hypotheses(n, labels, is_pandas(x), positions)


def read_observations(
    name: str, x: Any, nan_policy: str
) -> tuple[Floats, pd.Index | None, Bools | None]:
    """The values, their labels, and which are present, unless all are."""
    options.nan_policy(nan_policy)
    values, labels = read_vector(name, x)
    present = np.isfinite(values)
    if present.all():
        return values, labels, None
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        where = names_of(infinite, labels)
        raise ValueError(f"{name} must be finite, but is infinite at {where}")
    if nan_policy == "raise":
        raise ValueError(
            f"{name} must be finite, but is missing (NaN or masked) at "
            f"{names_of(np.flatnonzero(~present), labels)}. Pass nan_policy='omit' to "
            "leave those hypotheses untested."
        )
    return values, labels, present

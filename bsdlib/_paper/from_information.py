"""BSD from a score and an information matrix."""

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.types import Matrix, Vector
from bsdlib._covariances.information import prepare_information
from bsdlib._paper.bsd import run_bsd
from bsdlib._paper.prior.fitting import complete_prior, read_signal_var
from bsdlib._stepping.path import StepDownResult
from bsdlib._stepping.problem import read_with_matrix, require_moderate


def bsd_from_information(
    score: Vector,
    information: Matrix,
    *,
    signal_prob: float | None = None,
    signal_var: float | Vector | None = None,
    threshold: float = 1.0,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run BSD from Σ⁻¹x and Σ⁻¹, as in regression. Nothing is inverted.

    To choose predictors, prefer :func:`select_variables` or
    :func:`select_from_summary`. They need no σ², and say which predictors could stand
    in for a pick, where BSD can be sure of the wrong one.

    For least squares with noise variance σ², pass XᵀY/σ² and XᵀX/σ². The information
    may be singular. A predictor that the chosen ones span is never chosen, and has no
    statistic; if only such predictors are left, there is no stopping stage. The
    result's estimates are those of least squares on the chosen predictors, with each
    other one added in turn.

    The information may have been rounded, to as few as two decimals. A score that
    contradicts it brings a warning.

    For the prior and `threshold`, see :func:`bsd`. Σ need not exist, so a fitted V is a
    multiple of 1 / ``information[j, j]``, the variance of an estimate on its own.

    Parameters
    ----------
    score : array_like or Series, shape (n,)
        Σ⁻¹x.
    information : array_like or DataFrame, shape (n, n)
        Σ⁻¹, positive semidefinite.
    nan_policy : {"raise", "omit"}
        With "omit", a predictor whose score is missing is left out of the model.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> X = np.array([[1.0, 1, 0], [0, 0, 1]])  # The first two columns are equal.
    >>> Y = np.array([6.0, 0])
    >>> prior = dict(signal_prob=0.1, signal_var=10)
    >>> bsdlib.bsd_from_information(X.T @ Y, X.T @ X, **prior).order
    array([0])
    """
    threshold = options.positive("threshold", threshold)
    values, matrix, hypotheses = read_with_matrix(
        "score", score, "information", information, nan_policy
    )
    given = 0.0 if signal_var is None else read_signal_var(signal_var, hypotheses)
    new_state = prepare_information(values, matrix, hypotheses.tested_names(), given)
    diagonal = np.abs(matrix.diagonal())
    require_moderate("score", values, diagonal, hypotheses)
    # A predictor that is all zeros is never scored, so any unit will do for it.
    variances = 1 / np.where(diagonal > 0, diagonal, diagonal.max(initial=0) or 1.0)
    prior = complete_prior(
        lambda _: new_state(values), variances, hypotheses, signal_prob, signal_var
    )
    return run_bsd(new_state, values, hypotheses, prior, threshold)[0]

"""Procedures that sort p-values, and use only the diagonal of `cov`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.types import Floats, Ints, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._paper.rivals.p_value_result import with_p_values
from bsdlib._stepping.path import StepDownResult, ranked_path, report
from bsdlib._stepping.problem import Marginals, read_each, read_marginals
from bsdlib._stepping.tails import Tails


class PValueRule(NamedTuple):
    """Holds the i-th smallest of n p-values against iα / (n × penalty).

    The methods take p-values sorted along the last axis: one data set, or many.
    """

    penalty: Callable[[Floats], Floats | float]
    step_up: bool

    def slopes(self, p: Floats) -> Floats:
        n = p.shape[-1]
        return self.penalty(p) * (n / np.arange(1, n + 1))

    def adjusted(self, p: Floats) -> Floats:
        """The least α at which each would be rejected."""
        needed = np.minimum(p * self.slopes(p), 1)
        if self.step_up:
            return np.minimum.accumulate(needed[..., ::-1], axis=-1)[..., ::-1]
        return np.maximum.accumulate(needed, axis=-1)

    def rejections(self, p: Floats, alpha: float) -> Ints:
        return (self.adjusted(p) <= alpha).sum(axis=-1)


def _one(p: Floats) -> float:
    return 1.0


def _harmonic_sum(p: Floats) -> float:
    return float((1 / np.arange(1, p.shape[-1] + 1)).sum())


def _null_share(p: Floats) -> Floats:
    above = np.maximum((p > 0.5).sum(axis=-1, keepdims=True), 1)
    return np.minimum(1, 2 * above / max(p.shape[-1], 1))


RULES = {
    "BH": PValueRule(_one, step_up=True),
    "BY": PValueRule(_harmonic_sum, step_up=True),
    "SDS": PValueRule(_one, step_up=False),
    "STO": PValueRule(_null_share, step_up=True),
}


def _read_df(df: Any, tests: Marginals) -> Any:
    """None for a known scale, one number, or one for each tested coordinate."""
    if not options.is_sequence(df):
        return tests.df if df is None else options.degrees_of_freedom(df)
    values = read_each("df", df, tests.hypotheses)
    if (bad := np.flatnonzero(~(values > 0))).size:
        where = names_of(bad, tests.hypotheses.tested_names())
        raise ValueError(f"df must be positive, but is not at {where}")
    return values


def _run(
    name: str, x: Any, cov: Any, alpha: float, alternative: str, df: Any, policy: str
) -> StepDownResult:
    rule, alpha = RULES[name], options.probability("alpha", alpha)
    alternative, tests = (
        options.alternative(alternative),
        read_marginals(x, cov, policy),
    )
    df = _read_df(df, tests)
    tails = Tails(alternative, df)
    evidence = tails.evidence(tests.z)
    p, adjusted = tails.p_values(evidence), np.empty(evidence.size)
    # The evidence also ranks p-values that have underflowed to zero.
    order = np.argsort(-evidence, kind="stable")
    if np.ndim(df):
        order = order[np.argsort(p[order], kind="stable")]
    ordered = p[order]
    adjusted[order] = rule.adjusted(ordered)
    path = ranked_path(order, evidence, int(rule.rejections(ordered, alpha)))
    stages = path.winners.size
    if np.ndim(df):
        tails = Tails(alternative, df[order[:stages]])
    result = report(
        tests.hypotheses,
        path,
        tails.critical(alpha / rule.slopes(ordered)[:stages]),
        procedure=name,
        statistic_name=tails.statistic_name,
    )
    return with_p_values(result, p_value=p, p_adjusted=adjusted)


def bh(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | Vector | None = None,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run Benjamini and Hochberg's step-up procedure.

    It rejects up to the last rank i whose p-value is at most iα/n. With independent
    tests the FDR is at most `alpha`. For correlated two-sided tests that is unproved:
    see :func:`by`.

    Parameters
    ----------
    x : array_like or Series, shape (n,)
        The estimates, not their p-values.
    cov : array_like, DataFrame or Covariance, optional
        Their covariance. Only its diagonal is used, so it may be singular, or just a
        vector of variances (not standard errors). Leave it out for z-scores.
    alpha : float
        The level.
    alternative : {"two-sided", "greater", "less"}
        Whether to look for means that are non-zero, positive or negative.
    df : float or array_like, optional
        The degrees of freedom of estimated variances, for all tests or for each. The
        p-values then come from t. With ``np.inf`` they come from the normal, as they do
        by default, unless :func:`estimate_covariance` made `cov`: it knows its own.
    nan_policy : {"raise", "omit"}
        Whether missing entries of `x` are an error, or are left untested.

    Returns
    -------
    StepDownResult
        Its frame also has the columns ``p_value`` and ``p_adjusted``. The second is
        the least `alpha` at which the hypothesis is rejected, or 1 if there is none.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.bh([1.7, 1.8])
    BH: 2 of 2 hypotheses rejected
      stage statistic p_value p_adjusted
    1     1     1.800   0.072      0.089
    0     2     1.700   0.089      0.089
    """
    return _run("BH", x, cov, alpha, alternative, df, nan_policy)


def by(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | Vector | None = None,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run Benjamini and Yekutieli's procedure: :func:`bh` at α / (1 + 1/2 + … + 1/n).

    The FDR is at most `alpha` under any dependence, and only the variances need be
    right. The arguments and the result are those of :func:`bh`.

    Examples
    --------
    All pairwise differences of three means, whose covariance is singular:

    >>> import numpy as np, bsdlib
    >>> K = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    >>> bsdlib.by(K @ [0, 0, 6], K @ K.T).rejected
    array([False,  True,  True])
    """
    return _run("BY", x, cov, alpha, alternative, df, nan_policy)


def sds(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | Vector | None = None,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run Sarkar's step-down version of :func:`bh`.

    It stops at the first rank i whose p-value exceeds iα/n. The arguments and the
    result are those of :func:`bh`.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> bsdlib.sds([1.7, 1.8], np.eye(2)).rejected
    array([False, False])
    """
    return _run("SDS", x, cov, alpha, alternative, df, nan_policy)


def storey(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | Vector | None = None,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run Storey's procedure: :func:`bh` at level α/π₀.

    π₀ is twice the share of p-values above 0.5, kept between 2/n and 1. The arguments
    and the result are those of :func:`bh`, and ``p_adjusted`` is the q-value.

    The FDR can exceed `alpha`, because π₀ is noisy when the tests are few (five to
    ten) or strongly correlated. Use :func:`bh` or :func:`by` there.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> bsdlib.storey([4, 3, 1.5, 0], np.eye(4)).order
    array([0, 1, 2])
    """
    return _run("STO", x, cov, alpha, alternative, df, nan_policy)

"""The Maximum Residual Down procedure."""

from typing import Any

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_critical
from bsdlib._core.types import Floats, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._stepping.engine import walk
from bsdlib._stepping.estimates import estimate_means
from bsdlib._stepping.path import StepDownResult, report
from bsdlib._stepping.problem import read_problem
from bsdlib._stepping.residual import AbsoluteResidual, gbs_quantiles, paper_constants


def gbs_constants(n: int, *, alpha: float = 0.1) -> Floats:
    """Return Gavrilov, Benjamini and Sarkar's constants, for :func:`mrd`.

    They are the two-sided normal quantiles of iα / (n + 1 - i(1 - α)), for stages
    i = 1 to n. With independent tests, MRD then controls the FDR at `alpha`.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.gbs_constants(3).round(2)
    array([2.14, 1.69, 1.2 ])
    """
    return gbs_quantiles(options.count("n", n), options.probability("alpha", alpha))


def mrd(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.1,
    factor: float = 0.71,
    critical: Any = None,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run the Maximum Residual Down procedure of Cohen, Sackrowitz and Xu.

    U is an observation's standardised residual given the other remaining ones. Each
    stage rejects the largest ``|U|`` if it exceeds that stage's constant. Each test
    is admissible, but `alpha` is a tuning constant and bounds no error rate. For `x`,
    `cov` and `nan_policy`, see :func:`bsd`.

    Parameters
    ----------
    alpha, factor : float
        With m hypotheses left, the constant is the two-sided normal quantile of
        `alpha` / m. After the first stage it is multiplied by `factor`.
    critical : float or array_like, optional
        Constants to use instead: one for all stages, or one for each.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.mrd([1.2, 0.9, -1.6, 1.1, 1.0], bsdlib.Intraclass(5, 0.8)).order
    array([2])
    """
    alpha, factor = (
        options.probability("alpha", alpha),
        options.positive("factor", factor),
    )
    problem = read_problem(x, cov, nan_policy)
    if critical is None:
        constants = paper_constants(problem.x.size, alpha, factor)
    else:
        constants = read_critical(critical, problem.x.size)
        if (constants < 0).any():
            raise ValueError("critical must not be negative: it is compared with |U|")
    state = problem.cov._residuals_against(problem.x, problem.cov._variances)
    path = walk(state, AbsoluteResidual(), constants)
    return report(
        problem.hypotheses,
        path,
        constants,
        procedure="MRD",
        statistic_name="|U|",
        _estimates=estimate_means(state, path.order),
    )

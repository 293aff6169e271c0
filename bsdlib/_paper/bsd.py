"""The Bayesian Step Down procedure."""

import math
from collections.abc import Callable
from functools import partial

from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats, Ints, Seed, Vector
from bsdlib._core.warnings import warn_of_dense_prior
from bsdlib._covariances.base import CovarianceLike, Residuals
from bsdlib._paper.masking import warn_of_masking
from bsdlib._paper.prior.fitting import Prior, prior_of, run_with
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor, with_odds
from bsdlib._stepping.engine import rejects_any_data
from bsdlib._stepping.path import StepDownResult, report
from bsdlib._stepping.problem import read_problem


def run_bsd(
    new_state: Callable[[Floats], Residuals],
    x: Floats,
    hypotheses: Hypotheses,
    prior: Prior,
    threshold: float,
    df: float | None = None,
) -> tuple[StepDownResult, Ints]:
    """The result, and the coordinates that it rejects."""
    path, estimates = run_with(prior, lambda: new_state(x), threshold, df)
    if path.rejects_all and rejects_any_data(
        new_state,
        bayes_factor(prior.variances, df),
        critical_bayes_factor(prior.prob, threshold),
        x.size,
    ):
        warn_of_dense_prior(prior.prob, prior.typical_variance)
    result = report(
        hypotheses,
        with_odds(path, special.logit(prior.prob)),
        math.log(threshold),
        procedure="BSD",
        statistic_name="log S",
        _estimates=estimates,
        **prior.details(),
    )
    return result, path.order


def bsd(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float | None = None,
    signal_var: float | Vector | None = None,
    threshold: float = 1.0,
    df: float | None = None,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> StepDownResult:
    """Find the non-zero means of a correlated normal vector by Bayesian Step Down.

    At each stage, S is the posterior odds that one remaining mean is non-zero,
    against all remaining means being zero. If the largest S exceeds `threshold`,
    that hypothesis is rejected and its observation set aside. Otherwise BSD stops.
    Ties go to the first position.

    With a known covariance, a given prior and normal data, each test is admissible
    (Ghosh and Chakrabarti, arXiv:1503.08923). BSD does not control the false
    discovery rate (see :func:`control_fdr`), and it needs `cov` to be right (see
    :func:`diagnose`). Signals that lie together can mask each other. It warns of that
    if Simes' test at 0.005 finds accepted tests that it would reject on their own.

    Parameters
    ----------
    x : array_like or Series, shape (n,)
        The estimates. Most of their means should be exactly zero.
    cov : array_like, DataFrame or Covariance
        Their covariance. Labels are matched to those of `x`.
    signal_prob : float, optional
        p, the prior probability of a non-zero mean. By default, :func:`fit_prior`'s.
    signal_var : float, array_like or Series, optional
        V, the variance of a non-zero mean, in the units of x²: one value, or one for
        each test. By default, a fitted multiple of each test's own variance.
    threshold : float
        δ, the odds that S must exceed.
    df : float, optional
        Treat `x` as multivariate t with these degrees of freedom: `cov` and
        `signal_var` are then known up to one common factor. A stage costs O(n).
    nan_policy : {"raise", "omit"}
        Whether missing entries of `x` are an error, or are left untested.
    rng : int or Generator
        Accepted, but has no effect: nothing here is random.

    Returns
    -------
    StepDownResult
        Its statistic is log S. To repeat a fitted run, pass its ``signal_prob``, and
        its ``signal_vars`` as `signal_var`.

    Examples
    --------
    >>> import bsdlib
    >>> x = [1.2, 0.9, -1.6, 1.1, 1.0]
    >>> bsdlib.bsd(x, bsdlib.Intraclass(5, 0.8), signal_prob=0.1, signal_var=10)
    BSD: 1 of 5 hypotheses rejected
    signal_prob = 0.1, signal_var = 10
      stage statistic estimate std_error
    2     1     9.171   -2.588     0.497
    """
    options.seed(rng)
    threshold = options.positive("threshold", threshold)
    df = options.degrees_of_freedom(df)
    problem = read_problem(x, cov, nan_policy)
    prior = prior_of(problem, signal_prob, signal_var, df)
    new_state = partial(problem.cov._residuals_against, units=prior.variances)
    result, rejected = run_bsd(
        new_state, problem.x, problem.hypotheses, prior, threshold, df
    )
    warn_of_masking(problem, rejected, prior, threshold, df)
    return result

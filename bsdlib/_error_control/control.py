"""Error rates that hold for any means and any covariance."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.native.progress import progress_bar
from bsdlib._core.native.threads import one_blas_thread, run_in_threads
from bsdlib._core.types import Bools, Seed, Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._covariances.estimated import EstimatedCovariance
from bsdlib._error_control.budgets import Task, reach, run_here
from bsdlib._error_control.groups import split_into_groups
from bsdlib._error_control.result import FdrResult, FwerResult
from bsdlib._error_control.rule import Rule
from bsdlib._stepping.problem import read_joint, read_problem
from bsdlib._stepping.tails import Tails

# Of tests whose lines move each other. This many take minutes.
_MOST_PAIRS = 100_000**2
_TASKS_WORTH_A_BAR = 20
# With a covariance fitted to 20, 50, 100 and 200 values of independent noise, the FDR
# at a level of 0.1 is 0.24, 0.17, 0.13 and 0.11, with standard errors below 0.02.
_ENOUGH_TO_FIT = 200


def _run_on_all_cores(tasks: Sequence[Task]) -> None:
    if len(tasks) < 2:
        return run_here(tasks)
    lock, show = threading.Lock(), None if len(tasks) >= _TASKS_WORTH_A_BAR else False
    with one_blas_thread(), progress_bar(len(tasks), show) as bar:
        bar.unit = " batches"

        def run(task: Task, halt: Bools) -> None:
            task(halt)
            with lock:
                bar.update(1)

        run_in_threads([partial(run, task) for task in tasks])


def _require_affordable(cov: Covariance, tails: Tails) -> None:
    pairs = sum(
        (stop - start) * len(range(*reach(cov, start, stop, tails)))
        for start, stop in split_into_groups(cov)
    )
    if pairs > _MOST_PAIRS:
        raise ValueError(
            f"control_fdr would take too long on these {cov.n:,} tests. It takes at "
            "most 100,000 that all depend on each other, as they do through common "
            "factors or through df. Use bsdlib.by, which also holds for any "
            "covariance, and takes one sort."
        )


def _test(
    procedure: str,
    x: Any,
    cov: Any,
    alpha: Any,
    alternative: Any,
    df: Any,
    nan_policy: str,
    rng: Seed,
) -> dict[str, Any]:
    """The fields of either procedure's result."""
    family_wise = procedure == "control_fwer"
    alpha = options.probability("alpha", alpha)
    alternative = options.alternative(alternative)
    df_given, df = df is not None, options.degrees_of_freedom(df)
    if df is not None and df < 1:
        raise ValueError(f"df must be at least 1, not {df:g}")
    shift = options.generator(rng).random()
    problem = read_problem(x, cov, nan_policy)
    z, hypotheses, fitted_to = problem.z, problem.hypotheses, problem.cov._fitted_to
    if isinstance(cov, EstimatedCovariance):
        # Its diagonal is scaled to suit the residuals, and would not do for p-values.
        marginals = read_joint(x, cov, nan_policy)
        z, df = marginals.z, df if df_given else marginals.df
    if fitted_to is not None and fitted_to < _ENOUGH_TO_FIT:
        warn(
            f"cov was fitted to only {fitted_to} values. With fewer than "
            f"{_ENOUGH_TO_FIT}, the error rate of {procedure} can be well above alpha. "
            "Take cov from other data, or use a longer series."
        )
    tails = Tails(alternative, df)
    if not family_wise:
        _require_affordable(problem.cov, tails)
    rule = Rule(z, problem.cov, tails, shift, family_wise, _run_on_all_cores)
    p, adjusted = rule.p_values, rule.adjusted()
    rejected = adjusted <= alpha
    thresholds = rule.thresholds(alpha, max(int(rejected.sum()), 1))
    # At alpha = p_adjusted the two agree only to rounding, and the verdict decides.
    thresholds = np.where(
        rejected, np.maximum(thresholds, p), np.minimum(thresholds, np.nextafter(p, 0))
    )
    numbers = {
        "estimate": problem.x,
        "z" if df is None else "t": z,
        "p_value": p,
        "p_adjusted": adjusted,
        "threshold": thresholds,
    }
    return dict(
        procedure=procedure,
        rejected=hypotheses.like_input(hypotheses.scatter(rejected, False), "rejected"),
        alpha=alpha,
        alternative=alternative,
        df=df,
        proved=fitted_to is None and not isinstance(cov, EstimatedCovariance),
        _table={name: hypotheses.scatter(v, np.nan) for name, v in numbers.items()},
        _hypotheses=hypotheses,
    )


def control_fdr(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | None = None,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> FdrResult:
    """Test with a false discovery rate of at most `alpha`, whatever the means are.

    If `x` is normal with covariance `cov`, the bound holds for every vector of means,
    every positive definite `cov` and every n. There is no prior. Each usual p-value is
    held to a threshold of its own, which is generous where the other tests point to a
    signal. With strong correlation and scattered signals, that finds many more than
    :func:`bh`. It finds fewer on short runs of signals, and when most effects are real,
    weak and correlated. The construction is the book's own, and has not been peer
    reviewed. For `x`, `cov` and `nan_policy`, see :func:`bsd`.

    The bound is exact for a random `rng`. With a fixed seed, such as the default, it
    has the error of a numerical integral: about 1% of `alpha` in the worst cases that
    we have found.

    Parameters
    ----------
    alpha : float
        The bound. A higher one rejects all that a lower one does. It is not proved for
        a `cov` whose correlations are wrong or were estimated, nor under "omit" if the
        values of `x` decided which are missing.
    alternative : {"two-sided", "greater", "less"}
        With "greater", every mean that is 0 or negative is null, and the bound counts
        them all. "less" is its mirror image.
    df : float, optional
        Give this if `cov` is s² times a known matrix, where s² estimates the one
        unknown scale on `df` degrees of freedom, independently of `x`, as in least
        squares. The bound still holds. ``np.inf`` means a known scale. If
        :func:`estimate_covariance` made `cov`, the p-values are those of :func:`bh`.
    rng : int or Generator
        Places the points at which an integral is evaluated, which can change a close
        verdict. Do not shop for a seed.

    Returns
    -------
    FdrResult

    Warns
    -----
    BsdWarning
        If :func:`fit_covariance` fitted `cov` to fewer than 200 values.

    Notes
    -----
    For a series or small blocks, the cost is linear in n. With common factors, or with
    `df`, it is quadratic, and more than 100,000 tests are refused. The tests are taken
    in consecutive groups of at most 1,000, so in a larger matrix, put the strongly
    correlated ones next to each other.

    Examples
    --------
    The third estimate is modest, but its neighbours say that its noise is negative.

    >>> import bsdlib
    >>> x, cov = [-0.6, -1.1, 2.2, -0.9, -0.4], bsdlib.AR1(5, 0.8)
    >>> bsdlib.control_fdr(x, cov).rejected
    array([False, False,  True, False, False])
    >>> bool(bsdlib.bh(x, cov).rejected.any())
    False
    """
    settings = alpha, alternative, df, nan_policy, rng
    return FdrResult(**_test("control_fdr", x, cov, *settings))


def control_fwer(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    df: float | None = None,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> FwerResult:
    """Test with a chance of at most `alpha` of any false rejection, for any means.

    Bonferroni's rule gives each test an equal part of `alpha`. This one gives more to
    a test where the others point to a signal. With strong correlation and few signals
    it finds more than :func:`max_t`. Where most effects are real it finds fewer, and
    far fewer if the correlation is very strong. It gives no intervals, and `cov` must
    not be singular; :func:`max_t` has neither limit. Its cost is linear in n.

    The arguments, the assumptions and the proof are those of :func:`control_fdr`. Even
    the expected number of false rejections is at most `alpha`. A fixed seed can add
    about 1% of `alpha` to that.

    Returns
    -------
    FwerResult

    Examples
    --------
    >>> import bsdlib
    >>> x, cov = [-0.6, -1.1, 2.3, -0.9, -0.4], bsdlib.AR1(5, 0.8)
    >>> bsdlib.control_fwer(x, cov).rejected
    array([False, False,  True, False, False])
    """
    settings = alpha, alternative, df, nan_policy, rng
    return FwerResult(**_test("control_fwer", x, cov, *settings))

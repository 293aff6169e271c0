"""BSD with fixed hyperpriors on p and V."""

import math
from typing import Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, require_variances
from bsdlib._core.types import Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.base import CovarianceLike
from bsdlib._stepping.bayes_factor import with_odds
from bsdlib._stepping.engine import ignores_the_data, walk
from bsdlib._stepping.estimates import estimate_means
from bsdlib._stepping.mixture import MixedBayesFactor
from bsdlib._stepping.path import StepDownResult, report
from bsdlib._stepping.problem import read_problem


def bsd_hierarchical(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_vars: Any,
    beta: tuple[float, float] = (1.0, 1.0),
    count_rejected: bool = False,
    threshold: float = 1.0,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run BSD with p and V averaged over hyperpriors, not estimated.

    Each test is admissible, provided the hyperpriors were fixed before `x` was seen.
    For `x`, `cov`, `threshold` and `nan_policy`, see :func:`bsd`.

    Parameters
    ----------
    signal_vars : array_like
        The values that V can take, all equally likely.
    beta : (float, float)
        The parameters (a, b) of a beta prior on p. With m hypotheses left, the prior
        odds of a signal are a / (b + m - 1).
    count_rejected : bool
        Count earlier rejections as signals, by adding their number to a. This departs
        from the paper's definition, stays admissible, and adapts to many signals.

    Examples
    --------
    >>> import bsdlib
    >>> x, cov = [1.2, 0.9, -1.6, 1.1, 1.0], bsdlib.Intraclass(5, 0.8)
    >>> bsdlib.bsd_hierarchical(x, cov, signal_vars=[1, 10, 100]).order
    array([2])
    """
    log_threshold = math.log(options.positive("threshold", threshold))
    support, labels = read_finite_vector("signal_vars", signal_vars)
    if support.size == 0 or support.min() <= 0:
        raise ValueError("signal_vars must hold one or more positive variances")
    require_variances("signal_vars", support, labels)
    shape, _ = read_finite_vector("beta", beta)
    if shape.size != 2 or shape.min() <= 0:
        raise ValueError(f"beta must be two positive numbers, not {beta!r:.60}")
    problem = read_problem(x, cov, nan_policy)

    earlier = np.arange(problem.x.size)
    log_odds = np.log(shape[0] + count_rejected * earlier) - np.log(
        shape[1] + earlier[::-1]
    )
    setting = MixedBayesFactor(support), log_threshold - log_odds
    state = problem.cov._residuals(problem.x)
    path = walk(state, *setting)
    estimates = estimate_means(state, path.order)
    if ignores_the_data(path, problem.cov._residuals, *setting):
        warn("this beta and threshold reject every hypothesis even at x = 0")
    return report(
        problem.hypotheses,
        with_odds(path, log_odds),
        log_threshold,
        procedure="Hierarchical BSD",
        statistic_name="log S",
        _estimates=estimates,
    )

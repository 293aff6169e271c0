"""Step down with a statistic that the user writes in Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_critical, read_finite_vector
from bsdlib._core.types import Floats, Vector
from bsdlib._covariances.base import CovarianceLike, Residuals, all_residuals
from bsdlib._stepping.engine import walk
from bsdlib._stepping.estimates import estimate_means
from bsdlib._stepping.path import StepDownResult, report
from bsdlib._stepping.problem import read_problem


@dataclass(frozen=True)
class _UserStatistic:
    function: Callable[[Floats, Floats, int], Any]
    stagewise: bool = True

    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        residuals, variances = all_residuals(state)
        left = np.flatnonzero(variances)
        u = np.abs(residuals[left]) / np.sqrt(variances[left])
        name = f"the value of statistic at stage {stage + 1}"
        scores, _ = read_finite_vector(
            name, self.function(u, variances[left], stage + 1)
        )
        if scores.size != left.size:
            raise ValueError(f"{name} must have length {left.size}, not {scores.size}")
        values[left] = scores


def step_down(
    x: Vector,
    cov: CovarianceLike,
    statistic: Callable[[Floats, Floats, int], Any],
    *,
    critical: Any,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Step down with your own function of the residual, its variance and the stage.

    By Theorem 3.3 of Ghosh and Chakrabarti, each test is admissible if `statistic`
    is non-decreasing in `u` and uses the data in no other way. That is not checked
    here; :func:`scan_line` can look for a violation. A stage costs O(n) or more. For
    `x`, `cov` and `nan_policy`, see :func:`bsd`.

    Parameters
    ----------
    statistic : callable
        ``statistic(u, variance, stage)`` gets arrays of ``|U|`` and of conditional
        variances for the remaining hypotheses, and the stage, counted from 1. It
        returns one number for each.
    critical : float or array_like
        What the largest statistic must exceed: one value, or one for each stage.

    Examples
    --------
    >>> import bsdlib
    >>> def raw_residual(u, variance, stage):
    ...     return u * variance**0.5
    >>> bsdlib.step_down([0, 3, 0], bsdlib.AR1(3, 0.5), raw_residual, critical=2).order
    array([1])
    """
    options.function("statistic", statistic)
    problem = read_problem(x, cov, nan_policy)
    constants = read_critical(critical, problem.x.size)
    state = problem.cov._residuals(problem.x)
    path = walk(state, _UserStatistic(statistic), constants)
    return report(
        problem.hypotheses,
        path,
        constants,
        procedure="Step-down",
        statistic_name="statistic",
        _estimates=estimate_means(state, path.order),
    )

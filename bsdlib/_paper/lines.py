"""Where a hypothesis is accepted along the line x + r Σeᵢ."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector
from bsdlib._core.native.jit import entry
from bsdlib._core.results.base import read_verdicts
from bsdlib._core.results.hypotheses import frozen
from bsdlib._core.types import Bools, Floats, Vector
from bsdlib._covariances.base import CovarianceLike, Residuals
from bsdlib._paper.prior.fitting import read_signal_var
from bsdlib._stepping.bayes_factor import (
    bayes_factor,
    coefficients,
    critical_bayes_factor,
)
from bsdlib._stepping.engine import walk
from bsdlib._stepping.problem import Problem, read_problem


def _coordinate(problem: Problem, index: Any) -> int:
    """The tested coordinate that an integer position, or another label, names."""
    hypotheses = problem.hypotheses
    if isinstance(index, numbers.Integral) or hypotheses.labels is None:
        position = options.count("index", index)
        if position >= hypotheses.n:
            raise ValueError(
                f"index must be a position below {hypotheses.n}, not {index}"
            )
    else:
        position = hypotheses.labels.get_indexer([index])[0]
        if position < 0:
            raise ValueError(f"index {index!r:.60} is not among the labels of x")
    found = np.flatnonzero(hypotheses.gather(np.arange(hypotheses.n)) == position)
    if found.size == 0:
        raise ValueError(f"index {index!r:.60} is untested: x is missing there")
    return int(found[0])


@dataclass
class _Bystander:
    """BSD's statistic, with one coordinate kept from winning but watched."""

    signal_var: Floats
    coordinate: int
    critical: float
    low: float = -math.inf
    high: float = math.inf
    stagewise: bool = True

    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        bayes_factor(self.signal_var).post(state, values, start, stop, stage)
        values[self.coordinate] = -np.inf
        # Along the line, its residual is `residual + r * variance`.
        residual, variance = state.residual(self.coordinate)
        gain, penalty = coefficients(entry(self.signal_var, self.coordinate), variance)
        room = max(values.max(), self.critical) + penalty
        reach = math.sqrt(room / gain) if room >= 0 else -math.inf
        self.low = max(self.low, (-reach - residual) / variance)
        self.high = min(self.high, (reach - residual) / variance)


def acceptance_interval(
    x: Vector,
    cov: CovarianceLike,
    index: Any,
    *,
    signal_prob: float,
    signal_var: float | Vector,
    threshold: float = 1.0,
    nan_policy: str = "raise",
) -> tuple[float, float] | None:
    """Return the exact range of r for which BSD accepts a hypothesis at x + r g.

    g is the hypothesis's column of `cov`. That this set is an interval is what makes
    BSD admissible. For the other arguments, see :func:`bsd`.

    Parameters
    ----------
    index : int or label
        The hypothesis. An integer is always a position, counted from 0.

    Returns
    -------
    (low, high), or None if it is rejected all along the line.

    Examples
    --------
    >>> import bsdlib
    >>> prior = dict(signal_prob=0.1, signal_var=10)
    >>> low, high = bsdlib.acceptance_interval([1, 0], bsdlib.AR1(2, 0.5), 0, **prior)
    >>> round(low, 3), round(high, 3)
    (-4.514, 1.847)
    """
    signal_prob = options.probability("signal_prob", signal_prob)
    critical = critical_bayes_factor(
        signal_prob, options.positive("threshold", threshold)
    )
    problem = read_problem(x, cov, nan_policy)
    watch = _Bystander(
        read_signal_var(signal_var, problem.hypotheses),
        _coordinate(problem, index),
        critical,
    )
    walk(problem.cov._residuals(problem.x), watch, critical)
    return (watch.low, watch.high) if watch.low <= watch.high else None


@dataclass(frozen=True, eq=False)
class LineScan:
    """The verdicts on one hypothesis along a line, from :func:`scan_line`.

    Attributes
    ----------
    r : ndarray
        The steps along the line, in increasing order.
    accepted : ndarray of bool
        The verdict at each.

    Examples
    --------
    >>> import bsdlib
    >>> scan = bsdlib.scan_line(bsdlib.mrd, [0], [[1]], 0, r=[-2, -1, 0, 1, 2])
    >>> scan.pieces, scan.is_interval
    ([(-1.0, 1.0)], True)
    """

    r: Floats
    accepted: Bools

    @property
    def pieces(self) -> list[tuple[float, float]]:
        """The first and last r of each unbroken run of acceptances."""
        edges = np.flatnonzero(np.diff(self.accepted, prepend=False, append=False))
        return list(zip(self.r[edges[::2]].tolist(), self.r[edges[1::2] - 1].tolist()))

    @property
    def is_interval(self) -> bool:
        """False if a rejection lies between two acceptances."""
        return len(self.pieces) <= 1


def scan_line(
    procedure: Callable[..., Any],
    x: Vector,
    cov: CovarianceLike,
    index: Any,
    *,
    r: Any = None,
    nan_policy: str = "raise",
) -> LineScan:
    """Run any procedure along x + r g, where g is one hypothesis's column of `cov`.

    An admissible test accepts on one interval of almost every such line. A scan can
    show that a test does not; it can miss a gap narrower than its grid.

    Parameters
    ----------
    procedure : callable
        ``procedure(x, cov)`` gets an array and a :class:`Covariance` in the same
        order, and returns a result or an array of booleans, True for rejected.
    index : int or label
        The hypothesis. An integer is always a position, counted from 0.
    r : array_like, optional
        Increasing steps. By default, 401 that take its U from -8 to 8.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.scan_line(bsdlib.bh, [0, 2.6], bsdlib.Intraclass(2, 0.5), 0).is_interval
    False
    """
    options.function("procedure", procedure)
    problem = read_problem(x, cov, nan_policy)
    i = _coordinate(problem, index)
    if r is None:
        score, diagonal = problem.cov._score(problem.x)
        steps = np.linspace(-8, 8, 401) * np.sqrt(diagonal[i]) - score[i]
    else:
        steps, _ = read_finite_vector("r", r)
        if (np.diff(steps) <= 0).any():
            raise ValueError("r must be strictly increasing")
    g = problem.cov._row(i)
    outcomes = (procedure(problem.x + step * g, problem.cov) for step in steps)
    rejected = [read_verdicts("procedure", outcome, g.size)[i] for outcome in outcomes]
    return LineScan(frozen(steps), frozen(~np.array(rejected, dtype=bool)))

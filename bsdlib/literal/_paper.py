"""The paper's statistics and procedures."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_critical
from bsdlib._core.types import Floats, Ints, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib.literal._reading import read


def _log_density(x: Floats, cov: Floats, df: float | None = None) -> float:
    if df is None:
        return float(stats.multivariate_normal.logpdf(x, cov=cov))
    return float(stats.multivariate_t.logpdf(x, shape=cov, df=df))


def _step_down(
    x: Any, cov: Any, statistics: Callable[[Floats, Floats], Floats], critical: Any
) -> tuple[Ints, Floats]:
    x, cov = read(x, cov)
    remaining, order, winners = list(range(x.size)), [], []
    for constant in np.broadcast_to(read_critical(critical, x.size), x.size):
        values = statistics(x[remaining], cov[np.ix_(remaining, remaining)])
        winners.append(values.max())
        if values.max() <= constant:
            break
        tied = np.isclose(values, values.max(), rtol=1e-11, atol=0)
        order.append(remaining.pop(int(tied.argmax())))
    return np.array(order, dtype=np.int64), np.array(winners)


def log_odds(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float,
    signal_var: float,
    df: float | None = None,
) -> Floats:
    """Return log S for each coordinate, as prior odds times a ratio of two densities.

    Examples
    --------
    >>> from bsdlib import literal
    >>> prior = dict(signal_prob=0.5, signal_var=3)
    >>> literal.log_odds([3, 0], [[1, 0], [0, 1]], **prior).round(2)
    array([ 2.68, -0.69])
    """
    signal_prob, signal_var = options.prior(signal_prob, signal_var)
    df = options.degrees_of_freedom(df)
    x, cov = read(x, cov)
    if x.size == 0:
        return np.empty(0)
    slabs = (cov + signal_var * np.diag(unit) for unit in np.eye(x.size))
    signal = np.array([_log_density(x, slab, df) for slab in slabs])
    return np.log(signal_prob / (1 - signal_prob)) + signal - _log_density(x, cov, df)


def residuals(x: Vector, cov: CovarianceLike) -> tuple[Floats, Floats]:
    """Return each coordinate's U and conditional variance, by regression on the rest.

    Examples
    --------
    >>> from bsdlib import literal
    >>> literal.residuals([2, 0], [[1, 0.6], [0.6, 1]])
    (array([ 2.5, -1.5]), array([0.64, 0.64]))
    """
    x, cov = read(x, cov)
    u, variances = np.empty(x.size), np.empty(x.size)
    for j in range(x.size):
        rest = np.arange(x.size) != j
        slopes = np.linalg.solve(cov[np.ix_(rest, rest)], cov[rest, j])
        variances[j] = cov[j, j] - slopes @ cov[rest, j]
        u[j] = (x[j] - slopes @ x[rest]) / np.sqrt(variances[j])
    return u, variances


def bsd_by_densities(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float,
    signal_var: float,
    threshold: float = 1.0,
    df: float | None = None,
) -> tuple[Ints, Floats]:
    """Return BSD's path, with :func:`log_odds` computed afresh at every stage.

    Examples
    --------
    >>> from bsdlib import literal
    >>> prior = dict(signal_prob=0.1, signal_var=10)
    >>> literal.bsd_by_densities([0, 4], [[1, 0.5], [0.5, 1]], **prior)[0]
    array([1])
    """

    def statistics(x: Floats, cov: Floats) -> Floats:
        return log_odds(x, cov, signal_prob=signal_prob, signal_var=signal_var, df=df)

    return _step_down(
        x, cov, statistics, np.log(options.positive("threshold", threshold))
    )


def bsd_by_inversion(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float,
    signal_var: float,
    threshold: float = 1.0,
) -> tuple[Ints, Floats]:
    """Return BSD's path by Theorem 4.1, with one matrix inversion at every stage.

    Examples
    --------
    >>> from bsdlib import literal
    >>> prior = dict(signal_prob=0.1, signal_var=10)
    >>> literal.bsd_by_inversion([0, 4], [[1, 0.5], [0.5, 1]], **prior)[0]
    array([1])
    """
    signal_prob, signal_var = options.prior(signal_prob, signal_var)

    def statistics(x: Floats, cov: Floats) -> Floats:
        b = np.linalg.inv(cov)
        inflation = 1 + signal_var * b.diagonal()
        exponent = signal_var * (x @ b) ** 2 / (2 * inflation)
        return np.log(signal_prob / (1 - signal_prob) / np.sqrt(inflation)) + exponent

    return _step_down(
        x, cov, statistics, np.log(options.positive("threshold", threshold))
    )


def mrd_by_residuals(
    x: Vector, cov: CovarianceLike, *, critical: Any
) -> tuple[Ints, Floats]:
    """Return MRD's path, with :func:`residuals` computed afresh at every stage.

    Examples
    --------
    >>> from bsdlib import literal
    >>> literal.mrd_by_residuals([2, 0], [[1, 0.6], [0.6, 1]], critical=2)
    (array([0]), array([2.5, 0. ]))
    """
    return _step_down(x, cov, lambda x, cov: np.abs(residuals(x, cov)[0]), critical)


def posterior_by_enumeration(
    x: Vector, cov: CovarianceLike, *, signal_prob: float, signal_var: float
) -> Floats:
    """Return each posterior probability of a signal, from all 2ⁿ normal densities.

    Examples
    --------
    >>> from bsdlib import literal
    >>> prior = dict(signal_prob=0.1, signal_var=10)
    >>> literal.posterior_by_enumeration([0, 4], [[1, 0.5], [0.5, 1]], **prior).round(2)
    array([0.03, 1.  ])
    """
    signal_prob, signal_var = options.prior(signal_prob, signal_var)
    x, cov = read(x, cov)
    if x.size == 0:
        return np.empty(0)
    patterns = np.array(list(itertools.product([0, 1], repeat=x.size)))
    prior = stats.bernoulli.logpmf(patterns, signal_prob).sum(axis=1)
    fits = [_log_density(x, cov + signal_var * np.diag(nu)) for nu in patterns]
    return special.softmax(prior + fits) @ patterns

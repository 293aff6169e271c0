"""Check the prior that was given, and fit the rest from BSD's own residuals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bsdlib._covariances.base import Residuals
from bsdlib._fitting import mixture
from bsdlib._fitting.mixture import Point
from bsdlib._inputs import options
from bsdlib._inputs.arrays import read_vector, require_finite, require_variances
from bsdlib._inputs.labels import locate, names_of
from bsdlib._problem import Problem
from bsdlib._results.hypotheses import Hypotheses
from bsdlib._results.prior_fit import Prior
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor
from bsdlib._stepping.engine import walk
from bsdlib._stepping.estimates import estimate_means
from bsdlib._types import Floats
from bsdlib._warnings import warn

_START = float(special.logit(0.05)), math.log(mixture.VAR_SCALE)
_TOLERANCE = 0.02  # In logit p and log V. It moves the critical |U| by about 0.01.
_MOST_ROUNDS = 50
_OUTLIER = 4.0  # In standard deviations of the slab.


def read_signal_var(
    signal_var: Any, hypotheses: Hypotheses, owner: str = "x"
) -> Floats:
    """One value for all, or one for each tested coordinate of the argument `owner`."""
    if not np.iterable(signal_var) or isinstance(signal_var, str | bytes):
        return np.array([options.variance("signal_var", signal_var)])
    values, labels = read_vector("signal_var", signal_var)
    if labels is not None and hypotheses.labels is not None:
        values = values[locate(owner, hypotheses.labels, "signal_var", labels)]
    elif values.size != hypotheses.n:
        raise ValueError(
            f"signal_var must be one number, or one for each of the {hypotheses.n} "
            f"hypotheses, but has length {values.size}"
        )
    values, names = hypotheses.gather(values), hypotheses.tested_names()
    require_finite("signal_var", values, (names,))
    if (bad := np.flatnonzero(values <= 0)).size:
        where = names_of(bad, names)
        raise ValueError(f"signal_var must be positive, but is not at {where}")
    require_variances("signal_var", values, names)
    return _collapsed(values)


def _collapsed(values: Floats) -> Floats:
    if values.size <= 1:
        return values if values.size else np.ones(1)
    return values[:1].copy() if values.min() == values.max() else values


def fit(
    state: Residuals, units: Floats, given: Point, df: float | None = None
) -> tuple[float, float, bool]:
    """p, V as a multiple of `units`, and whether they settled. It never warns.

    `given` holds logit p and log V, with NaN for each that is to be fitted.
    """
    logit, log_var = (s if math.isnan(g) else g for g, s in zip(given, _START))
    tried, rejected = [(logit, log_var)], None
    for _ in range(_MOST_ROUNDS):
        logit, log_var = tried[-1]
        order = walk(state, bayes_factor(units * math.exp(log_var), df), -logit).order
        earlier, rejected = rejected, np.sort(order).tobytes()
        if rejected == earlier:  # The same residuals would give the same fit.
            return _natural(tried[-1], True)
        estimates = estimate_means(state, order, df)
        latest = mixture.posterior_means(estimates, units, given, df)
        met = [k for k, point in enumerate(tried) if _are_close(point, latest)]
        tried.append(latest)
        if met:
            # As a rule the latest met the one before it. If it closed a cycle, as a
            # borderline test that comes and goes can, the sparsest member is taken.
            return _natural(min(tried[met[-1] + 1 :]), True)
    return _natural(tried[-1], False)


def _are_close(a: Point, b: Point) -> bool:
    return abs(a[0] - b[0]) < _TOLERANCE and abs(a[1] - b[1]) < _TOLERANCE


def _natural(point: Point, settled: bool) -> tuple[float, float, bool]:
    return float(special.expit(point[0])), math.exp(point[1]), settled


def complete_prior(
    new_state: Callable[[Floats], Residuals],
    variances: Floats,
    hypotheses: Hypotheses,
    signal_prob: Any,
    signal_var: Any,
    df: float | None = None,
) -> Prior:
    """`new_state` takes the units of V. A fitted V is a multiple of `variances`."""
    logit, log_var, fitted = math.nan, 0.0, []
    if signal_prob is None:
        fitted.append("signal_prob")
    else:
        signal_prob = options.probability("signal_prob", signal_prob)
        logit = float(special.logit(signal_prob))
    if signal_var is None:
        log_var, units = math.nan, _collapsed(variances)
        fitted.append("signal_var")
    else:
        units = read_signal_var(signal_var, hypotheses)
    if not fitted:
        return Prior(signal_prob, units)

    prob, multiple, converged = fit(new_state(units), units, (logit, log_var), df)
    if not converged:
        warn(
            f"the fit of the prior had not settled after {_MOST_ROUNDS} rounds, so it "
            "is unreliable. Give signal_prob and signal_var yourself."
        )
    if signal_prob is None and prob > 0.5:
        warn(
            f"the fitted signal_prob is {prob:.2f}. Where most means are not zero, a "
            "rejection means little. Check the scale of cov and the level of x, or "
            "estimate the means in place of testing them."
        )
    return Prior(signal_prob or prob, units * multiple, tuple(fitted), converged)


def prior_of(
    problem: Problem, signal_prob: Any, signal_var: Any, df: float | None = None
) -> Prior:
    return complete_prior(
        lambda units: problem.cov._residuals_against(problem.x, units),
        problem.cov._variances,
        problem.hypotheses,
        signal_prob,
        signal_var,
        df,
    )


def widen_for_outliers(problem: Problem, prior: Prior) -> Prior:
    """Give a test its own V where the fitted one could not have produced its mean.

    BSD sets such a test aside and is done with it. A joint posterior would shrink it,
    and take the part that is left over for noise in all that it correlates with.
    """
    state = problem.cov._residuals_against(problem.x, prior.variances)
    critical = critical_bayes_factor(prior.prob, 1.0)
    order = walk(state, bayes_factor(prior.variances), critical).order
    needed = (estimate_means(state, order).means[order] / _OUTLIER) ** 2
    each = np.broadcast_to(prior.variances, problem.x.size).copy()
    each[order] = np.maximum(each[order], needed)
    return prior._replace(variances=_collapsed(each))

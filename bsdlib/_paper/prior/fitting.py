"""Check the prior that was given, and fit the rest from BSD's own residuals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_vector, require_finite, require_variances
from bsdlib._core.inputs.labels import locate, names_of
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats
from bsdlib._core.warnings import warn
from bsdlib._covariances.base import Residuals
from bsdlib._paper.prior import mixture
from bsdlib._paper.prior.mixture import Point
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor
from bsdlib._stepping.engine import walk
from bsdlib._stepping.estimates import estimate_means
from bsdlib._stepping.path import Estimates, Path
from bsdlib._stepping.problem import Problem

_START = float(special.logit(0.05)), math.log(mixture.VAR_SCALE)
_TOLERANCE = 0.02  # In logit p and log V. It moves the critical |U| by about 0.01.
_MOST_ROUNDS = 50
_OUTLIER = 4.0  # In standard deviations of the slab.


class Prior(NamedTuple):
    prob: float
    variances: Floats  # One for all, or one for each tested coordinate.
    fitted: tuple[str, ...] = ()
    converged: bool = True
    # BSD with this prior and a threshold of 1, if the fit happened to end on that.
    run: tuple[Path, Estimates] | None = None

    @property
    def typical_variance(self) -> float:
        each = self.variances
        return float(each[0] if each.size == 1 else np.median(each))

    @property
    def per_test(self) -> Floats | None:
        return self.variances if self.variances.size > 1 else None

    def details(self) -> dict[str, Any]:
        """The fields of a `Result`."""
        return {
            "signal_prob": self.prob,
            "signal_var": self.typical_variance,
            "fitted": self.fitted,
            "_signal_vars": self.per_test,
        }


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
) -> Prior:
    """Fit p, and V as a multiple of `units`. It never warns.

    `given` holds logit p and log V, with NaN for each that is to be fitted.
    """
    logit, log_var = (s if math.isnan(g) else g for g, s in zip(given, _START))
    tried, rejected = [(logit, log_var)], b""
    estimates: Estimates | None = None
    for _ in range(_MOST_ROUNDS):
        prob, variances = _natural(tried[-1], units)
        path = walk(state, bayes_factor(variances, df), -tried[-1][0])
        earlier, rejected = rejected, np.sort(path.order).tobytes()
        if estimates and rejected == earlier:  # The same residuals, so the same fit.
            return Prior(prob, variances, run=(path, estimates))
        estimates = estimate_means(state, path.order, df)
        latest = mixture.posterior_means(estimates, units, given, df)
        met = [k for k, point in enumerate(tried) if _are_close(point, latest)]
        tried.append(latest)
        if met:
            # As a rule the latest met the one before it. If it closed a cycle, as a
            # borderline test that comes and goes can, the sparsest member is taken.
            return Prior(*_natural(min(tried[met[-1] + 1 :]), units))
    return Prior(*_natural(tried[-1], units), converged=False)


def _are_close(a: Point, b: Point) -> bool:
    return abs(a[0] - b[0]) < _TOLERANCE and abs(a[1] - b[1]) < _TOLERANCE


def _natural(point: Point, units: Floats) -> tuple[float, Floats]:
    return float(special.expit(point[0])), units * math.exp(point[1])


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

    prob, variances, _, converged, run = fit(
        new_state(units), units, (logit, log_var), df
    )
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
    return Prior(signal_prob or prob, variances, tuple(fitted), converged, run)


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


def run_with(
    prior: Prior,
    new_state: Callable[[], Residuals],
    threshold: float = 1.0,
    df: float | None = None,
) -> tuple[Path, Estimates]:
    """BSD's path and estimates. A fitted prior must come from the same data."""
    if prior.run and threshold == 1:
        return prior.run
    state, critical = new_state(), critical_bayes_factor(prior.prob, threshold)
    path = walk(state, bayes_factor(prior.variances, df), critical)
    return path, estimate_means(state, path.order, df)


def widen_for_outliers(problem: Problem, prior: Prior) -> Prior:
    """Give a test its own V where the fitted one could not have produced its mean.

    BSD sets such a test aside and is done with it. A joint posterior would shrink it,
    and take the part that is left over for noise in all that it correlates with.
    """
    (order, _, _), estimates = run_with(
        prior, lambda: problem.cov._residuals_against(problem.x, prior.variances)
    )
    needed = (estimates.means[order] / _OUTLIER) ** 2
    each = np.broadcast_to(prior.variances, problem.x.size).copy()
    each[order] = np.maximum(each[order], needed)
    return prior._replace(variances=_collapsed(each), run=None)

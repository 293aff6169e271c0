"""Procedures that use each hypothesis's posterior odds from its own x alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.types import Floats, Ints, Vector
from bsdlib._core.warnings import warn_of_dense_prior
from bsdlib._covariances.base import CovarianceLike
from bsdlib._paper import cutoffs
from bsdlib._paper.prior.fitting import Prior, read_signal_var
from bsdlib._stepping.path import StepDownResult, ranked_path, report
from bsdlib._stepping.problem import Marginals, read_marginals
from bsdlib._stepping.two_groups import marginal_log_odds


class OddsRule(NamedTuple):
    """MGN. A rule takes log odds that descend along the last axis."""

    threshold: float

    def critical(self, log_odds: Floats) -> float:
        return math.log(self.threshold)

    def rejections(self, log_odds: Floats) -> Ints:
        return (log_odds > self.critical(log_odds)).sum(axis=-1)


class MeanNullRule(NamedTuple):
    """XCML."""

    alpha: float

    def critical(self, log_odds: Floats) -> Floats:
        allowed = cutoffs.null_allowances(special.expit(-log_odds), self.alpha)
        return -special.logit(np.clip(allowed, 1e-16, 1 - 1e-16))

    def rejections(self, log_odds: Floats) -> Ints:
        return cutoffs.bayesian_fdr_count(special.expit(-log_odds), self.alpha)


def _run(
    name: str,
    tests: Marginals,
    signal_prob: float,
    signal_var: float | Vector,
    rule: OddsRule | MeanNullRule,
) -> StepDownResult:
    prior = Prior(
        options.probability("signal_prob", signal_prob),
        read_signal_var(signal_var, tests.hypotheses),
    )
    model = tests.variances, prior.prob, prior.variances
    log_odds = marginal_log_odds(tests.x, *model)
    order = np.argsort(-log_odds, kind="stable")
    ordered = log_odds[order]
    count = int(rule.rejections(ordered))
    if 0 < count == order.size:
        least = marginal_log_odds(0 * tests.x, *model)
        if rule.rejections(np.sort(least)[::-1]) == count:
            warn_of_dense_prior(prior.prob, prior.typical_variance)
    return report(
        tests.hypotheses,
        ranked_path(order, log_odds, count),
        rule.critical(ordered),
        procedure=name,
        statistic_name="marginal log odds",
        **prior.details(),
    )


def mgn(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    signal_prob: float,
    signal_var: float | Vector,
    threshold: float = 1.0,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Reject where the marginal posterior odds of a signal exceed `threshold`.

    This is the Bayes rule for independent tests, and then equals :func:`bsd`, whose
    arguments it shares. Only the diagonal of `cov` is used, as in :func:`bh`: it may be
    singular, a vector of variances, or left out for z-scores.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> bsdlib.mgn([4, 2.5], np.eye(2), signal_prob=0.1, signal_var=10).rejected
    array([ True, False])
    """
    rule = OddsRule(options.positive("threshold", threshold))
    return _run(
        "MGN", read_marginals(x, cov, nan_policy), signal_prob, signal_var, rule
    )


def xcml(
    x: Vector,
    cov: CovarianceLike | Vector | None = None,
    *,
    signal_prob: float,
    signal_var: float | Vector,
    alpha: float = 0.1,
    nan_policy: str = "raise",
) -> StepDownResult:
    """Run the step-up procedure of Xie, Cai, Maris and Li.

    It rejects the largest set whose marginal null probabilities average at most
    `alpha`. For the other arguments, see :func:`mgn`.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> bsdlib.xcml([4, 2.5], np.eye(2), signal_prob=0.1, signal_var=10).rejected
    array([ True, False])
    """
    rule = MeanNullRule(options.probability("alpha", alpha))
    return _run(
        "XCML", read_marginals(x, cov, nan_policy), signal_prob, signal_var, rule
    )

"""Chen and Sarkar's Bayesian step-down procedure."""

import math

import numpy as np
from scipy import linalg, special

from bsdlib._core.inputs import options
from bsdlib._core.native.threads import run_interruptibly
from bsdlib._core.types import Floats, Ints, Seed, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._paper.bayes_rule.rule import TOLERANCE, posterior_of
from bsdlib._paper.prior.fitting import Prior
from bsdlib._stepping.path import Path, StepDownResult, report
from bsdlib._stepping.problem import Problem, read_problem


def _evidence_to_continue(problem: Problem, order: Ints, prior: Prior) -> Floats:
    """For each r < n, the log Bayes factor of "more than r" against "exactly r"."""
    score, _ = problem.cov._score(problem.x)
    sd = np.sqrt(np.broadcast_to(prior.variances, order.size)[order])
    # Row r of this Cholesky factor makes the r-th a signal, given the earlier ones.
    nested = problem.cov._dense_precision()[np.ix_(order, order)]
    nested *= sd
    nested *= sd[:, None]
    nested[np.diag_indices(order.size)] += 1
    factor = run_interruptibly(lambda _: np.linalg.cholesky(nested), order.size)
    residuals = linalg.solve_triangular(factor, sd * score[order], lower=True)
    steps = residuals**2 / 2 - np.log(factor.diagonal())

    # Backward, so that only ratios between neighbouring patterns ever appear.
    log_odds, evidence = special.logit(prior.prob), np.empty(order.size)
    later_posterior = later_prior = -np.inf
    for r in reversed(range(order.size)):
        later_posterior = log_odds + steps[r] + np.logaddexp(0, later_posterior)
        later_prior = log_odds + np.logaddexp(0, later_prior)
        evidence[r] = later_posterior - later_prior
    return evidence


def chen_sarkar(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float | None = None,
    signal_var: float | Vector | None = None,
    threshold: float = 1.0,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> StepDownResult:
    """Run Chen and Sarkar's step-down procedure.

    The hypotheses are ranked by :func:`posterior`, whose arguments this shares. H(r)
    says that exactly the first r are signals. The procedure stops at the first r for
    which the Bayes factor of H(r), against the union of the later ones, exceeds
    `threshold`. It costs O(n³), and n is limited to 20,000.

    Returns
    -------
    StepDownResult
        Its statistic is minus the log of that Bayes factor.

    Examples
    --------
    >>> import bsdlib
    >>> x, cov = [1.2, 0.9, -1.6, 1.1, 1.0], bsdlib.Intraclass(5, 0.8)
    >>> bsdlib.chen_sarkar(x, cov, signal_prob=0.1, signal_var=10).order
    array([2])
    """
    critical = -math.log(options.positive("threshold", threshold))
    problem = read_problem(x, cov, nan_policy)
    options.allow_dense("chen_sarkar", problem.x.size)
    ranked, prior = posterior_of(
        problem, signal_prob, signal_var, method, tolerance, rng
    )
    prob = problem.hypotheses.gather(np.asarray(ranked.prob))
    order = np.lexsort((-np.abs(problem.z), -prob))
    evidence = (
        _evidence_to_continue(problem, order, prior) if order.size else np.empty(0)
    )
    count = int(np.argmax(np.append(evidence < critical, True)))
    standing = np.full(order.size, -np.inf)
    standing[order[count : count + 1]] = evidence[count : count + 1]
    return report(
        problem.hypotheses,
        Path(order[:count], evidence[: count + 1], standing),
        critical,
        procedure="Chen-Sarkar",
        statistic_name="log Bayes factor for continuing",
        **prior.details(),
    )

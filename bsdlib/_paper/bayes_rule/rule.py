"""The Bayes rule: choose a method, and report its probabilities."""

from functools import partial

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.types import Floats, Seed, Vector
from bsdlib._core.warnings import warn, warn_of_dense_prior
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._paper.bayes_rule.chains import Sampler, Schedule
from bsdlib._paper.bayes_rule.enumeration import LARGEST_BLOCK, enumerate_blocks
from bsdlib._paper.bayes_rule.quadrature import integrate_factor
from bsdlib._paper.bayes_rule.result import PosteriorResult
from bsdlib._paper.masking import warn_of_masking
from bsdlib._paper.prior.fitting import Prior, prior_of, widen_for_outliers
from bsdlib._stepping.problem import Problem, read_problem

_METHODS = ("auto", "exact", "enumeration", "quadrature", "gibbs")
TOLERANCE = 0.005
_DECIDING_SEED = 0
_IN_DOUBT = 8  # Standard errors from one half.


def _choose(method: str, cov: Covariance) -> str:
    largest = int(cov._block_sizes().max(initial=0))
    obstacles = {
        "quadrature": cov._one_factor() is None
        and "quadrature needs Intraclass with rho >= 0, or Factor with one factor",
        "enumeration": largest > LARGEST_BLOCK
        and f"enumeration would sum 2^{largest} terms, and is limited to n = "
        f"{LARGEST_BLOCK}, or to blocks of that size",
        "gibbs": False,
    }
    wanted = {"auto": list(obstacles), "exact": list(obstacles)[:2]}.get(
        method, [method]
    )
    for candidate in wanted:
        if not obstacles[candidate]:
            return candidate
    reasons = "; ".join(str(obstacles[candidate]) for candidate in wanted)
    raise ValueError(
        f"method={method!r} is not possible: {reasons}. Use method='gibbs'."
    )


def _sample(
    problem: Problem, prior: tuple[float, Floats], tolerance: float, rng: Seed
) -> tuple[Floats, Floats, bool]:
    # Small problems can afford the long runs that reveal a rarely visited pattern.
    n = problem.x.size
    first = max(50, round(max(300, 50_000 // n) * min(TOLERANCE / tolerance, 1) ** 2))
    most = max(8_000, 1_000_000 // n) * max(TOLERANCE / tolerance, 1) ** 2
    schedule = Schedule(16, burn_in=max(100, first // 4), first=first, most=round(most))
    run = partial(Sampler(problem.x, problem.cov, *prior).run, schedule, tolerance)
    prob, errors, converged = run(np.random.default_rng(rng))
    in_doubt = np.abs(prob - 0.5) < _IN_DOUBT * np.maximum(errors, tolerance)
    if rng != _DECIDING_SEED and in_doubt.any():
        deciding, its_errors, _ = run(np.random.default_rng(_DECIDING_SEED))
        crossed = (prob > 0.5) != (deciding > 0.5)
        prob[crossed], errors[crossed] = deciding[crossed], its_errors[crossed]
    if not converged:
        warn(
            "the Gibbs chains disagree: the largest standard error of a probability is "
            f"{errors.max():.2g}, above tolerance={tolerance:g}. Do not rely on the "
            "probabilities whose mc_error is large. A smaller tolerance runs longer."
        )
    return np.minimum(prob, 1.0), errors, converged


def posterior_of(
    problem: Problem,
    signal_prob: float | None,
    signal_var: float | Vector | None,
    method: str,
    tolerance: float,
    rng: Seed,
) -> tuple[PosteriorResult, Prior]:
    rng = options.seed(rng)
    tolerance = options.probability("tolerance", tolerance)
    x, cov, hypotheses = problem.x, problem.cov, problem.hypotheses
    method = _choose(options.choice("method", method, _METHODS), cov)
    fit = prior_of(problem, signal_prob, signal_var)
    if signal_var is None:
        fit = widen_for_outliers(problem, fit)
    prior = fit.prob, fit.variances
    errors, converged = np.zeros(x.size), True
    if x.size == 0:
        prob = np.empty(0)
    elif method == "gibbs":
        prob, errors, converged = _sample(problem, prior, tolerance, rng)
    elif method == "quadrature" and (factor := cov._one_factor()):
        prob = integrate_factor(x, *factor, *prior)
    else:
        prob = enumerate_blocks(x, cov, *prior)
    prob = hypotheses.scatter(prob, fit.prob)
    result = PosteriorResult(
        procedure="Bayes rule",
        rejected=hypotheses.like_input(
            hypotheses.scatter(hypotheses.gather(prob) > 0.5, False), "rejected"
        ),
        prob=hypotheses.like_input(prob, "prob"),
        mc_error=hypotheses.like_input(hypotheses.scatter(errors, 0.0), "mc_error"),
        method=method,
        converged=converged and fit.converged,
        _size=hypotheses.scatter(np.abs(problem.z), 0.0),
        _hypotheses=hypotheses,
        **fit.details(),
    )
    return result, fit


def posterior(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float | None = None,
    signal_var: float | Vector | None = None,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> PosteriorResult:
    """Compute each hypothesis's posterior probability of being a signal.

    Rejecting those above one half is the Bayes rule: if the model is right, no
    procedure makes fewer errors on average. A p or V that is not given is fitted and
    then treated as known. An estimate beyond four standard deviations of a fitted V
    gets a V of its own, or its excess would count against its neighbours. For the
    shared arguments and the warning about masking, see :func:`bsd`.

    Parameters
    ----------
    method : {"auto", "exact", "quadrature", "enumeration", "gibbs"}
        Quadrature is exact for :class:`Intraclass` with ``rho >= 0`` and for a
        :class:`Factor` of rank one, at any n. Enumeration is exact up to n = 20, and
        for :class:`BlockDiagonal` with blocks up to 20. "exact" takes the first of
        these that applies; "auto" also falls back on the Gibbs sampler.

        A Gibbs sweep is linear in n, except for :class:`Dense` and :class:`MA1`,
        where it is quadratic and n is limited to 20,000.
    tolerance : float
        The Gibbs sampler runs 16 chains until every probability has a standard error
        this small. If they have not got there in some thousands of sweeps, it warns
        and sets ``converged`` to False.
    rng : int or Generator
        The sampler's seed. It moves the probabilities within their errors, and no
        verdict: a probability that it would take across one half comes from a second
        run, with the default seed. Such a verdict is repeatable, but still a toss-up.

    Examples
    --------
    >>> import bsdlib
    >>> x, cov = [1.2, 0.9, -1.6, 1.1, 1.0], bsdlib.Intraclass(5, 0.8)
    >>> bsdlib.posterior(x, cov, signal_prob=0.1, signal_var=10).prob.round(2)
    array([0.02, 0.02, 1.  , 0.02, 0.02])
    """
    problem = read_problem(x, cov, nan_policy)
    result, prior = posterior_of(
        problem, signal_prob, signal_var, method, tolerance, rng
    )
    rejected = problem.hypotheses.gather(np.asarray(result.rejected))
    warn_of_masking(problem, np.flatnonzero(rejected), prior)
    if problem.x.size and rejected.all():
        # Whatever the other means are, no data can give lower odds than these.
        _, diagonal = problem.cov._score(problem.x)
        if special.logit(prior.prob) > np.log1p(prior.variances * diagonal).max() / 2:
            warn_of_dense_prior(prior.prob, prior.typical_variance)
    return result

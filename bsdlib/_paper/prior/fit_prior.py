"""The fit of the prior on its own."""

from bsdlib._core.inputs import options
from bsdlib._core.results.prior_fit import PriorFit, each_signal_var
from bsdlib._core.types import Seed, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._paper.prior.fitting import prior_of
from bsdlib._stepping.problem import read_problem


def fit_prior(
    x: Vector,
    cov: CovarianceLike,
    *,
    signal_prob: float | None = None,
    signal_var: float | Vector | None = None,
    df: float | None = None,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> PriorFit:
    """Estimate p and V, or whichever is not given, from BSD's own residuals.

    A signal is taken to be proportional to its estimate's standard deviation, so that
    no test's units matter: V is one multiple of each variance. The multiple is at most
    10,000, and makes V at least four times the typical conditional variance.
    BSD is run, its residuals are treated as draws from the two-groups mixture, and the
    posterior means of logit p and log V are the next run's prior, until they settle.
    Nothing is random. For the arguments, see :func:`bsd`.

    The prior on p is Beta(0.9, 8), and that on the multiple is inverse gamma with shape
    1 and scale 9. With few tests these matter. 3% of signals are given Cauchy tails, so
    that one huge signal does not inflate V. A fitted p above one half brings a warning.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.Intraclass(500, 0.9)
    >>> x, _ = bsdlib.draw(cov, 1, signal_prob=0.2, signal_var=10)
    >>> fit = bsdlib.fit_prior(x[0], cov)
    >>> round(fit.signal_prob, 1), round(fit.signal_var, -1)
    (0.2, 10.0)
    """
    options.seed(rng)
    df = options.degrees_of_freedom(df)
    problem = read_problem(x, cov, nan_policy)
    prior = prior_of(problem, signal_prob, signal_var, df)
    typical = prior.typical_variance
    each = each_signal_var(problem.hypotheses, typical, prior.per_test)
    return PriorFit(prior.prob, typical, prior.fitted, prior.converged, each)

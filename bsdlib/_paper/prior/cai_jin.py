"""The marginal estimate of the prior that section 6 of the paper discusses."""

import math

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.results.prior_fit import PriorFit
from bsdlib._core.types import Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.base import CovarianceLike
from bsdlib._stepping.problem import read_marginals


def cai_jin(
    x: Vector, cov: CovarianceLike, *, gamma: float = 0.2, nan_policy: str = "raise"
) -> PriorFit:
    """Estimate p by Cai and Jin's formula, and V by the second moment.

    The estimate of p is 1 - n^(γ - 1) Σ cos(√(2γ log n) z), and that of V is the mean
    of x² less its variance, over p. Only the diagonal of `cov` is used, and strong
    dependence ruins the estimates: prefer :func:`fit_prior`.

    An estimate of p outside 1/(n + 1) to n/(n + 1) is moved to the nearer end, and
    one of V that is not positive becomes the mean variance. That brings a warning,
    and sets ``converged`` to False.

    Parameters
    ----------
    gamma : float
        Between 0 and 1/2. Larger values lower the bias and raise the variance.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> rng, n = np.random.default_rng(0), 100_000
    >>> x = rng.normal(size=n) + (rng.random(n) < 0.2) * rng.normal(0, 3, n)
    >>> fit = bsdlib.cai_jin(x, bsdlib.AR1(n, 0), gamma=0.05)
    >>> round(fit.signal_prob, 1), round(fit.signal_var)
    (0.2, 9)
    """
    gamma = options.number("gamma", gamma)
    if not 0 < gamma < 0.5:
        raise ValueError(f"gamma must lie strictly between 0 and 1/2, not {gamma:g}")
    tests = read_marginals(x, cov, nan_policy)
    n, fitted = tests.x.size, ("signal_prob", "signal_var")
    if n == 0:
        return PriorFit(0.5, 1.0, fitted, True)
    frequency = math.sqrt(2 * gamma * math.log(n))
    raw = 1 - n**gamma * float(np.mean(np.cos(frequency * tests.z)))
    signal_prob = min(max(raw, 1 / (n + 1)), n / (n + 1))
    noise = float(tests.variances.mean())
    moment = (float(np.mean(tests.x**2)) - noise) / signal_prob
    signal_var = moment if moment > 0 else noise
    in_range = signal_prob == raw and moment > 0
    if not in_range:
        warn(
            f"the estimates p = {raw:.3g} and V = {moment:.3g} are out of range, and "
            f"were moved to p = {signal_prob:.3g} and V = {signal_var:.3g}"
        )
    return PriorFit(signal_prob, signal_var, fitted, in_range)

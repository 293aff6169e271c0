"""Shrink the features' variances toward each other, as in Smyth (2004)."""

import numpy as np
from scipy import optimize, special

from bsdlib._core.types import Floats

FLOOR = 1e-5  # Of the median variance, so that a zero has a logarithm. As in limma.
_NO_SPREAD = 1e-9


def moderate(variances: Floats, df: float, trust: float = 1) -> tuple[Floats, float]:
    """The posterior variances, and the degrees of freedom of a t that uses them.

    The prior is a scaled inverse chi-squared, fitted to the mean and variance of the
    logs. Its degrees of freedom are then multiplied by `trust`.
    """
    if variances.size == 1:
        return variances, df
    floored = np.maximum(variances, FLOOR * np.median(variances))
    pooled_df = df * variances.size
    logs = np.log(floored) - special.digamma(df / 2) + np.log(df / 2)
    spread = logs.var(ddof=1) - special.polygamma(1, df / 2)
    if spread < _NO_SPREAD:
        return np.full(variances.size, floored.mean()), pooled_df
    # The trigamma function, zeta(2, h), lies between 1/h and 1/h + 1/h².
    bracket = 0.5 / spread, 2 / spread + 1
    half = optimize.brentq(lambda h: special.zeta(2, h) - spread, *bracket)
    prior = np.exp(logs.mean() + special.digamma(half)) / half
    prior_df = 2 * half * trust
    posterior = (prior_df * prior + df * variances) / (prior_df + df)
    return posterior, min(prior_df + df, pooled_df)

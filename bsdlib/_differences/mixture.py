"""Fit the scale of the null residuals, and the prior of the signals among them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Floats
from bsdlib._differences.held_out import SCALE_PRIOR

# The variance of a residual over that of a null one: first no signal, then four slabs.
INFLATIONS = np.array([1.0, 4, 16, 64, 1024])
FIRST_WEIGHTS = np.array([0.9, 0.025, 0.025, 0.025, 0.025])
# The narrowest slab could pass for the null, with a quarter of the scale. To prevent
# that, the null is credited with a tenth more features, and five besides.
NULL_SHARE, NULL_COUNT = 0.1, 5
EM_STEPS = 25
# Each part keeps this many features, so that a signal which thinning missed has a slab.
LEAST_COUNT = 0.01
_ENOUGH = 1000  # Evenly spaced order statistics stand for a longer list.


class Mixture(NamedTuple):
    """Of t distributions, centred on zero."""

    variance: float  # The squared scale of the null.
    weights: Floats
    df: float

    def shares(self, squares: Floats) -> Floats:
        """The posterior probability of each part (rows), for each squared residual."""
        relative = squares / (self.df * self.variance * INFLATIONS[:, None])
        logs = -(self.df + 1) / 2 * np.log1p(relative)
        heights = self.weights / np.sqrt(INFLATIONS)
        shares = heights[:, None] * np.exp(logs - logs[-1])  # The last log is largest.
        return shares / shares.sum(axis=0)


def fit_mixture(squares: Floats, df: float) -> Mixture:
    """By EM. The null's scale has a prior centred on 1, the held-out samples' scale."""
    count, step = squares.size, max(squares.size // _ENOUGH, 1)
    squares = np.sort(squares)[step // 2 :: step]

    def shrunk(variance: float) -> float:
        return float(count * variance + SCALE_PRIOR) / (count + SCALE_PRIOR)

    by_median = np.median(squares) / special.stdtrit(df, 0.75) ** 2
    fit = Mixture(shrunk(by_median), FIRST_WEIGHTS, df)
    deflated = squares / INFLATIONS[:, None]
    for _ in range(EM_STEPS):
        shares = fit.shares(squares)
        robust = deflated * (df + 1) / (df + deflated / fit.variance)
        counts = count * shares.mean(axis=1) + LEAST_COUNT
        counts[0] += NULL_SHARE * count + NULL_COUNT
        variance = shrunk((shares * robust).sum() / squares.size)
        fit = Mixture(variance, counts / counts.sum(), df)
    return fit

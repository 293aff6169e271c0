"""BSD's statistic, for normal and for multivariate t data.

The prior odds are the same for every hypothesis, so the engine ranks by the log
Bayes factor alone and the odds move into the critical value.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.native.jit import assume, entry, kernel
from bsdlib._core.native.logarithm import log1p
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Floats
from bsdlib._covariances.base import Residuals
from bsdlib._stepping.engine import Statistic
from bsdlib._stepping.path import Path


@kernel
def coefficients(signal_var: float, variance: float) -> tuple[float, float]:
    """(a, b) such that the log Bayes factor of a residual e is a e² - b."""
    ratio = signal_var / variance
    return 0.5 * ratio / (signal_var + variance), 0.5 * log1p(ratio)


@kernel_methods
class _Normal(NamedTuple):
    signal_var: Floats
    stagewise: bool = False

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        # No branch, so that the loop vectorises.
        shared, first = self.signal_var.size == 1, self.signal_var[0]
        for j in range(start, stop):
            assume(j >= 0)
            residual, variance = state.residual(j)
            signal_var = first if shared else self.signal_var[j]
            gain, penalty = coefficients(signal_var, variance)
            value = gain * residual * residual - penalty
            values[j] = value if variance > 0 else -np.inf


@kernel_methods
class _Student(NamedTuple):
    signal_var: Floats
    df: float
    stagewise: bool = True

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        distance = 0.0  # Q = xᵀΩx, summed afresh so that no outlier lingers in it.
        for j in range(state.x.size):
            residual, variance = state.residual(j)
            if variance > 0:
                distance += state.x[j] * residual / variance
        power, total = (self.df + state.x.size - stage) / 2, self.df + distance
        for j in range(start, stop):
            residual, variance = state.residual(j)
            if variance == 0:
                values[j] = -np.inf
                continue
            signal_var = entry(self.signal_var, j)
            gain, penalty = coefficients(signal_var, variance)
            explained = 2 * gain * residual * residual / total
            if explained < 0.5:
                log_left = math.log1p(-explained)
            else:  # The same, in a form that cannot round to log 0.
                others = max(distance - residual * residual / variance, 0.0)
                own = residual * residual / (signal_var + variance)
                log_left = math.log((self.df + others + own) / total)
            values[j] = -power * log_left - penalty


def bayes_factor(signal_var: Floats | float, df: float | None = None) -> Statistic:
    """`signal_var` is one value for all tests, or one for each."""
    each = np.atleast_1d(signal_var)
    return _Normal(each) if df is None else _Student(each, df)


def critical_bayes_factor(signal_prob: float, threshold: float) -> float:
    return math.log(threshold) - float(special.logit(signal_prob))


def with_odds(path: Path, log_odds: Floats | float) -> Path:
    """Add the prior log odds, which are one number or one for each stage."""
    order, winners, standing = path
    if winners.size:
        odds = np.atleast_1d(log_odds)[: winners.size]
        winners += odds
        standing += odds[-1]
    return Path(order, winners, standing)

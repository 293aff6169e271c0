"""The odds of a signal in any direction, and the set of places where it could be."""

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._stepping.bayes_factor import coefficients


@kernel
def log_bayes_factor(score: float, information: float, signal_var: float) -> float:
    """For a direction d and a precision Ω: score = dᵀΩx, and information = dᵀΩd > 0.

    It is BSD's statistic, with score / information in the place of the residual.
    """
    gain, penalty = coefficients(signal_var, 1 / information)
    return gain * (score / information) ** 2 - penalty


def credible_set(log_odds: Floats, level: float) -> tuple[Ints, Floats]:
    """The fewest candidates that hold `level` of the odds, and the share of each."""
    order = np.argsort(-log_odds, kind="stable")
    shares = np.exp(log_odds[order] - log_odds[order[0]])
    shares /= shares.sum()
    size = np.searchsorted(np.cumsum(shares), level) + 1
    return order[:size], shares[:size]

"""The two-groups model: draws from it, and the odds of one test on its own."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.types import Bools, Floats
from bsdlib._covariances.base import Covariance

Sizes = Callable[[np.random.Generator, int], Floats]  # Of that many signals.
_ENTRIES_AT_ONCE = 50_000


def batch_size(n: int) -> int:
    """How many data sets to hold at once. It depends on nothing but n."""
    return max(_ENTRIES_AT_ONCE // max(n, 50), 1)


def draw_batch(
    cov: Covariance,
    size: int,
    prior: tuple[float, Floats | float],
    rng: np.random.Generator,
    df: float | None = None,
    sizes: Sizes | None = None,
) -> tuple[Floats, Bools]:
    """Data sets, and which of their means are not 0. `sizes` replaces N(0, V)."""
    signals = rng.random((size, cov.n)) < prior[0]
    if sizes is None:
        sd = np.broadcast_to(np.sqrt(prior[1]), signals.shape)[signals]
        means = sd * rng.standard_normal(sd.size)
    else:
        means = sizes(rng, int(signals.sum()))
    scales = None if df is None else rng.chisquare(df, (size, 1)) / df
    x = cov._draw(size, rng)
    x[signals] += means
    signals[signals.nonzero()] = means != 0
    if scales is not None:
        if scales.size and scales.min() < options.SMALLEST:
            raise ValueError(f"df = {df:g} is so small that the draws overflow float64")
        x /= np.sqrt(scales)
    return x, signals


def marginal_log_odds(
    x: Floats,
    variances: Floats,
    signal_prob: float,
    signal_var: Floats | float,
    df: float | None = None,
) -> Floats:
    squares, total = x**2 / variances, signal_var + variances
    if df is None:
        evidence = squares * (signal_var / total)
    else:
        evidence = (df + 1) * (np.log(df + squares) - np.log(df + x**2 / total))
    return (
        special.logit(signal_prob) + (evidence - np.log1p(signal_var / variances)) / 2
    )

"""Notice p-values that were passed in place of z-scores."""

import math
from collections.abc import Callable

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._core.warnings import warn

_FEWEST, _MOST_EXAMINED = 10, 50
# The unit cube has volume 1, so this density also bounds the rate of false alarms.
_IMPLAUSIBLE_DENSITY = 1e-3
_ADVICE = (
    "It should hold estimates or z-scores. For two-sided p-values, pass "
    "sign * scipy.stats.norm.isf(p / 2), with the sign of each effect."
)


def spectrum(
    x: Floats, among: Ints, row: Callable[[int], Floats]
) -> tuple[Floats, Floats]:
    """The variances and values of the principal components of a few z-scores."""
    count = min(among.size, _MOST_EXAMINED)
    picked = among[np.linspace(0, among.size - 1, count).astype(int)]
    matrix = np.array([row(j)[picked] for j in picked])
    sd = np.sqrt(matrix.diagonal())
    spreads, axes = np.linalg.eigh(matrix / sd / sd[:, None])
    return spreads, x[picked] / sd @ axes


def _could_be_p_values(x: Floats, variances: Floats) -> bool:
    first = x[:_FEWEST]  # They settle most cases, whatever the size of x.
    if x.size < 2 or first.min() < 0 or first.max() > 1:
        return False
    return x.min() >= 0 and x.max() <= 1 and np.allclose(variances, 1, atol=1e-3)


def warn_of_p_values(
    name: str, x: Floats, variances: Floats, row: Callable[[int], Floats]
) -> None:
    """`row` gives the rows of the covariance."""
    if x.size < _FEWEST or not _could_be_p_values(x, variances):
        return
    if np.unique(x).size <= 2:  # Zeros and ones are someone's example.
        return
    # Strongly correlated z-scores do fall between 0 and 1, but close together.
    spreads, components = spectrum(x, np.arange(x.size), row)
    spreads = np.maximum(spreads, 1e-6)
    terms = np.log(2 * np.pi * spreads) + components**2 / spreads
    if -terms.sum() / 2 < math.log(_IMPLAUSIBLE_DENSITY):
        warn(
            f"all {x.size:,} values of {name} lie between 0 and 1, as p-values do. "
            + _ADVICE
        )


def note_on_p_values(name: str, x: Floats, variances: Floats) -> str:
    """A line for the result, where there are too few values to justify a warning."""
    if x.size >= _FEWEST or not _could_be_p_values(x, variances):
        return ""
    # Without a small one, p-values would have found nothing either.
    if not ((x > 0) & (x < 0.1)).any():
        return ""
    return f"Note: {name} lies between 0 and 1, as p-values do. {_ADVICE}"

"""Notice z-scores or t-values that were passed with the covariance of the estimates."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bsdlib._inputs.p_values import spectrum
from bsdlib._types import Bools, Floats, Ints
from bsdlib._warnings import warn

# A standard error within this factor of 1 cannot make a z-score look absurd.
_FACTOR = 4
_ORDINARY_MEDIAN = 0.25, 4  # Of |z|. It is 0.67 for noise.
_ABSURD_MEDIAN = 5
_LEAST_ODDS = 20
_CHANCE = 1e-3  # At most this often does honest input look too small.
_GROUP_SIZES = 2, 4, 8, 16
_MOST_EXAMINED = 1000


def _mostly(holds: Bools) -> bool:
    return 2 * int(np.count_nonzero(holds)) > holds.size


def _are_ordinary(x: Floats) -> bool:
    sizes, (low, high) = np.abs(x), _ORDINARY_MEDIAN
    return not _mostly(sizes < low) and not _mostly(sizes > high)


def _are_too_large(x: Floats, sd: Floats) -> bool:
    """Whether they lie far from zero, with none of the nulls that estimates have."""
    z = np.abs(x) / sd
    if not _mostly(z > _ABSURD_MEDIAN) or not _are_ordinary(x):
        return False
    if x.min() > 0 or x.max() < 0:  # As when every treatment beats its control.
        return False
    # z-scores are taken to be Cauchy. So are half of all estimates, which is the
    # hardest case to tell apart, and the other half are noise.
    noise_over_cauchy = np.sqrt(np.pi / 2) * np.exp(-(z**2) / 2) / sd * (1 + x**2)
    return bool(np.log(2 / (1 + noise_over_cauchy)).sum() > np.log(_LEAST_ODDS))


def _are_too_small(x: Floats, among: Ints, row: Callable[[int], Floats]) -> bool:
    """Whether even pure noise would hardly ever lie so near to zero."""
    if not _are_ordinary(x[among]):
        return False
    spreads, components = spectrum(x, among, row)
    free = spreads > 1e-3  # Rounding blurs the directions without variance.
    squares = components[free] ** 2 / spreads[free]
    return bool(special.chdtr(free.sum(), squares.sum()) < _CHANCE / len(_GROUP_SIZES))


def warn_of_z_scores(
    x: Floats, variances: Floats, row: Callable[[int], Floats]
) -> None:
    """`row` gives the rows of the covariance."""
    if x.size < 2 or _FACTOR**-2 <= variances.min() <= variances.max() <= _FACTOR**2:
        return
    picked = np.arange(0, x.size, 1 + x.size // _MOST_EXAMINED)
    sd = np.sqrt(np.broadcast_to(variances, x.size)[picked])
    precise = sd < 1 / _FACTOR
    # A fit mixes units, and the mistake shows best in its largest standard errors.
    vague = np.argsort(-sd)[: min(np.count_nonzero(sd > _FACTOR), max(_GROUP_SIZES))]
    small = np.abs(x[picked[vague]]) < sd[vague] / 2  # Spares most input the algebra.
    groups = (picked[vague[:k]] for k in _GROUP_SIZES if _mostly(small[:k]))
    if _are_too_large(x[picked[precise]], sd[precise]):
        size = "large"
    elif vague.size > 1 and any(_are_too_small(x, group, row) for group in groups):
        size = "small"
    else:
        return
    warn(
        f"the values of x are implausibly {size} for the variances in cov, and would "
        "be ordinary as z-scores. If they are z-scores or t-values, such as "
        "fit.tvalues, pass the estimates instead, as in fit.params, or pass their "
        "correlation matrix as cov."
    )

"""Notice z-scores or t-values that were passed with the covariance of the estimates."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bsdlib._core.inputs.p_values import spectrum
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._core.warnings import warn

# A standard error within this factor of 1 cannot make a z-score look absurd.
_FACTOR = 4
_ORDINARY_MEDIAN = 0.25, 30  # Of |z|. It is 0.67 for noise.
_ABSURD_MEDIAN = 5
_FARTHEST = 1e50  # Beyond this, a density would underflow.
# The typical |z| of a fit's real effects: any of these is as likely as another.
_SCALES = 2.0 ** np.arange(6)[:, None]
# Precise estimates near ±1, with no null among them, reach the lower odds too.
_ODDS_TO_NOTE, _ODDS_TO_WARN = 3, 100
_CHANCE = 1e-3  # At most this often does honest input look too small.
_GROUP_SIZES = 2, 4, 8, 16
_MOST_EXAMINED = 1000
_ADVICE = (
    "If they are z-scores or t-values, such as fit.tvalues, pass the estimates "
    "instead, as in fit.params, or pass their correlation matrix as cov."
)


def _mostly(holds: Bools) -> bool:
    return 2 * int(np.count_nonzero(holds)) > holds.size


def _are_ordinary(x: Floats) -> bool:
    sizes, (low, high) = np.abs(x), _ORDINARY_MEDIAN
    return not _mostly(sizes < low) and not _mostly(sizes > high)


def _log_density(z: Floats) -> float:
    """Of a fit's z-scores. All or half are effects, which follow a scaled t on 3 df."""
    effect = 2 / (np.pi * np.sqrt(3) * _SCALES) * (1 + (z / _SCALES) ** 2 / 3) ** -2
    noise = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    densities = np.vstack([effect, (effect + noise) / 2])
    return float(np.logaddexp.reduce(np.log(densities).sum(axis=1)))


def _log_odds_too_large(x: Floats, sd: Floats) -> float:
    """That x, and not x / sd, holds the z-scores, where x / sd is far from zero."""
    z = np.minimum(np.abs(x) / sd, _FARTHEST)
    absurd = (sd < 1 / _FACTOR) & (z > _ABSURD_MEDIAN)
    if x.size < 2 or not _mostly(absurd) or not _are_ordinary(x):
        return -np.inf
    if np.ptp(x) < np.abs(x).min():  # As when all treatments beat a control alike.
        return -np.inf
    as_given = _log_density(z) - np.log(sd).sum()
    return float(_log_density(np.minimum(np.abs(x), _FARTHEST)) - as_given)


def _are_too_small(x: Floats, among: Ints, row: Callable[[int], Floats]) -> bool:
    """Whether even pure noise would hardly ever lie so near to zero."""
    if not _are_ordinary(x[among]):
        return False
    spreads, components = spectrum(x, among, row)
    free = spreads > 1e-3  # Rounding blurs the directions without variance.
    squares = components[free] ** 2 / spreads[free]
    return bool(special.chdtr(free.sum(), squares.sum()) < _CHANCE / len(_GROUP_SIZES))


def check_for_z_scores(
    x: Floats, variances: Floats, row: Callable[[int], Floats]
) -> str:
    """Warn if the mistake is clear, and return a note for the result if it is possible.

    `row` gives the rows of the covariance.
    """
    if x.size < 2 or _FACTOR**-2 <= variances.min() <= variances.max() <= _FACTOR**2:
        return ""
    picked = np.arange(0, x.size, 1 + x.size // _MOST_EXAMINED)
    sd = np.sqrt(np.broadcast_to(variances, x.size)[picked])
    # A fit mixes units, and the mistake shows best in its largest standard errors.
    vague = np.argsort(-sd)[: min(np.count_nonzero(sd > _FACTOR), max(_GROUP_SIZES))]
    small = np.abs(x[picked[vague]]) < sd[vague] / 2  # Spares most input the algebra.
    groups = (picked[vague[:k]] for k in _GROUP_SIZES if _mostly(small[:k]))
    others = sd <= _FACTOR
    log_odds = _log_odds_too_large(x[picked[others]], sd[others])
    if log_odds > np.log(_ODDS_TO_WARN):
        size = "large"
    elif vague.size > 1 and any(_are_too_small(x, group, row) for group in groups):
        size = "small"
    else:
        note = f"Note: the values of x are large for the variances in cov. {_ADVICE}"
        return note if log_odds > np.log(_ODDS_TO_NOTE) else ""
    warn(
        f"the values of x are implausibly {size} for the variances in cov, and would "
        f"be ordinary as z-scores. {_ADVICE}"
    )
    return ""

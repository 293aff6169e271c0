"""The marginal and the conditional test of each feature, and their combination."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Floats
from bsdlib._differences.features import Features
from bsdlib._differences.held_out import learn_noise
from bsdlib._differences.moderation import moderate
from bsdlib._differences.walk import walk
from bsdlib._paper.rivals.p_value import RULES

# Real variances are more often extreme than their fitted prior says. Trusting it fully
# more than doubles the conditional test's false alarms with 4 + 4 microarrays.
PRIOR_TRUST = 0.5
# Where discoveries are counted on the way. It is not alpha, so that the p-values do not
# depend on alpha.
WORKING_LEVEL = 0.1
HEAD_START = 10  # Added to each test's count, so that a few false ones shift little.
_FEWEST_PREDICTED, _SHARE_PREDICTED = 5, 0.2  # Sparse effects seldom reach both.


class Evidence(NamedTuple):
    estimate: Floats
    std_error: Floats
    p_marginal: Floats
    conditional_estimate: Floats
    p_conditional: Floats
    along_factors: bool


def weigh_evidence(features: Features) -> Evidence:
    """It overwrites `features.noise`, to spare a copy of the table."""
    design, Z = features.design, features.noise
    variances, df = moderate(features.variances, design.df)
    sd = np.sqrt(variances)
    x = features.contrast / sd
    p_marginal = _two_sided(x, df)
    Z /= sd
    noise = learn_noise(Z, design.basis)
    # The prior is for variances in the table's units, and not for ratios of them.
    left, left_df = moderate(noise.variances * variances, noise.df, PRIOR_TRUST)
    residuals, t = walk(x, noise, np.sqrt(left) / sd, left_df)
    return Evidence(
        estimate=features.contrast * design.unit,
        std_error=sd * design.unit,
        p_marginal=p_marginal,
        conditional_estimate=residuals * sd * design.unit,
        p_conditional=_two_sided(t, left_df),
        along_factors=_is_along_factors(x, residuals, p_marginal),
    )


def _two_sided(t: Floats, df: float) -> Floats:
    return 2 * special.stdtr(df, -abs(t))


def _is_along_factors(x: Floats, residuals: Floats, p_marginal: Floats) -> bool:
    """Whether the other features predict over half of many marginal discoveries."""
    found = adjust(p_marginal) <= WORKING_LEVEL
    predicted = (residuals[found] / x[found] < 0.5).sum()
    return bool(predicted >= max(_FEWEST_PREDICTED, _SHARE_PREDICTED * found.sum()))


def either(marginal: Floats, conditional: Floats) -> Floats:
    """A weighted Bonferroni p-value, which favours the test that finds more.

    With equal weights it is twice the smaller one. That wastes half the level where
    only one test has power, as when a difference is broad.
    """
    first, second = (adjust(p) <= WORKING_LEVEL for p in (marginal, conditional))
    own = np.array([(first & ~second).sum(), (second & ~first).sum()]) + HEAD_START
    shares = own / own.sum()
    return np.minimum(np.minimum(marginal / shares[0], conditional / shares[1]), 1)


def adjust(p: Floats) -> Floats:
    """The least level at which Benjamini and Hochberg's procedure rejects each."""
    order, adjusted = np.argsort(p), np.empty(p.size)
    adjusted[order] = RULES["BH"].adjusted(p[order])
    return adjusted

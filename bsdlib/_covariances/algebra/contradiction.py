"""Notice z-scores that disagree with the correlation matrix R given for them.

With effects θ, z has mean Rθ and covariance R. Any z fits an invertible R for some θ,
so each check asks whether that θ is one that a mistake would give, and nature rarely.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import linalg

from bsdlib._core.inputs.labels import name_of
from bsdlib._core.native.lapack import cholesky_in_place
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra.semidefinite import SLACK, shifted

_RELATIVE_SLACK = 0.005  # Of the largest z, which any z may be off by.
IMPLAUSIBLE = 5.0  # Times an effect's expected size.
_LEAST_EFFECT = 3.0
_MOST_NAMED = 3
_ODDS_OF_SQUARES = 1e3


def contradiction(
    z: Floats,
    correlation: Floats,
    shift: float,
    effect_sizes: Floats,
    labels: pd.Index | None,
) -> str | None:
    """A warning, or None. `effect_sizes` are the sizes of θ to expect, or zeros."""
    largest = max(np.abs(z).max(initial=0), _LEAST_EFFECT)
    # With this ridge, a disagreement as large as the slack gives an implausible θ.
    ridge = max(SLACK / largest, _RELATIVE_SLACK) / IMPLAUSIBLE
    factor = shifted(correlation, ridge + shift)
    if z.size == 0 or not cholesky_in_place(factor):
        return None

    def solve(values: Floats) -> Floats:
        return linalg.cho_solve((factor.T, False), values, check_finite=False)

    def naming(positions: Ints) -> str:
        listed = (f"{name_of(j, labels)} (z = {z[j]:.3g})" for j in positions)
        return f"score contradicts information, most of all at {', '.join(listed)}"

    effects = solve(z)
    excess = np.abs(effects) / np.maximum(effect_sizes, largest)
    worst = np.argsort(-excess, kind="stable")[:_MOST_NAMED]
    if looks_squared(z, correlation):
        return (
            f"{naming(worst)}. No entry of information is negative, yet related "
            "scores often differ in sign. If it holds r², pass r: picks may be false."
        )
    for j in worst:
        if _looks_flipped(j, z, effects, solve):
            return (
                f"{naming(j[None])}: with its sign reversed, far smaller effects would "
                "explain it and its neighbours. Check that the two code that predictor "
                "in the same direction: picks near it may be false."
            )
    if excess.max() <= IMPLAUSIBLE:
        return None
    return (
        f"{naming(worst[excess[worst] > IMPLAUSIBLE / 2])}: only huge effects that "
        "cancel could give both, so picks may be false. Check that the two have the "
        "same signs and order, come from one sample, and are divided by the noise "
        "variance. If such effects are real, give a larger signal_var."
    )


def _looks_flipped(
    j: int, z: Floats, effects: Floats, solve: Callable[[Floats], Floats]
) -> bool:
    """Whether reversing z[j] does away with most of the effects around it."""
    column = solve(1.0 * (np.arange(z.size) == j))
    near = np.abs(column) > 0.15 * column[j]
    before, after = effects[near], (effects - 2 * z[j] * column)[near]
    # Between just two predictors, real effects of opposite sign look the same.
    clear = near.sum() > 2 and abs(effects[j]) > 6 * math.sqrt(column[j])
    return bool(clear and before @ before > 8 * after @ after)


def looks_squared(z: Floats, correlation: Floats) -> bool:
    """Whether closest pairs of z have correlation ±√R, and not R.

    It compares the two densities of each pair's direction, which ignore its length.
    """
    if correlation.min() < 0:
        return False
    i, j = np.arange(z.size), shifted(correlation, -1).argmax(axis=1)
    once = (j[j] != i) | (i < j)
    i, j = i[once], j[once]
    r = np.minimum(correlation[i, j], 0.98)
    agreement = 2 * z[i] * z[j] / (z[i] ** 2 + z[j] ** 2 + 1e-12)

    def density(rho: Floats) -> Floats:
        return np.sqrt(1 - rho**2) / (1 - rho * agreement)

    either = (density(np.sqrt(r)) + density(-np.sqrt(r))) / 2
    return bool(np.log(either / density(r)).sum() > math.log(_ODDS_OF_SQUARES))

"""Find two close columns with opposite effects, neither of which shows on its own."""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._selection.columns import Columns

# With a lower correlation, each column shows a third of the pair's z-score by itself.
_CLOSE = 0.8
# Each block of columns is compared with so many that follow, to keep the cost linear.
_BLOCK, _REACH = 128, 1000
_CHECKED = 16  # The best pairs by rough correlations, which then get exact ones.
_LEAST_APART = 1e-5  # Added to 1 - r², since for copies that is rounding error alone.


class Pair(NamedTuple):
    columns: list[int]
    size: float  # Of either effect, roughly, in standard errors.


def best_pair(columns: Columns) -> Pair | None:
    """The close pair that best fits what the picks leave, if it may be worth adding."""
    design, regression = columns.design, columns.regression
    means, _, noise_var = regression.effects()
    z = regression.score[:-1].copy()
    z[columns.picks] = means / regression.signal_var  # What shrinkage leaves of them.
    z /= math.sqrt(noise_var)
    least = _LEAST_APART + design.uncertainty

    def chi_squares(pairs: Ints, r: Floats) -> Floats:
        first, second = z[pairs]
        return first**2 + (second - r * first) ** 2 / (np.abs(1 - r**2) + least)

    found, values = [], []
    for start in range(0, z.size, _BLOCK):
        stop = start + _BLOCK
        rough = design.roughly(slice(start, stop), slice(start, stop + _REACH))
        close = np.flatnonzero(np.abs(rough) > _CLOSE)
        pairs = start + np.array(np.divmod(close, rough.shape[1]))
        value = chi_squares(pairs, rough.take(close)) * (pairs[0] < pairs[1])
        found.append(pairs[:, best := _largest(value)])
        values.append(value[best])
    pairs = np.hstack(found)[:, _largest(np.concatenate(values))]
    if not pairs.size:
        return None
    r = design.among(pairs.ravel()).diagonal(pairs.shape[1])
    costs = -regression.prior_log_odds
    costs[columns.picks] = 0.0
    # The log likelihood ratio is about half the chi-square, and more in a close fit.
    gains = chi_squares(pairs, r) - costs[pairs].sum(axis=0)
    k = gains.argmax()
    if gains[k] <= 0:
        return None
    first, second = z[pairs[:, k]]
    size = (second - r[k] * first) / (abs(1 - r[k] ** 2) + least)
    return Pair(pairs[:, k].tolist(), max(abs(size), 1.0))


def _largest(values: Floats) -> Ints:
    positive = np.flatnonzero(values > 0)
    if positive.size <= _CHECKED:
        return positive
    return positive[np.argpartition(-values[positive], _CHECKED)[:_CHECKED]]

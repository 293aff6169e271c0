"""Find two close columns with opposite effects, neither of which shows on its own."""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._selection.columns import Columns
from bsdlib._selection.design import Design

# With a lower correlation, each column shows a third of the pair's z-score by itself.
_CLOSE = 0.8
# Each column is compared with those that follow it: with as many as keep the pairs
# within the first number, and with at least the second.
_MOST_PAIRS, _LEAST_REACH = 2_000_000, 200
_BLOCK = 64  # The columns whose rough correlations are computed together.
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
    if not (pairs := _likeliest_pairs(design, z, least)).size:
        return None
    first, second = z[pairs]
    r = design.among(pairs.ravel()).diagonal(pairs.shape[1])
    sizes = (second - r * first) / (np.abs(1 - r**2) + least)
    costs = -regression.prior_log_odds
    costs[columns.picks] = 0.0
    # The log likelihood ratio is about half the chi-square. It is more in a close fit,
    # or if a false pick has taken part of the pair's effect.
    gains = first**2 + sizes * (second - r * first) - costs[pairs].sum(axis=0)
    k = gains.argmax()
    return Pair(pairs[:, k].tolist(), max(abs(sizes[k]), 1.0)) if gains[k] > 0 else None


def _likeliest_pairs(design: Design, z: Floats, least: float) -> Ints:
    """A column for each, judged by rough correlations."""
    reach = max(_MOST_PAIRS // z.size, _LEAST_REACH)
    chi_squares, offsets = np.zeros(z.size), np.zeros(z.size, dtype=np.int64)
    for start in range(0, z.size, _BLOCK):
        some, others = (
            slice(start, start + _BLOCK),
            slice(start, start + _BLOCK + reach),
        )
        rough = design.roughly(some, others)
        _find_partners(rough, z[others], least, chi_squares[some], offsets[some])
    best = np.argpartition(-chi_squares, min(_CHECKED, z.size - 1))[:_CHECKED]
    best = best[chi_squares[best] > 0]
    return np.array([best, best + offsets[best]])


@kernel
def _find_partners(
    corr: Floats, z: Floats, least: float, chi_squares: Floats, offsets: Ints
) -> None:
    """For each column, how far on its best close partner lies, and their chi-square."""
    for j in range(len(corr)):
        later = corr[j, j + 1 :]
        for k in range(later.size):
            r = np.float64(later[k])
            if abs(r) > _CLOSE:
                apart = abs(1 - r * r) + least
                value = z[j] ** 2 + (z[j + 1 + k] - r * z[j]) ** 2 / apart
                if value > chi_squares[j]:
                    chi_squares[j], offsets[j] = value, k + 1

"""How well the z-scores of a summary agree with its correlations R.

Effects θ give z the mean Rθ, so they move it along columns of R. A reversed sign moves
one coordinate alone, which is the signal that BSD's residual U measures. Lesser errors,
as from rounding or from another sample's R, are taken as independent noise on each z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bsdlib._core.native.lapack import cholesky_in_place
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra.semidefinite import shifted

_LEAST_NOISE = 1e-4  # The variance allowed to any z, which covers two decimals.
# The variances that are tried, of the noise on each z and of an effect at every column.
_NOISES = np.append(0, np.geomspace(_LEAST_NOISE, 100, 19))
_EFFECTS = np.append(0, np.geomspace(0.01, 1e4, 7))
# Student's tails keep a few large effects from passing for noise.
_TAIL_DF = 4
_CLEAR = 6.0  # A log likelihood ratio that chance gives once in a few thousand times.
# A residual U beyond the first is out of line. Reversing a sign must bring it within
# the second, or else to that part of what it was.
_OUT_OF_LINE, _IN_LINE, _PART_LEFT = 4.0, 3.0, 1 / 3
# If the others explain under 2/3 of a column, an ordinary effect can mimic a reversal.
_LEAST_PRECISION = 3.0
_LEAST_THROUGH_NOISE = 2.0  # Noise has long tails, and can carry a smaller z past 0.
GROSS_NOISE = 0.9  # More than any panel gives. No sign can be judged through it.
_SUSPECTS = 32  # The likeliest reversals, which are all that a step weighs.


class Screen:
    """Quick tests, from one Cholesky factor, which a sound summary passes."""

    def __init__(self, corr: Floats, shift: float) -> None:
        self._corr, self._ridge = corr, _LEAST_NOISE + shift
        self._factor = shifted(corr, self._ridge)
        cholesky_in_place(self._factor)

    def _whiten(self, values: Floats, trans: str = "N") -> Floats:
        return linalg.solve_triangular(
            self._factor, values, trans, lower=True, check_finite=False
        )

    def passes(self, z: Floats) -> bool:
        score = self._whiten(self._whiten(z), "T")
        directions = _reversals(z, score, self._corr)
        precision = (self._whiten(directions) ** 2).sum(axis=0)
        gains = _reversal_gains(score @ directions, precision)
        # The part of z's chi-square that only the ridge explains.
        strain = self._ridge * score @ score
        return bool(gains.max() <= 0 and strain < z.size / 4 + 2 * _CLEAR)

    def is_inflated(self, residual: Floats) -> bool:
        """Whether what the picks leave of z varies clearly more than R says."""
        ratio = float((self._whiten(residual) ** 2).mean())
        return ratio > 1 and residual.size * (ratio - 1 - math.log(ratio)) / 2 > _CLEAR


class Spectrum(NamedTuple):
    """The eigenvalues and eigenvectors of R."""

    values: Floats
    vectors: Floats
    corr: Floats
    shift: float  # How far rounding may have moved the values.

    @classmethod
    def of(cls, corr: Floats, shift: float) -> "Spectrum":
        values, vectors = np.linalg.eigh(corr)
        return cls(values.clip(0), vectors, corr, shift)

    def _variances(self, noise: Floats | float) -> Floats:
        return self.values + self.shift + _LEAST_NOISE + noise

    def noise(self, z: Floats) -> float:
        """The variance of the noise on each z: 0, unless there clearly is some."""
        squares = (z @ self.vectors) ** 2
        effects = _EFFECTS[:, None, None] * self.values**2
        variances = self._variances(_NOISES[:, None]) + effects
        tails = (_TAIL_DF + 1) * np.log1p(squares / variances / _TAIL_DF)
        fits = -(np.log(variances) + tails).sum(axis=2).min(axis=0) / 2
        return float(_NOISES[fits.argmax()]) if fits.max() > fits[0] + _CLEAR else 0.0

    def reversed_signs(self, z: Floats) -> Ints:
        """Make the likeliest reversal, refit the noise, and go on while it pays."""
        signs = np.ones(z.size)
        for _ in range(z.size):
            mended = signs * z
            noise = self.noise(mended)
            weights = 1 / self._variances(min(noise, GROSS_NOISE))
            score = self.vectors @ (weights * (mended @ self.vectors))
            directions = _reversals(mended, score, self.corr)
            squares = (directions.T @ self.vectors) ** 2
            gains = _reversal_gains(score @ directions, squares @ weights)
            gains *= squares @ (1 / self._variances(0.0) - _LEAST_PRECISION) > 0
            # Each reversed sign has prior odds of one in the number of columns.
            counts = np.count_nonzero(directions, axis=0)
            gains -= counts * math.log(z.size)
            if gains.max() <= 0:
                break
            if gains[counts == 1].max(initial=0) > 0:  # Pairs are the last resort.
                gains[counts > 1] = 0
            signs[directions[:, gains.argmax()] != 0] *= -1
        if noise > GROSS_NOISE:
            signs[:] = 1
        least = _LEAST_THROUGH_NOISE if noise else 0.0
        return np.flatnonzero((signs < 0) & (np.abs(z) > least))

    def through_noise(self, z: Floats, noise: float) -> tuple[Floats, Floats]:
        """The score RΩz and information RΩR of θ, if Ω inverts R + noise I."""
        kept = self.values / (self.values + noise)
        root = self.vectors * np.sqrt(kept * self.values)
        return self.vectors @ (kept * (z @ self.vectors)), root @ root.T


def _reversals(z: Floats, score: Floats, corr: Floats) -> Floats:
    """A column u for each likely reversal, which would turn z into z - 2u.

    Two near copies that are both reversed vouch for each other. So each suspect is
    tried alone, and along with the column that is closest to it.
    """
    suspects = np.argsort(-z * score, kind="stable")[:_SUSPECTS]
    alone = np.arange(z.size)[:, None] == suspects
    closest = np.where(alone.T, 0, np.abs(corr[suspects])).argmax(axis=1)
    paired = alone | (np.arange(z.size)[:, None] == closest)
    return z[:, None] * np.hstack([alone, paired])


def _reversal_gains(score: Floats, precision: Floats) -> Floats:
    """The log likelihood ratio of each reversal u, or 0 if it is no cure.

    `score` is uᵀΩz, and `precision` is uᵀΩu. For one sign, `before` is BSD's ±U.
    """
    length = np.sqrt(np.maximum(precision, np.finfo(float).tiny))
    before = score / length
    after = before - 2 * length
    cured = np.abs(after) < np.maximum(_IN_LINE, _PART_LEFT * np.abs(before))
    return (cured & (np.abs(before) > _OUT_OF_LINE)) * (before**2 - after**2) / 2

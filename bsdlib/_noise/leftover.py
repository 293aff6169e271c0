"""Set the clear signals aside, and measure the noise that is left."""

from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._covariances.base import Covariance
from bsdlib._noise.variation import unevenness
from bsdlib._noise.whitening import whiten
from bsdlib._stepping.engine import walk_rows
from bsdlib._stepping.residual import AbsoluteResidual

_CLEAR_SIGNAL = 3.5
_MOST_LAGS = 20


class Measures(NamedTuple):
    """One entry or row for each data set."""

    spread: Floats
    autocorrelations: Floats
    kurtosis: Floats
    unevenness: Floats


def noise_residuals(cov: Covariance, rows: Floats) -> Floats:
    """Each row's U without its clear signals, in whose places it is NaN."""
    # At most a quarter are set aside, or any misfit could be explained as signals.
    critical = np.where(np.arange(cov.n) < cov.n // 4, _CLEAR_SIGNAL, np.inf)
    rule = AbsoluteResidual(), critical
    return walk_rows(cov._residuals, *rule, rows, keep_u=True).last_u


def spreads(u: Floats) -> Floats:
    return np.sqrt(np.nanmean(u * u, axis=1))


def measure(cov: Covariance, rows: Floats, rng: np.random.Generator) -> Measures:
    u = noise_residuals(cov, rows)
    white = whiten(cov, np.where(np.isnan(u), np.nan, rows), u, rng)
    seen = ~np.isnan(white)
    white, counts = np.where(seen, white, 0), seen.sum(axis=1, keepdims=True)
    # To a mean square of 1, unless all are zero, by steps that cannot overflow.
    white /= np.maximum(np.abs(white).max(axis=1, keepdims=True), 1e-300)
    white /= np.sqrt(np.maximum(_sums(white, white)[:, None], 1) / counts)
    lags = range(1, min(cov.n // 5, _MOST_LAGS) + 1)
    products = np.empty((len(rows), len(lags)))
    for lag in lags:
        products[:, lag - 1] = _sums(white[:, lag:], white[:, :-lag])
    squares = white * white
    kurtosis = _sums(squares, squares) / counts[:, 0]
    uneven = unevenness(np.where(seen, white, np.nan))
    return Measures(spreads(u), products / counts, kurtosis, uneven)


def _sums(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)

"""Turn noise with missing values into independent standard normals."""

import math

import numpy as np
from scipy import linalg

from bsdlib._covariances.algebra import autoregression
from bsdlib._covariances.ar import AR
from bsdlib._covariances.ar1 import AR1
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.dense import Dense
from bsdlib._covariances.ma1 import MA1
from bsdlib._fitting.likelihoods import whiten_ma1
from bsdlib._native.jit import kernel
from bsdlib._types import Floats


@kernel
def _kalman_filter(
    phi: Floats, shocks: float, series: Floats, means: Floats, cov: Floats
) -> None:
    """Replace an autoregression's values by their standardised innovations.

    `means` and `cov` describe its latest values, the newest first, and have one spare
    entry for the next.
    """
    order, streak = phi.size, 0
    for t in range(series.size):
        uncertain = order if streak < order else 0
        mean, variance = 0.0, shocks
        for i in range(order - 1, -1, -1):
            mean += phi[i] * means[i]
            means[i + 1] = means[i]
        for i in range(uncertain - 1, -1, -1):
            shared = 0.0
            for k in range(order):
                shared += cov[i, k] * phi[k]
                cov[i + 1, k + 1] = cov[i, k]
            cov[i + 1, 0] = shared
            variance += phi[i] * shared
        for i in range(1, uncertain + 1):
            cov[0, i] = cov[i, 0]
        means[0], cov[0, 0] = mean, variance
        if math.isnan(series[t]):
            streak = 0
            continue
        error = series[t] - mean
        for i in range(uncertain, -1, -1):
            gain = cov[i, 0] / variance
            means[i] += gain * error
            for k in range(uncertain + 1):
                cov[i, k] -= gain * cov[0, k]
        series[t], streak = error / math.sqrt(variance), streak + 1


def _whiten_series(cov: AR | AR1 | MA1, rows: Floats) -> Floats:
    times = cov._every_time()
    grid = np.full((len(rows), times[-1] + 1), np.nan)
    grid[:, times] = rows / np.sqrt(cov._variances)
    if isinstance(cov, MA1):
        for series in grid:
            whiten_ma1(cov.rho, series)
        return grid
    partials = cov._partials if isinstance(cov, AR) else np.array([cov.rho])
    phi = -autoregression.error_filters(partials)[-1, 1:]
    shocks = autoregression.error_variances(partials)[-1]
    start = linalg.toeplitz(autoregression.autocorrelations(partials, phi.size + 1))
    for series in grid:
        _kalman_filter(phi, shocks, series, np.zeros(phi.size + 1), start.copy())
    return grid


def _whiten_dense(cov: Dense, rows: Floats, rng: np.random.Generator) -> Floats:
    """Fresh noise stands in for the directions that the missing values would move."""
    ((_, (factor,)),) = cov._cholesky_factors
    missing = np.isnan(rows)
    needed = np.flatnonzero(missing.any(axis=0))
    units = np.equal.outer(needed, np.arange(cov.n))
    stacked = np.vstack([np.where(missing, 0, rows), units]).T
    solved = linalg.solve_triangular(factor, stacked, lower=True, check_finite=False).T
    white, directions = solved[: len(rows)], solved[len(rows) :]
    for row, out in zip(white, missing):
        if out.any():
            basis = np.linalg.qr(directions[out[needed]].T)[0]
            row += basis @ (rng.standard_normal(out.sum()) - row @ basis)
    return white


def whiten(
    cov: Covariance, rows: Floats, residuals: Floats, rng: np.random.Generator
) -> Floats:
    """Each row's errors of prediction from earlier entries, or NaN where it has none.

    Other structures than series and matrices have no order to predict in. Their
    standardised `residuals` serve instead: each is standard normal, and how they are
    correlated is left for a simulation to show.
    """
    if isinstance(cov, AR | AR1 | MA1):
        return _whiten_series(cov, rows)
    return _whiten_dense(cov, rows, rng) if isinstance(cov, Dense) else residuals

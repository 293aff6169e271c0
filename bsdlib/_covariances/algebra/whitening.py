"""Turn noise with missing values into independent standard normals."""

import math

import numpy as np
from scipy import linalg

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats
from bsdlib._covariances.algebra import autoregression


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


@kernel
def whiten_ma1(rho: float, series: Floats) -> float:
    """Replace the values by their standardised innovations. Returns log det Σ."""
    log_det, product, pivot, error = 0.0, 1.0, math.inf, 0.0
    for t in range(series.size):
        if math.isnan(series[t]):
            pivot, error = math.inf, 0.0
            continue
        gain = rho / pivot
        pivot, error = 1 - gain * rho, series[t] - gain * error
        series[t] = error / math.sqrt(pivot)
        product *= pivot
        if product < 1e-200:  # One logarithm serves hundreds of pivots.
            log_det, product = log_det + math.log(product), 1.0
    return log_det + math.log(product)


def whiten_autoregression(partials: Floats, rows: Floats) -> None:
    """Replace each row, of variance 1, by its standardised innovations."""
    phi = -autoregression.error_filters(partials)[-1, 1:]
    shocks = autoregression.error_variances(partials)[-1]
    start = linalg.toeplitz(autoregression.autocorrelations(partials, phi.size + 1))
    for series in rows:
        _kalman_filter(phi, shocks, series, np.zeros(phi.size + 1), start.copy())


def whiten_by_factor(factor: Floats, rows: Floats, rng: np.random.Generator) -> Floats:
    """Fresh noise stands in for the directions that the missing values would move."""
    missing = np.isnan(rows)
    needed = np.flatnonzero(missing.any(axis=0))
    units = np.equal.outer(needed, np.arange(len(factor)))
    stacked = np.vstack([np.where(missing, 0, rows), units]).T
    solved = linalg.solve_triangular(factor, stacked, lower=True, check_finite=False).T
    white, directions = solved[: len(rows)], solved[len(rows) :]
    for row, out in zip(white, missing):
        if out.any():
            basis = np.linalg.qr(directions[out[needed]].T)[0]
            row += basis @ (rng.standard_normal(out.sum()) - row @ basis)
    return white

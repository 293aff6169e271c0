"""Exact maximum likelihood for a mean-zero normal series with missing values.

A series is a vector with NaN where nothing was seen. The variance is profiled out, and
a deviance is -2 log likelihood, less m (1 + log 2π) for the m values seen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra import autoregression as algebra
from bsdlib._covariances.algebra.autoregression import Band, depth, first_linked
from bsdlib._covariances.algebra.whitening import whiten_ma1

# Partial autocorrelations are the tanh of numbers up to this size: 1 - 2e-7 at most.
_STEEPEST = 8.0


class Estimate(NamedTuple):
    shape: Floats  # Partial autocorrelations, or the one correlation of an MA(1).
    variance: float
    deviance: float


@kernel
def _add_covariances(band: Band, holes: Ints, inverse: Floats, sums: Floats) -> None:
    """Add up the holes' covariances, by the entry of Q's table that each one meets."""
    for r in range(holes.size):
        for c in range(first_linked(band, holes, r), r + 1):
            early, late = holes[c], holes[r]
            sums[late - early, depth(band, early, late)] += inverse[r, r - c]


@kernel
def _add_products(band: Band, series: Floats, sums: Floats) -> None:
    """The same for the products of the series' values."""
    for lag in range(band.order + 1):
        inside = 0.0
        for t in range(band.length - lag):
            product, column = series[t] * series[t + lag], depth(band, t, t + lag)
            if column == band.order:
                inside += product
            else:
                sums[lag, column] += product
        sums[lag, band.order] += inside


def _as_quadratic_form(sums: Floats) -> Floats:
    """The S for which a'Sa weights these sums by the Q of the error filter a."""
    i, j = np.indices(sums.shape)
    deeper = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
    return deeper[np.abs(i - j), np.minimum(i, j)]


class Autoregressions:
    """The likelihood of one series under autoregressions of any order."""

    def __init__(self, series: Floats) -> None:
        self._holes = np.flatnonzero(np.isnan(series))
        self._filled = series.copy()
        self._seen = series.size - self._holes.size

    def _complete(self, error_filter: Floats) -> tuple[Band, Floats]:
        """Fill the holes. Returns Q for shocks of variance 1, and the holes' factor."""
        band, holes = algebra.new_band(error_filter, 1, self._filled.size), self._holes
        factor = np.empty((holes.size, error_filter.size))
        algebra.factorise(band, holes, factor)
        algebra.fill(band, holes, factor, self._filled, np.empty(holes.size))
        return band, factor

    def evaluate(self, partials: Floats) -> tuple[Estimate, Floats]:
        """The estimate with this shape, and the gradient of its deviance."""
        filters = algebra.error_filters(partials)
        band, factor = self._complete(filters[-1])
        products, covariances = np.zeros((2, *filters.shape))
        _add_products(band, self._filled, products)
        inverse = np.empty_like(factor)
        algebra.invert(band, self._holes, factor, inverse)
        _add_covariances(band, self._holes, inverse, covariances)

        errors = _as_quadratic_form(products) @ filters[-1]
        shocks = float(filters[-1] @ errors) / self._seen
        slack, lags = (1 - partials) * (1 + partials), np.arange(1, partials.size + 1)
        if not (shocks > 0 and np.isfinite(factor[:, 0]).all()):
            return Estimate(partials, math.nan, math.inf), np.zeros(partials.size)
        deviance = self._seen * math.log(shocks) - lags @ np.log(slack)
        deviance += 2 * np.log(factor[:, 0]).sum()

        # The gradient in the filter, carried back through Levinson's recursion.
        slope = 2 * (errors / shocks + _as_quadratic_form(covariances) @ filters[-1])
        gradient = 2 * lags * partials / slack
        for k in lags[::-1]:
            gradient[k - 1] -= slope[: k + 1] @ filters[k - 1, k::-1]
            slope = slope[: k + 1] - partials[k - 1] * slope[k::-1]
        return Estimate(partials, shocks / slack.prod(), float(deviance)), gradient

    def maximise(self, start: Floats) -> Estimate:
        """The best autoregression of the same order as the partials in `start`."""
        best = self.evaluate(start)[0] if start.size == 0 else None

        def objective(angles: Floats) -> tuple[float, Floats]:
            nonlocal best
            estimate, gradient = self.evaluate(np.tanh(angles))
            if best is None or estimate.deviance < best.deviance:
                best = estimate
            # Rounding can spoil a trial near the boundary; the search then backs off.
            value = min(estimate.deviance / self._seen, 1e3)
            return value, gradient / np.cosh(angles) ** 2 / self._seen

        if start.size:
            limit = math.tanh(_STEEPEST)
            optimize.minimize(
                objective,
                np.arctanh(np.clip(start, -limit, limit)),
                jac=True,
                method="L-BFGS-B",
                bounds=[(-_STEEPEST, _STEEPEST)] * start.size,
                # A hundredth of a standard error.
                options={"gtol": 0.01 / math.sqrt(self._seen), "ftol": 1e-13},
            )
        assert best is not None
        return best

    def choose(self, start: Floats) -> Estimate:
        """The best by BIC, up to the order of `start`."""
        price = math.log(self._seen)
        widest = self.maximise(start).shape
        costs = [
            self.evaluate(widest[:order])[0].deviance + price * order
            for order in range(start.size + 1)
        ]
        return self.maximise(widest[: np.argmin(costs)])


def best_ma1(series: Floats) -> Estimate:
    """The best MA(1) with a correlation from -0.5 to 0.5, both ends included."""
    seen = ~np.isnan(series)
    count = int(seen.sum())

    def estimate(theta: float) -> Estimate:
        rho, white = theta / (1 + theta * theta), series.copy()
        log_det = whiten_ma1(rho, white)
        variance = float(np.square(white, out=white).sum(where=seen)) / count
        return Estimate(np.array([rho]), variance, count * math.log(variance) + log_det)

    # In θ, the coefficient of the last shock, the ends are not squeezed as in rho.
    inside = optimize.minimize_scalar(
        lambda theta: estimate(theta).deviance,
        bounds=(-1, 1),
        options={"xatol": 0.1 / count + 1e-5},
    ).x
    # The likelihood often has a second peak exactly at the end.
    ends = estimate(math.copysign(1, inside)), estimate(inside)
    return min(ends, key=lambda found: found.deviance)

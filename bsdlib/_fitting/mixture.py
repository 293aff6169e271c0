"""The posterior of p and V, from residuals that are treated as independent.

A standardised residual u is standard normal with probability 1 - p. Otherwise its
variance is 1 + V·ratio, where the ratio is the test's unit of V over its conditional
variance. A small share of signals instead has a tail that does not depend on V, so
that one huge signal says nothing about the size of the others.
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._native.jit import entry, kernel
from bsdlib._results.path import Estimates
from bsdlib._types import Floats, Ints

# The prior on p. With a first shape of 1, independent t noise gives a rejection in
# just over a tenth of data sets.
BETA = 0.9, 8.0
VAR_SCALE = 9.0  # The prior on V is inverse gamma with shape 1 and this scale.
HEAVY_SHARE = 0.03
_LOGITS = -25.0, 12.0
# V is at least this many typical conditional variances. Among very many tests, a
# slight excess of noise would otherwise be fitted as p near 1 with V near 0.
_LEAST_VAR = 4.0
# So that even a crowd of huge signals raises the bar for moderate ones only so far.
_MOST_VAR = 1e4
_POINTS = 25
_STEPS = np.linspace(0, 1, _POINTS)
# The trapezoid rule, with Gregory's correction for mass that reaches an end.
_ENDS = [3 / 8, 7 / 6, 23 / 24]
_WEIGHTS = np.array([*_ENDS, *[1.0] * (_POINTS - 6), *_ENDS[::-1]])
_NEGLIGIBLE = 10.0  # In log units below the peak.
# Bins are ranges of a float's leading bits: 16 an octave in 1 + u², and 4 in ratio.
_SQUARE_SHIFT, _RATIO_SHIFT = 48, 50
_SQUARE_BINS, _RATIO_BINS = 16 * 40, 4 * 40
_BINNED_FROM = 500


class Cells(NamedTuple):
    """Residuals, or bins of them."""

    counts: Floats
    squares: Floats
    ratios: Floats
    null: Floats  # Two densities that depend on neither p nor V, times √(2π).
    heavy: Floats


def _cells(counts: Floats, squares: Floats, ratios: Floats) -> Cells:
    width = 1 + VAR_SCALE * ratios
    cauchy = np.sqrt(2 / np.pi * width) / (width + squares)
    return Cells(counts, squares, ratios, np.exp(-squares / 2), HEAVY_SHARE * cauchy)


@kernel
def _tally(
    estimates: Estimates, units: Floats, pair: Floats, bits: Ints, totals: Floats
) -> None:
    """`bits` views `pair`. Both ends of each range take all that lies beyond."""
    for j in range(estimates.means.size):
        if estimates.variances[j] > 0:
            precision = 1 / estimates.variances[j]
            square = estimates.means[j] ** 2 * precision
            pair[0], pair[1] = 1 + square, entry(units, j) * precision
            row = (bits[1] >> _RATIO_SHIFT) - 4 * (1023 - 8)
            column = (bits[0] >> _SQUARE_SHIFT) - 16 * 1023
            cell = totals[
                min(max(row, 0), _RATIO_BINS - 1), min(column, _SQUARE_BINS - 1)
            ]
            cell[0] += 1
            cell[1] += square
            cell[2] += pair[1]


def _summarise(estimates: Estimates, units: Floats) -> Cells:
    means, variances, _ = estimates
    if means.size < _BINNED_FROM:
        known = variances > 0
        squares = means[known] ** 2 / variances[known]
        ratios = np.broadcast_to(units, means.size)[known] / variances[known]
        return _cells(np.ones(squares.size), squares, ratios)
    pair, totals = np.empty(2), np.zeros((_RATIO_BINS, _SQUARE_BINS, 3))
    _tally(estimates, units, pair, pair.view(np.int64), totals)
    counts, squares, ratios = totals[totals[:, :, 0] > 0].T
    return _cells(counts.copy(), squares / counts, ratios / counts)


class _Grid(NamedTuple):
    bounds: Floats
    axes: Floats  # logit p, and log V. One that is given repeats its value.
    height: Floats  # The log posterior, with a row for each V.
    odds: Floats
    product: Floats


@kernel
def _fill_row(cells: Cells, grid: _Grid, log_var: float, row: Floats) -> None:
    multiple, pending, total = math.exp(log_var), 0, BETA[0] + BETA[1]
    row[:] = -log_var - VAR_SCALE / multiple
    grid.product[:] = 1.0
    for i in range(cells.counts.size):
        spread = 1 + multiple * cells.ratios[i]
        signal = cells.heavy[i] + (1 - HEAVY_SHARE) * math.exp(
            -cells.squares[i] / spread / 2
        ) / math.sqrt(spread)
        null, count = cells.null[i], cells.counts[i]
        total += count
        if count > 1 or signal + null < 1e-8:
            for k in range(_POINTS):
                row[k] += count * math.log(null + grid.odds[k] * signal)
            continue
        # Logs are dear, so a few densities are multiplied before one is taken.
        for k in range(_POINTS):
            grid.product[k] *= null + grid.odds[k] * signal
        pending += 1
        if pending % 14 == 0:
            for k in range(_POINTS):
                row[k] += math.log(grid.product[k])
            grid.product[:] = 1.0
    for k in range(_POINTS):
        row[k] += math.log(grid.product[k]) + BETA[0] * grid.axes[0, k]
        row[k] -= total * math.log1p(grid.odds[k])


@kernel
def _close_in(grid: _Grid, axis: int, floor: float) -> bool:
    """Fit an axis to the heights above `floor`. True if it fitted them already."""
    points, first, last = grid.axes[axis], _POINTS, -1
    for i in range(_POINTS):
        for k in range(_POINTS):
            if grid.height[i, k] > floor:
                first, last = min(first, i if axis else k), max(last, i if axis else k)
    width = points[-1] - points[0]
    least, most = grid.bounds[axis, 0], grid.bounds[axis, 1]
    below = first == 0 and points[0] > least + 1e-9
    above = last == _POINTS - 1 and points[-1] < most - 1e-9
    if width == 0 or not (below or above or last - first < _POINTS // 2):
        return True
    step = width / (_POINTS - 1)
    low = max(points[first] - (4 if below else 1) * step, least)
    high = min(points[last] + (4 if above else 1) * step, most)
    for k in range(_POINTS):
        points[k] = low + (high - low) * k / (_POINTS - 1)
    return False


@kernel
def _integrate(cells: Cells, grid: _Grid) -> tuple[float, float, float]:
    """The two means, and the log of the whole mass."""
    found = 0.0, 0.0, 0.0
    for _ in range(100):
        for k in range(_POINTS):
            grid.odds[k] = math.exp(grid.axes[0, k])
        peak, mass, logit, log_var = -np.inf, 0.0, 0.0, 0.0
        for i in range(_POINTS):
            _fill_row(cells, grid, grid.axes[1, i], grid.height[i])
            for height in grid.height[i]:
                peak = max(peak, height)
        for i in range(_POINTS):
            for k in range(_POINTS):
                weight = _WEIGHTS[i] * _WEIGHTS[k]
                weight *= math.exp(grid.height[i, k] - peak)
                mass += weight
                logit += weight * grid.axes[0, k]
                log_var += weight * grid.axes[1, i]
        area = (grid.axes[0, 1] - grid.axes[0, 0] or 1.0) * (
            grid.axes[1, 1] - grid.axes[1, 0] or 1.0
        )
        found = logit / mass, log_var / mass, peak + math.log(mass * area)
        settled = True
        for axis in range(2):
            settled &= _close_in(grid, axis, peak - _NEGLIGIBLE)
        if settled:
            break
    return found


def _posterior(cells: Cells, given: Floats) -> tuple[float, float, float]:
    log_ratio = cells.counts @ np.log(cells.ratios) / max(cells.counts.sum(), 1)
    most = math.log(_MOST_VAR)
    least = min(math.log(_LEAST_VAR) - log_ratio, most - 1)
    bounds = np.array([_LOGITS, (least, most)])
    bounds = np.where(np.isnan(given)[:, None], bounds, given[:, None])
    axes = bounds[:, :1] + np.diff(bounds) * _STEPS
    work = np.empty((_POINTS + 2, _POINTS))
    return _integrate(cells, _Grid(bounds, axes, work[2:], work[0], work[1]))


def _at_likeliest_scale(cells: Cells, given: Floats, df: float, guess: float) -> Cells:
    """For t data. `guess` takes the accepted for nulls, so it tends to be high."""
    from scipy import optimize  # Slow to import, and seldom needed.

    def rescaled(log_scale: float) -> Cells:
        return _cells(cells.counts, cells.squares / math.exp(log_scale), cells.ratios)

    def misfit(log_scale: float) -> float:
        prior = (df + cells.counts.sum()) * log_scale + df * math.exp(-log_scale)
        return prior / 2 - _posterior(rescaled(log_scale), given)[2]

    # Many signals and one larger scale can be rival peaks, so look widely first.
    high = math.log(guess)
    coarse = np.linspace(max(min(high, 0.0) - 1.5, high - 6), high + 0.5, 7)
    best = int(np.argmin([misfit(log_scale) for log_scale in coarse]))
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)]
    fit = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 0.005})
    return rescaled(fit.x)


def posterior_means(
    estimates: Estimates, units: Floats, given: Floats, df: float | None
) -> Floats:
    """The means of logit p and log V. `given` holds each if it is known, or NaN.

    The grid closes in on the mass, however narrow that is, until it is half filled.
    """
    cells = _summarise(estimates, units)
    if df is not None:
        cells = _at_likeliest_scale(cells, given, df, estimates.scale)
    return np.where(np.isnan(given), _posterior(cells, given)[:2], given)

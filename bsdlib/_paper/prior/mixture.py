"""The posterior of p and V, from residuals that are treated as independent.

A standardised residual u is standard normal with probability 1 - p. Otherwise its
variance is 1 + V·ratio, where the ratio is the test's unit of V over its conditional
variance. A small share of signals instead has a tail that does not depend on V, so
that one huge signal says nothing about the size of the others.
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.logarithm import rough_log2
from bsdlib._core.types import Floats
from bsdlib._stepping.path import Estimates

Point = tuple[float, float]  # logit p and log V.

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
# The trapezoid rule, with Gregory's correction for mass that reaches an end.
_ENDS = [3 / 8, 7 / 6, 23 / 24]
_WEIGHTS = np.array([*_ENDS, *[1.0] * (_POINTS - 6), *_ENDS[::-1]])
_NEGLIGIBLE = 10.0  # In log units below the peak.
_MOST_GRIDS = 100
_SAFE_PRODUCT = 1e290  # A product may grow to this, or shrink to its inverse.
# From this many tests on, residuals that are nearly alike are pooled in bins.
_BINNED_FROM = 500
_OCTAVES = 40  # The bins cover 1 + u² from 1, and the ratio from 2 ** _LEAST_OCTAVE.
_LEAST_OCTAVE = -8
_SQUARE_BINS, _RATIO_BINS = 16, 4  # In each octave.


class Cells(NamedTuple):
    """Residuals, or bins of them."""

    counts: Floats
    squares: Floats
    ratios: Floats


@kernel
def _tally(estimates: Estimates, units: Floats, totals: Floats) -> None:
    """Each bin's count and two sums. Those at the ends take all that lies beyond."""
    rows, columns, _ = totals.shape
    for j in range(estimates.means.size):
        if estimates.variances[j] > 0:
            precision = 1 / estimates.variances[j]
            square = estimates.means[j] * estimates.means[j] * precision
            ratio = entry(units, j) * precision
            row = int(_RATIO_BINS * (rough_log2(ratio) - _LEAST_OCTAVE))
            column = int(_SQUARE_BINS * rough_log2(1 + square))
            cell = totals[min(max(row, 0), rows - 1), min(column, columns - 1)]
            cell[0] += 1
            cell[1] += square
            cell[2] += ratio


def _summarise(estimates: Estimates, units: Floats) -> Cells:
    means, variances, _ = estimates
    if means.size < _BINNED_FROM:
        if np.count_nonzero(variances) < variances.size:
            known = variances > 0
            means, variances = means[known], variances[known]
            units = units if units.size == 1 else units[known]
        return Cells(np.ones(means.size), means * means / variances, units / variances)
    totals = np.zeros((_OCTAVES * _RATIO_BINS, _OCTAVES * _SQUARE_BINS, 3))
    _tally(estimates, units, totals)
    counts, squares, ratios = totals[totals[:, :, 0] > 0].T
    return Cells(counts.copy(), squares / counts, ratios / counts)


class _Axis(NamedTuple):
    """Evenly spaced values of logit p or of log V. One that is given is repeated."""

    low: float
    high: float
    step: float


class _Space(NamedTuple):
    """Room for the kernels, which allocate nothing."""

    heights: Floats  # The log posterior, with a row for each V and a column for each p.
    peaks: Floats  # The greatest height in each column, and then in each row.
    work: Floats
    null: Floats  # Each cell's two densities that depend on neither, times √(2π).
    heavy: Floats


@kernel
def _axis(low: float, high: float) -> _Axis:
    return _Axis(low, high, (high - low) / (_POINTS - 1))


@kernel
def _take_logs(product: Floats, sums: Floats) -> None:
    for k in range(product.size):
        sums[k] += math.log(product[k])
        product[k] = 1.0


@kernel
def _fill_heights(
    cells: Cells, tests: float, logits: _Axis, log_vars: _Axis, space: _Space
) -> float:
    """And their peaks. Returns the greatest."""
    odds, of_p, product = space.work[0], space.work[1], space.work[2]
    for k in range(_POINTS):
        logit = logits.low + k * logits.step
        odds[k], product[k], space.peaks[0, k] = math.exp(logit), 1.0, -np.inf
        of_p[k] = BETA[0] * logit - (tests + BETA[0] + BETA[1]) * math.log1p(odds[k])
    greatest = -np.inf
    for i in range(_POINTS):
        row, log_var = space.heights[i], log_vars.low + i * log_vars.step
        multiple = math.exp(log_var)
        for k in range(row.size):
            row[k] = of_p[k] - log_var - VAR_SCALE / multiple
        for c in range(cells.counts.size):
            narrowing = 1 / (1 + multiple * cells.ratios[c])
            slab = math.exp(-0.5 * cells.squares[c] * narrowing) * math.sqrt(narrowing)
            count, null = cells.counts[c], space.null[c]
            signal = space.heavy[c] + (1 - HEAVY_SHARE) * slab
            if count > 1:
                for k in range(row.size):
                    row[k] += count * math.log(null + odds[k] * signal)
                continue
            # Logs are dear, so densities are multiplied for as long as that is safe.
            least = product[0] * (null + odds[0] * signal)
            if least < 1 / _SAFE_PRODUCT or product[-1] > _SAFE_PRODUCT:
                _take_logs(product, row)
            for k in range(_POINTS):
                product[k] *= null + odds[k] * signal
        peak = -np.inf
        for k in range(row.size):
            row[k] = height = row[k] + math.log(product[k])
            product[k], peak = 1.0, max(peak, height)
            space.peaks[0, k] = max(space.peaks[0, k], height)
        space.peaks[1, i], greatest = peak, max(greatest, peak)
    return greatest


@kernel
def _close_in(axis: _Axis, bounds: _Axis, peaks: Floats, floor: float) -> _Axis:
    """Fit the axis to the points above `floor`, unless they fill half of it already."""
    first, last, step = 0, _POINTS - 1, axis.step
    while first < last and peaks[first] <= floor:
        first += 1
    while first < last and peaks[last] <= floor:
        last -= 1
    below = first == 0 and axis.low > bounds.low + 1e-9
    above = last == _POINTS - 1 and axis.high < bounds.high - 1e-9
    if step == 0 or not (below or above or last - first < _POINTS // 2):
        return axis
    # Leave a margin, and a wider one where the mass was cut off.
    low = axis.low + (first - (4 if below else 1)) * step
    high = axis.low + (last + (4 if above else 1)) * step
    return _axis(max(low, bounds.low), min(high, bounds.high))


@kernel
def _bounds(given: Point, typical_log_ratio: float) -> tuple[_Axis, _Axis]:
    logit, log_var = given
    most = math.log(_MOST_VAR)
    least = min(math.log(_LEAST_VAR) - typical_log_ratio, most - 1)
    logits = _LOGITS if math.isnan(logit) else (logit, logit)
    log_vars = (least, most) if math.isnan(log_var) else (log_var, log_var)
    return _axis(*logits), _axis(*log_vars)


@kernel
def _integrate(cells: Cells, given: Point, space: _Space) -> tuple[Point, float]:
    tests = log_ratios = 0.0
    for c in range(cells.counts.size):
        count, square, ratio = cells.counts[c], cells.squares[c], cells.ratios[c]
        tests, log_ratios = tests + count, log_ratios + count * math.log(ratio)
        width = 1 + VAR_SCALE * ratio
        cauchy = math.sqrt(2 / math.pi * width) / (width + square)
        space.null[c], space.heavy[c] = math.exp(-0.5 * square), HEAVY_SHARE * cauchy
    bounds, grids = _bounds(given, log_ratios / max(tests, 1)), 1
    logits, log_vars = bounds
    while True:
        peak = _fill_heights(cells, tests, logits, log_vars, space)
        across = _close_in(logits, bounds[0], space.peaks[0], peak - _NEGLIGIBLE)
        down = _close_in(log_vars, bounds[1], space.peaks[1], peak - _NEGLIGIBLE)
        if grids == _MOST_GRIDS or (across == logits and down == log_vars):
            break
        logits, log_vars, grids = across, down, grids + 1
    mass = columns = rows = 0.0  # The last two sum each point's column and row.
    for point in range(space.heights.size):
        i, k = divmod(point, _POINTS)
        part = _WEIGHTS[i] * _WEIGHTS[k] * math.exp(space.heights[i, k] - peak)
        mass, columns, rows = mass + part, columns + k * part, rows + i * part
    means = (
        logits.low + logits.step * columns / mass,
        log_vars.low + log_vars.step * rows / mass,
    )
    return means, peak + math.log(mass * (logits.step or 1.0) * (log_vars.step or 1.0))


def _posterior(cells: Cells, given: Point) -> tuple[Point, float]:
    """The two means, and the log of the whole mass."""
    shapes = (_POINTS, _POINTS), (2, _POINTS), (3, _POINTS), *[cells.counts.shape] * 2
    return _integrate(cells, given, _Space(*map(np.empty, shapes)))


def _at_likeliest_scale(cells: Cells, given: Point, df: float, guess: float) -> Cells:
    """For t data. `guess` takes the accepted for nulls, so it tends to be high."""
    from scipy import optimize  # Slow to import, and seldom needed.

    def rescaled(log_scale: float) -> Cells:
        return cells._replace(squares=cells.squares / math.exp(log_scale))

    def misfit(log_scale: float) -> float:
        prior = (df + cells.counts.sum()) * log_scale + df * math.exp(-log_scale)
        return prior / 2 - _posterior(rescaled(log_scale), given)[1]

    # Many signals and one larger scale can be rival peaks, so look widely first.
    high = math.log(guess)
    coarse = np.linspace(max(min(high, 0.0) - 1.5, high - 6), high + 0.5, 7)
    best = int(np.argmin([misfit(log_scale) for log_scale in coarse]))
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)]
    fit = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 0.005})
    return rescaled(fit.x)


def posterior_means(
    estimates: Estimates, units: Floats, given: Point, df: float | None
) -> Point:
    """The means of logit p and log V. `given` holds each if it is known, or NaN.

    The grid closes in on the mass, however narrow that is, until it is half filled.
    """
    cells = _summarise(estimates, units)
    if df is not None:
        cells = _at_likeliest_scale(cells, given, df, estimates.scale)
    return _posterior(cells, given)[0]

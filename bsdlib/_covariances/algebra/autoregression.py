"""The algebra of a stationary autoregression of variance 1, with missing values.

On a complete stretch of time its precision Q is a band. Whatever is missing is handled
through Q's block on the missing times, here called holes, which is a band as well.
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints


def error_filters(partials: Floats) -> Floats:
    """Row k is (1, -φ₁, ..., -φₖ, 0, ...), for the best predictor from k values."""
    filters = np.zeros((partials.size + 1,) * 2)
    filters[:, 0] = 1
    for k, partial in enumerate(partials, 1):
        last = filters[k - 1, : k + 1]
        filters[k, : k + 1] = last - partial * last[::-1]
    return filters


def error_variances(partials: Floats) -> Floats:
    """Entry k is the variance of that predictor's error."""
    return np.cumprod(np.append(1.0, (1 - partials) * (1 + partials)))


def partials_of(coefficients: Floats) -> Floats | None:
    """The partial autocorrelations, or None if the process is not stationary."""
    partials = coefficients.copy()
    for k in reversed(range(partials.size)):
        last, rest = partials[k], partials[:k]
        if abs(last) >= 1:
            return None
        partials[:k] = (rest + last * rest[::-1]) / ((1 - last) * (1 + last))
    return partials


@kernel
def _recur(filters: Floats, rows: Floats) -> None:
    order = len(filters) - 1
    for row in rows:
        for t in range(row.size):
            known = min(t, order)
            for lag in range(1, known + 1):
                row[t] -= filters[known, lag] * row[t - lag]


def colour(partials: Floats, noise: Floats) -> Floats:
    """Multiply each row, in place, by the Cholesky factor of the correlation matrix."""
    known = np.minimum(np.arange(noise.shape[1]), partials.size)
    noise *= np.sqrt(error_variances(partials))[known]
    _recur(error_filters(partials), noise)
    return noise


def autocorrelations(partials: Floats, count: int) -> Floats:
    """At lags 0 to count - 1. They are the Cholesky factor's first column."""
    return colour(partials, np.eye(1, count))[0]


class Band(NamedTuple):
    """Q on `length` consecutive times, which must be at least twice the order."""

    table: Floats  # By lag, and by distance from the nearer end of the series.
    order: int
    length: int


def new_band(error_filter: Floats, variance: float, length: int) -> Band:
    lags = np.arange(error_filter.size)
    ahead = np.append(error_filter, np.zeros(lags.size))[lags[:, None] + lags]
    table = np.cumsum(error_filter * ahead, axis=1) / variance
    return Band(table, lags.size - 1, length)


@kernel
def depth(band: Band, early: int, late: int) -> int:
    """The column of `table` for two times."""
    return min(early, band.length - 1 - late, band.order)


@kernel
def band_entry(band: Band, early: int, late: int) -> float:
    return band.table[late - early, depth(band, early, late)]


@kernel
def band_product(band: Band, values: Floats, t: int) -> float:
    """Entry t of Q @ values."""
    total = 0.0
    for s in range(max(t - band.order, 0), min(t + band.order + 1, band.length)):
        total += band_entry(band, min(s, t), max(s, t)) * values[s]
    return total


@kernel
def first_linked(band: Band, holes: Ints, r: int) -> int:
    """The first of the holes that Q links to hole r."""
    first = r
    while first > 0 and holes[r] - holes[first - 1] <= band.order:
        first -= 1
    return first


@kernel
def last_linked(band: Band, holes: Ints, r: int) -> int:
    last = r
    while last + 1 < holes.size and holes[last + 1] - holes[r] <= band.order:
        last += 1
    return last


@kernel
def factorise(band: Band, holes: Ints, factor: Floats) -> None:
    """The Cholesky factor of Q on the holes, with entry (r, c) in factor[r, r - c]."""
    for r in range(holes.size):
        first = first_linked(band, holes, r)
        for c in range(first, r + 1):
            rest = band_entry(band, holes[c], holes[r])
            for k in range(first, c):
                rest -= factor[r, r - k] * factor[c, c - k]
            factor[r, r - c] = rest / factor[c, 0] if c < r else math.sqrt(rest)


@kernel
def solve(band: Band, holes: Ints, factor: Floats, values: Floats) -> None:
    """Multiply `values`, one for each hole, by the inverse of Q on the holes."""
    for r in range(holes.size):
        for c in range(first_linked(band, holes, r), r):
            values[r] -= factor[r, r - c] * values[c]
        values[r] /= factor[r, 0]
    for r in range(holes.size - 1, -1, -1):
        values[r] /= factor[r, 0]
        for c in range(first_linked(band, holes, r), r):
            values[c] -= factor[r, r - c] * values[r]


@kernel
def fill(band: Band, holes: Ints, factor: Floats, series: Floats, work: Floats) -> None:
    """Put into each hole of `series` its mean, given the values at other times."""
    for t in holes:
        series[t] = 0.0
    for r in range(holes.size):
        work[r] = -band_product(band, series, holes[r])
    solve(band, holes, factor, work)
    for r in range(holes.size):
        series[holes[r]] = work[r]


@kernel
def invert(band: Band, holes: Ints, factor: Floats, inverse: Floats) -> None:
    """The covariances of linked holes given the rest, stored as the factor is."""
    for c in range(holes.size - 1, -1, -1):
        last = last_linked(band, holes, c)
        for r in range(last, c - 1, -1):
            rest = 1 / factor[c, 0] if r == c else 0.0
            for k in range(c + 1, last + 1):
                rest -= factor[k, k - c] * inverse[max(k, r), abs(k - r)]
            inverse[r, r - c] = rest / factor[c, 0]

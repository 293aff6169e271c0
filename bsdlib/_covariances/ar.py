"""An autoregression of any order, in which omitted tests leave gaps.

Gaps and dropped coordinates are holes in the series, and each hole holds its mean
given the remaining values. A residual then reads only the values within `order` steps.
A drop refills the holes that are chained to it, as far as its effect shows in float64.
"""

import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, require_variances
from bsdlib._core.native.jit import kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Bools, Floats, Ints, Spans, Vector
from bsdlib._covariances.algebra import autoregression as algebra
from bsdlib._covariances.algebra.autoregression import (
    Band,
    band_entry,
    band_product,
    factorise,
    fill,
    solve,
)
from bsdlib._covariances.algebra.whitening import whiten_autoregression
from bsdlib._covariances.base import (
    LEAST_EIGENVALUE,
    TIE,
    Precision,
    Residuals,
    banded_precision,
)
from bsdlib._covariances.in_time import InTime

_NEGLIGIBLE = 1e-18


@kernel_methods
class _ARResiduals(NamedTuple):
    x: Floats
    sd: float
    band: Band
    times: Ints
    before: Ints  # For each time, the number of tests at earlier times.
    first_precisions: Floats
    precisions: Floats  # For each test, sd² over its conditional variance.
    series: Floats  # For each time, x / sd, or its mean in a hole.
    out: Bools  # For each time, whether it is a hole.
    holes: Ints  # Working space from here on.
    factor: Floats
    work: Floats
    pull: Floats  # For each time. All zero between uses.
    tie: float

    @kernel
    def load(self) -> Spans:
        self.out[:] = True
        for j in range(self.x.size):
            self.out[self.times[j]] = False
            self.series[self.times[j]] = self.x[j] / self.sd
            self.precisions[j] = self.first_precisions[j]
        holes = self.holes[: _list_holes(self.out, 0, self.out.size - 1, self.holes)]
        factorise(self.band, holes, self.factor)
        fill(self.band, holes, self.factor, self.series, self.work)
        return 0, self.x.size, 0, 0

    @kernel
    def drop(self, j: int) -> Spans:
        t = self.times[j]
        change = abs(band_product(self.band, self.series, t)) / self.precisions[j]
        count, start, stop = _open_hole(self, t, _NEGLIGIBLE / max(change, 1.0))
        holes, variance = self.holes[:count], self.pull[t]
        for i in range(start, stop):
            if not self.out[self.times[i]]:
                shared = band_product(self.band, self.pull, self.times[i])
                self.precisions[i] -= shared * shared / variance
        for hole in holes:
            self.pull[hole] = 0.0
        fill(self.band, holes, self.factor, self.series, self.work)
        return start, stop, 0, 0

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        if self.out[self.times[j]]:
            return 0.0, 0.0
        scale = self.sd / self.precisions[j]
        score = band_product(self.band, self.series, self.times[j])
        return scale * score, scale * self.sd

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        holes, times = np.flatnonzero(self.out), self.times[dropped]
        inverse = np.empty((holes.size, self.band.order + 1))
        factorise(self.band, holes, self.factor)
        algebra.invert(self.band, holes, self.factor, inverse)
        variances = self.sd**2 * inverse[np.searchsorted(holes, times), 0]
        return self.x[dropped] - self.sd * self.series[times], variances


@kernel
def _list_holes(out: Bools, first: int, last: int, holes: Ints) -> int:
    """Put those from `first` to `last` in `holes`. Returns how many."""
    count = 0
    for t in range(first, last + 1):
        if out[t]:
            holes[count] = t
            count += 1
    return count


@kernel
def _chain_end(
    out: Bools, order: int, t: int, step: int, most: int
) -> tuple[int, bool]:
    """Follow up to `most` linked holes. Returns the last, and whether more follow."""
    end = t
    t += step
    while 0 <= t < out.size and abs(t - end) <= order:
        if out[t]:
            if most == 0:
                return end, True
            end, most = t, most - 1
        t += step
    return end, False


@kernel
def _open_hole(state: _ARResiduals, t: int, negligible: float) -> tuple[int, int, int]:
    """Make t a hole, and leave in `pull` its covariance with the holes that it moves.

    Those are listed and factorised. Returns how many, and the range of linked tests.
    """
    band, most = state.band, 32 + state.band.order
    state.out[t] = True
    while True:
        first, more_before = _chain_end(state.out, band.order, t, -1, most)
        last, more_after = _chain_end(state.out, band.order, t, 1, most)
        holes = state.holes[: _list_holes(state.out, first, last, state.holes)]
        factorise(band, holes, state.factor)
        for r in range(holes.size):
            state.work[r] = holes[r] == t
        solve(band, holes, state.factor, state.work)
        at_cuts = own = 0.0
        for r in range(holes.size):
            if holes[r] == t:
                own = state.work[r]
            elif (more_before and r < band.order) or (
                more_after and r >= holes.size - band.order
            ):
                at_cuts = max(at_cuts, abs(state.work[r]))
        if not at_cuts > negligible * own:
            break
        most *= 3
    for r in range(holes.size):
        state.pull[holes[r]] = state.work[r]
    start = state.before[max(first - band.order, 0)]
    return holes.size, start, state.before[min(last + band.order + 1, band.length)]


@kernel
def _survey(state: _ARResiduals, first: Ints, widths: Ints, entries: Floats) -> None:
    """Fill `first_precisions`, the rows' extents, and the rows if there is room."""
    state.out[:] = True
    for t in state.times:
        state.out[t] = False
    filled = 0
    for j in range(state.times.size):
        t = state.times[j]
        count, start, stop = _open_hole(state, t, _NEGLIGIBLE)
        own = 1 / state.pull[t] if count > 1 else band_entry(state.band, t, t)
        state.first_precisions[j], first[j], widths[j] = own, start, stop - start
        if entries.size:
            for i in range(start, stop):
                shared = band_product(state.band, state.pull, state.times[i])
                entries[filled] = own if i == j else own * shared
                filled += 1
        for hole in state.holes[:count]:
            state.pull[hole] = 0.0
        state.out[t] = False


class AR(InTime):
    """A stationary autoregression: each test is regressed on the q before it.

    The noise follows ``e[t] = φ₁ e[t-1] + ... + φ_q e[t-q] + shock``. A stage costs
    O(q² + log n) while gaps and rejections are mostly more than q apart, and more when
    they crowd. :func:`fit_covariance` chooses q and estimates the rest.

    Parameters
    ----------
    n : int
        The number of tests.
    coefficients : array_like
        φ₁ to φ_q. With none, the tests are independent.
    sd : float
        The marginal standard deviation, not that of the shocks.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.AR(4, [0.25, 0.5]).to_dense()[0]
    array([1.     , 0.5    , 0.625  , 0.40625])
    """

    def __init__(self, n: int, coefficients: Vector, *, sd: float = 1.0) -> None:
        n, self._sd = options.count("n", n), options.positive("sd", sd)
        variances = np.array([self._sd * self._sd])
        require_variances("sd", variances, None)
        super().__init__(n, variances, None)
        self._coefficients, _ = read_finite_vector("coefficients", coefficients)
        partials = algebra.partials_of(self._coefficients)
        if partials is None:
            raise ValueError(
                "these coefficients give no stationary series: every root of "
                "1 - φ₁z - φ₂z² - ... must lie outside the unit circle"
            )
        if is_nearly_singular(partials):
            raise ValueError(
                "these coefficients predict the series so well that its covariance is "
                "singular to float64 precision"
            )
        self._partials, self._times = partials, np.arange(n)

    @property
    def coefficients(self) -> Floats:
        return self._coefficients.copy()

    @property
    def order(self) -> int:
        return self._coefficients.size

    @property
    def sd(self) -> float:
        return self._sd

    def __repr__(self) -> str:
        listed = ", ".join(f"{value:.6g}" for value in self._coefficients)
        scale = "" if self.sd == 1 else f", sd={self.sd:g}"
        return f"AR(n={self.n}, coefficients=[{listed}]{scale})"

    @property
    def _length(self) -> int:
        return max(int(self._times[-1]) + 1 if self.n else 0, 2 * self.order)

    @cached_property
    def _autocorrelations(self) -> Floats:
        return algebra.autocorrelations(self._partials, self._length)

    @cached_property
    def _first_precisions(self) -> Floats:
        return self._rows(np.empty(0))[0]

    def _new_state(self, x: Floats, first_precisions: Floats) -> _ARResiduals:
        length, shocks = self._length, algebra.error_variances(self._partials)[-1]
        band = algebra.new_band(np.append(1.0, -self._coefficients), shocks, length)
        tested = np.bincount(self._times + 1, minlength=length + 1)
        return _ARResiduals(
            x,
            self._sd,
            band,
            self._times,
            np.cumsum(tested),
            first_precisions,
            precisions=np.empty(self.n),
            series=np.empty(length),
            out=np.empty(length, dtype=bool),
            holes=np.empty(length, dtype=np.int64),
            factor=np.empty((length, self.order + 1)),
            work=np.empty(length),
            pull=np.zeros(length),
            tie=max(TIE, 1e-15 * float(band.table[0, -1])),
        )

    def _rows(self, entries: Floats) -> tuple[Floats, Ints, Ints]:
        """For sd = 1, the precision's diagonal, and each row's start and width."""
        state = self._new_state(np.empty(self.n), np.empty(self.n))
        first, widths = np.empty((2, self.n), dtype=np.int64)
        _survey(state, first, widths, entries)
        return state.first_precisions, first, widths

    def _residuals(self, x: Floats) -> Residuals:
        return self._new_state(x, self._first_precisions)

    def _submatrix(self, rows: Ints, columns: Ints) -> Floats:
        return self._variances * self._correlations(rows, columns)

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((size, self._length))
        return self._sd * algebra.colour(self._partials, noise).take(self._times, 1)

    def _subset(self, keep: Bools) -> Self:
        return self._at_times(self._times[keep])

    def _window(self, start: int, stop: int) -> Self:
        times = self._times[start:stop]
        return self._at_times(times - times[:1])  # Work grows with the last time.

    def _at_times(self, times: Ints) -> Self:
        part = copy.copy(self)
        vars(part).pop("_first_precisions", None)
        part._n, part._times = times.size, times
        return part

    def _whiten(self, rows: Floats) -> None:
        whiten_autoregression(self._partials, rows)

    def _precision(self) -> Precision:
        _, first, widths = self._rows(np.empty(0))
        entries = np.empty(widths.sum())
        self._rows(entries)
        return banded_precision(first, widths, entries / self._variances)


def is_nearly_singular(partials: Floats) -> bool:
    """By a lower bound on the spectrum, and so on every eigenvalue."""
    gain = np.abs(algebra.error_filters(partials)[-1]).sum()
    return bool(algebra.error_variances(partials)[-1] < LEAST_EIGENVALUE * gain**2)

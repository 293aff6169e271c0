"""A tridiagonal covariance: dropping a coordinate cuts the chain in two.

Gaussian elimination runs along each piece from both ends. The residual at j
combines the two runs where they meet. After a cut each run restarts, and stops as
soon as it reproduces its stored numbers bit for bit, so stopping early is exact.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bsdlib._core.inputs import options
from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.wide import WIDE, over, plus, times
from bsdlib._core.types import Floats, Ints, Reals, Spans
from bsdlib._covariances.algebra.whitening import whiten_ma1
from bsdlib._covariances.base import (
    TIE,
    Precision,
    Residuals,
    banded_precision,
)
from bsdlib._covariances.one_correlation import Chain

_OUT, _UNSET = -1, -2


@kernel
def _fill_pivots(rho: float, pivots: Reals) -> int:
    """The pivot at each depth into a piece, until they settle. Returns how many."""
    pivots[0] = 1.0
    for depth in range(1, pivots.size):
        pivots[depth] = plus(1.0, -over(times(complex(rho), rho), pivots[depth - 1]))
        if abs(plus(pivots[depth], -pivots[depth - 1]).real) < 1e-26:
            return depth
    return pivots.size


@kernel_methods
class _MA1Residuals(NamedTuple):
    x: Floats
    sd: Floats
    rho: float
    times: Ints
    pivots: Reals
    depths: Ints  # For each position and run: the index of its pivot.
    reduced: Floats  # For each position and run: z less what the run predicts.
    tie: float = TIE

    @kernel
    def load(self) -> Spans:
        n = self.x.size
        for j in range(n):
            self.depths[j, 0] = self.depths[j, 1] = _UNSET
        _eliminate(self, 0, 1)
        _eliminate(self, n - 1, -1)
        return 0, n, 0, 0

    @kernel
    def drop(self, j: int) -> Spans:
        self.depths[j, 0] = self.depths[j, 1] = _OUT
        return _eliminate(self, j - 1, -1) + 1, _eliminate(self, j + 1, 1), 0, 0

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        if self.depths[j, 0] == _OUT:
            return 0.0, 0.0
        a, b = self.pivots[self.depths[j, 0]], self.pivots[self.depths[j, 1]]
        variance = ((a.real - 0.5) + (b.real - 0.5)) + (a.imag + b.imag)
        sd = entry(self.sd, j)
        both_runs = self.reduced[j, 0] + self.reduced[j, 1]
        return both_runs * sd - self.x[j], variance * sd * sd

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        predicted, variances = np.zeros(dropped.size), np.ones(dropped.size)
        for run, step in enumerate((-1, 1)):
            beside = np.clip(dropped + step, 0, self.x.size - 1)
            joined = self.depths[beside, run] != _OUT
            if self.times.size:
                joined &= self.times[beside] - self.times[dropped] == step
            slope = self.rho / self.pivots.real[self.depths[beside[joined], run]]
            predicted[joined] += slope * self.reduced[beside[joined], run]
            variances[joined] -= slope * self.rho
        sd = np.broadcast_to(self.sd, self.x.size)[dropped]
        return self.x[dropped] - sd * predicted, variances * sd**2


@kernel
def _eliminate(state: _MA1Residuals, j: int, step: int) -> int:
    """Run from an end of a piece. Returns the first position left unchanged."""
    run = 0 if step > 0 else 1
    depth, predicted, start = 0, 0.0, j
    while 0 <= j < state.x.size and state.depths[j, run] != _OUT:
        gaps = j != start and state.times.size > 0
        if gaps and state.times[j] - state.times[j - step] != step:
            depth, predicted = 0, 0.0
        reduced = state.x[j] / entry(state.sd, j) - predicted
        if state.depths[j, run] == depth and state.reduced[j, run] == reduced:
            break
        state.depths[j, run], state.reduced[j, run] = depth, reduced
        predicted = reduced * (state.rho / state.pivots[depth].real)
        depth = min(depth + 1, state.pivots.size - 1)
        j += step
    return j


class MA1(Chain):
    """Neighbouring tests have correlation ``rho``, and others none.

    Differences of independent values have ``rho = -0.5``. A stage revisits the
    positions that a removal changes in float64: some dozens at ``rho = 0.3``, but a
    whole piece of the chain as ``abs(rho)`` nears 0.5.

    Parameters
    ----------
    n : int
        The number of tests.
    rho : float
        The correlation at lag 1. Its size must be below 1 / (2 cos(π / (n + 1))),
        which is a little over 0.5.
    sd : float or array_like
        The standard deviation of all tests, or of each.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.MA1(3, -0.5).to_dense()[1]
    array([-0.5,  1. , -0.5])
    """

    def _range(self) -> tuple[float, float]:
        bound = 1.0 if self.n <= 2 else 0.5 / math.cos(math.pi / (self.n + 1))
        bound = max(bound, math.nextafter(0.5, 1))
        return -bound, bound

    def _is_nearly_singular(self, low: float, high: float) -> bool:
        return abs(self.rho) > 0.5 and super()._is_nearly_singular(low, high)

    @cached_property
    def _pivots(self) -> Reals:
        pivots = np.empty(max(self.n, 1), WIDE)
        return pivots[: _fill_pivots(self.rho, pivots)].copy()

    def _bands(self) -> Floats:
        """The diagonal and the one below it, in the form that scipy takes."""
        joined = np.diff(self._every_time(), append=-1) == 1
        return np.stack([np.ones(self.n), self.rho * joined])

    def _residuals(self, x: Floats) -> Residuals:
        runs = np.empty((self.n, 2), dtype=np.int64), np.empty((self.n, 2))
        return _MA1Residuals(x, self._sd, self.rho, self._times, self._pivots, *runs)

    @property
    def _autocorrelations(self) -> Floats:
        return np.array([1.0, self.rho, 0.0])

    def _correlate(self, noise: Floats) -> Floats:
        own, next_one = linalg.cholesky_banded(self._bands(), lower=True)
        result = noise * own
        result[:, 1:] += noise[:, :-1] * next_one[:-1]
        return result

    def _whiten(self, rows: Floats) -> None:
        for series in rows:
            whiten_ma1(self.rho, series)

    def _precision(self) -> Precision:
        options.allow_dense("The Gibbs sampler under MA1", self.n)
        sd = self._every_sd()
        factor = linalg.cholesky_banded(self._bands(), lower=True)
        inverse = linalg.cho_solve_banded((factor, True), np.diag(1 / sd)).T
        inverse /= sd
        first = np.zeros(self.n, dtype=np.int64)
        return banded_precision(first, first + self.n, inverse.ravel())

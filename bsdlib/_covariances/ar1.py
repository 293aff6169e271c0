"""A Markov chain: a residual depends only on its two remaining neighbours."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Bools, Floats, Ints, Spans
from bsdlib._covariances.algebra.whitening import whiten_autoregression
from bsdlib._covariances.base import (
    TIE,
    Precision,
    Residuals,
    banded_precision,
)
from bsdlib._covariances.one_correlation import Chain

_TINY = float(np.finfo(float).tiny)
_END = -1  # In place of a neighbour, where there is none.


@kernel
def _link(rho: float, times: Ints, earlier: int, later: int) -> tuple[float, float]:
    """The correlation c of two positions, and 1 - c² without cancellation."""
    if earlier == _END or later == _END:
        return 0.0, 1.0
    lag = times[later] - times[earlier] if times.size else later - earlier
    if lag == 1 or rho == 0:
        return rho, (1 - rho) * (1 + rho)
    decay = lag * math.log(abs(rho))
    sign = -1.0 if rho < 0 and lag % 2 else 1.0
    return sign * math.exp(decay), -math.expm1(2 * decay)


@kernel
def _fill_links(rho: float, times: Ints, links: Floats) -> None:
    for j in range(len(links)):
        links[j, 0], links[j, 1] = _link(rho, times, j - 1, j)


@kernel
def _run_chain(links: Floats, noise: Floats) -> None:
    for row in noise:
        for j in range(1, row.size):
            row[j] = links[j, 0] * row[j - 1] + math.sqrt(links[j, 1]) * row[j]


@kernel_methods
class _AR1Residuals(NamedTuple):
    """The remaining positions form a doubly linked list."""

    x: Floats
    sd: Floats
    rho: float
    times: Ints
    neighbours: Ints  # Before and after each. One that is out keeps its last pair.
    out: Bools
    tie: float = TIE

    @kernel
    def load(self) -> Spans:
        n = self.x.size
        for j in range(n):
            self.neighbours[j, 0] = j - 1
            self.neighbours[j, 1] = j + 1 if j + 1 < n else _END
            self.out[j] = False
        return 0, n, 0, 0

    @kernel
    def drop(self, j: int) -> Spans:
        before, after = self.neighbours[j, 0], self.neighbours[j, 1]
        self.out[j] = True
        if before != _END:
            self.neighbours[before, 1] = after
        if after != _END:
            self.neighbours[after, 0] = before
        return max(before, 0), before + 1, max(after, 0), after + 1

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        if self.out[j]:
            return 0.0, 0.0
        return _between(self, self.neighbours[j, 0], j, self.neighbours[j, 1])

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        residuals, variances = np.empty((2, dropped.size))
        _bridge(self, dropped, residuals, variances)
        return residuals, variances


@kernel
def _between(
    state: _AR1Residuals, before: int, j: int, after: int
) -> tuple[float, float]:
    a, slack_a = _link(state.rho, state.times, before, j)
    b, slack_b = _link(state.rho, state.times, j, after)
    predicted = 0.0
    if before != _END:
        predicted += a * slack_b * state.x[before] / entry(state.sd, before)
    if after != _END:
        predicted += b * slack_a * state.x[after] / entry(state.sd, after)
    sd = entry(state.sd, j)
    scale = sd / (slack_a + a * a * slack_b)
    return state.x[j] - scale * predicted, scale * sd * slack_a * slack_b


@kernel
def _bridge(
    state: _AR1Residuals, dropped: Ints, residuals: Floats, variances: Floats
) -> None:
    """Regress each dropped position on the remaining ones on either side of it.

    The latest goes first, so a neighbour that left later already points to those.
    """
    neighbours = state.neighbours
    for t in range(dropped.size - 1, -1, -1):
        j = dropped[t]
        for side in range(2):
            beside = neighbours[j, side]
            if beside != _END and state.out[beside]:
                neighbours[j, side] = neighbours[beside, side]
        before, after = neighbours[j, 0], neighbours[j, 1]
        residuals[t], variances[t] = _between(state, before, j, after)


class AR1(Chain):
    """Tests i and j have correlation ``rho ** abs(i - j)``.

    A stage costs O(log n), whatever the data.

    Parameters
    ----------
    n : int
        The number of tests.
    rho : float
        The correlation at lag 1, between -1 and 1.
    sd : float or array_like
        The marginal standard deviation of all tests, or of each.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.AR1(3, 0.5).to_dense()[0]
    array([1.  , 0.5 , 0.25])
    """

    def _range(self) -> tuple[float, float]:
        return -1.0, 1.0

    def _links(self) -> Floats:
        links = np.empty((self.n, 2))
        _fill_links(self.rho, self._times, links)
        return links

    def _residuals(self, x: Floats) -> Residuals:
        neighbours, out = np.empty((self.n, 2), np.int64), np.empty(self.n, bool)
        return _AR1Residuals(x, self._sd, self.rho, self._times, neighbours, out)

    @cached_property
    def _autocorrelations(self) -> Floats:
        span = int(np.ptp(self._every_time())) if self.n else 0
        underflow = math.log(_TINY) / math.log(max(abs(self.rho), _TINY))
        return np.append(self.rho ** np.arange(min(span, int(underflow)) + 1), 0.0)

    def _correlate(self, noise: Floats) -> Floats:
        _run_chain(self._links(), noise)
        return noise

    def _whiten(self, rows: Floats) -> None:
        whiten_autoregression(np.array([self.rho]), rows)

    def _precision(self) -> Precision:
        link, slack = self._links().T
        sd = self._every_sd()
        centre = (1 / slack + np.roll(link**2 / slack, -1)) / sd**2
        before = -link / slack / (sd * np.roll(sd, 1))
        band = np.column_stack([before, centre, np.roll(before, -1)]).ravel()[1:-1]
        positions = np.arange(self.n)
        first = np.maximum(positions - 1, 0)
        return banded_precision(first, np.minimum(positions + 2, self.n) - first, band)

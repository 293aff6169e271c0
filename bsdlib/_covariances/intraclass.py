"""Equal correlations: the largest residual is at the least or the greatest x."""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.tournament import (
    Tournament,
    clear,
    leader,
    new_tournament,
    replay,
    withdraw,
)
from bsdlib._core.native.wide import WIDE, over, plus, times
from bsdlib._core.types import Floats, Ints, Reals, Spans
from bsdlib._covariances.base import (
    TIE,
    Precision,
    Residuals,
    low_rank_precision,
)
from bsdlib._covariances.one_correlation import OneCorrelation


@kernel_methods
class _IntraclassResiduals(NamedTuple):
    x: Floats
    sd: Floats
    rho: float
    highest: Tournament  # Over z = x / sd.
    lowest: Tournament  # Over -z.
    totals: Reals  # Of the remaining z: their number, their sum, their peak size.
    fit: Floats  # The common part of z, and the conditional variance over 1 - rho.
    alike: bool  # Whether the statistic is the same function of U for every test.
    tie: float = TIE

    @kernel
    def load(self) -> Spans:
        clear(self.highest)
        clear(self.lowest)
        n = self.x.size
        for j in range(n):
            z = self.x[j] / entry(self.sd, j)
            self.highest.values[j], self.lowest.values[j] = z, -z
        replay(self.highest, 0, n)
        replay(self.lowest, 0, n)
        self.totals[0], self.totals[2] = n, np.inf
        return _refit(self)

    @kernel
    def drop(self, j: int) -> Spans:
        self.totals[0] -= 1
        self.totals[1] = plus(self.totals[1], self.lowest.values[j])
        withdraw(self.highest, j)
        withdraw(self.lowest, j)
        return _refit(self)

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        z, sd = self.highest.values[j], entry(self.sd, j)
        if z == -np.inf:
            return 0.0, 0.0
        common, inflation = self.fit[0], self.fit[1]
        return (z - common) * inflation * sd, (1 - self.rho) * inflation * sd * sd

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        remaining, rho = self.totals[0].real, self.rho
        common = self.fit[0] if remaining else 0.0
        share = (1 - rho) * (1 + remaining * rho) / (1 + (remaining - 1) * rho)
        sd = np.broadcast_to(self.sd, self.x.size)[dropped]
        return self.x[dropped] - sd * common, share * sd**2


@kernel
def _refit(state: _IntraclassResiduals) -> Spans:
    remaining, rho = state.totals[0], state.rho
    if remaining.real == 0:
        return 0, 0, 0, 0
    peak = max(state.highest.tree[1], state.lowest.tree[1], 1.0)
    if state.totals[2].real > 1e6 * peak:
        # Huge values have left, and may have taken the sum's digits with them.
        total, lost = 0.0, 0.0
        for z in state.highest.values:
            if z > -np.inf:
                exact = plus(complex(total), z)
                total, lost = exact.real, lost + exact.imag
        state.totals[1], state.totals[2] = plus(complex(total), lost), peak
    eigenvalue = plus(1.0, times(remaining - 1, rho))
    state.fit[0] = over(times(state.totals[1], rho), eigenvalue).real
    state.fit[1] = over(eigenvalue, plus(eigenvalue, -rho)).real
    if not state.alike:  # Any position may win.
        return 0, state.x.size, 0, 0
    low, high = leader(state.lowest, 0.0), leader(state.highest, 0.0)
    return low, low + 1, high, high + 1


class Intraclass(OneCorrelation):
    """Every pair of tests has the same correlation.

    A stage costs O(log n), or O(n) if the standard deviations differ and are not
    matched by the prior, as a fitted one matches them.

    Parameters
    ----------
    n : int
        The number of tests.
    rho : float
        The correlation, between -1/(n - 1) and 1.
    sd : float or array_like
        The standard deviation of all tests, or of each.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.Intraclass(2, 0.5, sd=2).to_dense()
    array([[4., 2.],
           [2., 4.]])
    """

    def _range(self) -> tuple[float, float]:
        return -1 / max(self.n - 1, 1), 1.0

    def _residuals(self, x: Floats) -> Residuals:
        return self._residuals_against(x, np.ones(1))

    def _residuals_against(self, x: Floats, units: Floats) -> Residuals:
        boards = new_tournament(self.n), new_tournament(self.n)
        ratios = units / self._variances
        alike = ratios.size < 2 or bool(np.ptp(ratios) <= 1e-14 * ratios[0])
        return _IntraclassResiduals(
            x, self._sd, self.rho, *boards, np.zeros(3, WIDE), np.empty(2), alike
        )

    def _correlations(self, rows: Ints, columns: Ints) -> Floats:
        return np.where(rows[:, None] == columns, 1.0, self.rho)

    def _correlate(self, noise: Floats) -> Floats:
        # Below the diagonal, each column of the Cholesky factor is constant.
        rho = self.rho
        shared = rho * (1 - rho) / (1 + (np.arange(self.n) - 1) * rho)
        pivots = np.sqrt(1 - rho + shared)
        below = shared / pivots
        return np.cumsum(noise * below, axis=1) + noise * (pivots - below)

    def _precision(self) -> Precision:
        rho, left = self.rho, 1 / self._every_sd()[:, None]
        weight = rho / ((1 - rho) * (1 + (self.n - 1) * rho))
        return low_rank_precision(
            1 / ((1 - rho) * self.diagonal()), left, weight * left
        )

    def _one_factor(self) -> tuple[Floats, Floats] | None:
        if self.rho < 0:
            return None
        return (1 - self.rho) * self.diagonal(), np.sqrt(self.rho) * self._every_sd()

"""Exact posterior probabilities under one common factor f.

Given f the coordinates are independent, which leaves an integral over f. Its
integrand can be very narrow and can have several peaks. But the second derivative
of its logarithm is at least -`curvature`, so bisection can safely discard the
stretches that hold no mass, and the trapezoid rule on the rest is exact to rounding.
"""

import math

import numpy as np
from scipy import special

from bsdlib._core.types import Floats

_NEGLIGIBLE = 40.0  # In log units below the peak.
_ENTRIES_AT_ONCE = 2**18


class _Integrand:
    """Written around the model in which all are signals, so that no term is huge."""

    def __init__(
        self,
        x: Floats,
        own: Floats,
        loadings: Floats,
        signal_prob: float,
        signal_var: Floats,
    ) -> None:
        slab = own + signal_var
        self.least_curvature = 1 + np.sum(loadings**2 / slab)
        self.curvature = 1 + np.sum(loadings**2 / own)
        centre = np.sum(loadings * x / slab) / self.least_curvature
        self._x, self._loadings = x - centre * loadings, loadings
        self._gain = signal_var / slab / own / 2
        self._null_bias = np.log1p(signal_var / own) / 2 - special.logit(signal_prob)
        most = np.logaddexp(0, self._null_bias).sum()
        self.reach = math.sqrt(2 * (most + _NEGLIGIBLE) / self.least_curvature)

    def batches(self, size: int) -> list[slice]:
        step = max(_ENTRIES_AT_ONCE // self._x.size, 1)
        return [slice(start, start + step) for start in range(0, size, step)]

    def null_log_odds(self, f: Floats) -> Floats:
        return (
            self._null_bias - self._gain * (self._x - f[:, None] * self._loadings) ** 2
        )

    def log_density(self, f: Floats) -> Floats:
        density = -self.least_curvature * f**2 / 2
        for batch in self.batches(f.size):
            density[batch] -= special.log_expit(-self.null_log_odds(f[batch])).sum(
                axis=1
            )
        return density


def _nodes(integrand: _Integrand) -> tuple[Floats, Floats]:
    """Points of an even grid that cover the mass, and the log density at them."""
    step, grid = integrand.reach, np.array([-1, 0, 1])
    density = integrand.log_density(step * grid)
    while (slack := integrand.curvature * step**2 / 8) > 0.04:
        # Between two neighbours, the density exceeds the larger by at most `slack`.
        bound = np.maximum(density[:-1], density[1:]) + slack
        cells = (np.diff(grid) == 1) & (bound > density.max() - _NEGLIGIBLE)
        ends = np.append(cells, False) | np.append(False, cells)
        step, middles = step / 2, 2 * grid[:-1][cells] + 1
        grid = np.concatenate([2 * grid[ends], middles])
        density = np.concatenate([density[ends], integrand.log_density(step * middles)])
        order = np.argsort(grid)
        grid, density = grid[order], density[order]
    return step * grid, density


def integrate_factor(
    x: Floats, own: Floats, loadings: Floats, signal_prob: float, signal_var: Floats
) -> Floats:
    integrand = _Integrand(x, own, loadings, signal_prob, signal_var)
    nodes, density = _nodes(integrand)
    weights, prob = special.softmax(density), np.zeros(x.size)
    nodes, weights = nodes[weights > 1e-18], weights[weights > 1e-18]
    for batch in integrand.batches(nodes.size):
        signal = special.expit(-integrand.null_log_odds(nodes[batch]))
        prob += np.einsum("k,kj->j", weights[batch], signal)
    return np.minimum(prob, 1.0)

"""A banded lower triangle L with LᵀL = Ω, which turns noise into independent shocks.

Every event but a decay is one or two steps (ones from some point on), or one or two
bends. So its score dᵀΩx and its information dᵀΩd come from cumulative sums, at a cost
that does not grow with its length.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.types import Floats


@kernel
def tabulate(
    weights: Floats, times: Floats, white: Floats, first: int, sums: Floats
) -> None:
    """The products of whitened columns with each whitened step and bend.

    They go in sums[0, t] and sums[1, t], for the columns from `first` on.
    """
    n, count = white.shape
    assume(first >= 0)
    for k in range(first, count):
        sums[0, n, k] = sums[1, n, k] = 0.0
    for t in range(n - 1, -1, -1):
        gap = times[min(t + 1, n - 1)] - times[t]
        for k in range(first, count):
            total = sums[0, t + 1, k]
            sums[1, t, k] = sums[1, t + 1, k] + gap * total
            for lag in range(min(len(weights), n - t)):
                total += weights[lag, t + lag] * white[t + lag, k]
            sums[0, t, k] = total


class Edges(NamedTuple):
    """The whitened steps and bends. Beyond the band, they are a level and a line."""

    clock: Floats  # The times, counted from the last.
    levels: Floats  # Entry (j, i): row i of L, times ones from j points before i on.
    lines: Floats  # The same for the clock, in place of ones.
    sums: Floats  # As `tabulate` gives, for the whole level and the whole line.
    own: Floats  # dᵀΩd for each step, and for each bend.


@kernel
def _whitened(edges: Edges, sloped: int, start: int, lag: int, i: int) -> float:
    if sloped:
        return edges.lines[lag, i] - edges.clock[start] * edges.levels[lag, i]
    return edges.levels[lag, i]


@kernel
def product(edges: Edges, sloped: int, early: int, late: int) -> float:
    """dᵀΩe for the two steps, or the two bends, that start at these points."""
    order, total = len(edges.levels) - 1, edges.sums[sloped, late, 0]
    if sloped:
        total = edges.sums[1, late, 1] - edges.clock[early] * total
    for i in range(late, min(early + order, edges.clock.size)):
        excess = _whitened(edges, sloped, early, i - early, i)
        excess -= _whitened(edges, sloped, early, order, i)
        total += excess * _whitened(edges, sloped, late, i - late, i)
    return total


@kernel
def _fill_own(edges: Edges) -> None:
    for sloped in range(2):
        for t in range(edges.clock.size):
            edges.own[sloped, t] = product(edges, sloped, t, t)


class Whitener(NamedTuple):
    weights: Floats  # Entry (lag, i) is L[i, i - lag].
    times: Floats

    @property
    def order(self) -> int:
        return len(self.weights) - 1

    def whiten(self, rows: Floats) -> Floats:
        white = self.weights[0] * rows
        for lag in range(1, self.order + 1):
            white[..., lag:] += self.weights[lag, lag:] * rows[..., :-lag]
        return white

    def window(self, low: int, high: int) -> "Whitener":
        """Without the shocks that would need a value from before `low`."""
        weights = self.weights[:, low:high].copy()
        weights[:, : self.order if low else 0] = 0
        return Whitener(weights, self.times[low:high])

    def edges(self) -> Edges:
        n, clock = self.times.size, self.times - self.times[-1]
        levels, lines = self.weights.cumsum(axis=0), self.weights.copy()
        for lag in range(self.order + 1):
            lines[lag, lag:] *= clock[: n - lag]
        lines.cumsum(axis=0, out=lines)
        edges = Edges(
            clock, levels, lines, np.empty((2, n + 1, 2)), np.zeros((2, n + 1))
        )
        tabulate(*self, np.column_stack([levels[-1], lines[-1]]), 0, edges.sums)
        _fill_own(edges)
        return edges

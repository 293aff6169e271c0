"""A banded lower triangle L with LᵀL = Ω, which turns noise into independent shocks.

Every event but a decay is one or two steps (ones from some point on), or one or two
bends. So its score dᵀΩx and its information dᵀΩd come from cumulative sums, at a cost
that does not grow with its length.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats


@kernel
def tabulate(
    weights: Floats, times: Floats, white: Floats, first: int, sums: Floats
) -> None:
    """The products of whitened rows with each whitened step and bend.

    They go in sums[k, 0] and sums[k, 1], for each row k from `first` on.
    """
    n = times.size
    for k in range(first, len(white)):
        steps, bends, row = sums[k, 0], sums[k, 1], white[k]
        steps.fill(0.0)
        for lag in range(min(len(weights), n)):
            own, later = weights[lag, lag:], row[lag:]
            for t in range(n - lag):
                steps[t] += own[t] * later[t]
        step, bend, bends[n], bends[n - 1] = steps[n - 1], 0.0, 0.0, 0.0
        for t in range(n - 2, -1, -1):
            bend += (times[t + 1] - times[t]) * step
            step += steps[t]
            steps[t], bends[t] = step, bend


class Edges(NamedTuple):
    """The products dᵀΩe of two steps, or of two bends, that start at s and at t ≥ s.

    Beyond the band, a whitened step is a level and a whitened bend is a line. So the
    product is far[0, t] - clock[s] * far[1, t], plus near[t - s, s] within the band.
    All but the clock have one more index in front: 0 for steps, and 1 for bends.
    """

    clock: Floats  # The times, counted from the last.
    far: Floats
    near: Floats  # Its last row is zeros, and stands for every greater distance.
    own: Floats  # Where t is s.


@kernel
def _add_near(heads: Floats, excess: Floats, near: Floats) -> None:
    """Entry (j, s) of `heads` is value s + j of the whitened edge that starts at s."""
    for gap in range(len(heads)):
        for lag in range(gap, len(heads)):
            early, late, sums = excess[lag], heads[lag - gap, gap:], near[gap]
            for s in range(late.size):
                sums[s] += early[s] * late[s]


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
        n, order = self.times.size, self.order
        clock = np.append(self.times - self.times[-1], 0)
        # Entry (j, i): row i of L, times ones from j points before i on, or the clock.
        levels, lines = self.weights.cumsum(axis=0), self.weights.copy()
        for lag in range(order + 1):
            lines[lag, lag:] *= clock[: n - lag]
        lines.cumsum(axis=0, out=lines)
        sums, far = np.empty((2, 2, n + 1)), np.zeros((2, 2, n + 1))
        tabulate(*self, np.array([levels[-1], lines[-1]]), 0, sums)
        far[0, 0], far[1] = sums[0, 0], sums[::-1, 1]
        near = np.zeros((2, order + 1, n + 1))
        for sloped in 0, 1:
            heads, excess = np.zeros((2, order, n))
            for lag in range(order):
                both = levels[lag :: order - lag, lag:]
                if sloped:
                    both = lines[lag :: order - lag, lag:] - clock[: n - lag] * both
                heads[lag, : n - lag], excess[lag, : n - lag] = (
                    both[0],
                    np.subtract(*both),
                )
            _add_near(heads, excess, near[sloped])
        return Edges(clock, far, near, far[:, 0] - clock * far[:, 1] + near[:, 0])

"""A banded lower triangle L with LᵀL = Ω, which turns noise into independent shocks.

Every event is made of steps (ones from some point on) and ramps. So its score dᵀΩx
and its information dᵀΩd come from cumulative sums, at a cost that does not grow with
its length.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.types import Floats


def _from_the_end(values: Floats) -> Floats:
    """Along the last axis, entry t is the sum from t on. One more entry holds 0."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


@kernel
def tabulate(
    weights: Floats, times: Floats, white: Floats, first: int, sums: Floats
) -> None:
    """The products of whitened columns with each whitened step and ramp.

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


class Information(NamedTuple):
    """dᵀΩd. For ones on [s, e), longer than the band, it is opens[s] + closes[e]."""

    steps: Floats  # Entry (j, i): row i of L, times the step that began j before i.
    opens: Floats
    closes: Floats
    ramps: Floats  # For the ramp that leaves zero at each point.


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

    def information(self) -> Information:
        n, clock = self.times.size, self.times - self.times[-1]
        steps = self.weights.cumsum(axis=0)
        level, line = steps[-1], np.zeros(n)
        total = _from_the_end(level * level)
        opens, closes, ramps = total.copy(), -total, np.zeros(n)
        # The first rows after an edge reach back across it.
        for lag in range(self.order + 1):
            line[lag:] += self.weights[lag, lag:] * clock[: n - lag]
            inside, whole = steps[lag, lag:], level[lag:]
            opens[: n - lag] += inside**2 - whole**2
            closes[: n - lag] += (whole - inside) ** 2
            ramps[: n - lag] += (line[lag:] - clock[: n - lag] * inside) ** 2
        later = _from_the_end(np.stack([line * line, line * level, level * level]))
        later, at = later[:, self.order + 1 : n], clock[: max(n - self.order - 1, 0)]
        ramps[: at.size] += later[0] - at * (2 * later[1] - at * later[2])
        return Information(steps, opens, closes, ramps)

"""A Bayesian regression on the held columns, which can take any one of them back.

The columns and the response are centred and have length 1. An effect is N(0, V σ²),
and σ² has the prior 1/σ². With their correlations C and r, the held columns have the
marginal likelihood |I + V C|^(-1/2) (1 - rᵀ(C + I/V)⁻¹r)^(-(rows - 1)/2). All of that
can be read off the Cholesky factor of C + I/V, bordered by the response.

If C is from a panel of N other rows, its errors spread each held effect over the other
columns. Once effects with a chi-square of Q are held, what is left has about 1 + Q/N
times its variance, and further evidence is worth that much less. Adding up, a log
likelihood ratio G = Q/2 counts as (N/2) log(1 + 2G/N).
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.native.logarithm import log1p
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Floats, Ints
from bsdlib._selection.design import Design

# Beyond this, 1/V would be lost in rounding next to a correlation of 1.
LARGEST_SIGNAL_VAR = 1e13
SPANNED = -1000.0  # Log odds that are never drawn, and yet tell of nothing impossible.


@kernel_methods
class Regression(NamedTuple):
    """Arrays have an entry for each column, and a last one for the response."""

    factor: Floats  # A row of the Cholesky factor for each held column.
    held: Ints
    depth: Ints  # Its one entry is the number held.
    marginal: Floats
    score: Floats  # Products with the residual; the last is its sum of squares.
    information: Floats  # What the held columns leave of each diagonal entry.
    least_information: float  # With less, a column is spanned, as far as one can tell.
    blur: float  # Added to the response's sum of squares.
    signal_var: float
    prior_log_odds: Floats
    power: float
    half_panel: float  # Infinite if there is no panel.

    @kernel
    def hold(self, j: int, correlations: Floats) -> None:
        count, last = self.depth[0], self.marginal.size
        row = self.factor[count]
        for i in range(last):
            row[i] = correlations[i]
        row[last] = self.marginal[j]
        for k in range(count):
            earlier, weight = self.factor[k], self.factor[k, j]
            for i in range(last + 1):
                row[i] -= weight * earlier[i]
        row[j], scale = self.information[j], 1 / math.sqrt(self.information[j])
        for i in range(last + 1):
            row[i] *= scale
        self.project(row, -1.0)
        self.held[count], self.depth[0] = j, count + 1

    @kernel
    def release(self, j: int) -> None:
        """Rotate the row of j to the bottom of the factor, and take it off."""
        count, passed = self.depth[0] - 1, False
        for k in range(count):
            passed = passed or self.held[k] == j
            if passed:
                column = self.held[k] = self.held[k + 1]
                upper, lower = self.factor[k], self.factor[k + 1]
                length = math.sqrt(upper[column] ** 2 + lower[column] ** 2)
                cos, sin = upper[column] / length, lower[column] / length
                for i in range(upper.size):
                    a, b = upper[i], lower[i]
                    upper[i], lower[i] = cos * a + sin * b, cos * b - sin * a
        self.project(self.factor[count], 1.0)
        self.depth[0] = count

    @kernel
    def project(self, row: Floats, sign: float) -> None:
        response = sign * row[row.size - 1]
        for i in range(row.size):
            self.score[i] += response * row[i]
            self.information[i] += sign * row[i] * row[i]

    @kernel
    def post(self, log_odds: Floats) -> None:
        """The odds that each column has an effect, if the held ones have the rest."""
        unexplained, least = self.score[log_odds.size], self.least_information
        for j in range(log_odds.size):
            square = self.score[j] * self.score[j]
            left = unexplained * max(self.information[j], least) - square
            log_odds[j] = self.power * log1p(abs(square / left))
        if self.half_panel < np.inf:
            held = self.power * log1p(max((1 + self.blur) / unexplained - 1, 0.0))
            for j in range(log_odds.size):
                relative = log_odds[j] / (self.half_panel + held)
                log_odds[j] = self.half_panel * log1p(relative)
        for j in range(log_odds.size):
            information, square = self.information[j], self.score[j] * self.score[j]
            penalty = 0.5 * log1p(max(self.signal_var * information - 1, 0.0))
            value = self.prior_log_odds[j] + log_odds[j] - penalty
            # Only a summary that no data could give explains more than everything.
            value = (
                value
                if square < (unexplained - self.blur / 2) * information
                else -np.inf
            )
            log_odds[j] = value if information > least else SPANNED
        for k in range(self.depth[0]):
            log_odds[self.held[k]] = -np.inf

    def with_room(self, most: int) -> "Regression":
        """The same regression, able to hold `most` columns."""
        if most <= self.held.size:
            return self
        extra = max(most - self.held.size, self.held.size)
        return self._replace(
            factor=np.vstack([self.factor, np.empty((extra, self.score.size))]),
            held=np.append(self.held, np.zeros(extra, dtype=np.int64)),
        )

    def evidence(self, unexplained: Floats) -> Floats:
        """The log likelihood ratio of a model that leaves this sum of squares."""
        gain = self.power * np.log((1 + self.blur) / unexplained)
        if self.half_panel == np.inf:
            return gain
        return self.half_panel * np.log1p(gain / self.half_panel)

    def log_posterior(self) -> float:
        """That of the held columns, up to a constant."""
        count = self.depth[0]
        pivots = self.factor[np.arange(count), self.held[:count]]
        penalty = np.log(self.signal_var * pivots**2).sum() / 2
        prior = self.prior_log_odds[self.held[:count]].sum()
        return float(prior + self.evidence(self.score[-1]) - penalty)

    def effects(self) -> tuple[Floats, Floats, float]:
        """The posterior means and variances of the held effects, and σ²."""
        rows = self.factor[: self.depth[0]]
        inverse = np.linalg.inv(np.triu(rows[:, self.held[: len(rows)]]))
        noise_var = self.score[-1] / (2 * self.power)
        return inverse @ rows[:, -1], noise_var * (inverse**2).sum(axis=1), noise_var


def new_regression(
    design: Design, marginal: Floats, prior_log_odds: Floats, signal_var: float
) -> Regression:
    """With nothing held. The arrays may be those of only some columns of `design`."""
    # No fit is taken as closer than rounding can show. In an exact one, V then settles
    # below its limit, where it would otherwise spread each effect over many columns.
    blur = design.uncertainty + min(10 * design.rows / LARGEST_SIGNAL_VAR, 1e-4)
    room = 8
    return Regression(
        factor=np.empty((room, marginal.size + 1)),
        held=np.zeros(room, dtype=np.int64),
        depth=np.zeros(1, dtype=np.int64),
        marginal=marginal,
        score=np.append(marginal, 1 + blur),
        information=np.full(marginal.size + 1, 1 + 1 / signal_var),
        least_information=max(design.uncertainty, 0.5 / signal_var),
        blur=blur,
        signal_var=signal_var,
        prior_log_odds=prior_log_odds,
        power=(design.rows - 1) / 2,
        half_panel=design.panel / 2,
    )

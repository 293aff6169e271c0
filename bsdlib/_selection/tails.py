"""Discount evidence that only normal noise would make strong.

A column's evidence is a sum over the rows, of its value times the residual. If a few
rows dominate that sum, as when a rare variant meets a rare disease, its tail is far
longer than the normal one. The tail is then worked out afresh, for residuals that are
drawn at random from the observed ones: Chernoff's exponent takes the place of z²/2.
"""

import math

import numpy as np
from scipy import optimize

from bsdlib._core.types import Floats, Ints
from bsdlib._selection.search import HOPELESS, Selection, Task, select

FEWEST_RESIDUALS = 30  # Fewer say too little about their own distribution.
_NOT_NORMAL = 20.0  # Of Jarque and Bera's statistic, which is then about χ² on 2 df.
_MOST_FROM_TWO = 0.9  # If two rows give more of the sum than this, it is no evidence.
_SLIGHT = 1.0  # Log odds that are not worth another search.
_NEGLIGIBLE = -4.0  # Log odds that are not worth a discount.
_BINS, _MOST_ROUNDS = 128, 20


def select_with_discounts(
    task: Task, matrix: Floats, response: Floats
) -> tuple[Selection, Ints]:
    """Search until no pick is overstated. Also returns those that were."""
    overstated: list[int] = []
    for _ in range(_MOST_ROUNDS):
        selection = select(task)
        picks, discounts = selection.columns.picks, task.discounts.copy()
        if task.design.rows - len(picks) < FEWEST_RESIDUALS:
            break
        for contest in selection.contests:
            others = matrix[:, [pick for pick in picks if pick != contest.lead]]
            residuals = _Residuals(others, response, task.design.rows)
            more = residuals.excess(matrix[:, contest.lead]) - discounts[contest.lead]
            # A pick that is certain either way is left alone, and so is its set.
            if more > _SLIGHT and contest.log_total() - more < HOPELESS:
                overstated.append(contest.lead)
                for j in np.flatnonzero(contest.log_odds > _NEGLIGIBLE):
                    discounts[j] = max(discounts[j], residuals.excess(matrix[:, j]))
        if (discounts == task.discounts).all():
            break
        task = task._replace(discounts=discounts)
    return selection, np.unique(np.array(overstated, dtype=np.int64))


class _Residuals:
    """What some columns leave of the response."""

    def __init__(self, held: Floats, response: Floats, rows: float) -> None:
        self._basis, self._power = np.linalg.qr(held)[0], (rows - 1) / 2
        self._values = self._standardise(response)
        squares = self._values * self._values
        skew, kurtosis = (squares * self._values).mean(), (squares * squares).mean() - 3
        self._look_normal = rows * (skew**2 / 6 + kurtosis**2 / 24) < _NOT_NORMAL

    def _standardise(self, values: Floats) -> Floats:
        left = values - self._basis @ (values @ self._basis)
        return left / (math.sqrt(left @ left / left.size) or 1.0)

    def excess(self, column: Floats) -> float:
        """How much the normal model overstates the column's log likelihood ratio."""
        column = self._standardise(column)
        column *= math.copysign(1, column @ self._values)
        terms = column * self._values
        normal = -self._power * math.log(max(1 - terms.mean() ** 2, 1e-16))
        if np.partition(terms, -2)[-2:].sum() >= _MOST_FROM_TWO * terms.sum():
            return normal
        if self._look_normal:
            return 0.0
        # The exponent takes the scale as known. For normal draws it would be this.
        half_square = terms.size * terms.mean() ** 2 / 2
        return normal * (1 - chernoff_exponent(column, self._values) / half_square)


def chernoff_exponent(weights: Floats, values: Floats) -> float:
    """Minus the log of Chernoff's bound on P(Σ weight × draw ≥ weights · values).

    The draws are from `values`, with replacement. Both arrays have variance 1.
    """
    weights, values = _binned(weights), _binned(values)
    levels, counts = np.unique(weights, return_counts=True)
    draws, repeats = np.unique(values, return_counts=True)
    products, chances = np.outer(levels, draws), repeats / values.size
    tops, total = products.max(axis=1), weights @ values
    products -= tops[:, None]

    def log_bound(log_tilt: float) -> float:
        tilt = math.exp(log_tilt)
        cumulants = tilt * tops + np.log(np.exp(tilt * products) @ chances)
        return counts @ cumulants - tilt * total

    options = {"xatol": 0.01}
    return -optimize.minimize_scalar(log_bound, bounds=(-12, 5), options=options).fun


def _binned(values: Floats) -> Floats:
    """Each value is replaced by the mean of those near it, so that few are distinct."""
    bins = ((values - values.min()) * (_BINS / (np.ptp(values) or 1.0))).astype(int)
    return np.bincount(bins, values)[bins] / np.bincount(bins)[bins]

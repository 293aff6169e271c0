"""From z-scores to adjusted p-values and thresholds, for either error rate."""

from collections.abc import Iterator

import numpy as np

from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._error_control import tuning
from bsdlib._error_control.budgets import Runner, run_here, survey
from bsdlib._error_control.ladders import Ladders, new_ladders, rung_ratios
from bsdlib._error_control.step_up import adjusted_p_values
from bsdlib._stepping.tails import Tails

_LADDERS_AT_ONCE = 500  # So that they fit in the processor's cache.


class Rule:
    """The rule at one z, for every level. `shift` must be uniform on (0, 1).

    Only the correlations of `cov` are used. The family-wise rule is the FDR's with
    every need 1, and no floor.
    """

    def __init__(
        self,
        z: Floats,
        cov: Covariance,
        tails: Tails,
        shift: float,
        family_wise: bool,
        run: Runner = run_here,
    ) -> None:
        n, self.p_values = z.size, tails.p_values(tails.evidence(z))
        if tails.alternative == "less":
            z, tails = -z, Tails("greater", tails.df)
        self._tails = tails
        self._ratios = np.empty(0) if family_wise else rung_ratios(n)
        self._survey = survey(z, cov, tails, shift, self._ratios.size, run)
        self._floor = 0.0 if family_wise or n < 2 else tuning.FLOOR
        self._floor_step = self._floor and self._floor / (n / np.arange(1, n + 1)).sum()

    def adjusted(self) -> Floats:
        """The least level that rejects each test, or 1."""
        p = self.p_values
        if p.size == 1:  # With no others to share the level, the usual test is best.
            return p
        costs, needs = np.ones(p.size), np.ones(p.size)
        for positions, ladders in self._ladders():
            one_sided = p[positions] / self._tails.sides
            cost, needs[positions] = ladders.locate(one_sided)
            costs[positions] = np.minimum(cost / (1 - self._floor), 1)
        if not self._floor:
            return costs
        return adjusted_p_values(needs, costs, p / self._floor_step)

    def thresholds(self, alpha: float, rejections: int) -> Floats:
        """What each p-value is held to, among so many rejections."""
        if self.p_values.size == 1:
            return np.array([alpha])
        own = np.zeros(self.p_values.size)
        for positions, ladders in self._ladders():
            own[positions] = ladders.thresholds((1 - self._floor) * alpha, rejections)
        floor = alpha * rejections * self._floor_step
        return np.maximum(self._tails.sides * own, floor)

    def _ladders(self) -> Iterator[tuple[Ints, Ladders]]:
        positions, *found = self._survey
        for start in range(0, positions.size, _LADDERS_AT_ONCE):
            at = slice(start, start + _LADDERS_AT_ONCE)
            budgets, counts, overlaps = (each[at] for each in found)
            ladders = new_ladders(budgets, counts, overlaps, self._ratios, self._tails)
            yield positions[at], ladders


def reject_rows(
    cov: Covariance, rows: Floats, alpha: float, shifts: Floats, family_wise: bool
) -> Bools:
    """The two-sided verdicts for each row, on this thread alone."""
    z = rows / np.sqrt(cov.diagonal())
    rules = (Rule(row, cov, Tails(), u, family_wise) for row, u in zip(z, shifts))
    return np.array([rule.adjusted() <= alpha for rule in rules])

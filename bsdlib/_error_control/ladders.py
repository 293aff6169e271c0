"""From a test's budget and counts, its threshold for each level and each count.

A ladder cuts the one-sided p-values into slices, one above each rung. A p-value in a
slice has that slice's need: it is rejected only among at least so many rejections. A
slice costs its width over its need, and a test buys slices from the bottom up, for
as long as the level times its budget lasts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Floats
from bsdlib._error_control import tuning
from bsdlib._error_control.budgets import highest_tail
from bsdlib._stepping.tails import Tails


def rung_ratios(n: int) -> Floats:
    """Up to n, since no level can pay for a higher ratio."""
    top = math.ceil(math.log2(max(n, 1)) * tuning.RUNGS_PER_DOUBLING)
    return 2 ** (np.arange(tuning.LOWEST_RUNG, top + 1) / tuning.RUNGS_PER_DOUBLING)


def _as_student(tails: Floats, df: float) -> Floats:
    """The p-value at which a test overtakes those that have `tails` at the probe.

    As t grows the scale falls, so the other tests grow too. Some are never passed.
    """
    z = -special.ndtri(np.minimum(tails, 0.5))
    room = 1 + (tuning.PROBE_Z**2 - z**2) / df
    heights, passed = np.zeros(z.shape), room > 0
    heights[passed] = special.stdtr(df, -z[passed] / np.sqrt(room[passed]))
    return heights


def _least_from_here_up(values: Floats) -> Floats:
    return np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]


def _likely_needs(counts: Floats, ratios: Floats) -> Floats:
    """Each slice's need, without those that are unlikely to be the final count.

    A slice's ratio over its need is about the least level at which BH would reject it.
    If a higher slice has a lower level, BH would take both at once. The lower slice
    then takes the next need that is kept, which costs less.
    """
    needs = np.ones((len(counts), ratios.size + 1))
    needs[:, 1:] += np.rint(counts.cumsum(axis=1))
    levels = np.append(ratios, np.inf) / needs
    needs[levels > _least_from_here_up(levels)] = np.inf
    return _least_from_here_up(needs)


class Ladders(NamedTuple):
    """A row for each test, and a column for each slice."""

    bottoms: Floats
    tops: Floats
    needs: Floats
    spent: Floats  # On the slices below.
    budgets: Floats

    def locate(self, tails: Floats) -> tuple[Floats, Floats]:
        """The least level that pays for each one-sided p-value, and its need."""
        at = np.arange(tails.size), (self.tops[:, :-1] < tails[:, None]).sum(axis=1)
        cost = self.spent[at] + (tails - self.bottoms[at]) / self.needs[at]
        return cost / self.budgets, self.needs[at]

    def thresholds(self, level: float, rejections: int) -> Floats:
        left = level * self.budgets[:, None] - self.spent
        heights = np.minimum(self.bottoms + left * self.needs, self.tops)
        bought = (left >= 0) & (self.needs <= rejections)
        return heights.max(axis=1, where=bought, initial=0)


def new_ladders(
    budgets: Floats, counts: Floats, overlaps: Floats, ratios: Floats, tails: Tails
) -> Ladders:
    """With no ratios there is one slice, whose need is 1."""
    heights, highest = budgets[:, None] * ratios, highest_tail(tails)
    if tails.df is not None:
        # The scale stretches only the anchor, which is small where tests overlap.
        still = overlaps[:, None]
        heights = still * heights + (1 - still) * _as_student(heights, tails.df)
    edges = np.zeros((budgets.size, ratios.size + 2))
    edges[:, 1:-1], edges[:, -1] = np.minimum(heights, highest), highest
    needs, spent = _likely_needs(counts, ratios), np.zeros(edges[:, 1:].shape)
    spent[:, 1:] = (np.diff(edges) / needs)[:, :-1].cumsum(axis=1)
    return Ladders(edges[:, :-1], edges[:, 1:], needs, spent, budgets)

"""From a raw p-value to the chance that any of several tests does as well."""

from dataclasses import dataclass

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._max_t.conditioning import tail_by_conditioning
from bsdlib._max_t.counting import tail_by_counting
from bsdlib._stepping.tails import Tails

MOST_TESTS = 3000  # The cost is n², and here a few minutes.
_LEAST_COUNTED = 1e-3  # Below this, counting errs by more than conditioning does.
_LEAST_CONDITIONED = 1e-250  # Beyond this, t's quantiles overflow.
_GRID_STEP = 0.125  # In log p. Interpolation then errs by less than counting does.


def require_few_enough(n: int) -> None:
    if n > MOST_TESTS:
        raise ValueError(
            f"max_t takes at most {MOST_TESTS:,} tests, not {n:,}. Bonferroni's "
            "rule takes any number: reject where the p_value in "
            "bsdlib.bh(x, cov, df=df).to_frame() is at most alpha / len(x). "
            "bsdlib.control_fwer may find more, but not for all pairs, or any other "
            "singular cov."
        )


@dataclass(frozen=True)
class Maximum:
    """The law of the largest statistic when every mean is 0.

    It is stated in p-values: the largest statistic has the smallest. The tests stand
    in the order of their observed evidence, the weakest first.
    """

    root: Floats  # Of their correlation matrix.
    df: float | None  # Of the scale that they share, if it was estimated.
    sides: int
    seed: int

    def tail(self, sizes: Ints, raw: Floats) -> Floats:
        """For each k, the chance that one of the first sizes[k] has p ≤ raw[k]."""
        # The law is symmetric, so "less" is the same as "greater".
        tails = Tails("two-sided" if self.sides == 2 else "greater", self.df)
        rng, bonferroni = np.random.default_rng(self.seed), np.minimum(sizes * raw, 1)
        chance, open_ = bonferroni.copy(), bonferroni > raw
        if (k := open_ & (chance >= _LEAST_COUNTED)).any():
            chance[k] = tail_by_counting(self.root, tails, sizes[k], raw[k], rng)
        if (k := open_ & (chance < _LEAST_COUNTED) & (raw > _LEAST_CONDITIONED)).any():
            chance[k] = tail_by_conditioning(self.root, tails, sizes[k], raw[k], rng)
        return np.clip(chance, raw, bonferroni)

    def adjusted(self, raw: Floats, step_down: bool) -> Floats:
        """The least α at which each test is rejected."""
        # A step-down compares each test only with those that are no stronger.
        no_stronger = np.searchsorted(-raw, -raw, side="right")
        sizes = no_stronger if step_down else np.full(raw.size, raw.size)
        return np.maximum.accumulate(self.tail(sizes, raw)[::-1])[::-1]

    def raw_level(self, alpha: float) -> float:
        """The p-value that the strongest of all the tests reaches with chance α."""
        n = max(len(self.root), 1)
        raw = np.geomspace(alpha / n, alpha, 1 + int(np.ceil(np.log(n) / _GRID_STEP)))
        chance = np.maximum.accumulate(self.tail(np.full(raw.size, n), raw))
        return float(np.exp(np.interp(np.log(alpha), np.log(chance), np.log(raw))))

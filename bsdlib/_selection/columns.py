"""The columns of a regression as directions: the odds of each, and its rivals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._selection.design import Design
from bsdlib._selection.regression import SPANNED, Regression, new_regression
from bsdlib._stepping.odds import credible_set

TIE = 1e-6  # Log odds this close are equal, but for rounding.
# A pick's rivals are the columns whose log odds fall by this much when it is held. Any
# other column could have an effect as well as the pick, and not instead of it.
_RIVALRY = 1.0
# In units of 1/V, the information of a copy of a held column is just under 2. To pick
# it too would only split one effect in two, and leave neither half with a set.
_MERE_COPY = 2.1
_NONE = -1
EQUAL = 1 - 1e-12  # A correlation of 1, but for rounding.


class Prior(NamedTuple):
    signal_prob: float | Floats
    signal_var: float
    discounts: Floats  # Taken off the log odds of columns whose evidence is overstated.


class Contest(NamedTuple):
    """The columns that could stand in for one pick, given all the other picks."""

    lead: int
    log_odds: Floats
    rivals: Bools

    def log_total(self) -> float:
        """Of the rivals' odds, and of the odds 1 that none of them has an effect."""
        return float(np.logaddexp.reduce(self.log_odds[self.rivals], initial=0.0))

    def log_spread(self) -> float:
        """What the freedom to move adds to the log odds of the lead."""
        return self.log_total() - float(self.log_odds[self.lead])

    def shares(self) -> Floats:
        """Each column's probability of being the one that the pick stands for."""
        shares = np.zeros(self.rivals.size)
        return np.exp(self.log_odds - self.log_total(), out=shares, where=self.rivals)

    def members(self, level: float) -> Ints:
        """The fewest rivals whose shares reach `level`, and their equals.

        If all of them fall short, these hold `level` of what they have.
        """
        rivals, held = np.flatnonzero(self.rivals), -np.expm1(-self.log_total())
        wanted = level / held if held > level else level
        last = rivals[credible_set(self.log_odds[rivals], wanted)[0][-1]]
        return rivals[self.log_odds[rivals] >= self.log_odds[last] - TIE]


class Columns:
    """The `Directions` of a regression, under one prior."""

    def __init__(self, design: Design, prior: Prior, most_picks: int) -> None:
        self.design, self.prior, self.most_picks = design, prior, most_picks
        self.barred = np.zeros(design.marginal.size, dtype=bool)  # Not to be picked.
        log_odds = special.logit(prior.signal_prob) - prior.discounts
        self.regression = new_regression(
            design, design.marginal, log_odds, prior.signal_var
        )

    @property
    def picks(self) -> list[int]:
        return self.regression.held[: self.regression.depth[0]].tolist()

    def log_odds(self) -> Floats:
        log_odds = np.empty(self.design.marginal.size)
        self.regression.post(log_odds)
        return log_odds

    def copies(self, j: int) -> Ints:
        """The columns that neither the data nor the prior can tell from column j."""
        prior = self.regression.prior_log_odds
        equal = np.abs(self.design.correlations(j)) > EQUAL
        return np.flatnonzero(equal & (np.abs(prior - prior[j]) < TIE))

    def impossible(self) -> Ints:
        """The columns that would explain more than the picks have left."""
        ruled_out = np.isinf(self.log_odds())
        ruled_out[self.picks] = False
        return np.flatnonzero(ruled_out)

    def least_unlikely(self) -> int | None:
        """The best column that is not barred, however poor, if any is possible."""
        lead, _ = _survey(self.regression, self.barred, np.empty(self.barred.size))
        return None if lead == _NONE else lead

    def best(self, instead_of: int | None) -> int | None:
        log_odds, count = np.empty(self.barred.size), self.regression.depth.item()
        lead, ruled_out = _survey(self.regression, self.barred, log_odds)
        # If a column is impossible, more picks would only fit the error in the input.
        full = count >= self.most_picks or ruled_out > count
        if lead == _NONE or (instead_of is None and full):
            return None
        if log_odds[lead] > 0:
            return lead
        # Many columns that are much alike can be likely together, and none alone.
        odds = np.exp(log_odds)
        if odds.sum() <= 1:
            return None
        self.hold(lead)
        rivals = _rivals(log_odds, self.log_odds())
        self.release(lead)
        return lead if odds[rivals].sum() > 1 else None

    def hold(self, pick: int) -> None:
        self.regression = self.regression.with_room(self.regression.depth.item() + 1)
        self.regression.hold(pick, self.design.correlations(pick))

    def release(self, pick: int) -> None:
        self.regression.release(pick)

    def hold_if_possible(self, picks: Iterable[int]) -> None:
        """Picks from under another prior. A larger V can rule one out."""
        for pick in picks:
            if self.log_odds()[pick] > SPANNED:
                self.hold(pick)

    def move_to(self, picks: list[int]) -> None:
        held = self.picks
        for pick in held:
            if pick not in picks:
                self.release(pick)
        for pick in picks:
            if pick not in held:
                self.hold(pick)

    def contests(self, picks: Iterable[int]) -> list[Contest]:
        contests, given_all = [], self.log_odds()
        for pick in picks:
            self.release(pick)
            log_odds = self.log_odds()
            contests.append(Contest(pick, log_odds, _rivals(log_odds, given_all)))
            self.hold(pick)
        return contests


@kernel
def _survey(regression: Regression, barred: Bools, log_odds: Floats) -> tuple[int, int]:
    """Post the log odds of the columns that are not barred.

    Returns the first of the best of them, and how many columns are held or impossible.
    """
    regression.post(log_odds)
    top, ruled_out = SPANNED, 0
    # A tiny V leaves every column with little more information than the prior's.
    least = min(_MERE_COPY / regression.signal_var, 0.5 + 1 / regression.signal_var)
    for j in range(log_odds.size):
        ruled_out += int(log_odds[j] == -np.inf)
        is_copy = regression.information[j] < least
        log_odds[j] = -np.inf if barred[j] or is_copy else log_odds[j]
        top = max(top, log_odds[j])
    if top > SPANNED:
        for j in range(log_odds.size):
            if log_odds[j] >= top - TIE:
                return j, ruled_out
    return _NONE, ruled_out


def _rivals(without: Floats, with_pick: Floats) -> Bools:
    """The columns that a pick explains away: holding it takes most of their odds."""
    return without > with_pick + _RIVALRY

"""Choose the columns of a regression: search, fit the prior, and try other routes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Ints
from bsdlib._selection.columns import TIE, Columns, Contest
from bsdlib._selection.design import Design
from bsdlib._selection.regression import LARGEST_SIGNAL_VAR, SPANNED
from bsdlib._stepping.picks import search

# The fitted V counts one imagined effect of five standard errors, which is about the
# smallest that stands out among a thousand columns.
_IMAGINED_SIGNAL_VAR = 25.0
_SETTLED = 0.1  # A relative change in V that hardly moves the odds.
_MOST_FITS, _MOST_STARTS = 30, 5  # Far more than either needs, unless it cycles.
# Columns that correlate this much tell one story. It is SuSiE's bound for a set.
ALIKE = 0.5
_NEIGHBOURS = 4  # The picks that a detour may move, so its cost does not grow with all.
_HOPELESS = 8.0  # Log odds against a model, beyond which no probability would show it.


class RunnerUp(NamedTuple):
    """A model that is nearly as good as the search's, and more than one move away."""

    picks: frozenset[int]
    contests: list[Contest]  # For the picks that the search's model lacks.
    log_odds: float  # Against that model, with every pick free to move to a rival.


class Selection(NamedTuple):
    columns: Columns  # It holds the picks.
    contests: list[Contest]  # One for each pick.
    runners_up: list[RunnerUp]

    def overall_coverage(self, contest: Contest, members: Ints) -> float:
        """The probability that `members` hold an effect, with the runners-up too."""
        own = contest.shares()[members].sum()
        coverages = [
            own
            if contest.lead in other.picks
            else min(sum(each.shares()[members].sum() for each in other.contests), 1)
            for other in self.runners_up
        ]
        weights = special.softmax([0.0, *(other.log_odds for other in self.runners_up)])
        return float(weights @ [own, *coverages])


def select(
    design: Design, signal_prob: float | None, signal_var: float | None
) -> Selection:
    """What is not given of the prior is fitted to the picks."""
    start: list[int] = []
    for _ in range(_MOST_STARTS):
        columns = _search_and_fit(design, start, signal_prob, signal_var)
        home, to_beat = columns.picks, columns.regression.log_posterior()
        # A model that only drops picks has been weighed already, by the search.
        others = {
            model: log_posterior - to_beat
            for model, log_posterior in _detours(columns).items()
            if not model.issubset(home)
        }
        if max(others.values(), default=0.0) <= TIE:
            break
        start = sorted(max(others, key=others.__getitem__))
    contests = columns.contests(home)
    return Selection(columns, contests, _runners_up(columns, contests, others))


def _runners_up(
    columns: Columns, contests: list[Contest], gains: dict[frozenset[int], float]
) -> list[RunnerUp]:
    home, runners_up = columns.picks, []
    counted = [frozenset(home)]
    for model in sorted(gains, key=gains.__getitem__, reverse=True):
        # A model's contests count all those that are one move from it.
        repeats = (len(model) == len(m) == len(model & m) + 1 for m in counted)
        if gains[model] > -_HOPELESS and not any(repeats):
            columns.move_to(sorted(model))
            new = columns.contests(sorted(model.difference(home)))
            won = sum(each.log_spread() for each in new)
            lost = sum(each.log_spread() for each in contests if each.lead not in model)
            runners_up.append(RunnerUp(model, new, gains[model] + won - lost))
            counted.append(model)
    columns.move_to(home)
    return runners_up


def _search_and_fit(
    design: Design,
    picks: list[int],
    signal_prob: float | None,
    signal_var: float | None,
) -> Columns:
    fitted_var = _IMAGINED_SIGNAL_VAR
    for _ in range(_MOST_FITS):
        count = len(picks)
        # Laplace's rule. Above a half, the picks would vouch for each other.
        fitted_prob = min((count + 1) / (design.marginal.size + 2), 0.5)
        prior = signal_prob or fitted_prob, signal_var or fitted_var
        # While V is too small, it pays to spread a strong effect over many columns. So
        # the picks may only double before V is fitted again.
        columns = Columns(design, *prior, most_picks=2 * count + 1)
        for pick in picks:
            if columns.log_odds()[pick] > SPANNED:  # A larger V can rule it out.
                columns.hold(pick)
        picks = search(columns, columns.picks)
        means, _, noise_var = columns.regression.effects()
        total = _IMAGINED_SIGNAL_VAR + means @ means / noise_var
        fitted_var = min(float(total) / (len(picks) + 1), LARGEST_SIGNAL_VAR)
        change = 0.0 if signal_var else abs(fitted_var / columns.signal_var - 1)
        if (change < _SETTLED and len(picks) == count) or columns.impossible().size:
            break
    return columns


def _detours(columns: Columns) -> dict[frozenset[int], float]:
    """The models that the search reaches without each pick, and their log posteriors.

    A column that resembles the sum of two true ones can beat each of them alone, and
    no single move then helps. So bar it and its like, take the best that is left,
    search, lift the bar, and search again.
    """
    home, found = columns.picks, {}
    for pick in home:
        closeness = np.abs(columns.design.correlations(pick))
        others = [other for other in home if other != pick]
        free = sorted(others, key=lambda other: -closeness[other])[:_NEIGHBOURS]
        columns.release(pick)
        columns.barred = closeness >= ALIKE
        if (forced := columns.least_unlikely()) is not None:
            columns.hold(forced)
            free.append(forced)
        for _ in range(2):
            free = search(columns, free)
            found[frozenset(columns.picks)] = columns.regression.log_posterior()
            columns.barred[:] = False
        columns.move_to(home)
    return found

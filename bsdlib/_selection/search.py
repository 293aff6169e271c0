"""Choose the columns of a regression: search, fit the prior, and try other routes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Floats, Ints
from bsdlib._selection.columns import TIE, Columns, Contest, Prior
from bsdlib._selection.design import Design
from bsdlib._selection.pairs import best_pair
from bsdlib._selection.regression import LARGEST_SIGNAL_VAR
from bsdlib._stepping.picks import search

# The fitted V counts one imagined effect of five standard errors, which is about the
# smallest that stands out among a thousand columns.
_IMAGINED_SIGNAL_VAR = 25.0
_SETTLED = 0.1  # A relative change in V that hardly moves the odds.
_MOST_FITS, _MOST_STARTS = 30, 10  # Far more than either needs, unless it cycles.
# Columns that correlate this much tell one story. It is SuSiE's bound for a set.
ALIKE = 0.5
_NEIGHBOURS = 4  # The picks that a detour may move, so its cost does not grow with all.
HOPELESS = 8.0  # Log odds against a model, beyond which no probability would show it.


class Task(NamedTuple):
    """What is not given of the prior is fitted to the picks."""

    design: Design
    signal_prob: float | Floats | None
    signal_var: float | None
    discounts: Floats
    most_picks: int
    with_pairs: bool  # Only exact correlations can vouch for effects that cancel.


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


def select(task: Task) -> Selection:
    start: list[int] = []
    signal_var, visited = _IMAGINED_SIGNAL_VAR, []
    for _ in range(_MOST_STARTS):
        columns = _search_and_fit(task, start, signal_var)
        home, to_beat = columns.picks, columns.regression.log_posterior()
        # A model that only drops picks has been weighed already, by the search.
        others = {
            model: log_posterior - to_beat
            for model, log_posterior in _detours(columns).items()
            if not model.issubset(home)
        }
        # With the prior fitted anew, a better model can lead straight back here.
        if max(others.values(), default=0.0) > TIE and set(home) not in visited:
            visited.append(set(home))
            start = sorted(max(others, key=others.__getitem__))
            signal_var = columns.prior.signal_var
        elif paired := _with_a_pair(task, columns):
            start, signal_var = paired.picks, paired.prior.signal_var
        else:
            break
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
        if gains[model] > -HOPELESS and not any(repeats):
            columns.move_to(sorted(model))
            new = columns.contests(sorted(model.difference(home)))
            won = sum(each.log_spread() for each in new)
            lost = sum(each.log_spread() for each in contests if each.lead not in model)
            runners_up.append(RunnerUp(model, new, gains[model] + won - lost))
            counted.append(model)
    columns.move_to(home)
    return runners_up


def _search_and_fit(task: Task, picks: list[int], signal_var: float) -> Columns:
    for _ in range(_MOST_FITS):
        count = len(picks)
        # Laplace's rule. Above a half, the picks would vouch for each other.
        fitted_prob = min((count + 1) / (task.discounts.size + 2), 0.5)
        prob = fitted_prob if task.signal_prob is None else task.signal_prob
        prior = Prior(prob, task.signal_var or signal_var, task.discounts)
        # While V is too small, it pays to spread a strong effect over many columns. So
        # the picks may only double before V is fitted again.
        columns = Columns(task.design, prior, min(2 * count + 1, task.most_picks))
        columns.hold_if_possible(picks)
        picks = search(columns, columns.picks)
        signal_var = task.signal_var or _fitted_var(columns)
        settled = abs(signal_var / prior.signal_var - 1) < _SETTLED
        if (settled and len(picks) == count) or columns.impossible().size:
            break
    return columns


def _fitted_var(columns: Columns) -> float:
    means, _, noise_var = columns.regression.effects()
    total = _IMAGINED_SIGNAL_VAR + means @ means / noise_var
    return min(float(total) / (means.size + 1), LARGEST_SIGNAL_VAR)


def _with_a_pair(task: Task, columns: Columns) -> Columns | None:
    """The picks and a close pair, if that is more probable.

    Effects that nearly cancel must be large to show at all, so V is fitted anew.
    """
    has_room = len(columns.picks) + 2 <= task.most_picks
    if not (task.with_pairs and has_room and (pair := best_pair(columns))):
        return None
    signal_var = pair.size**2
    for _ in range(2):
        signal_var = task.signal_var or min(signal_var, LARGEST_SIGNAL_VAR)
        prior = columns.prior._replace(signal_var=signal_var)
        paired = Columns(task.design, prior, task.most_picks)
        paired.hold_if_possible([*columns.picks, *pair.columns])
        signal_var = _fitted_var(paired)
    gain = paired.regression.log_posterior() - columns.regression.log_posterior()
    return paired if gain > TIE and len(paired.picks) > len(columns.picks) else None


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

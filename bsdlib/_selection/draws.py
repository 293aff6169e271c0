"""Inclusion probabilities, by drawing each pick from its odds in turn.

The picks sit in slots, some of them empty. Each step is a Gibbs draw of one slot given
the rest, so a pick can move, go or appear. The estimate averages the odds of those
steps, and not their outcomes. For the picks S, column j gets o/(1 + T) from S and from
each S less one pick, where o is its odds and T is the sum of all. Its mean is the
probability of j, and it varies little from draw to draw.

The draws keep to a shortlist, so that their cost does not grow with the columns. Any
other column has little chance, and is weighed against the search's picks alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.native.exponential import exp_negative
from bsdlib._core.native.jit import kernel, long_kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._selection.columns import EQUAL, TIE, Columns
from bsdlib._selection.enumeration import MOST_ENUMERATED, enumerate_models
from bsdlib._selection.regression import Regression, new_regression
from bsdlib._selection.search import Selection

_EMPTY = -1
_SPARE_SLOTS = 3  # More are added whenever all are in use.
# The sweeps come in batches, whose spread gives the standard error. The batches double
# in length until it is small enough, or one has so many sweeps or so many odds.
_BATCHES, _FIRST_SWEEPS, _WANTED_ERROR = 16, 16, 0.01
_MOST_SWEEPS, _MOST_ODDS = 1024, 1e6
# Each pick puts so many columns on the shortlist, its part of the shared places, and
# the rivals that hold this much of its odds, but never more than the most.
_OWN_PLACES, _SHARED_PLACES, _LISTED_SHARE, _MOST_PLACES = 16, 128, 0.99, 500


class Inclusion(NamedTuple):
    prob: Floats
    error: Floats  # The Monte Carlo standard error.


@kernel
def _scaled_odds(regression: Regression, odds: Floats) -> tuple[float, float]:
    """Returns their sum, and the 1 that they are against, all scaled to fit a float."""
    regression.post(odds)
    top, total = 0.0, 0.0
    for j in range(odds.size):
        top = max(top, odds[j])
    for j in range(odds.size):  # Apart from the sum, so that it vectorises.
        odds[j] = exp_negative(odds[j] - top)
    for j in range(odds.size):
        total += odds[j]
    return total, exp_negative(-top)


@long_kernel
def _sweep(
    regression: Regression,
    correlations: Floats,
    slots: Ints,
    uniforms: Floats,
    odds: Floats,
    sums: Floats,
) -> int:
    """Draw each slot in turn, once for each row of `uniforms`.

    Returns the most columns that were held at once.
    """
    most, stale, total, one = 0, True, 0.0, 0.0
    for sweep in range(len(uniforms)):
        for slot in range(slots.size):
            was_held = slots[slot] != _EMPTY
            if was_held:
                regression.release(slots[slot])
            if was_held or stale:
                total, one = _scaled_odds(regression, odds)
            empty = slots.size - regression.depth[0]
            weight = 1 / (one + total) / (1 if was_held else empty)
            for j in range(odds.size):
                sums[j] += weight * odds[j]
            left, new = uniforms[sweep, slot] * (empty * one + total), _EMPTY
            if left < total:
                for j in range(odds.size):
                    left -= odds[j]
                    if left < 0:
                        new = j
                        break
            slots[slot], stale = new, new != _EMPTY
            if stale:
                regression.hold(new, correlations[new])
                most = max(most, regression.depth[0])
    return most


class _Chain:
    def __init__(
        self,
        empty: Regression,
        correlations: Floats,
        picks: Ints,
        rng: np.random.Generator,
    ) -> None:
        self._correlations, self._rng = correlations, rng
        self._slots = np.append(picks, np.full(_SPARE_SLOTS, _EMPTY))
        self._regression = empty.with_room(self._slots.size)
        for j in picks.tolist():
            self._regression.hold(j, self._correlations[j])

    def may_double(self, sweeps: int) -> bool:
        odds = sweeps * self._slots.size * len(self._correlations)
        return sweeps < _MOST_SWEEPS and odds < _MOST_ODDS

    def average(self, sweeps: int) -> Floats:
        odds, sums = np.zeros((2, len(self._correlations)))
        uniforms = self._rng.random((sweeps, self._slots.size))
        most = _sweep(
            self._regression, self._correlations, self._slots, uniforms, odds, sums
        )
        if most == self._slots.size:
            self._slots = np.append(self._slots, np.full(1 + most // 4, _EMPTY))
            self._regression = self._regression.with_room(self._slots.size)
        return sums / sweeps


def _shortlist(given_all: Floats, selection: Selection) -> Ints:
    """The best columns for each pick, and for one pick more."""
    places = _OWN_PLACES + _SHARED_PLACES // (len(selection.contests) + 1)
    listed = [_best(given_all, places)]
    others = [each for model in selection.runners_up for each in model.contests]
    for contest in selection.contests + others:
        wanted = max(places, contest.members(_LISTED_SHARE).size)
        listed += [_best(contest.log_odds, wanted), np.array([contest.lead])]
    return np.unique(np.concatenate(listed))


def _best(log_odds: Floats, count: int) -> Ints:
    """So many columns, and those that tie with the last."""
    count = min(count, log_odds.size, _MOST_PLACES)
    best = np.flatnonzero(log_odds >= np.partition(log_odds, -count)[-count] - TIE)
    return best[np.argsort(-log_odds[best])[:_MOST_PLACES]]


def _estimate(chain: _Chain) -> Inclusion:
    sweeps = _FIRST_SWEEPS
    chain.average(sweeps)  # To forget the start.
    batches = np.array([chain.average(sweeps) for _ in range(_BATCHES)])
    while True:
        error = batches.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
        if error.max() <= _WANTED_ERROR or not chain.may_double(sweeps):
            break
        sweeps *= 2
        more = [chain.average(sweeps) for _ in range(_BATCHES // 2)]
        batches = np.vstack([(batches[::2] + batches[1::2]) / 2, more])
    return Inclusion(batches.mean(axis=0), error)


def _among(columns: Columns, listed: Ints, rng: np.random.Generator) -> Inclusion:
    """As if there were no other columns."""
    design, prior = columns.design, columns.regression.prior_log_odds[listed]
    signal_var = columns.prior.signal_var
    empty = new_regression(design, design.marginal[listed], prior, signal_var)
    correlations = design.among(listed)
    if listed.size <= MOST_ENUMERATED:
        return Inclusion(enumerate_models(empty, correlations), np.zeros(listed.size))
    picks = np.searchsorted(listed, columns.picks)
    prob, error = _estimate(_Chain(empty, correlations, picks, rng))
    # Equal columns have equal probabilities, which only chance has set apart.
    equal = (np.abs(correlations) > EQUAL) & (np.abs(prior - prior[:, None]) < TIE)
    return Inclusion(equal @ prob / equal.sum(axis=1), error)


def inclusion(selection: Selection, rng: np.random.Generator) -> Inclusion:
    columns = selection.columns
    given_all = columns.log_odds()
    listed = _shortlist(given_all, selection)
    prob, error = special.expit(given_all), np.zeros(given_all.size)
    prob[listed], error[listed] = _among(columns, listed, rng)
    for contest in selection.contests:
        # The draws gave the listed rivals the shares of the unlisted ones too.
        shares = contest.shares()
        shares[listed] *= 1 - 1 / (1 - shares.sum() + shares[listed].sum())
        prob += shares
        # A lead may have more copies than the shortlist has places.
        copies = columns.copies(contest.lead)
        prob[copies] = prob[copies].mean()
    return Inclusion(prob.clip(0, 1), error)

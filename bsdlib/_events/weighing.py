"""The odds of each event, against the best account of the series without it.

Noise that was fitted around an event flatters it, and noise that was fitted without it
hides it. So each side of the comparison gets the noise that suits it best.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsdlib._events import moves, sweep
from bsdlib._events.alternation import Fit, alternate, by_evidence, search
from bsdlib._events.prior import SPIKE, TREND, Event, counts
from bsdlib._events.stretch import CROWD
from bsdlib._events.sweep import Estimate

# The noise is refitted for the faintest events only, and for spikes last: they move it
# least. The rest are weighed in the noise as it is.
_MOST_REFITS = CROWD // 2


class Weighed(NamedTuple):
    """Log odds are less the threshold's."""

    fit: Fit
    log_odds: dict[Event, float]
    near_miss: tuple[Estimate, float] | None


def _given_the_noise(fit: Fit) -> dict[Event, float]:
    every = counts(fit.events)
    return {
        e.event: sweep.log_odds(e, fit.task.prior, every - counts([e.event]))
        for e in fit.found.estimates
        if e.event.kind != TREND
    }


def _without(fit: Fit, event: Event) -> Fit:
    rest = [other for other in fit.found.events if other != event]
    lesser = search(fit.model, fit.noise, moves.not_at_all, rest)
    return alternate(lesser, moves.by_a_trend)


def _lacks(fit: Fit, estimate: Estimate) -> bool:
    """Whether it has nothing where this event may start."""
    low, high = estimate.start_range()
    edges = (t for event in fit.events for t in (event.start, *event.edges()))
    return not any(low - 1 <= t <= high + 1 for t in edges)


def _break_even(fuller: Fit, lesser: Fit) -> float:
    """The log threshold at which the two would tie."""
    more = len(fuller.events) - len(lesser.events)
    return (fuller.evidence - lesser.evidence) / more


def _near_miss(fit: Fit, rivals: list[Fit]) -> tuple[Estimate, float] | None:
    misses = [
        (estimate, odds)
        for rival in rivals
        if len(rival.events) > len(fit.events)
        and -math.log(moves.NEAR_MISS) < (odds := _break_even(rival, fit)) < 0
        for estimate in rival.found.estimates
        if estimate.event.kind != TREND and _lacks(fit, estimate)
    ]
    return max(
        misses,
        key=lambda miss: (miss[1], abs(miss[0].size) / miss[0].std_error),
        default=None,
    )


def _pruned(fit: Fit) -> Fit:
    """Without the events whose odds fall short, as they may where stretches meet."""
    while True:
        odds = _given_the_noise(fit)
        values = np.array([*odds.values(), 0.0])
        # Two neighbours may each be needless only while the other stays.
        weakest = (values < 0) & (values == ndimage.minimum_filter1d(values, 3))
        if not weakest.any():
            return fit
        kept = [event for event, goes in zip(odds, weakest) if not goes]
        fit = search(fit.model, fit.noise, moves.by_a_trend, kept, fit)


def _fuller(fit: Fit) -> list[Fit]:
    """With one more event, if any comes near the threshold."""
    fuller = search(fit.model, fit.noise, moves.by_a_near_miss, fit.found.events)
    has_more = len(fuller.events) > len(fit.events)
    return [alternate(fuller, moves.by_a_trend)] if has_more else []


def _is_small(fit: Fit) -> bool:
    """In a crowd or a long series, no one event moves the noise much."""
    return not fit.is_crowded and sweep.is_whole(fit.task.whitener, [])


def _with_other_starts(
    fit: Fit, odds: dict[Event, float], fits: list[Fit]
) -> dict[Event, float]:
    """Several events may stand or fall together, if slow noise can replace them all."""
    lesser = [rival for rival in fits if len(rival.events) < len(fit.events)]
    lowered = {}
    for estimate in fit.found.estimates:
        if estimate.event in odds:
            ties = [_break_even(fit, one) for one in lesser if _lacks(one, estimate)]
            lowered[estimate.event] = min([odds[estimate.event], *ties])
    return lowered


def weigh(fits: list[Fit]) -> Weighed:
    """Add or drop an event while that raises the evidence. The best fit comes first."""
    fit, rivals = fits[0], list(fits)
    while fit.noise and _is_small(fit):
        odds = _given_the_noise(fit)
        rivals += _fuller(fit)
        doubtful = sorted(odds, key=lambda event: (event.kind == SPIKE, odds[event]))
        for event in doubtful[:_MOST_REFITS]:
            if rivals[-1].evidence > fit.evidence:
                break
            rivals.append(_without(fit, event))
            odds[event] = fit.evidence - rivals[-1].evidence
        if (best := max(rivals, key=by_evidence)).evidence <= fit.evidence:
            odds = _with_other_starts(fit, odds, fits)
            return Weighed(fit, odds, _near_miss(fit, rivals))
        fit = best
    fit = _pruned(fit)
    near_miss = _near_miss(fit, _fuller(fit)) if _is_small(fit) else None
    return Weighed(fit, _given_the_noise(fit), near_miss)

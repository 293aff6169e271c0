"""The odds of each event, against the best account of the series without it.

Noise that was fitted around an event flatters it, and noise that was fitted without it
hides it. So each side of the comparison gets the noise that suits it best.
"""

import math
from typing import NamedTuple

from bsdlib._events import moves, sweep
from bsdlib._events.alternation import Fit, alternate, by_evidence, search
from bsdlib._events.prior import TREND, Event, counts
from bsdlib._events.sweep import Estimate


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


def weigh(fits: list[Fit]) -> Weighed:
    """Drop or add an event while that raises the evidence. The best fit comes first."""
    fit, rivals = fits[0], list(fits)
    # In a crowd or a long series, no one event moves the noise much.
    if fit.is_crowded or not sweep.is_whole(fit.task.whitener, []):
        return Weighed(fit, _given_the_noise(fit), None)
    while True:
        odds = _given_the_noise(fit)
        for event in sorted(odds, key=odds.__getitem__) if fit.noise else ():
            rivals.append(lesser := _without(fit, event))
            odds[event] = fit.evidence - lesser.evidence
            if odds[event] < 0:
                break
        else:
            fuller = search(
                fit.model, fit.noise, moves.by_a_near_miss, fit.found.events
            )
            if len(fuller.events) > len(fit.events):
                rivals.append(alternate(fuller, moves.by_a_trend))
        best = max(rivals, key=by_evidence)
        if fit.noise is None or best.evidence <= fit.evidence:
            break
        fit = best
    # Several events may stand or fall together, if slow noise can replace them all.
    for estimate in fit.found.estimates:
        for rival in fits if estimate.event in odds else ():
            if len(rival.events) < len(fit.events) and _lacks(rival, estimate):
                odds[estimate.event] = min(
                    odds[estimate.event], _break_even(fit, rival)
                )
    return Weighed(fit, odds, _near_miss(fit, rivals))

"""Ways to improve a stretch's events, from the quickest to the most thorough."""

import math

from bsdlib._events.prior import RUN, SPIKE, TREND, Event, counts
from bsdlib._events.stretch import CROWD, Stretch
from bsdlib._stepping.picks import search

NEAR_MISS = 10.0  # A candidate is worth a mention within this factor of the threshold.


def not_at_all(stretch: Stretch) -> Stretch:
    return stretch


def by_a_near_miss(stretch: Stretch) -> Stretch:
    """Hold the best candidate, even if its odds fall a little short."""
    prior, stretch.allowance = stretch.prior, 1
    stretch.prior = prior._replace(threshold=prior.threshold / NEAR_MISS**2)
    if event := stretch.best(None):
        stretch.hold(event)
    stretch.prior = prior
    return stretch


def by_a_trend(stretch: Stretch) -> Stretch:
    """Add the trend or drop it, and leave the events alone."""
    if TREND not in stretch.prior.kinds:
        return stretch
    trend = Event(TREND, 0, stretch.n)
    other = stretch.without({trend} & set(stretch.events))
    if trend not in stretch.events:
        other.hold(trend)
    return max(stretch, other, key=Stretch.log_odds)


def _settle(stretch: Stretch, most_added: float) -> Stretch:
    """Search, and move the picks after each few that are added, spikes aside.

    Otherwise one that is slightly out of place would be patched with many more.
    """
    seen, added = list[set[Event]](), 0
    while set(stretch.events) not in seen and added < most_added:
        seen.append(set(stretch.events))
        stretch.allowance = 1 + added // 2
        added += stretch.allowance
        search(stretch, stretch.events)
        stretch.flush()
        if stretch.allowance > 0:
            break
    return stretch


def roughly(stretch: Stretch) -> Stretch:
    """For noise that is not yet known, in which any number of events might be found."""
    return _settle(stretch, CROWD // 3)


def _replaced(stretch: Stretch, pair: tuple[Event, Event]) -> Stretch:
    trial = stretch.without(pair)
    trial.allowance, trial.candidates = len(pair), trial.candidates_near(pair)
    search(trial)
    trial.flush()
    trial.candidates = stretch.candidates
    return trial


def thoroughly(stretch: Stretch) -> Stretch:
    """Then release neighbours in pairs, which no move of a single one can merge."""
    settled = stretch = _settle(stretch, math.inf)
    ordered = sorted(stretch.events, key=lambda event: event.start)
    long = [event for event in ordered if event.kind != SPIKE]
    pairs = [*zip(long, long[1:])]
    pairs += [
        (early, late)
        for early, late in zip(ordered, ordered[1:])
        if early.kind == SPIKE and late.start == early.start + 1
    ]
    for pair in pairs:
        if set(pair) <= set(stretch.events):
            trial = _replaced(stretch, pair)
            # Two runs must not become one, with a spike that cancels its middle.
            has_more_spikes = (
                counts(trial.events)[SPIKE] > counts(stretch.events)[SPIKE]
            )
            is_patched = has_more_spikes and counts(list(pair))[RUN] == 2
            if not is_patched and trial.log_odds() > stretch.log_odds() + 1e-3:
                stretch = trial
    if stretch is settled:
        return stretch
    # A single move ignores the sizes of the rest, so it can undo a pair's gain.
    return max(stretch, _settle(stretch.without([]), math.inf), key=Stretch.log_odds)

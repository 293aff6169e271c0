"""Lead the search out of optima that no move of a single event can leave."""

from collections.abc import Iterator

import numpy as np

from bsdlib._events.prior import MARGINS, Event
from bsdlib._events.scan import BEND, RUN, SHIFT, SPIKE, TREND
from bsdlib._events.stretch import Stretch
from bsdlib._stepping.picks import search

Exchange = tuple[list[Event], list[Event]]  # The events to give up, and those to hold.

_MOST_EXCHANGES = 10
_CANCELS = (
    5.0  # Two shifts may be a run if their sum is within so many standard errors.
)


def settle(stretch: Stretch) -> None:
    """Search, and move the picks after each few runs, shifts or bends.

    Otherwise one that is slightly out of place would be patched with many more.
    """
    while True:
        stretch.allowance = 1 + len(stretch.events) // 4
        before = set(stretch.events)
        search(stretch, stretch.events)
        stretch.flush()
        if stretch.allowance > 0 or set(stretch.events) == before:
            return


def _exchanges(stretch: Stretch) -> Iterator[Exchange]:
    kinds, n = stretch.prior.kinds, stretch.n
    long = [event for event in stretch.events if SPIKE < event.kind < TREND]
    long.sort(key=lambda event: event.start)
    for early, late in zip(long, long[1:]):
        if BEND in (early.kind, late.kind):
            yield [early, late], []
        elif early.kind == late.kind == SHIFT and late.start > early.start + 1:
            rows = [stretch.column(early), stretch.column(late)]
            error = np.linalg.norm(stretch.inverse[rows].sum(axis=0))
            if RUN in kinds and abs(stretch.sizes()[rows].sum()) < _CANCELS * error:
                yield [early, late], [Event(RUN, early.start, late.start)]
    for run in long:
        if run.kind == RUN and SHIFT in kinds:
            others = [t for e in long if e != run for t in e[1:]]
            edges = [t for t in run[1:] if MARGINS[SHIFT] <= t <= n - MARGINS[SHIFT]]
            if any(run.start <= t <= run.stop for t in others):
                yield [run], [Event(SHIFT, t, n) for t in edges]


def untangled(stretch: Stretch) -> Stretch:
    """Try exchanges among neighbouring events, and keep each that raises the odds."""
    tried: list[Exchange] = []
    for _ in range(_MOST_EXCHANGES):
        for exchange in _exchanges(stretch):
            if exchange in tried:
                continue
            tried.append(exchange)
            trial = stretch.exchanged(*exchange)
            settle(trial)
            if trial.log_odds() > stretch.log_odds() + 1e-3:
                stretch = trial
                break
        else:
            break
    return stretch

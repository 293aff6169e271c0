"""Find the events of a series of any length, for given noise.

A short series with few events is searched whole. Events far apart barely interact, so
any other is searched in overlapping stretches, each with a level of its own. Then the
brief events are subtracted, and far wider stretches are searched for what is faint and
long.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._events.moves import by_a_trend
from bsdlib._events.prior import (
    BEND,
    DECAY,
    RAMP,
    SHIFT,
    SPIKE,
    TAIL,
    TREND,
    Event,
    EventPrior,
    counts,
    length_price,
    log_odds_of_size,
)
from bsdlib._events.stretch import CROWD, Stretch
from bsdlib._events.whitener import Whitener

LONGEST_WHOLE = 3000
_FIRST_WIDTH, _WIDENING = 1024, 32
_OVERLAP = 8  # A stretch sees this fraction of its width beyond each end.
_REACH = _FIRST_WIDTH // _WIDENING  # How far it sees beyond any event that it needs.
_SHARE = 0.25  # The most events for each point, or they could explain any misfit.


class Estimate(NamedTuple):
    """An event, given all the others."""

    event: Event
    size: float
    std_error: float
    # Works out the range of its start. Most searches are never asked for one.
    start_range: Callable[[], Sequence[int]]


class Found(NamedTuple):
    estimates: list[Estimate]  # In order of time, trends included.
    fitted: Floats
    seasonal: Floats  # The part of it that the seasons and covariates make.
    # Rows whose outer products add up to the covariance of `fitted`. In a long series
    # that is negligible, and there are none.
    errors: Floats
    log_det: float  # Of the triangle R that factorises the whitened design.

    @property
    def events(self) -> list[Event]:
        return [estimate.event for estimate in self.estimates]


class Task(NamedTuple):
    y: Floats
    whitener: Whitener
    prior: EventPrior
    growth: float  # For the `baseline` that each stretch holds.
    improve: Callable[[Stretch], Stretch]  # The search, from `moves`.
    tick: Callable[[int], object]  # Is told how many more points have been searched.


def is_whole(whitener: Whitener, held: list[Event]) -> bool:
    """A dense covariance ties all points together, so it allows no stretches."""
    is_small = whitener.times.size <= LONGEST_WHOLE and len(held) <= CROWD
    return is_small or whitener.order > _REACH


def baseline(times: Floats, growth: float, sloped: bool = False) -> Floats:
    """Orthogonal rows for a level, for a line if `sloped`, and for any `growth`.

    That takes two: the exponential curve, and its derivative with respect to the rate.
    """
    if not (growth or sloped):
        return np.ones((1, times.size))
    since = times - times.mean()
    rows, curve = [np.ones(times.size)] + [since] * sloped, np.exp(growth * since)
    rows += [curve, since * curve] if growth else []
    return math.sqrt(times.size) * np.linalg.qr(np.transpose(rows))[0].T


def log_odds(estimate: Estimate, prior: EventPrior, others: Floats) -> float:
    """Less the threshold's."""
    kind, start, stop = estimate.event
    information, signal_var = estimate.std_error**-2, prior.signal_vars()[kind]
    value = log_odds_of_size(estimate.size * information, information, signal_var)
    value += prior.log_odds(kind, others.tolist())
    return float(value - length_price(kind, stop - start))


def add_brief(values: Floats, estimate: Estimate) -> None:
    """Add a spike, run or decay, at a cost that does not grow with the series."""
    kind, start, stop = estimate.event
    part = values[start : start + TAIL * (stop - start)]
    part += estimate.size * Event(kind, 0, stop - start).direction(np.zeros(part.size))


def _search(stretch: Stretch, task: Task) -> tuple[Stretch, list[Estimate]]:
    stretch = task.improve(stretch)
    own = slice(len(stretch.inverse) - len(stretch.events), None)
    sizes, errors = stretch.sizes[own], stretch.std_errors[own]
    return stretch, [
        Estimate(event, size, error, partial(stretch.start_range, event))
        for event, size, error in zip(stretch.events, sizes.tolist(), errors.tolist())
    ]


def _most(points: float, held: list[Event]) -> int:
    """A search stops at a crowd, so that the next can share it among stretches."""
    crowd = max(len(held) + max(len(held), CROWD) // 2, CROWD + 1)
    return max(min(crowd, math.ceil(_SHARE * points)), len(held))


def _by_time(estimate: Estimate) -> tuple[int, int]:
    return estimate.event.start, estimate.event.kind


def search_whole(task: Task, columns: Floats, held: list[Event]) -> Found:
    base = baseline(task.whitener.times, task.growth)
    columns = np.vstack([base, columns])
    most = _most(task.y.size - len(columns), held)
    stretch = Stretch(task.y, task.whitener, columns, held, task.prior, most=most)
    stretch, estimates = _search(stretch, task)
    design = stretch.design()
    task.tick(task.y.size)
    sizes, own = stretch.sizes, slice(len(base), len(design) - len(estimates))
    parts = sizes @ design, sizes[own] @ design[own], stretch.inverse.T @ design
    return Found(sorted(estimates, key=_by_time), *parts, stretch.log_det())


class _Cut(NamedTuple):
    """A stretch's ends, and between them the ends of the part that it decides."""

    low: int
    begin: int
    end: int
    high: int


def _cuts(n: int, width: int, held: list[Event]) -> Iterator[_Cut]:
    starts, begin = [event.start for event in held], 0
    while begin < n:
        k, end = bisect_left(starts, begin), begin + width
        if (last := k + CROWD // 2) < len(held):
            end = min(end, (starts[last - 1] + starts[last]) // 2 + 1)
        after = bisect_left(starts, end)
        low, high = begin - width // _OVERLAP, end + width // _OVERLAP
        if k > 1:
            low = max(low, starts[k - 2] - _REACH)
        if after + 1 < len(held):
            high = min(high, starts[after + 1] + _REACH)
        high = max([high, *(e.stop + _REACH for e in held[k:after] if e.stop < n)])
        end = end if high < n else n
        yield _Cut(max(low, 0), begin, end, min(high, n))
        begin = end


def _moved(event: Event, by: int, n: int) -> Event:
    kind, start, stop = event
    if kind == RAMP and stop + by > n:  # Only its start is in sight.
        kind = BEND
    stop = n if kind == SHIFT or kind >= BEND else min(stop + by, n)
    return Event(kind, max(start + by, 0), stop)


def _last_change(event: Event, n: int) -> int:
    """From here on it adds only a level or a slope, or what is left of a decay."""
    return event.stop - (event.kind == RAMP) if event.stop < n else event.start


def _moved_range(stretch: Callable[[], Stretch], event: Event, by: int) -> list[int]:
    return [t + by for t in stretch().start_range(event)]


def _sweep(task: Task, width: int, held: list[Event]) -> tuple[list[Estimate], Floats]:
    n, estimates, fitted = task.y.size, list[Estimate](), np.empty(task.y.size)
    decided, starts = list[Event](), [event.start for event in held]
    rates = counts(held) / n

    def build(cut: _Cut, before: Sequence[Event], own: Iterable[Event]) -> Stretch:
        low, begin, _, high = cut
        whitener, size, own = task.whitener.window(low, high), high - low, list(own)
        fixed = [_moved(e, -low, size).direction(whitener.times) for e in before]
        return Stretch(
            task.y[low:high],
            whitener,
            np.vstack([baseline(whitener.times, task.growth), *fixed]),
            own,
            task.prior,
            most=_most(size - len(fixed) / _SHARE, own),
            # What the last stretch saw just beyond its part may be just inside it.
            first=(begin - low) // 2,
            shortest=_shortest(width),
            elsewhere=rates * (n - size),
        )

    # To keep every stretch would take too much memory.
    rebuild = lru_cache(maxsize=1)(build)
    for cut in _cuts(n, width, held):
        low, begin, end, high = cut
        decided = [e for e in decided if _last_change(e, n) > low]
        before = tuple(decided)
        own = held[bisect_left(starts, begin) : bisect_left(starts, high)]
        stretch = build(cut, before, (_moved(e, -low, high - low) for e in own))
        stretch, found = _search(stretch, task)
        again = partial(rebuild, cut, before, tuple(stretch.events))
        for event, value, error, _ in found:
            if event.start + low < end and (event.kind != TREND or low == 0):
                ends = partial(_moved_range, again, event, low)
                estimates.append(Estimate(_moved(event, low, n), value, error, ends))
                decided += [estimates[-1].event] * (event.kind != TREND)
        keep = min([begin, *(e.start for e in decided[len(before) :])])
        fitted[keep:end] = (stretch.sizes @ stretch.design())[keep - low : end - low]
        task.tick(end - begin)
    return sorted(estimates, key=_by_time), fitted


def _shortest(width: int) -> int:
    """Anything shorter was seen whole, with its surroundings, at the last width."""
    return 1 if width == _FIRST_WIDTH else width // _WIDENING // _OVERLAP // 2


def _set_aside(
    estimates: list[Estimate], shortest: int, brief: list[Estimate], values: Floats
) -> list[Event]:
    """Add the brief events to `brief` and to `values`, and return the others."""
    held = []
    for estimate in estimates:
        kind, start, stop = estimate.event
        if kind < SHIFT and stop - start < shortest:
            brief.append(estimate)
            add_brief(values, estimate)
        elif kind != TREND:
            held.append(estimate.event)
    return held


def _as_one(task: Task, columns: Floats, estimates: list[Estimate]) -> Found:
    """Fit a short series whole, less its brief events, so that it has no seams."""
    brief, part = list[Estimate](), np.zeros(task.y.size)
    held = _set_aside(estimates, _shortest(_FIRST_WIDTH * _WIDENING), brief, part)
    prior = task.prior._replace(kinds=task.prior.kinds - {SPIKE, DECAY})
    rest = task._replace(y=task.y - part, prior=prior)
    if len(held) > CROWD // 2:
        rest = rest._replace(improve=by_a_trend)
    found = search_whole(rest, columns, held)
    return found._replace(
        estimates=sorted(brief + found.estimates, key=_by_time),
        fitted=found.fitted + part,
        log_det=found.log_det + _log_det(brief),
    )


def _log_det(estimates: list[Estimate]) -> float:
    """As if their directions were orthogonal."""
    return -sum(math.log(estimate.std_error) for estimate in estimates)


def _longest_gap(estimates: list[Estimate], n: int) -> int:
    """Between lasting changes. Unless it is long, wider stretches would see no more."""
    edges = [e.event.start for e in estimates if e.event.kind >= SHIFT]
    return int(np.diff([0, *edges, n]).max())


def search_in_stretches(
    task: Task, columns: Floats, seasonal: Floats, held: list[Event]
) -> Found:
    """`seasonal` is a fit of the `columns`, since no one stretch could fit them."""
    n, width, brief = task.y.size, _FIRST_WIDTH, list[Estimate]()
    subtracted = seasonal.copy()
    held = [event for event in held if event.kind != TREND]
    estimates, fitted = _sweep(task._replace(y=task.y - seasonal), width, held)
    if n <= LONGEST_WHOLE:
        return _as_one(task, columns, estimates)
    while width < n and _longest_gap(estimates, n) >= width / 2:
        width *= _WIDENING
        held = _set_aside(estimates, _shortest(width), brief, subtracted)
        estimates, fitted = _sweep(task._replace(y=task.y - subtracted), width, held)
    estimates = sorted(brief + estimates, key=_by_time)
    log_det = _log_det(estimates)
    for row in *baseline(task.whitener.times, task.growth), *columns:
        log_det += math.log(np.linalg.norm(task.whitener.whiten(row)))
    return Found(estimates, fitted + subtracted, seasonal, np.empty((0, n)), log_det)

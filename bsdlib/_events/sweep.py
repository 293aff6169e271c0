"""Find the events of a series of any length, for given noise.

A short series is searched whole. Events far apart barely interact, so a long one is
searched in overlapping stretches, each with a level of its own. Then the brief events
are subtracted, and far wider stretches are searched for what is faint and long.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._events.prior import Event, EventPrior
from bsdlib._events.scan import (
    BEND,
    RAMP,
    SHIFT,
    TAIL,
    TREND,
    length_price,
    log_odds_of_size,
)
from bsdlib._events.stretch import Stretch
from bsdlib._events.whitener import Whitener

LONGEST_WHOLE = 3000
_FIRST_WIDTH, _WIDENING = 1024, 32
_OVERLAP = 8  # A stretch sees this fraction of its width beyond each end.
_CROWD = 8  # The most events, from narrower stretches, that one takes on.
_SHARE = 0.25  # The most events for each point, or they could explain any misfit.


class Estimate(NamedTuple):
    """An event, given all the others."""

    event: Event
    size: float
    std_error: float
    # Works out the range of its start. Most searches are never asked for one.
    start_range: Callable[[], tuple[int, ...]]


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
    degree: int  # Of the polynomial that each stretch holds.
    improve: Callable[[Stretch], Stretch]  # The search, from `moves`.
    tick: Callable[[int], object]  # Is told how many more points have been searched.


def is_whole(whitener: Whitener) -> bool:
    return whitener.times.size <= LONGEST_WHOLE or whitener.order > _FIRST_WIDTH // 32


def polynomials(times: Floats, degree: int) -> Floats:
    if degree == 0:
        return np.ones((1, times.size))
    scaled = 2 * (times - times[0]) / (times[-1] - times[0]) - 1
    return np.polynomial.legendre.legvander(scaled, degree).T


def log_odds(estimate: Estimate, prior: EventPrior, other_spikes: int) -> float:
    """Less the threshold's."""
    kind, start, stop = estimate.event
    information, signal_var = estimate.std_error**-2, prior.signal_vars()[kind]
    value = log_odds_of_size(estimate.size * information, information, signal_var)
    value += prior.log_odds(other_spikes)[kind]
    return float(value - length_price(kind, stop - start))


def add_brief(values: Floats, estimate: Estimate) -> None:
    """Add a spike, run or decay, at a cost that does not grow with the series."""
    kind, start, stop = estimate.event
    part = values[start : start + TAIL * (stop - start)]
    part += estimate.size * Event(kind, 0, stop - start).direction(np.zeros(part.size))


def _search(stretch: Stretch, task: Task) -> tuple[Stretch, list[Estimate]]:
    stretch = task.improve(stretch)
    own = slice(len(stretch.inverse) - len(stretch.events), None)
    sizes, errors = stretch.sizes()[own], np.linalg.norm(stretch.inverse[own], axis=1)
    return stretch, [
        Estimate(event, size, error, partial(stretch.start_range, event))
        for event, size, error in zip(stretch.events, sizes.tolist(), errors.tolist())
    ]


def _by_time(estimate: Estimate) -> tuple[int, int]:
    return estimate.event.start, estimate.event.kind


def search_whole(task: Task, columns: Floats, held: list[Event]) -> Found:
    columns = np.vstack([polynomials(task.whitener.times, task.degree), columns])
    most = max(math.ceil(_SHARE * (task.y.size - len(columns))), len(held))
    stretch = Stretch(task.y, task.whitener, columns, held, task.prior, most=most)
    stretch, estimates = _search(stretch, task)
    design = stretch.design()
    task.tick(task.y.size)
    sizes, own = stretch.sizes(), slice(task.degree + 1, len(design) - len(estimates))
    parts = sizes @ design, sizes[own] @ design[own], stretch.inverse.T @ design
    return Found(sorted(estimates, key=_by_time), *parts, stretch.log_det())


def _cuts(n: int, width: int, held: list[Event]) -> Iterator[tuple[int, int, int, int]]:
    """Each stretch's ends, and between them the ends of the part that it decides."""
    starts, begin = [event.start for event in held], 0
    while begin < n:
        k, end = bisect_left(starts, begin), begin + width
        if k + _CROWD < len(held):
            end = min(end, sum(starts[k + _CROWD - 1 : k + _CROWD + 1]) // 2 + 1)
        after = bisect_left(starts, end)
        low, high = begin - width // _OVERLAP, end + width // _OVERLAP
        near = _FIRST_WIDTH // _OVERLAP
        if k > 1:
            low = max(low, starts[k - 2] - near)
        if after + 1 < len(held):
            high = min(high, starts[after + 1] + near)
        high = max([high, *(e.stop + near for e in held[k:after] if e.stop < n)])
        end = end if high < n else n
        yield max(low, 0), begin, end, min(high, n)
        begin = end


def _moved(event: Event, by: int, n: int) -> Event:
    kind, start, stop = event
    if kind == RAMP and stop + by > n:  # Only its start is in sight.
        kind = BEND
    stop = n if kind == SHIFT or kind >= BEND else min(stop + by, n)
    return Event(kind, max(start + by, 0), stop)


def _sweep(
    task: Task, width: int, held: list[Event], spike_rate: float
) -> tuple[list[Estimate], Floats]:
    n, estimates, fitted = task.y.size, list[Estimate](), np.empty(task.y.size)
    decided, starts = list[Event](), [event.start for event in held]
    for low, begin, end, high in _cuts(n, width, held):
        whitener, size = task.whitener.window(low, high), high - low
        decided = [e for e in decided if (e.stop if e.stop < n else e.start) > low + 1]
        fixed = [_moved(e, -low, size).direction(whitener.times) for e in decided]
        own = held[bisect_left(starts, begin) : bisect_left(starts, high)]
        stretch = Stretch(
            task.y[low:high],
            whitener,
            np.vstack([polynomials(whitener.times, task.degree), *fixed]),
            [_moved(e, -low, size) for e in own],
            task.prior,
            most=len(own) + math.ceil(_SHARE * min(size, LONGEST_WHOLE)),
            # What the last stretch saw just beyond its part may be just inside it.
            first=(begin - low) // 2,
            shortest=_shortest(width),
            other_spikes=spike_rate * (n - size),
        )
        stretch, found = _search(stretch, task)
        for event, value, error, start_range in found:
            if event.start + low < end and (event.kind != TREND or low == 0):
                event = _moved(event, low, n)
                # Now, since a long series could not keep all its stretches.
                ends = partial(tuple, [low + t for t in start_range()])
                estimates.append(Estimate(event, value, error, ends))
                decided += [event] * (event.kind != TREND)
        keep = min([begin, *(e.start for e in decided[len(fixed) :])])
        fitted[keep:end] = (stretch.sizes() @ stretch.design())[keep - low : end - low]
        task.tick(end - begin)
    return sorted(estimates, key=_by_time), fitted


def _shortest(width: int) -> int:
    """Anything shorter was seen whole, with its surroundings, at the last width."""
    return 1 if width == _FIRST_WIDTH else width // _WIDENING // _OVERLAP // 2


def search_in_stretches(task: Task, seasonal: Floats, spike_rate: float) -> Found:
    n, width, brief = task.y.size, _FIRST_WIDTH, list[Estimate]()
    subtracted = seasonal.copy()
    estimates, fitted = _sweep(
        task._replace(y=task.y - seasonal), width, [], spike_rate
    )
    while width < n:
        width, held = width * _WIDENING, []
        for estimate in estimates:
            kind, start, stop = estimate.event
            if kind < SHIFT and stop - start < _shortest(width):
                brief.append(estimate)
                add_brief(subtracted, estimate)
            elif kind != TREND:
                held.append(estimate.event)
        estimates, fitted = _sweep(task._replace(y=task.y - subtracted), width, held, 0)
        edges = [e.event.start for e in estimates if e.event.kind >= SHIFT]
        if np.diff([0, *edges, n]).max() < width / 2:
            break  # Wider stretches would see no more between these.
    estimates = sorted(brief + estimates, key=_by_time)
    log_det = -sum(math.log(estimate.std_error) for estimate in estimates)
    held_always = task.whitener.whiten(polynomials(task.whitener.times, task.degree))
    log_det += np.log(np.linalg.norm(held_always, axis=1)).sum()
    return Found(estimates, fitted + subtracted, seasonal, np.empty((0, n)), log_det)

"""Which events to try, as the lines that `scan` takes."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Ints
from bsdlib._events.prior import DECAY_LENGTHS, MARGIN, Event
from bsdlib._events.scan import BEND, DECAY, RAMP, RUN, SHIFT, SPIKE, TREND

Line = tuple[int, int, int, int, int, int]

_GRID = 4  # At first, only every fourth decay is tried, and four starts in each length.
NEAR = 12  # How far the rivals of a spike or a decay lie from it.
_FEWEST_POINTS = {RUN: 2, RAMP: 3}


class Candidates(NamedTuple):
    """The events that start in [low, high). Runs and ramps stop by `high` too."""

    kinds: frozenset[int]
    n: int
    low: int
    high: int

    def listed(self, lines: Iterable[Line]) -> Ints:
        wanted = [line for line in lines if line[0] in self.kinds and line[5] > 0]
        return np.array(wanted, dtype=np.int64).reshape(-1, 6)

    def near(self, event: Event, others: list[Event]) -> "Candidates":
        """Close to a spike, or else short of the third edge away."""
        low, high = event.start - NEAR, event.start + NEAR + 1
        if event.kind != SPIKE:
            edges = sorted(t for other in others for t in other.edges())
            last = max([event.start, *event.edges()])
            low = ([0] * 3 + [t for t in edges if t < event.start])[-3]
            high = ([t for t in edges if t > last] + [self.n] * 3)[2]
        return self._replace(low=max(low, self.low), high=min(high, self.high))

    def walls(self, others: list[Event]) -> Ints:
        """By its start, the furthest stop of a run or decay, and of a ramp.

        A run comes back to the level that it left, so it touches no other edge, nor an
        end of the series: shifts describe that. Nor does the slope turn within a ramp.
        """
        walls, n = np.empty((2, self.n), dtype=np.int64), self.n
        walls[0], walls[1] = n, n - MARGIN
        if SHIFT in self.kinds:
            edges = sorted(t for other in others for t in other.edges())
            for before, edge in pairwise([-1, 0, *edges, n]):
                walls[0, before + 1 : edge + 1] = edge - 1
        turns = sorted(
            t for other in others if other.kind > SHIFT for t in other.edges()
        )
        for before, turn in pairwise([0, *turns]):
            walls[1, before:turn] = turn + 1
        return walls

    def single_edges(self) -> Iterator[Line]:
        yield TREND, 0, self.n, 0, 0, 1
        yield SPIKE, self.low, self.low + 1, 1, 1, self.high - self.low
        for kind, margin in (SHIFT, MARGIN), (BEND, MARGIN + 1):
            low = max(self.low, margin)
            yield kind, low, self.n, 1, 0, min(self.high, self.n + 1 - margin) - low

    def grid(self, shortest: int) -> Iterator[Line]:
        """A coarse choice, from which `around` can reach the best."""
        yield from self.single_edges()
        yield from self._decays(DECAY_LENGTHS[1::_GRID], self.low, self.high)
        for kind, fewest in _FEWEST_POINTS.items():
            length = max(fewest, shortest)
            while (room := self.high - self.low - length) >= 0:
                step = max(length // _GRID, 1)
                yield kind, self.low, self.low + length, step, step, room // step + 1
                length += length // 2

    def around(self, event: Event) -> Iterator[Line]:
        """Those of its kind that differ from it by a move of one end, or nearly so."""
        kind, start, stop = event
        if kind == DECAY:
            yield from self._decays(DECAY_LENGTHS, start - NEAR, start + NEAR + 1)
        elif kind in _FEWEST_POINTS:
            yield from (self._from(kind, start), self._to(kind, stop))
        if kind == RAMP:  # Its middle is far better known than its length.
            inward = (stop - start - _FEWEST_POINTS[RAMP]) // 2
            outward = min(start - self.low, self.high - stop)
            yield RAMP, start + inward, stop - inward, -1, 1, inward + outward + 1

    def sharing_an_edge(self, event: Event) -> Iterator[Line]:
        for edge in event.edges() or (event.start,):
            jumps = event.kind <= SHIFT  # A jump at t is a ramp from t - 1 to t.
            yield from (self._from(RAMP, edge - jumps), self._to(RAMP, edge + 1))
            yield from (self._from(RUN, edge), self._to(RUN, edge))
        yield from self._decays(DECAY_LENGTHS[::_GRID], event.start, event.start + 2)

    def other_starts(self, event: Event) -> Iterator[Line]:
        kind, start, stop = event
        length = stop - start
        if kind == DECAY:
            yield from self._decays([length], self.low, self.high)
        elif kind == RAMP:  # An earlier start goes with a later end.
            step = max(length // NEAR, 1)
            for end in range(stop - length // step * step, stop + length, step):
                yield self._to(RAMP, end)
        elif kind <= RUN:
            yield self._to(RUN, stop)
            yield SPIKE, stop - 1, stop, 0, 0, int(kind == RUN)
        yield from (line for line in self.single_edges() if line[0] == kind)

    def _decays(self, lengths: Iterable[int], low: int, high: int) -> Iterator[Line]:
        for length in lengths:
            last = min(high - 1, self.high - 1, self.n - length)
            yield DECAY, last, last + length, -1, -1, last + 1 - max(low, self.low)

    def _from(self, kind: int, start: int) -> Line:
        stop = start + _FEWEST_POINTS[kind]
        return kind, start, stop, 0, 1, (self.high + 1 - stop) * (start >= self.low)

    def _to(self, kind: int, stop: int) -> Line:
        count = stop - _FEWEST_POINTS[kind] + 1 - self.low
        return kind, self.low, stop, 1, 0, count * (stop <= self.n)

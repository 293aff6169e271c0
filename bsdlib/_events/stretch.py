"""The events of one stretch of a series, as directions for the search."""

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import linalg

from bsdlib._core.types import Floats
from bsdlib._events.prior import MARGINS, Event, EventPrior
from bsdlib._events.scan import BEND, RESOLUTION, RUN, SHIFT, SPIKE, TREND, Tables, scan
from bsdlib._events.whitener import Whitener, tabulate
from bsdlib._stepping.odds import credible_set

Line = tuple[int, int, int, int, int, int]

LEVEL = 0.95
_GRID = 4  # The first runs to be tried begin every quarter of their length.
_NEAR = 12  # How far a spike's rivals lie from it.
_HOPELESS = -12.0  # Log odds from which no moving of the ends has been seen to recover.
_REDUNDANT = 1e-12  # A direction with no more than this left of it is held already.
_NOWHERE = np.empty(0)


def _factorise(rows: Floats) -> tuple[Floats, Floats]:
    return linalg.qr(rows.T, mode="economic", check_finite=False)


class Stretch:
    """It holds some fixed columns and the events by a QR factorisation, once whitened.

    A held size has a flat prior, as in BSD's own step. A released event usually comes
    straight back, so it stays in the factorisation until another takes its place.
    """

    def __init__(
        self,
        y: Floats,
        whitener: Whitener,
        columns: Floats,
        events: Iterable[Event],
        prior: EventPrior,
        *,
        most: int,
        first: int = 0,
        shortest: int = 1,
        other_spikes: float = 0.0,
    ) -> None:
        """At most `most` are held, none before `first` or under `shortest` long."""
        self.n, self.whitener, self.prior = y.size, whitener, prior
        self._most, self._first, self._shortest = most, first, shortest
        self._other_spikes, self._columns = other_spikes, columns
        self._white, self._information = whitener.whiten(y), whitener.information()
        self._signal_vars, self._released = prior.signal_vars(), -1
        self.events = list(events)
        self.allowance = 0  # How many more runs, shifts and bends may be added for now.
        white = whitener.whiten(self.design())
        self._q, self._r = _factorise(white)
        # Events that come from two overlapping stretches can say the same thing.
        new = np.abs(self._r.diagonal()) > _REDUNDANT * np.linalg.norm(self._r, axis=0)
        if not new.all():
            self._columns = columns[new[: len(columns)]]
            self.events = [e for e, ok in zip(self.events, new[len(columns) :]) if ok]
            self._q, self._r = _factorise(white[new])
        self._grid = np.array([*self._grid_lines()], dtype=np.int64).reshape(-1, 6)
        self._held, self._scores = (np.empty((2, self.n + 1, k)) for k in (0, 1))
        self._tabulate(0)

    def design(self) -> Floats:
        """A row for each fixed column, and then for each event."""
        times = self.whitener.times
        return np.vstack([self._columns, *(e.direction(times) for e in self.events)])

    def _tabulate(self, changed: int) -> None:
        """Renew the sums of the basis from column `changed` on, and the residuals'."""
        count = self._q.shape[1]
        if count > self._held.shape[2]:
            self._held, changed = np.empty((2, self.n + 1, count + count // 2 + 2)), 0
        self._z = self._white @ self._q
        tabulate(*self.whitener, np.ascontiguousarray(self._q), changed, self._held)
        residuals = self._white - self._q @ self._z
        self.misfit = residuals @ residuals / 2
        tabulate(*self.whitener, residuals[:, None], 0, self._scores)
        self.inverse = linalg.lapack.dtrtri(self._r)[0]
        self._spikes = self._other_spikes + sum(e.kind == SPIKE for e in self.events)
        self._log_priors = self.prior.log_odds(self._spikes)

    def sizes(self) -> Floats:
        return self.inverse @ self._z

    def log_odds(self) -> float:
        """Of all the events together, but for a term that they do not change."""
        sizes = self.sizes()[len(self._columns) :].tolist()
        prior = self.prior.log_density(self.events, sizes, self._other_spikes)
        return prior - float(self.misfit + self.log_det())

    def log_det(self) -> float:
        return float(np.log(np.abs(self._r.diagonal())).sum())

    def exchanged(self, old: list[Event], new: list[Event]) -> "Stretch":
        other = copy.copy(self)
        other.events = self.events.copy()
        other._held, other._scores = self._held.copy(), self._scores.copy()
        for event in old:
            other.release(event)
        other.flush()
        for event in new:
            other.hold(event)
        return other

    def column(self, event: Event) -> int:
        return len(self._columns) + self.events.index(event)

    def release(self, pick: Event) -> None:
        self.flush()
        self._released = self.column(pick)

    def flush(self) -> None:
        """Take out the event that was released and has not come back."""
        if (k := self._released) >= 0:
            self._q, self._r = linalg.qr_delete(
                self._q, self._r, k, which="col", check_finite=False
            )
            del self.events[k - len(self._columns)]
            self._released = -1
            self._tabulate(k)

    def hold(self, pick: Event) -> None:
        if pick in self.events:
            self._released = -1
            return
        self.flush()
        white = self.whitener.whiten(pick.direction(self.whitener.times))
        count = self._q.shape[1]
        r = np.zeros((count + 1, count + 1))
        r[:count, :count] = self._r
        for _ in range(2):  # A second pass removes the first one's rounding error.
            parts = white @ self._q
            white -= self._q @ parts
            r[:count, count] += parts
        r[count, count] = math.sqrt(white @ white)
        if r[count, count] <= _REDUNDANT * np.linalg.norm(r[:, count]):
            return
        self._q, self._r = np.column_stack([self._q, white / r[count, count]]), r
        self.events.append(pick)
        self._tabulate(count)

    def _tables(self) -> tuple[Tables, float]:
        freed, log_priors = np.zeros(self._z.size), self._log_priors
        if self._released >= 0:
            freed = self.inverse[self._released]
            freed = freed / math.sqrt(freed @ freed)
            if self.events[self._released - len(self._columns)].kind == SPIKE:
                log_priors = self.prior.log_odds(self._spikes - 1)
        rest = self._scores, self._held, freed, log_priors, self._signal_vars
        return Tables(*self._information, *rest), float(freed @ self._z)

    def _starts(self, kind: int, low: int, high: int) -> Iterator[Line]:
        """The spikes, shifts or bends that start in [low, high)."""
        margin = MARGINS.get(kind, 0)
        low, high = (
            max(low, self._first, margin),
            min(high, self.n + 1 - max(margin, 1)),
        )
        if kind in self.prior.kinds and (kind != SPIKE or self._shortest == 1):
            moves = kind == SPIKE
            yield kind, low, low + 1 if moves else self.n, 1, moves, high - low

    def _trend(self) -> Iterator[Line]:
        if TREND in self.prior.kinds:
            yield TREND, 0, self.n, 0, 0, 1

    def _runs_to(self, stop: int, low: int) -> Iterator[Line]:
        low = max(low, self._first)
        if RUN in self.prior.kinds:
            yield RUN, low, stop, 1, 0, stop - max(self._shortest, 2) + 1 - low

    def _runs_from(self, start: int, high: int) -> Iterator[Line]:
        stop = start + max(self._shortest, 2)
        if RUN in self.prior.kinds and start >= self._first:
            yield RUN, start, stop, 0, 1, high + 1 - stop

    def _grid_lines(self) -> Iterator[Line]:
        yield from self._trend()
        for kind in (SPIKE, SHIFT, BEND):
            yield from self._starts(kind, 0, self.n)
        length, first = max(self._shortest, 2), self._first
        while RUN in self.prior.kinds and length < self.n - first:
            step = max(length // _GRID, 1)
            count = (self.n - first - length) // step + 1
            yield RUN, first, first + length, step, step, count
            length += length // 2

    def _reach(self, event: Event) -> tuple[int, int]:
        """Where its rivals lie: near a spike, or else short of the third edge away."""
        if event.kind == SPIKE:
            return max(event.start - _NEAR, 0), min(event.stop + _NEAR, self.n)
        edges = sorted(t for e in self.events if e.kind != SPIKE for t in e[1:])
        last = event.stop if event.kind == RUN else event.start
        before = [0] * 3 + [t for t in edges if t < event.start]
        return before[-3], ([t for t in edges if t > last] + [self.n] * 3)[2]

    def _rivals(self, event: Event, low: int, high: int) -> Iterator[Line]:
        for kind in (SPIKE, SHIFT, BEND):
            yield from self._starts(kind, low, high)
        if event.kind != SPIKE:
            yield from self._trend()
        yield from self._runs_at(event, low, high)

    def _runs_at(self, event: Event, low: int, high: int) -> Iterator[Line]:
        """The runs that share an edge with it."""
        if event.kind <= SHIFT:
            yield from self._runs_from(event.start, high)
            edge = event.start if event.kind == SHIFT else event.stop
            yield from self._runs_to(edge, low)

    def best(self, instead_of: Event | None) -> Event | None:
        if instead_of is None:
            self.flush()
            if len(self.events) >= self._most or self.allowance == 0:
                return None
        elif not self._is_resolved(instead_of):
            return instead_of
        tables, ends = self._tables(), np.zeros((TREND + 1, 2), dtype=np.int64)
        odds = np.full(TREND + 1, _HOPELESS)

        def leader(kind: int) -> Event:
            return Event(kind, *ends[kind].tolist())

        def try_lines(lines: Iterable[Line]) -> None:
            listed = np.array([*lines], dtype=np.int64).reshape(-1, 6)
            scan(*tables, listed, odds, ends, _NOWHERE)

        low, high = (0, self.n) if instead_of is None else self._reach(instead_of)
        if instead_of is None:
            scan(*tables, self._grid, odds, ends, _NOWHERE)
            # In correlated noise a run shows by its edges, which the grid may miss.
            if odds[SHIFT] > _HOPELESS:
                try_lines(self._runs_at(leader(SHIFT), low, high))
        else:
            try_lines(self._rivals(instead_of, low, high))
        tried = instead_of
        while (
            odds[RUN] > odds.max() + _HOPELESS / 2 > _HOPELESS and leader(RUN) != tried
        ):
            tried = leader(RUN)
            try_lines(self._runs_at(tried, low, high))
        if odds.max() <= 0:
            return None
        kind = int(odds.argmax())
        self.allowance -= instead_of is None and kind != SPIKE
        return self._simplest(leader(kind))

    def _simplest(self, event: Event) -> Event:
        """A run that touches an end is a shift, though huge odds may round to a tie."""
        kind, start, stop = event
        if kind == RUN and SHIFT in self.prior.kinds and (start == 0 or stop == self.n):
            edge = start or stop
            if MARGINS[SHIFT] <= edge <= self.n - MARGINS[SHIFT]:
                return Event(SHIFT, edge, self.n)
        return event

    def _is_resolved(self, event: Event) -> bool:
        """False if the sums cannot tell it from the rest, as for close bends."""
        k = self._released
        row, column = self.inverse[k], self._r[:, k]
        return (
            event.kind < BEND or 10 * RESOLUTION * (row @ row) * (column @ column) < 1
        )

    def start_range(self, event: Event) -> tuple[int, int]:
        """The first and last of the likeliest starts, given the other events."""
        self.release(event)
        low, high = self._reach(event)
        lines = [*self._starts(event.kind, low, high)] if event.kind != RUN else []
        if event.kind <= RUN:
            lines += self._runs_to(event.stop, low)
        if event.kind == RUN:
            lines += self._starts(SPIKE, event.stop - 1, event.stop)
        starts = [event.start]
        if self._is_resolved(event) and lines:
            listed = np.array(lines, dtype=np.int64)
            places = np.concatenate([line[1] + np.arange(line[5]) for line in lines])
            every, ends = np.empty(places.size), np.empty((TREND + 1, 2), np.int64)
            scan(*self._tables(), listed, np.zeros(TREND + 1), ends, every)
            if (near := np.isfinite(every)).any():
                starts += places[near][credible_set(every[near], LEVEL)[0]].tolist()
        self.hold(event)
        return min(starts), max(starts)

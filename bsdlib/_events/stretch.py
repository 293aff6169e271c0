"""The events of one stretch of a series, as directions for the search."""

import copy
import functools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg

from bsdlib._core.types import Floats
from bsdlib._events.candidates import NEAR, Candidates, no_candidates
from bsdlib._events.choice import NO_EVENT, choose
from bsdlib._events.prior import (
    DECAY,
    RAMP,
    RUN,
    SHIFT,
    SPIKE,
    TREND,
    Event,
    EventPrior,
    counts,
)
from bsdlib._events.scan import RESOLUTION, Leaders, Tables, no_leaders, room_for
from bsdlib._events.whitener import Whitener, tabulate
from bsdlib._stepping.odds import credible_set

LEVEL = 0.95
# The time of a search grows as the square of the events in a stretch, or faster. So it
# is given no more than about this many.
CROWD = 24
# An event is picked again once others have moved its size, or the standard error of
# that, by this many standard errors. In a crowd, most changes move only a few events.
_STIRRED = 0.1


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
        elsewhere: Floats | float = 0.0,
    ) -> None:
        """At most `most` are held. None starts before `first`, and none that is under
        `shortest` long is looked for."""
        self.n, self.whitener, self.prior = y.size, whitener, prior
        self._kinds = prior.kinds if shortest == 1 else prior.kinds - {SPIKE, DECAY}
        self._signal_vars = prior.signal_vars()
        self.most, self.candidates = most, no_candidates(y.size, first, shortest)
        self._room = room_for(y.size, whitener.order)
        self._elsewhere, self._columns = elsewhere, columns
        self._white = whitener.whiten(y)
        self._edges = functools.cache(whitener.edges)  # Only a search needs them.
        self._released = -1
        self.events = list(events)
        self._when_picked: dict[Event, tuple[float, float]] = {}
        self.allowance = 0  # How many more may be added for now, besides spikes.
        white = whitener.whiten(self.design())
        self._q, self._r = _factorise(white)
        # Events that come from two overlapping stretches can say the same thing.
        new = np.abs(self._r.diagonal()) > RESOLUTION * np.linalg.norm(self._r, axis=0)
        if not new.all():
            self._columns = columns[new[: len(columns)]]
            self.events = [e for e, ok in zip(self.events, new[len(columns) :]) if ok]
            self._q, self._r = _factorise(white[new])
        self._held, self._scores = (np.empty((k, 2, self.n + 1)) for k in (0, 1))
        self._tabulate(0)

    def design(self) -> Floats:
        """A row for each fixed column, and then for each event."""
        times = self.whitener.times
        return np.vstack([self._columns, *(e.direction(times) for e in self.events)])

    def _tabulate(self, changed: int) -> None:
        """Renew the sums of the basis from column `changed` on, and the residuals'."""
        count = self._q.shape[1]
        if count > len(self._held):
            self._held, changed = np.empty((count + count // 2 + 2, 2, self.n + 1)), 0
        self._z = self._white @ self._q
        tabulate(*self.whitener, np.ascontiguousarray(self._q.T), changed, self._held)
        residuals = self._white - self._q @ self._z
        self.misfit = residuals @ residuals / 2
        tabulate(*self.whitener, residuals[None], 0, self._scores)
        self._counts = self._elsewhere + counts(self.events)
        marks = [(t, e.kind, k) for k, e in enumerate(self.events) for t in e.edges()]
        self._marks = np.array(sorted(marks), dtype=np.int64).reshape(-1, 3)
        self.inverse = linalg.lapack.dtrtri(self._r)[0]
        self.sizes = self.inverse @ self._z
        self.std_errors = np.linalg.norm(self.inverse, axis=1)

    def log_odds(self) -> float:
        """Of all the events together, but for a term that they do not change."""
        sizes = self.sizes[len(self._columns) :].tolist()
        prior = self.prior.log_density(self.events, sizes, self._elsewhere)
        return prior - float(self.misfit + self.log_det())

    def log_det(self) -> float:
        return float(np.log(np.abs(self._r.diagonal())).sum())

    def without(self, old: Iterable[Event]) -> "Stretch":
        other = copy.copy(self)
        other.events, other._when_picked = self.events.copy(), self._when_picked.copy()
        other._held, other._scores = self._held.copy(), self._scores.copy()
        for event in old:
            other.release(event)
        other.flush()
        return other

    def release(self, pick: Event) -> None:
        self.flush()
        self._released = len(self._columns) + self.events.index(pick)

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
        if r[count, count] <= RESOLUTION * np.linalg.norm(r[:, count]):
            return
        self._q, self._r = np.vstack([self._q.T, white / r[count, count]]).T, r
        self.events.append(pick)
        self._tabulate(count)

    def candidates_near(self, events: Sequence[Event]) -> Candidates:
        """Those close to some spikes, or else short of the third edge away."""
        own = [t for event in events for t in event.edges() or (event.start,)]
        low, high = min(own) - NEAR, max(own) + NEAR + 1
        if any(event.kind != SPIKE for event in events):
            edges = self._marks[:, 0].tolist()
            before, after = bisect_left(edges, min(own)), bisect_right(edges, max(own))
            low = edges[before - 3] if before >= 3 else 0
            high = edges[after + 2] if after + 2 < len(edges) else self.n
        every = self.candidates
        return every._replace(low=max(low, every.low), high=min(high, every.high))

    def _choose(self, released: Event | None, leaders: Leaders) -> Event | None:
        freed, others, marks = (
            np.zeros(self._z.size),
            self._counts.tolist(),
            self._marks,
        )
        if released:
            freed = self.inverse[self._released] / self.std_errors[self._released]
            others[released.kind] -= 1
            marks = marks[marks[:, 2] != self._released - len(self._columns)]
        log_priors = [
            self.prior.log_odds(kind, others) if kind in self._kinds else -math.inf
            for kind in range(TREND + 1)
        ]
        tables = Tables(
            self.whitener.weights,
            self._scores[0],
            self._held,
            freed,
            float(freed @ self._z),
            np.array(log_priors),
            self._signal_vars,
        )
        near = self.candidates_near([released]) if released else self.candidates
        problem = self._edges(), tables, self._room, near
        kind, start, stop = released or NO_EVENT
        chosen = choose(*problem, (kind, start, stop), marks, leaders)
        return None if chosen == NO_EVENT else Event(*chosen)

    def best(self, instead_of: Event | None) -> Event | None:
        return self._best_again(instead_of) if instead_of else self._best_new()

    def _best_new(self) -> Event | None:
        self.flush()
        if len(self.events) >= self.most or self.allowance == 0:
            return None
        event = self._choose(None, no_leaders())
        if event and event.kind != SPIKE:
            self.allowance -= 1
        return event

    def _best_again(self, event: Event) -> Event | None:
        now = self.sizes[self._released], self.std_errors[self._released]
        then = self._when_picked.pop(event, None)
        if then and math.dist(then, now) < _STIRRED * now[1]:
            self._when_picked[event] = then
            return event
        best = self._choose(event, no_leaders()) if self._is_resolved(event) else event
        if best and best != event and self._splits_in_vain(event, best):
            best = event
        if best == event:
            self._when_picked[event] = now
        return best

    def _splits_in_vain(self, released: Event, rival: Event) -> bool:
        """A spike or run beside a shift fits as two shifts do, so sizes decide."""
        shifts = {e.start for e in (rival, *self.events) if e.kind == SHIFT}
        if released.kind > RUN or not {released.start, released.stop} <= shifts:
            return False
        other = self.without([])
        other.hold(rival)
        return other.log_odds() < self.log_odds()

    def _is_resolved(self, event: Event) -> bool:
        """False if the sums cannot tell it from the rest, as for close bends."""
        (kind, start, stop), times = event, self.whitener.times
        variance = self.std_errors[self._released] ** 2
        rise = times[stop - 1] - times[start] if kind == RAMP else 1
        whole = self._edges().own[int(kind > SHIFT), start]
        return bool(10 * RESOLUTION * whole * variance < rise**2)

    def start_range(self, event: Event) -> tuple[int, int]:
        """The first and last of the likeliest starts, given the other events."""
        self.release(event)
        leaders, starts = no_leaders(self.n), [event.start]
        if self._is_resolved(event):
            self._choose(event, leaders)
        if (near := np.flatnonzero(np.isfinite(leaders.by_start))).size:
            starts += near[credible_set(leaders.by_start[near], LEVEL)[0]].tolist()
        self.hold(event)
        return min(starts), max(starts)

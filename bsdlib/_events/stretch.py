"""The events of one stretch of a series, as directions for the search."""

import copy
import math
from collections.abc import Iterable

import numpy as np
from scipy import linalg

from bsdlib._core.types import Floats, Ints
from bsdlib._events.candidates import Candidates
from bsdlib._events.prior import Event, EventPrior, counts
from bsdlib._events.scan import (
    DECAY,
    NEGLIGIBLE,
    RAMP,
    RESOLUTION,
    RUN,
    SHIFT,
    SPIKE,
    TREND,
    Leaders,
    Tables,
    scan,
)
from bsdlib._events.whitener import Whitener, tabulate
from bsdlib._stepping.odds import credible_set

LEVEL = 0.95
# The time of a search grows as the square of the events in a stretch, or faster. So it
# is given no more than about this many.
CROWD = 24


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
        kinds = prior.kinds if shortest == 1 else prior.kinds - {SPIKE, DECAY}
        self.most, self.candidates = most, Candidates(kinds, y.size, first, y.size)
        self._elsewhere, self._columns = elsewhere, columns
        self._white, self._edges = whitener.whiten(y), whitener.edges()
        self._released = -1
        self.events = list(events)
        self.allowance = 0  # How many more may be added for now, besides spikes.
        white = whitener.whiten(self.design())
        self._q, self._r = _factorise(white)
        # Events that come from two overlapping stretches can say the same thing.
        new = np.abs(self._r.diagonal()) > RESOLUTION * np.linalg.norm(self._r, axis=0)
        if not new.all():
            self._columns = columns[new[: len(columns)]]
            self.events = [e for e, ok in zip(self.events, new[len(columns) :]) if ok]
            self._q, self._r = _factorise(white[new])
        self._grid = self.candidates.listed(self.candidates.grid(shortest))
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

    def sizes(self) -> Floats:
        return self.inverse @ self._z

    def log_odds(self) -> float:
        """Of all the events together, but for a term that they do not change."""
        sizes = self.sizes()[len(self._columns) :].tolist()
        prior = self.prior.log_density(self.events, sizes, self._elsewhere)
        return prior - float(self.misfit + self.log_det())

    def log_det(self) -> float:
        return float(np.log(np.abs(self._r.diagonal())).sum())

    def without(self, old: Iterable[Event]) -> "Stretch":
        other = copy.copy(self)
        other.events = self.events.copy()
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
        self._q, self._r = np.column_stack([self._q, white / r[count, count]]), r
        self.events.append(pick)
        self._tabulate(count)

    def _tables(self, released: Event | None) -> Tables:
        freed = np.zeros(self._z.size)
        if released:
            freed = self.inverse[self._released]
            freed = freed / math.sqrt(freed @ freed)
        others = [event for event in self.events if event != released]
        return Tables(
            self.whitener.weights,
            self._scores,
            self._held,
            freed,
            float(freed @ self._z),
            self.candidates.walls(others),
            self.prior.log_odds(self._elsewhere + counts(others)),
            self.prior.signal_vars(),
            parts=np.empty(freed.size),
            head=np.empty(self.whitener.order + 1),
        )

    def best(self, instead_of: Event | None) -> Event | None:
        if instead_of is None:
            self.flush()
            if len(self.events) >= self.most or self.allowance == 0:
                return None
        elif not self._is_resolved(instead_of):
            return instead_of
        tables, leaders = self._tables(instead_of), _no_leaders()
        odds, candidates = leaders.odds, self.candidates

        def leader(kind: int) -> Event:
            return Event(kind, *leaders.ends[kind].tolist())

        def try_lines(lines: Ints) -> None:
            scan(self._edges, tables, lines, leaders)

        if instead_of is None:
            try_lines(self._grid)
            # In correlated noise a run shows by its edges, which the grid may miss.
            if odds[SHIFT] > -NEGLIGIBLE:
                try_lines(candidates.listed(candidates.sharing_an_edge(leader(SHIFT))))
        else:
            candidates = candidates.near(instead_of, self.events)
            lines = [*candidates.single_edges(), *candidates.around(instead_of)]
            lines += candidates.sharing_an_edge(instead_of)
            try_lines(candidates.listed(lines))
            if odds[SPIKE] == odds.max() > 0 and leader(SPIKE) == instead_of:
                return instead_of  # Its close rivals have all been tried.
        for kind in RUN, DECAY, RAMP:
            tried = instead_of
            # A grid loses a share of the log odds, so clear events get more leeway.
            hopeful = min(odds.max() / 2, odds.max() - NEGLIGIBLE / 2)
            while odds[kind] > max(hopeful, -NEGLIGIBLE / 2) and leader(kind) != tried:
                tried = leader(kind)
                try_lines(candidates.listed(candidates.around(tried)))
        if odds.max() <= 0:
            return None
        kind = int(odds.argmax())
        self.allowance -= instead_of is None and kind != SPIKE
        return leader(kind)

    def _is_resolved(self, event: Event) -> bool:
        """False if the sums cannot tell it from the rest, as for close bends."""
        (kind, start, stop), times = event, self.whitener.times
        row = self.inverse[self._released]
        rise = times[stop - 1] - times[start] if kind == RAMP else 1
        whole = self._edges.own[int(kind > SHIFT), start]
        return bool(10 * RESOLUTION * whole * (row @ row) < rise**2)

    def start_range(self, event: Event) -> tuple[int, int]:
        """The first and last of the likeliest starts, given the other events."""
        self.release(event)
        candidates = self.candidates.near(event, self.events)
        lines, starts = candidates.listed(candidates.other_starts(event)), [event.start]
        if self._is_resolved(event) and lines.size:
            places = np.concatenate([at[1] + at[3] * np.arange(at[5]) for at in lines])
            leaders = _no_leaders(places.size)
            scan(self._edges, self._tables(event), lines, leaders)
            if (near := np.isfinite(leaders.every)).any():
                likeliest = credible_set(leaders.every[near], LEVEL)[0]
                starts += places[near][likeliest].tolist()
        self.hold(event)
        return min(starts), max(starts)


def _no_leaders(room: int = 0) -> Leaders:
    ends = np.zeros((TREND + 1, 2), dtype=np.int64)
    return Leaders(np.full(TREND + 1, -NEGLIGIBLE), ends, np.empty(room))

"""Which events to try, listed as the lines that `scan` takes.

A candidate is (kind, start, stop), with `stop` one past its last point. A line is
(kind, start, stop, the step of start, the step of stop, the number of candidates).
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Ints
from bsdlib._events.prior import (
    BEND,
    DECAY,
    DECAY_LENGTHS,
    MARGIN,
    RAMP,
    RUN,
    SHIFT,
    SPIKE,
    TREND,
)

Line = tuple[int, int, int, int, int, int]
Triple = tuple[int, int, int]  # An event, as the kernels take it.

_GRID = 4  # At first, only every fourth decay is tried, and four starts in each length.
NEAR = 12  # How far the rivals of a spike or a decay lie from it.


class Candidates(NamedTuple):
    """Of n points, those that start in [low, high). Runs and ramps stop by `high`."""

    n: int
    low: int
    high: int
    shortest: int  # Of the runs and ramps in the grid.
    lines: Ints
    listed: Ints  # How many of the lines wait to be scanned.


def no_candidates(n: int, low: int, shortest: int) -> Candidates:
    # The grid is the longest list. It has under four lines for each doubling of length.
    room = 2 * len(DECAY_LENGTHS) + 4 * n.bit_length()
    lines, listed = np.empty((room, 6), np.int64), np.zeros(1, np.int64)
    return Candidates(n, low, n, shortest, lines, listed)


@kernel
def _list(own: Candidates, line: Line) -> None:
    for k in range(6):
        own.lines[own.listed[0], k] = line[k]
    own.listed[0] += line[5] > 0


@kernel
def _fewest_points(kind: int) -> int:
    return 3 if kind == RAMP else 2


@kernel
def _list_from(own: Candidates, kind: int, start: int) -> None:
    stop = start + _fewest_points(kind)
    _list(own, (kind, start, stop, 0, 1, (own.high + 1 - stop) * (start >= own.low)))


@kernel
def _list_to(own: Candidates, kind: int, stop: int) -> None:
    count = stop - _fewest_points(kind) + 1 - own.low
    _list(own, (kind, own.low, stop, 1, 0, count * (stop <= own.n)))


@kernel
def _list_decays(own: Candidates, length: int, low: int, high: int) -> None:
    last = min(high - 1, own.high - 1, own.n - length)
    _list(own, (DECAY, last, last + length, -1, -1, last + 1 - max(low, own.low)))


@kernel
def _list_lasting(own: Candidates, kind: int) -> None:
    margin = MARGIN + (kind == BEND)
    low = max(own.low, margin)
    _list(own, (kind, low, own.n, 1, 0, min(own.high, own.n + 1 - margin) - low))


@kernel
def _list_single_edges(own: Candidates) -> None:
    _list(own, (TREND, 0, own.n, 0, 0, 1))
    _list(own, (SPIKE, own.low, own.low + 1, 1, 1, own.high - own.low))
    for kind in SHIFT, BEND:
        _list_lasting(own, kind)


@kernel
def list_grid(own: Candidates) -> None:
    """A coarse choice, from which `list_around` can reach the best."""
    _list_single_edges(own)
    for k in range(1, len(DECAY_LENGTHS), _GRID):
        _list_decays(own, DECAY_LENGTHS[k], own.low, own.high)
    for kind in RUN, RAMP:
        length = max(_fewest_points(kind), own.shortest)
        while length <= own.high - own.low:
            step = max(length // _GRID, 1)
            count = (own.high - own.low - length) // step + 1
            _list(own, (kind, own.low, own.low + length, step, step, count))
            length += length // 2


@kernel
def list_around(own: Candidates, event: Triple) -> None:
    """Those of its kind that differ from it by a move of one end, or nearly so."""
    kind, start, stop = event
    if kind == DECAY:
        for length in DECAY_LENGTHS:
            _list_decays(own, length, start - NEAR, start + NEAR + 1)
    if kind in (RUN, RAMP):
        _list_from(own, kind, start)
        _list_to(own, kind, stop)
    if kind == RAMP:  # Its middle is far better known than its length.
        inward = (stop - start - _fewest_points(RAMP)) // 2
        outward = min(start - own.low, own.high - stop)
        _list(own, (RAMP, start + inward, stop - inward, -1, 1, inward + outward + 1))


@kernel
def list_sharing_an_edge(own: Candidates, event: Triple) -> None:
    kind, start, stop = event
    for side in range(2 if kind in (RUN, RAMP) else 1):
        edge = stop - (kind == RAMP) if side else start
        # A jump at t is a ramp from t - 1 to t.
        _list_from(own, RAMP, edge - (kind <= SHIFT))
        _list_to(own, RAMP, edge + 1)
        _list_from(own, RUN, edge)
        _list_to(own, RUN, edge)
    for k in range(0, len(DECAY_LENGTHS), _GRID):
        _list_decays(own, DECAY_LENGTHS[k], start, start + 2)


@kernel
def list_rivals(own: Candidates, event: Triple) -> None:
    _list_single_edges(own)
    list_around(own, event)
    list_sharing_an_edge(own, event)


@kernel
def list_other_starts(own: Candidates, event: Triple) -> None:
    kind, start, stop = event
    length = stop - start
    if kind == DECAY:
        _list_decays(own, length, own.low, own.high)
    elif kind == RAMP:  # An earlier start goes with a later end.
        step = -(-length // NEAR)
        for end in range(stop - length // step * step, stop + length, step):
            _list_to(own, RAMP, end)
    elif kind <= RUN:
        _list_to(own, RUN, stop)
        low, high = (stop - 1, stop) if kind == RUN else (own.low, own.high)
        _list(own, (SPIKE, low, low + 1, 1, 1, high - low))
    elif kind != TREND:
        _list_lasting(own, kind)

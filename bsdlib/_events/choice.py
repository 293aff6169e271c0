"""Choose the best event to add, or to put in the place of one that is released."""

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Ints
from bsdlib._events.candidates import (
    Candidates,
    Triple,
    list_around,
    list_grid,
    list_other_starts,
    list_rivals,
    list_sharing_an_edge,
)
from bsdlib._events.prior import DECAY, MARGIN, RAMP, RUN, SHIFT, SPIKE
from bsdlib._events.scan import NEGLIGIBLE, Leaders, Room, Tables, hopeful, scan
from bsdlib._events.whitener import Edges

NO_EVENT = -1, 0, 0


@kernel
def _build_walls(walls: Ints, own: Candidates, others: Ints, has_shifts: bool) -> None:
    """By its start, the furthest stop of a run or decay, and of a ramp.

    A run comes back to the level that it left, so it touches no other edge, nor an end
    of the series: shifts describe that. Nor does the slope turn within a ramp.
    """
    walls[0, own.low : own.high] = own.n - has_shifts
    walls[1, own.low : own.high] = own.n - MARGIN
    for k in range(len(others) - 1, -1, -1):
        edge = others[k, 0]
        if has_shifts:
            walls[0, own.low : min(edge + 1, own.high)] = edge - 1
        if others[k, 1] > SHIFT:
            walls[1, own.low : min(edge, own.high)] = edge + 1
    if has_shifts:
        walls[0, 0] = -1


@kernel
def _leader(leaders: Leaders, kind: int) -> Triple:
    return kind, leaders.ends[kind, 0], leaders.ends[kind, 1]


@kernel
def _winner(leaders: Leaders) -> Triple:
    best, odds = NO_EVENT, 0.0
    for kind in range(leaders.odds.size):
        if leaders.odds[kind] > odds:
            best, odds = _leader(leaders, kind), leaders.odds[kind]
    return best


@kernel
def choose(
    edges: Edges,
    tables: Tables,
    room: Room,
    own: Candidates,
    released: Triple,
    others: Ints,
    leaders: Leaders,
) -> Triple:
    """The candidate with the best odds, if they favour it. Otherwise `NO_EVENT`.

    `others` has a row for each edge of the held events, in order: its place, and the
    kind. If `leaders` has room for odds by start, it only fills those in.
    """
    odds, is_new = leaders.odds, released == NO_EVENT
    _build_walls(room.walls, own, others, tables.log_priors[SHIFT] > -np.inf)
    if leaders.by_start.size:
        list_other_starts(own, released)
    elif is_new:
        list_grid(own)
    else:
        list_rivals(own, released)
    scan(edges, tables, room, own, leaders)
    # A spike's close rivals have all been tried.
    stays = released[0] == SPIKE and _winner(leaders) == released
    if stays or leaders.by_start.size:
        return released
    # In correlated noise a run shows by its edges, which the grid may miss.
    if is_new and odds[SHIFT] > -NEGLIGIBLE:
        list_sharing_an_edge(own, _leader(leaders, SHIFT))
        scan(edges, tables, room, own, leaders)
    for kind in RUN, DECAY, RAMP:
        tried, least = released, hopeful(leaders)
        while odds[kind] > least and _leader(leaders, kind) != tried:
            tried = _leader(leaders, kind)
            list_around(own, tried)
            scan(edges, tables, room, own, leaders)
    return _winner(leaders)

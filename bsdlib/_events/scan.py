"""The odds of every listed candidate, given the events that are held."""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._events.candidates import Candidates, Line
from bsdlib._events.prior import (
    DECAY,
    FADE,
    RAMP,
    SHIFT,
    SPIKE,
    TAIL,
    TREND,
    length_price,
    log_odds_of_size,
)
from bsdlib._events.whitener import Edges

# Below this share of the sums that it comes from, a number is rounding error.
RESOLUTION = 1e-11
NEGLIGIBLE = 12.0  # Log odds so far behind the best neither count nor catch up.


class Tables(NamedTuple):
    """Sums are as `tabulate` gives."""

    weights: Floats  # The whitener's.
    scores: Floats  # The residuals' sums.
    held: Floats  # The sums of an orthonormal basis for what is held.
    freed: Floats  # In that basis, a unit direction that is let go, or zeros.
    freed_score: float
    log_priors: Floats  # For each kind.
    signal_vars: Floats


class Room(NamedTuple):
    """Working space."""

    walls: Ints  # By start, the furthest stop of a run or decay, and of a ramp.
    # The next four have an entry for each candidate of a line, once it is whitened.
    scores: Floats
    wholes: Floats  # Its squared length, and later its information.
    taken: Floats  # The part of that which lies within the basis.
    regained: Floats  # Its product with the freed direction.
    parts: Floats  # A decay's coordinates in the basis.
    head: Floats  # The first values of a whitened decay.


class Leaders(NamedTuple):
    odds: Floats  # The best log odds so far, for each kind.
    ends: Ints  # The start and stop that have them.
    by_start: Floats  # Unless it is empty, the log of the sum of the odds so far.


def room_for(n: int, order: int) -> Room:
    scores, wholes, taken, regained, parts = np.empty((5, n))
    walls, head = np.empty((2, n), np.int64), np.empty(order + 1)
    return Room(walls, scores, wholes, taken, regained, parts, head)


def no_leaders(starts: int = 0) -> Leaders:
    ends = np.zeros((TREND + 1, 2), dtype=np.int64)
    return Leaders(np.full(TREND + 1, -NEGLIGIBLE), ends, np.full(starts, -np.inf))


@kernel
def hopeful(leaders: Leaders) -> float:
    """The log odds from which a candidate's neighbours could still win."""
    best = max(leaders.odds)
    # A grid loses a share of the log odds, so clear events get more leeway.
    return max(min(best / 2, best - NEGLIGIBLE / 2), -NEGLIGIBLE / 2)


@kernel
def _measure_decays(tables: Tables, room: Room, line: Line) -> None:
    """They must have one length, and go back by one point at a time.

    A decay is a spike, plus `rate` times the decay that starts one point later.
    """
    weights, held, freed = tables.weights, tables.held, tables.freed
    _, first, stop, _, _, count = line
    n, head, parts, scores = weights.shape[1], room.head, room.parts, tables.scores[0]
    rate, score, whole = math.exp(-FADE / (stop - first)), 0.0, 0.0
    parts[: freed.size] = 0.0
    head.fill(0.0)
    for t in range(min(first + TAIL * (stop - first), n - 1), first - count, -1):
        assume(t >= 0)
        score = scores[t] - scores[t + 1] + rate * score
        whole *= rate * rate
        for lag in range(min(head.size, n - t) - 1, -1, -1):
            spike, later = weights[lag, t + lag], rate * head[lag - 1] if lag else 0.0
            whole += spike * (spike + 2 * later)
            head[lag] = spike + later
        taken = regained = 0.0
        for k in range(freed.size):
            part = parts[k] = held[k, 0, t] - held[k, 0, t + 1] + rate * parts[k]
            taken += part * part
            regained += part * freed[k]
        j = max(first - t, 0)
        room.scores[j], room.wholes[j] = score, whole
        room.taken[j], room.regained[j] = taken, regained


@kernel
def _add_part(room: Room, j: int, part: float, share: float) -> None:
    room.taken[j] += part * part
    room.regained[j] += part * share


@kernel
def _project(sums: Floats, share: float, room: Room, line: Line) -> None:
    """On one vector of the basis. The usual steps get loops of vector instructions."""
    kind, start, stop, start_step, stop_step, count = line
    end = stop - (kind == RAMP)
    early, late = sums[start:], sums[end:]
    first, last = early[0], late[0]
    if start_step == 1 and stop_step == 1:
        for j in range(count):
            _add_part(room, j, early[j] - late[j], share)
    elif start_step == 1 and stop_step == 0:
        for j in range(count):
            _add_part(room, j, early[j] - last, share)
    elif start_step == 0 and stop_step == 1:
        for j in range(count):
            _add_part(room, j, first - late[j], share)
    else:
        for j in range(count):
            part = sums[start + j * start_step] - sums[end + j * stop_step]
            _add_part(room, j, part, share)


@kernel
def _measure_edges(edges: Edges, tables: Tables, room: Room, line: Line) -> None:
    """Each of these candidates is one step or bend, less another."""
    kind, start, stop, start_step, stop_step, count = line
    sloped = int(kind > SHIFT)
    far, near, own = edges.far[sloped], edges.near[sloped], edges.own[sloped]
    scores = tables.scores[sloped]
    for j in range(count):
        early, late = start + j * start_step, stop - (kind == RAMP) + j * stop_step
        gap = min(late - early, len(near) - 1)
        assume(early >= 0)
        assume(late >= 0)
        assume(gap >= 0)
        product = far[0, late] - edges.clock[early] * far[1, late] + near[gap, early]
        room.scores[j] = scores[early] - scores[late]
        room.wholes[j] = own[early] + own[late] - 2 * product
        room.taken[j] = room.regained[j] = 0.0
    for k in range(tables.freed.size):
        _project(tables.held[k, sloped], tables.freed[k], room, line)


@kernel
def _condition(edges: Edges, tables: Tables, room: Room, line: Line) -> int:
    """Give each its score and information, given what is held, and find the best z².

    One that is not allowed, or is lost to rounding, has no information.
    """
    kind, start, stop, start_step, stop_step, count = line
    own, walls = edges.own[int(kind > SHIFT)], room.walls[int(kind > SHIFT)]
    is_walled, best, best_square = SPIKE < kind < SHIFT or kind == RAMP, 0, 0.0
    for j in range(count):
        t, whole, regained = start + j * start_step, room.wholes[j], room.regained[j]
        assume(t >= 0)
        score = room.scores[j] + regained * tables.freed_score
        information = whole - room.taken[j] + regained * regained
        if information <= RESOLUTION * max(whole, own[t]) or (
            is_walled and stop + j * stop_step > walls[t]
        ):
            score = information = 0.0
        if score * score > best_square * information:
            best, best_square = j, score * score / information
        room.scores[j], room.wholes[j] = score, information
    return best


@kernel
def _compete(
    edges: Edges, tables: Tables, room: Room, line: Line, best: int, leaders: Leaders
) -> None:
    """The log Bayes factor is below z² / 2. With the `best` first, few pass that."""
    kind, first, first_stop, start_step, stop_step, count = line
    odds, ends, by_start = leaders
    shortest = first_stop - first + min(stop_step - start_step, 0) * (count - 1)
    best_prior = tables.log_priors[kind] - length_price(kind, shortest)
    best_prior += NEGLIGIBLE if by_start.size else 0.0
    bar = odds[kind] if kind == SHIFT else max(odds[kind], hopeful(leaders))
    for turn in range(count):
        j = best if turn == 0 else turn - (turn <= best)
        assume(j >= 0)
        score, information = room.scores[j], room.wholes[j]
        if score * score <= 2 * (bar - best_prior) * information:
            continue
        start, stop = first + j * start_step, first_stop + j * stop_step
        rise = edges.clock[stop - 1] - edges.clock[start] if kind == RAMP else 1.0
        signal_var = tables.signal_vars[kind] / (rise * rise)
        value = log_odds_of_size(score, information, signal_var)
        value += tables.log_priors[kind] - length_price(kind, stop - start)
        if value > bar:
            bar = odds[kind] = value
            ends[kind, 0], ends[kind, 1] = start, stop
        if by_start.size:
            by_start[start] = np.logaddexp(by_start[start], value)


def _scan(
    edges: Edges, tables: Tables, room: Room, own: Candidates, leaders: Leaders
) -> None:
    """Let the candidates compete with the leaders, and empty their list."""
    for k in range(own.listed[0]):
        at = own.lines[k]
        line = at[0], at[1], at[2], at[3], at[4], at[5]
        if tables.log_priors[at[0]] == -np.inf:
            continue
        if at[0] == DECAY:
            _measure_decays(tables, room, line)
        else:
            _measure_edges(edges, tables, room, line)
        best = _condition(edges, tables, room, line)
        _compete(edges, tables, room, line, best, leaders)
    own.listed[0] = 0


scan = kernel(_scan, forceinline=False)  # It is long, and called from several places.

"""The odds of every candidate event along some lines, given the events that are held.

A candidate is (kind, start, stop), with `stop` one past its last point. A line is
(kind, start, stop, the step of start, the step of stop, the number of candidates).
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._events.whitener import Edges, product
from bsdlib._stepping.odds import log_bayes_factor

# Those before SHIFT pass, and those after it slope. A trend is a bend at the first
# point, with prior odds of its own.
SPIKE, RUN, DECAY, SHIFT, RAMP, BEND, TREND = range(7)
# Below this share of the sums that it comes from, a number is rounding error.
RESOLUTION = 1e-11
# Runs much longer than this are made rare, or two unrelated jumps would pass for one.
LONG_RUN = 40
FADE = 3.0  # Over its length a decay falls by this many factors of e, to 5%.
TAIL = 8  # After so many lengths, nothing is left of it.
NEGLIGIBLE = 12.0  # Log odds so far behind the best neither count nor catch up.


class Tables(NamedTuple):
    """Sums are as `tabulate` gives."""

    weights: Floats  # The whitener's.
    scores: Floats  # The residuals' sums.
    held: Floats  # By point, the sums of an orthonormal basis for what is held.
    freed: Floats  # In that basis, a unit direction that is let go, or zeros.
    freed_score: float
    walls: Ints  # By its start, the furthest stop of a run or decay, and of a ramp.
    log_priors: Floats  # For each kind.
    signal_vars: Floats
    parts: Floats  # Room for a candidate's coordinates in the basis.
    head: Floats  # Room for the first values of a whitened decay.


class Leaders(NamedTuple):
    odds: Floats  # The best log odds so far, for each kind.
    ends: Ints  # The start and stop that have them.
    every: Floats  # If it has room, all the log odds in order, or -inf if negligible.


@kernel
def log_odds_of_size(score: float, information: float, signal_var: float) -> float:
    """The log Bayes factor, for a size whose prior has the tails of a Cauchy."""
    wider = max((score / information) ** 2 / (2 * signal_var), 1.0)
    return (
        log_bayes_factor(score, information, wider * signal_var) - math.log(wider) / 2
    )


@kernel
def length_price(kind: int, length: int) -> float:
    """Minus the log of the prior chance that a run or a ramp has this length."""
    if kind != RUN and kind != RAMP:
        return 0.0
    return math.log(length * (1 + length / LONG_RUN) * math.log(LONG_RUN))


@kernel
def _earlier_decay(
    tables: Tables, start: int, rate: float, score: float, whole: float
) -> tuple[float, float]:
    """A decay is a spike, plus `rate` times the decay that starts one point later."""
    weights, head, parts = tables.weights, tables.head, tables.parts
    for k in range(parts.size):
        spike = tables.held[0, start, k] - tables.held[0, start + 1, k]
        parts[k] = spike + rate * parts[k]
    whole *= rate * rate
    for lag in range(min(head.size, weights.shape[1] - start) - 1, -1, -1):
        spike, later = weights[lag, start + lag], rate * head[lag - 1] if lag else 0.0
        whole += spike * (spike + 2 * later)
        head[lag] = spike + later
    spike = tables.scores[0, start, 0] - tables.scores[0, start + 1, 0]
    return spike + rate * score, whole


@kernel
def scan(edges: Edges, tables: Tables, lines: Ints, leaders: Leaders) -> None:
    """A line of decays must have one length, and go back by one point at a time."""
    odds, ends, every = leaders
    n, parts, held, scores = edges.clock.size, tables.parts, tables.held, tables.scores
    done, slack = 0, NEGLIGIBLE if every.size else 0.0
    for line in range(len(lines)):
        kind, length = lines[line, 0], lines[line, 2] - lines[line, 1]
        sloped, rate, score, whole = int(kind > SHIFT), 0.0, 0.0, 0.0
        if kind == DECAY:
            rate = math.exp(-FADE / length)
            parts.fill(0.0)
            tables.head.fill(0.0)
            last = min(lines[line, 1] + TAIL * length, n - 1)
            for start in range(last, lines[line, 1], -1):
                score, whole = _earlier_decay(tables, start, rate, score, whole)
        for j in range(lines[line, 5]):
            start = lines[line, 1] + j * lines[line, 3]
            stop = lines[line, 2] + j * lines[line, 4]
            assume(start >= 0)
            assume(stop > 0)
            if every.size:
                every[done] = -np.inf
                done += 1
            if kind == DECAY:
                score, whole = _earlier_decay(tables, start, rate, score, whole)
            if (SPIKE < kind < SHIFT or kind == RAMP) and stop > tables.walls[
                sloped, start
            ]:
                continue
            end = stop - 1 if kind == RAMP else stop
            if kind != DECAY:
                for k in range(parts.size):
                    parts[k] = held[sloped, start, k] - held[sloped, end, k]
                score = scores[sloped, start, 0] - scores[sloped, end, 0]
                whole = edges.own[sloped, start] + edges.own[sloped, end]
                whole -= 2 * product(edges, sloped, start, end)
            taken = regained = 0.0
            for k in range(parts.size):
                taken += parts[k] * parts[k]
                regained += parts[k] * tables.freed[k]
            information = whole - taken + regained * regained
            total = score + regained * tables.freed_score
            # The log Bayes factor is below z² / 2, which spares most logarithms.
            needed = 2 * (odds[kind] - slack - tables.log_priors[kind]) * information
            least = RESOLUTION * max(whole, edges.own[sloped, start])
            if information <= least or total * total <= needed:
                continue
            rise = edges.clock[end] - edges.clock[start] if kind == RAMP else 1.0
            signal_var = tables.signal_vars[kind] / (rise * rise)
            value = log_odds_of_size(total, information, signal_var)
            value += tables.log_priors[kind] - length_price(kind, stop - start)
            if value > odds[kind]:
                odds[kind], ends[kind, 0], ends[kind, 1] = value, start, stop
            if every.size:
                every[done - 1] = value

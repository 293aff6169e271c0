"""The odds of every candidate event along some lines, given the events that are held.

A candidate is (kind, start, stop), with `stop` one past its last point. A line is
(kind, start, stop, the step of start, the step of stop, the number of candidates).
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._stepping.odds import log_bayes_factor

# A trend is a bend at the first point, with prior odds of its own.
SPIKE, RUN, SHIFT, BEND, TREND = range(5)
# Below this share of its information, what is left of a candidate is rounding error.
RESOLUTION = 1e-9
# Runs much longer than this are made rare, or two unrelated jumps would pass for one.
LONG_RUN = 40
_NEGLIGIBLE = 20.0  # In log odds.


class Tables(NamedTuple):
    """The first four are those of `Information`. Sums are as `tabulate` gives."""

    steps: Floats
    opens: Floats
    closes: Floats
    ramps: Floats
    scores: Floats  # The residuals' sums.
    held: Floats  # By point, the sums of an orthonormal basis for what is held.
    freed: Floats  # In that basis, a unit direction that is let go, or zeros.
    log_priors: Floats  # For each kind.
    signal_vars: Floats


@kernel
def log_odds_of_size(score: float, information: float, signal_var: float) -> float:
    """The log Bayes factor, for a size whose prior has the tails of a Cauchy."""
    wider = max((score / information) ** 2 / (2 * signal_var), 1.0)
    return (
        log_bayes_factor(score, information, wider * signal_var) - math.log(wider) / 2
    )


@kernel
def length_price(length: int) -> float:
    """Minus the log of a run's prior chance of this length."""
    return math.log(length * (1 + length / LONG_RUN) * math.log(LONG_RUN))


@kernel
def _of_ones(tables: Tables, start: int, stop: int) -> float:
    order = len(tables.steps) - 1
    if stop - start > order:
        return tables.opens[start] + tables.closes[stop]
    total = 0.0
    for i in range(start, min(stop + order, tables.ramps.size)):
        white = tables.steps[min(i - start, order), i]
        if i >= stop:
            white -= tables.steps[i - stop, i]
        total += white * white
    return total


@kernel
def scan(
    tables: Tables,
    freed_score: float,
    lines: Ints,
    odds: Floats,
    ends: Ints,
    every: Floats,
) -> None:
    """Raise each kind's `odds` to the best log odds found, and note its `ends`.

    If `every` has room, it gets the log odds of all the candidates, in order, with -inf
    for those far behind the best.
    """
    done, slack = 0, _NEGLIGIBLE if every.size else 0.0
    for line in range(len(lines)):
        kind = lines[line, 0]
        shape = int(kind >= BEND)
        for j in range(lines[line, 5]):
            start = lines[line, 1] + j * lines[line, 3]
            stop = lines[line, 2] + j * lines[line, 4]
            whole = tables.ramps[start] if shape else _of_ones(tables, start, stop)
            taken = regained = 0.0
            for k in range(tables.freed.size):
                part = tables.held[shape, start, k] - tables.held[shape, stop, k]
                taken += part * part
                regained += part * tables.freed[k]
            information = whole - taken + regained * regained
            score = tables.scores[shape, start, 0] - tables.scores[shape, stop, 0]
            score += regained * freed_score
            value = -np.inf
            # The log Bayes factor is below z² / 2, which spares most logarithms.
            needed = 2 * (odds[kind] - slack - tables.log_priors[kind]) * information
            if information > RESOLUTION * whole and score * score > needed:
                value = log_odds_of_size(score, information, tables.signal_vars[kind])
                value += tables.log_priors[kind]
                if kind == RUN:
                    value -= length_price(stop - start)
                if value > odds[kind]:
                    odds[kind], ends[kind, 0], ends[kind, 1] = value, start, stop
            if every.size:
                every[done] = value
                done += 1

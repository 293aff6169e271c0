"""What an event is, and how likely each is before the data are seen."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats
from bsdlib._stepping.odds import log_bayes_factor

# Those before SHIFT pass, and those after it slope. A trend is a bend at the first
# point, with prior odds of its own.
SPIKE, RUN, DECAY, SHIFT, RAMP, BEND, TREND = range(7)
KINDS = ("spike", "run", "decay", "shift", "ramp", "bend")
# The prior odds of a first event of each kind, over all its places and lengths. With
# these, pure noise of 200 points gives an event about one time in thirty.
EXPECTED = (0.5, 0.25, 0.1, 0.5, 1.5, 1.2)
# Beyond so many runs and shifts, each makes the next likelier. Otherwise a staircase
# would pass for a random walk.
UNREMARKABLE = 2
# The variance of an event's size, in variances of the noise.
SIZE_VAR = 16.0
# A slope is measured by the change that it makes over this share of the series.
SLOPE_SPAN = 0.25
# The fewest points on each side of a lasting change: nearer an end it is a spike.
MARGIN = 2
# Runs much longer than this are made rare, or two unrelated jumps would pass for one.
LONG_RUN = 40
FADE = 3.0  # Over its length a decay falls by this many factors of e, to 5%.
TAIL = 8  # After so many lengths, nothing is left of it.
# All are equally likely. Between two, a decay loses under 1% of its sum of squares.
DECAY_LENGTHS = (3, 4, 5, 6, 7, 9, 11, 14, 18, 22, 28, 35)


class Event(NamedTuple):
    kind: int
    start: int
    stop: int  # One past the last point. A ramp's effect stays, and a decay's fades.

    def direction(self, times: Floats) -> Floats:
        kind, start, stop = self
        values, since = np.zeros(times.size), times[start:] - times[start]
        if kind == DECAY:
            values[start:] = np.exp(-FADE / (stop - start) * np.arange(since.size))
        elif kind == RAMP:
            values[start:] = np.minimum(since / since[stop - 1 - start], 1)
        else:
            values[start:stop] = since if kind >= BEND else 1
        return values

    def edges(self) -> tuple[int, ...]:
        """Where its level jumps, or its slope turns."""
        if self.kind in (RUN, RAMP):
            return self.start, self.stop - (self.kind == RAMP)
        return (self.start,) if self.kind in (DECAY, SHIFT, BEND) else ()


def counts(events: list[Event]) -> Floats:
    """Of each kind."""
    kinds = [event.kind for event in events]
    return np.bincount(kinds, minlength=TREND + 1).astype(float)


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


class EventPrior(NamedTuple):
    kinds: frozenset[int]
    n: int
    span: float  # From the first time to the last.
    threshold: float
    noise_var: float = 1.0
    gross: int = 0  # So many spikes are too huge to say how common ordinary ones are.

    def log_odds(self, kind: int, others: Sequence[float]) -> float:
        """Of one candidate, less the threshold's, given so many others of each kind.

        The odds of a run or a ramp are for all its lengths together. Spikes come at an
        unknown rate, so each one makes the next likelier. A trend has even odds.
        """
        if kind == TREND:
            return 0.0
        odds = EXPECTED[kind]
        if kind == SPIKE:
            odds += max(others[SPIKE] - self.gross, 0)
        elif kind == DECAY:
            odds /= len(DECAY_LENGTHS)
        elif kind <= SHIFT:
            jumps = max(others[RUN] + others[SHIFT] - UNREMARKABLE, 0)
            odds *= 1 + jumps / EXPECTED[SHIFT]
        return math.log(odds / (self.n * self.threshold))

    def log_density(
        self, events: list[Event], sizes: list[float], elsewhere: Floats | float = 0.0
    ) -> float:
        """Of these events and sizes, less log √(2π) for each, given others' counts."""
        total, signal_vars = 0.0, self.signal_vars().tolist()
        others = (elsewhere + counts([])).tolist()
        for (kind, start, stop), size in zip(events, sizes):
            square = size * size / (2 * signal_vars[kind])
            total += self.log_odds(kind, others) - math.log(signal_vars[kind]) / 2
            total -= square if square < 1 else 1 + math.log(square)
            total -= length_price(kind, stop - start)
            others[kind] += 1
        return total

    def signal_vars(self) -> Floats:
        variances = np.full(TREND + 1, SIZE_VAR * self.noise_var)
        variances[BEND:] /= (SLOPE_SPAN * self.span) ** 2
        return variances

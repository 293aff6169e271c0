"""What an event is, and how likely each is before the data are seen."""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._events.scan import BEND, RUN, SHIFT, SPIKE, TREND, length_price

KINDS = ("spike", "run", "shift", "bend")
# The prior odds of a first event of each kind, over all its places. With these, pure
# noise of 200 points gives an event about one time in thirty.
EXPECTED = (0.5, 0.3, 0.25, 1.0)
# The variance of an event's size, in variances of the noise.
SIZE_VAR = 16.0
# A slope is measured by the change that it makes over this share of the series.
SLOPE_SPAN = 0.25
# The fewest points before a shift or a bend, and after: nearer an end it is a spike.
MARGINS = {SHIFT: 2, BEND: 3}


class Event(NamedTuple):
    kind: int
    start: int
    stop: int  # One past the last point.

    def direction(self, times: Floats) -> Floats:
        values = np.zeros(times.size)
        ramp = self.kind >= BEND
        values[self.start : self.stop] = (
            times[self.start :] - times[self.start] if ramp else 1
        )
        return values


class EventPrior(NamedTuple):
    kinds: frozenset[int]
    n: int
    span: float  # From the first time to the last.
    threshold: float
    noise_var: float = 1.0

    def log_odds(self, spikes: float) -> Floats:
        """Of one candidate of each kind, less the threshold's, given so many spikes.

        A run's odds are for all its lengths together. Spikes come at an unknown
        rate, so each one makes the next likelier.
        """
        odds = np.append(np.divide(EXPECTED, self.n), self.threshold)
        odds[SPIKE] += spikes / self.n
        return np.log(odds) - math.log(self.threshold)

    def log_density(
        self, events: list[Event], sizes: list[float], spikes: float
    ) -> float:
        """Of these events and sizes, less log √(2π) for each, given other spikes."""
        total, signal_vars = 0.0, self.signal_vars()
        for (kind, start, stop), size in zip(events, sizes):
            square = size * size / (2 * signal_vars[kind])
            total += self.log_odds(spikes)[kind] - math.log(signal_vars[kind]) / 2
            total -= square if square < 1 else 1 + math.log(square)
            total -= length_price(stop - start) if kind == RUN else 0
            spikes += kind == SPIKE
        return total

    def signal_vars(self) -> Floats:
        variances = np.full(TREND + 1, SIZE_VAR * self.noise_var)
        variances[BEND:] /= (SLOPE_SPAN * self.span) ** 2
        return variances

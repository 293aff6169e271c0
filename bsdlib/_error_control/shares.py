"""At one point: divide the level among the sides of a group's tests.

Three opinions each give a weight to each side of each test. An opinion's weights are
multiplied by the squared p-values, so that clear signals take nothing, and scaled to
sum to 1. Only then are the three mixed, so a misled one wastes just its own part.
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.wide import dot
from bsdlib._core.types import Floats
from bsdlib._covariances.base import Residuals
from bsdlib._error_control import tuning
from bsdlib._error_control.normal_tail import normal_tail

UP, DOWN = 0, 1
ALONE, TOGETHER, EVEN = _OPINIONS = 0, 1, 2
_MEAN_SQUARED_P = 1 / 3  # Of a null.


@kernel_methods
class Recorder(NamedTuple):
    """MRD's statistic. It keeps the last residual that it saw of each test."""

    residuals: Floats
    variances: Floats
    stagewise: bool = False

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        residuals, variances = self.residuals, self.variances
        # No branch, so that the loop vectorises.
        for j in range(start, stop):
            assume(j >= 0)
            residual, variance = state.residual(j)
            present, size = variance > 0, abs(residual) / math.sqrt(variance)
            residuals[j] = residual if present else residuals[j]
            variances[j] = variance if present else variances[j]
            values[j] = size if present else -np.inf


class Point(NamedTuple):
    """What is known at one point, in units of each test's standard deviation."""

    sides: int
    z: Floats
    neighbours: Floats  # h: how high each test's neighbours are, in its absence.
    residuals: Floats
    variances: Floats  # Of the residuals.
    squared_p: Floats
    weights: Floats  # By opinion, side and test.
    totals: Floats  # Of each opinion's weights, times the squared p-values.
    parts: Floats  # Of the level, for each opinion.


def new_point(size: int, sides: int) -> Point:
    weights = np.ones((len(_OPINIONS), 2, size))  # The even opinion's stay so.
    z, neighbours, residuals, variances, squared_p = np.ones((5, size))
    sums = np.empty((2, len(_OPINIONS)))
    return Point(sides, z, neighbours, residuals, variances, squared_p, weights, *sums)


@kernel
def _weigh_alone(at: Point, last_constant: float) -> None:
    """The chance that MRD would reject a null on each side, given the other tests."""
    ups, downs = at.weights[ALONE, UP], at.weights[ALONE, DOWN]
    for k in range(at.z.size):
        variance = at.variances[k]
        precision = 1 / (variance + tuning.MISSED * (1 - variance))
        cut = last_constant * math.sqrt(precision)
        evidence = (at.residuals[k] - variance * at.z[k]) * precision
        up, down = normal_tail(cut - evidence), normal_tail(cut + evidence)
        moved = tuning.OTHER_SIDE * (up - down)
        ups[k], downs[k] = up - moved, down + moved


@kernel
def _weigh_together(at: Point) -> None:
    ups, downs = at.weights[TOGETHER, UP], at.weights[TOGETHER, DOWN]
    for k in range(at.z.size):
        ups[k] = normal_tail(tuning.NEIGHBOUR_CUT - at.neighbours[k])
        downs[k] = normal_tail(tuning.NEIGHBOUR_CUT + at.neighbours[k])


@kernel
def weigh(at: Point, last_constant: float) -> None:
    """Fill the weights, totals and parts, once MRD has stopped at `last_constant`."""
    _weigh_alone(at, last_constant)
    _weigh_together(at)
    alone = min(tuning.LEAST_ALONE_PART + at.variances.mean(), tuning.ALONE_PART)
    at.parts[ALONE], at.parts[TOGETHER] = alone, tuning.TOGETHER_PART
    at.parts[EVEN] = 1 - alone - tuning.TOGETHER_PART
    for k in range(at.z.size):
        at.squared_p[k] = (2 * normal_tail(abs(at.z[k]))) ** 2
    for opinion in range(len(_OPINIONS)):
        at.totals[opinion] = 0.0
        for side in range(at.sides):
            at.totals[opinion] += dot(at.weights[opinion, side], at.squared_p)


@kernel
def share(at: Point, k: int, side: int, squared_p: float) -> float:
    """The share of one side of test k in its group, if it had this squared p-value."""
    total, change = 0.0, squared_p - at.squared_p[k]
    for opinion in range(len(_OPINIONS)):
        weights = at.weights[opinion]
        both = weights[UP, k] + weights[DOWN, k] * (at.sides == 2)
        own = at.parts[opinion] * weights[side, k] * squared_p
        total += own / (at.totals[opinion] + change * both)
    return total


@kernel
def count_others(
    at: Point, j: int, direction: Floats, step: float, group_part: float, counts: Floats
) -> None:
    """At this step along line j, count each other test at the rung nearest its ratio.

    The ratio is its p-value over a guess at its budget. The guess is the share that it
    would have here, if its p-value were a typical null's.
    """
    retreat = tuning.RETREAT if step > 0 else -tuning.RETREAT
    for k in range(at.z.size):
        z = at.z[k]
        sign = -1.0 if at.sides == 2 and z < 0 else 1.0
        weakest = min(sign * z, sign * (z - retreat * direction[k]))
        if k != j and weakest > tuning.LEAST_Z:
            budget = group_part * share(at, k, UP if z > 0 else DOWN, _MEAN_SQUARED_P)
            height = math.log2(normal_tail(abs(z)) / budget) * tuning.RUNGS_PER_DOUBLING
            rung = max(math.floor(height + 0.5) - tuning.LOWEST_RUNG, 0)
            if rung < counts.size:
                counts[rung] += 1 - tuning.CAUTION * math.sqrt(1 - at.variances[k])

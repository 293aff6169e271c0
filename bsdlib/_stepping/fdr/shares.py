"""At one point: run MRD, and divide the level among the hypotheses.

A share should be in proportion to the chance that MRD rejects the hypothesis if it is
null. Part of each residual is fixed along the hypothesis's line, and that part gives
the chance. A signal would waste its share, so a share counts only as far as the
hypothesis is calm: its own p-value must not be small.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._covariances.base import Residuals
from bsdlib._native.jit import assume, entry, kernel
from bsdlib._native.tournament import Tournament, new_tournament
from bsdlib._stepping.residual import gbs_quantiles
from bsdlib._stepping.tails import Tails
from bsdlib._types import Floats, Ints

# MRD's level, as a part of alpha. A stricter walk than the least would leave signals
# in the regressions.
WALK_LEVEL, LEAST_WALK_LEVEL = 0.6, 0.06
MISSED_VARIANCE = 0.1  # Added to a regression's error, for signals that MRD missed.
LARGEST_CHANCE = 0.5
# All hypotheses get an even chance as well, as a multiple of the typical one. It rises
# with the number of large z that MRD passed over: a run of signals hides itself.
LEAST_EVEN, MOST_EVEN = 0.03, 8.0
LEAST_SIDE = 0.02  # The part of a budget that is kept for the unlikely sign.
CALM_FROM, CALM_TO = 0.03, 0.4  # Between these p-values, calmness rises from 0.
MEAN_ROOT = 0.822  # Of |Z|, for a standard normal Z.
_TINY = 1e-30  # So that no sum is 0: if all look like signals, the shares are equal.

# The rows of `Survey.table`, in units of each test's standard deviation. SCORE is the
# standardised residual; UP and DOWN are a null's chances of rejection on each side.
Z, VARIANCE, SCORE, UP, DOWN = ROWS = range(5)


class Stops(NamedTuple):
    """For each stage at which MRD may stop."""

    critical: Floats
    level: Floats  # The chance that a typical null is rejected on a given side,
    cut: Floats  # and the normal quantile of that.


@lru_cache(maxsize=4)
def new_stops(n: int, alpha: float, tails: Tails) -> Stops:
    # The walk is two-sided whatever the test: a signal of either sign spoils a
    # regression.
    walk, own = (
        Tails().p_values(gbs_quantiles(n, max(WALK_LEVEL * alpha, least)))
        for least in (LEAST_WALK_LEVEL, 0.0)
    )
    critical = Tails("two-sided", tails.df).critical(walk)
    level = np.clip(own / tails.sides, 1e-20, 0.15)
    return Stops(critical, level, -special.ndtri(level))


class Recorder(NamedTuple):
    """MRD's statistic. It keeps the last residual that it saw of each coordinate."""

    residuals: Floats
    variances: Floats
    scored: Ints  # One number: how many residuals it has seen.
    stagewise: bool = False

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        self.scored[0] += stop - start
        residuals, variances = self.residuals, self.variances
        # No branch, so that the loop vectorises.
        for j in range(start, stop):
            assume(j >= 0)
            residual, variance = state.residual(j)
            present, size = variance > 0, abs(residual) / math.sqrt(variance)
            residuals[j] = residual if present else residuals[j]
            variances[j] = variance if present else variances[j]
            values[j] = size if present else -np.inf


class Survey(NamedTuple):
    """Working space for one point."""

    units: Floats  # One over each standard deviation.
    sides: int
    stops: Stops
    recorder: Recorder
    board: Tournament
    order: Ints
    winners: Floats
    table: Floats
    weights: Floats  # The shares, but for a common factor.


def new_survey(sd: Floats, alpha: float, tails: Tails) -> Survey:
    n = sd.size
    return Survey(
        1 / sd,
        tails.sides,
        new_stops(n, alpha, tails),
        Recorder(np.zeros(n), np.ones(n), np.zeros(1, np.int64)),
        new_tournament(n),
        np.empty(n, np.int64),
        np.empty(n),
        np.empty((len(ROWS), n)),
        np.empty(n),
    )


@kernel
def _rough_tail(z: float) -> float:
    """About P(Z > z). Shares need no accuracy, and this runs as vector instructions."""
    size = min(abs(z), 12.0)
    decay = 1 - size * (0.717 + 0.416 * size) / 256
    for _ in range(8):
        decay *= decay
    return 0.5 * decay if z > 0 else 1 - 0.5 * decay


@kernel
def upper_part(up: float, down: float, sides: int) -> float:
    """The part of a hypothesis's budget that goes to rejections with z > 0."""
    return min(max(up / (up + down), LEAST_SIDE), 1 - LEAST_SIDE) if sides == 2 else 1.0


@kernel
def calmness(p: float) -> float:
    """A weight that is 0 for small p-values, and has mean 1 for uniform ones."""
    ramp = min(max((p - CALM_FROM) * (1 / (CALM_TO - CALM_FROM)), 0.0), 1.0)
    return ramp * (1 / (1 - (CALM_FROM + CALM_TO) / 2))


@kernel
def _even_multiple(at: Survey, count: int) -> float:
    z, remaining = at.table[Z], at.board.values
    start, hidden = entry(at.stops.critical, count) - 0.5, 0.0
    for k in range(z.size):
        excess = (abs(z[k]) if at.sides == 2 else z[k]) - start
        if excess > 0 and remaining[k] >= 0:
            hidden += min(excess, 1.0)
    return LEAST_EVEN + MOST_EVEN * (hidden / (hidden + count + 3)) ** 5


@kernel
def _spread(at: Survey, df: float) -> float:
    """The scale of the noise in z. It is 1, unless z was divided by an estimate."""
    if df == np.inf:
        return 1.0
    residuals, variances, total = at.recorder.residuals, at.recorder.variances, 0.0
    for k in range(residuals.size):
        # Square roots, so that signals count for little.
        total += min(math.sqrt(abs(residuals[k]) / math.sqrt(variances[k])), 4.0)
    return max((df + total / MEAN_ROOT) / (df + residuals.size), 0.01) ** 2


@kernel
def _find_chances(at: Survey, cut: float, even: float, shrink: float) -> None:
    residuals, variances, table = at.recorder.residuals, at.recorder.variances, at.table
    z, variance, score = table[Z], table[VARIANCE], table[SCORE]
    up, down, units, lower = table[UP], table[DOWN], at.units, at.sides - 1.0
    # Two loops, since one with so many arrays would not run as vector instructions.
    for k in range(z.size):
        variance[k] = min(variances[k] * units[k] * units[k], 1.0)
        # This part of the residual is uncorrelated with z.
        score[k] = residuals[k] * units[k] - variance[k] * z[k]
    for k in range(z.size):
        slope = 1 / math.sqrt(variance[k] + MISSED_VARIANCE * (1 - variance[k]))
        offset, width = score[k] * slope * slope, cut * slope
        score[k] = (z[k] + offset) / slope
        offset *= shrink
        up[k] = min(_rough_tail(width - offset), LARGEST_CHANCE) + even
        down[k] = (min(_rough_tail(width + offset), LARGEST_CHANCE) + even) * lower


@kernel
def weigh(at: Survey, count: int, df: float) -> tuple[float, float, float]:
    """Fill the table and the weights, once MRD has rejected `count` hypotheses.

    Returns the sum of the weights, the chance of a typical null, and the spread.
    """
    level, sides, spread = entry(at.stops.level, count), at.sides, _spread(at, df)
    even, shrink = _even_multiple(at, count), 1 / spread
    _find_chances(at, entry(at.stops.cut, count), even * level, shrink)
    z, up, down, weights = at.table[Z], at.table[UP], at.table[DOWN], at.weights
    for k in range(z.size):
        part, tail = upper_part(up[k], down[k], sides), _rough_tail(z[k] * shrink)
        p = tail / part if tail <= part else (1 - tail) / (1 - part)
        weights[k] = (up[k] + down[k]) * calmness(p) + _TINY
    total = 0.0
    for k in range(z.size):
        total += weights[k]
    return total, sides * level * (1 + even), spread

"""Visit points on the tests' lines, within one group.

In units of each test's standard deviation, line j is `anchor + t * direction`. The
direction is column j of the correlation matrix, and entry j of the anchor is 0. If H_j
is null, the observed t is z_j: standard normal, and independent of the anchor.

With an estimated scale, t is Student's, and what stays fixed is the sum of squares
x_j² + df s². The scale then falls as |t| grows, which stretches the anchor.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.tournament import Tournament, new_tournament
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Covariance, Residuals
from bsdlib._error_control import tuning
from bsdlib._error_control.shares import (
    Point,
    Recorder,
    count_others,
    new_point,
    share,
    weigh,
)
from bsdlib._stepping.engine import run_stages
from bsdlib._stepping.residual import gbs_quantiles
from bsdlib._stepping.tails import Tails

# A test whose neighbours' variance is below this has none, but for rounding.
NO_NEIGHBOURS = 1e-12


class _Mrd(NamedTuple):
    """Working space for runs of MRD."""

    sd: Floats
    recorder: Recorder
    critical: Floats
    board: Tournament
    order: Ints
    winners: Floats


class _Lines(NamedTuple):
    """A row for each line. Its own z is not here, so nothing can depend on that."""

    positions: Ints  # From the group's start. A line may be that of a test outside it.
    anchors: Floats
    directions: Floats
    anchor_neighbours: Floats  # h is linear, so these two give it all along the line.
    direction_neighbours: Floats


@kernel
def _visit(
    state: Residuals,
    mrd: _Mrd,
    at: Point,
    lines: _Lines,
    t: Floats,
    df: float,
    group_part: float,
    shares: Floats,
    counts: Floats,
    halt: Bools,
) -> None:
    """Fill `shares` if it has rows, and `counts` if not."""
    for line, j in enumerate(lines.positions):
        for i, step in enumerate(t[line]):
            stretch = math.sqrt(1 + step * step / df)
            for k in range(at.z.size):
                z = stretch * lines.anchors[line, k] + step * lines.directions[line, k]
                at.z[k], state.x[k] = z, z * mrd.sd[k]
            for k in range(at.z.size):
                at.neighbours[k] = (
                    stretch * lines.anchor_neighbours[line, k]
                    + step * lines.direction_neighbours[line, k]
                )
            rejections, _ = run_stages(
                state,
                mrd.recorder,
                mrd.critical,
                mrd.board,
                mrd.order,
                mrd.winners,
                halt,
            )
            if halt[0]:
                return
            for k in range(at.z.size):
                sd = mrd.sd[k]
                at.residuals[k] = mrd.recorder.residuals[k] / sd
                at.variances[k] = min(mrd.recorder.variances[k] / sd**2, 1.0)
            weigh(at, entry(mrd.critical, rejections))
            if len(shares):
                for side in range(at.sides):
                    own = share(at, j, side, at.squared_p[j])
                    shares[line, i, side] = group_part * own
            else:
                count_others(
                    at, j, lines.directions[line], step, group_part, counts[line]
                )


@lru_cache(maxsize=8)
def _mrd_constants(size: int, df: float | None) -> Floats:
    # Two-sided whatever the test is: a signal of either sign spoils a regression.
    levels = Tails().p_values(gbs_quantiles(size, tuning.MRD_LEVEL))
    return Tails(df=df).critical(levels)


def _neighbour_map(correlations: Floats) -> Floats:
    """The matrix that takes z, as a row, to h: g_kᵀs_k over its standard deviation."""
    others = correlations - np.diag(correlations.diagonal())
    squares = (others * others).sum(axis=0)
    variances = squares - squares**2 + (others @ others * others).sum(axis=0)
    variances[variances < NO_NEIGHBOURS] = np.inf
    return (others - np.diag(squares)) / np.sqrt(variances)


class Group:
    """The tests from `start` to `stop`, and what any line through z does to them.

    It is working space, for one thread.
    """

    def __init__(
        self,
        z: Floats,
        cov: Covariance,
        sd: Floats,
        start: int,
        stop: int,
        tails: Tails,
    ) -> None:
        self._z, self._cov, self._sd = z, cov, sd
        self._start, self._members = start, np.arange(start, stop)
        self._df, size = tails.df or np.inf, stop - start
        own = cov if size == cov.n else cov._window(start, stop)
        self._state = own._residuals(np.empty(size))
        self._point = new_point(size, tails.sides)
        self._mrd = _Mrd(
            sd[start:stop],
            Recorder(np.zeros(size), np.ones(size)),
            _mrd_constants(size, tails.df),
            new_tournament(size),
            np.empty(size, np.int64),
            np.empty(size),
        )
        self._to_neighbours = _neighbour_map(self._directions(self._members))

    def shares(self, positions: Ints, t: Floats, halt: Bools) -> Floats:
        """For these members' lines: the share of each side at each t."""
        shares = np.zeros((positions.size, t.size, 2))
        steps = np.tile(t, (positions.size, 1))
        self._visit(self._lines(positions), steps, shares, np.empty((0, 0)), halt)
        return shares

    def counts(self, positions: Ints, t: Floats, rungs: int, halt: Bools) -> Floats:
        """For any tests' lines, each at its own t: the members that each rung adds."""
        return self._count(self._lines(positions), t, rungs, halt)

    def counts_at_z(self, rungs: int, halt: Bools) -> Floats:
        """The same for every line that leaves the group where it is."""
        z, still = self._z[self._members][None], np.zeros((1, self._members.size))
        line = _Lines(np.array([-1]), z, still, z @ self._to_neighbours, still)
        return self._count(line, np.zeros(1), rungs, halt)[0]

    def overlaps(self, positions: Ints) -> Floats:
        """For any tests: the sum of their squared correlations with the members."""
        return (self._directions(positions) ** 2).sum(axis=1)

    def _count(self, lines: _Lines, t: Floats, rungs: int, halt: Bools) -> Floats:
        counts = np.zeros((t.size, rungs))
        self._visit(lines, t.reshape(-1, 1), np.empty((0, 0, 0)), counts, halt)
        return counts

    def _directions(self, positions: Ints) -> Floats:
        directions = self._cov._submatrix(positions, self._members)
        directions /= np.outer(self._sd[positions], self._sd[self._members])
        directions[positions[:, None] == self._members] = 1.0
        return directions

    def _lines(self, positions: Ints) -> _Lines:
        directions, own = self._directions(positions), self._z[positions, None]
        anchors = self._z[self._members] - own * directions
        anchors /= np.sqrt(1 + own**2 / self._df)
        neighbours = anchors @ self._to_neighbours, directions @ self._to_neighbours
        return _Lines(positions - self._start, anchors, directions, *neighbours)

    def _visit(
        self, lines: _Lines, t: Floats, shares: Floats, counts: Floats, halt: Bools
    ) -> None:
        space, part = (self._state, self._mrd, self._point), self._members.size
        _visit(*space, lines, t, self._df, part / self._z.size, shares, counts, halt)

"""The one step-down loop, for every structure and every statistic."""

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from bsdlib._core.native.jit import entry, kernel
from bsdlib._core.native.threads import run_interruptibly
from bsdlib._core.native.tournament import (
    Tournament,
    clear,
    leader,
    new_tournament,
    replay,
    withdraw,
)
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Residuals
from bsdlib._stepping.path import Path


class Statistic(Protocol):
    """A non-decreasing function of |U|.

    A named tuple whose `post` is a `@kernel` runs compiled. Any other object runs
    through the same loop, interpreted.
    """

    @property
    def stagewise(self) -> bool:
        """Whether it can change at a stage that leaves the residual as it was."""

    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        """Fill values[start:stop], with -inf for coordinates that are out."""


@kernel
def run_stages(
    state: Residuals,
    statistic: Statistic,
    critical: Floats,
    board: Tournament,
    order: Ints,
    winners: Floats,
    halt: Bools,
) -> tuple[int, int]:
    """Returns the number of rejections, and of stages run."""
    n = state.x.size
    clear(board)
    spans = state.load()
    for stage in range(n):
        if statistic.stagewise:
            spans = 0, n, 0, 0
        for start, stop in (spans[:2], spans[2:]):
            if start < stop:
                statistic.post(state, board.values, start, stop, stage)
                replay(board, start, stop)
        j = leader(board, state.tie)
        if j < 0 or halt[0]:
            return stage, stage
        winners[stage] = board.values[j]
        if winners[stage] <= entry(critical, stage):
            # Score those that could not win, for the record.
            if not statistic.stagewise:
                statistic.post(state, board.values, 0, n, stage)
            return stage, stage + 1
        order[stage] = j
        withdraw(board, j)
        spans = state.drop(j)
    return n, n


def walk(state: Residuals, statistic: Statistic, critical: Floats | float) -> Path:
    """Step down. `critical` is one value, or one for each stage."""
    n = state.x.size
    board, order, winners = new_tournament(n), np.empty(n, np.int64), np.empty(n)
    arguments = state, statistic, np.atleast_1d(critical), board, order, winners
    if isinstance(statistic, tuple):
        rejections, stages = run_interruptibly(
            lambda halt: run_stages(*arguments, halt), n
        )
    else:
        plain = inspect.unwrap(run_stages)
        rejections, stages = plain(*arguments, np.zeros(1, dtype=bool))
    return Path(order[:rejections].copy(), winners[:stages].copy(), board.values)


def rejects_any_data(
    new_state: Callable[[Floats], Residuals],
    statistic: Statistic,
    critical: Floats | float,
    n: int,
) -> bool:
    """Whether everything is rejected, whatever x is."""
    # A drop only raises the others' least possible statistics, which are those at
    # x = 0. So if everything falls there, it falls everywhere.
    return walk(new_state(np.zeros(n)), statistic, critical).rejects_all


def ignores_the_data(
    path: Path,
    new_state: Callable[[Floats], Residuals],
    statistic: Statistic,
    critical: Floats | float,
) -> bool:
    """Whether `path` rejected everything, as it would have for any x."""
    n = path.standing.size
    return path.rejects_all and rejects_any_data(new_state, statistic, critical, n)


class Walks(NamedTuple):
    """A row, or an entry, for each data set."""

    orders: Ints
    winners: Floats
    counts: Ints  # Of rejections.
    last_u: Floats  # Where the walk ended, with NaN for the rejected. May have no rows.


@kernel
def _walk_rows(
    state: Residuals,
    statistic: Statistic,
    critical: Floats,
    board: Tournament,
    rows: Floats,
    walks: Walks,
    halt: Bools,
) -> None:
    for i in range(len(rows)):
        for j in range(state.x.size):
            state.x[j] = rows[i, j]
        walks.counts[i] = run_stages(
            state, statistic, critical, board, walks.orders[i], walks.winners[i], halt
        )[0]
        if len(walks.last_u):
            for j in range(state.x.size):
                residual, variance = state.residual(j)
                u = residual / math.sqrt(variance) if variance else np.nan
                walks.last_u[i, j] = u


def walk_rows(
    new_state: Callable[[Floats], Residuals],
    statistic: Statistic,
    critical: Floats | float,
    rows: Floats,
    keep_u: bool = False,
) -> Walks:
    """Step down on each row."""
    size, n = rows.shape
    walks = Walks(
        np.empty((size, n), np.int64),
        np.empty((size, n)),
        np.empty(size, np.int64),
        np.empty((size * keep_u, n)),
    )
    setting = (
        new_state(np.empty(n)),
        statistic,
        np.atleast_1d(critical),
        new_tournament(n),
    )
    run_interruptibly(lambda halt: _walk_rows(*setting, rows, walks, halt), n)
    return walks


def reject_rows(
    new_state: Callable[[Floats], Residuals],
    statistic: Statistic,
    critical: Floats | float,
    rows: Floats,
) -> Bools:
    orders, _, counts, _ = walk_rows(new_state, statistic, critical, rows)
    rejected = np.zeros(rows.shape, dtype=bool)
    reached = np.arange(rows.shape[1]) < counts[:, None]
    rejected[np.repeat(np.arange(len(rows)), counts), orders[reached]] = True
    return rejected

"""Find each test's budget and counts, a group at a time."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._error_control import tuning
from bsdlib._error_control.groups import split_into_groups
from bsdlib._error_control.lines import Group
from bsdlib._error_control.shares import DOWN, UP
from bsdlib._stepping.tails import Tails

Task = Callable[[Bools], None]
Runner = Callable[[Sequence[Task]], object]

_TASK_WORK = 1_000_000  # Points times the group's size: some tenths of a second.


class Survey(NamedTuple):
    """A row for each line that was visited, for the side on which its z lies."""

    positions: Ints
    budgets: Floats
    counts: Floats  # Of the other tests that each rung adds.
    overlaps: Floats  # Its mean squared correlation with the others, if there is a df.


def run_here(tasks: Sequence[Task]) -> None:
    for task in tasks:
        task(np.zeros(1, dtype=bool))


def highest_tail(tails: Tails) -> float:
    """The largest one-sided p-value that a ladder can reject."""
    return float(Tails("greater", tails.df).p_values(np.array(tuning.LEAST_Z)))


def nodes(tails: Tails, shift: float) -> tuple[Floats, float]:
    """One t from each of some equally likely intervals, and their common weight.

    If `shift` is uniform on (0, 1), the weighted sum of a function is unbiased for its
    mean. A one-sided test earns its budget only below every t at which it spends. A
    negative mean then earns more, for what it spends, than a mean of 0.
    """
    lowest = 0.0 if tails.sides == 2 else highest_tail(tails)
    weight = (1 - lowest) / tuning.NODES
    tail = lowest + weight * (np.arange(tuning.NODES) + shift)
    return Tails("greater", tails.df).critical(np.maximum(tail, 1e-40)), weight


def reach(cov: Covariance, start: int, stop: int, tails: Tails) -> tuple[int, int]:
    """The tests whose lines move this group. Through an estimated scale, all do."""
    return cov._reach(start, stop) if tails.df is None else (0, cov.n)


def survey(
    z: Floats,
    cov: Covariance,
    tails: Tails,
    shift: float,
    rungs: int,
    run: Runner = run_here,
) -> Survey:
    """Visit the line of each test that could be rejected. With no rungs, count none."""
    positions = np.flatnonzero(tails.evidence(z) > tuning.LEAST_Z)
    signs, sd = np.sign(z[positions]), np.sqrt(cov.diagonal())
    t, weight = nodes(tails, shift)
    budgets, counts = np.empty(positions.size), np.zeros((positions.size, rungs))
    overlaps = np.zeros(positions.size)
    # Most lines leave most groups at z. So all lines start from the counts there, and
    # those that move a group record the change.
    counts_at_z, lock = np.zeros(rungs), threading.Lock()

    def visit(
        bounds: tuple[int, int], own: slice, moving: slice, first: bool, halt: Bools
    ) -> None:
        group = Group(z, cov, sd, *bounds, tails)
        shares = weight * group.shares(positions[own], t, halt).sum(axis=1)
        budgets[own] = np.where(signs[own] > 0, shares[:, UP], shares[:, DOWN])
        if rungs:
            probes = tuning.PROBE_Z * signs[moving]
            before = group.counts_at_z(rungs, halt)
            change = group.counts(positions[moving], probes, rungs, halt) - before
            overlap = 0 if tails.df is None else group.overlaps(positions[moving])
            with lock:
                overlaps[moving] += overlap
                counts[moving] += change
                counts_at_z[:] += before * first

    tasks = []
    for start, stop in split_into_groups(cov):
        near = reach(cov, start, stop, tails) if rungs else (0, 0)
        a, b, c, d = np.searchsorted(positions, (start, stop, *near))
        parts = 1 + ((b - a) * t.size + d - c) * (stop - start) // _TASK_WORK
        for i in range(parts):
            lines = slice(a + i, b, parts), slice(c + i, d, parts)
            tasks.append(partial(visit, (start, stop), *lines, i == 0))
    run(tasks)
    counts += counts_at_z
    overlaps = np.maximum(overlaps - 1, 0) / max(z.size - 1, 1)  # Less its own.
    return Survey(positions, budgets, counts, overlaps)

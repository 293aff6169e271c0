"""Residuals from explicit inverses: each drop is one pivoted Cholesky step.

With Ω the inverse covariance of a block's remaining coordinates, `score` is Ωx and
`diagonal` is diag Ω. Ω itself is never updated: the column that a drop needs is
rebuilt from the columns of the block's earlier drops, at O(remaining × drops).

Those columns are kept in pivoted order, the dropped coordinates first. The part that
is still needed is then contiguous, and shrinks as the number of columns grows.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.wide import dot, over, plus, subtract, times
from bsdlib._core.types import Floats, Ints, Reals, Spans
from bsdlib._covariances.algebra.layout import Layout, extent

# Scores are rebuilt once the largest remaining z has fallen by this factor, since
# subtracting a huge signal's share would leave mostly rounding error.
_REBUILD_AFTER = 100.0
# A squared partial correlation below this is far under rounding error, and is set to
# 0. It would otherwise decay to subnormal numbers, which are many times slower.
_NEGLIGIBLE = 1e-100


@kernel_methods
class BlockResiduals(NamedTuple):
    x: Floats
    sd: Floats
    layout: Layout
    inverse: Reals  # Only each block's lower triangle is read.
    score: Reals
    diagonal: Reals  # Not positive once dropped.
    columns: Reals  # The latest in plain order; then each drop's, in order of use.
    history: Ints  # For a block's slot t: its coordinate, and drop t's offset.
    drops: Ints  # How many each block has had; last, the space used in `columns`.
    peaks: Floats  # Each block's largest z when its scores were last built.
    tie: float

    @kernel
    def load(self) -> Spans:
        restart(self)
        for k in range(self.peaks.size):
            _build_scores(self, k)
        return 0, self.x.size, 0, 0

    @kernel
    def drop(self, j: int) -> Spans:
        k = self.layout.owners[j]
        eliminate(self, j)
        peak = self.peaks[k]
        if peak > _REBUILD_AFTER and peak > _REBUILD_AFTER * _peak(self, k):
            _build_scores(self, k)
        return self.layout.starts[k], self.layout.starts[k + 1], 0, 0

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        diagonal = self.diagonal[j].real
        variance = 1 / diagonal if diagonal > 0 else 0.0
        return self.score[j].real * variance, variance

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        pulls = np.empty(dropped.size)
        _pull_of_remaining(self, dropped, pulls)
        shifts, variances = solve_dropped(self, dropped, pulls)
        return self.x[dropped] + shifts, variances


def new_block_residuals(
    x: Floats, sd: Floats, layout: Layout, inverse: Reals, tie: float
) -> BlockResiduals:
    n, blocks = x.size, layout.starts.size - 1
    largest = int(layout.sizes.max(initial=0))
    score, diagonal, columns = (
        np.empty(s, inverse.dtype) for s in (n, n, largest + inverse.size)
    )
    history, drops = np.empty((2, n), np.int64), np.empty(blocks + 1, np.int64)
    return BlockResiduals(
        x,
        sd,
        layout,
        inverse,
        score,
        diagonal,
        columns,
        history,
        drops,
        np.empty(blocks),
        tie,
    )


@kernel
def restart(state: BlockResiduals) -> None:
    state.drops[:] = 0
    state.drops[-1] = state.columns.size - state.inverse.size
    for k in range(state.peaks.size):
        start, size, offset = extent(state.layout, k)
        for i in range(size):
            state.diagonal[start + i] = state.inverse[offset + i * (size + 1)]


@kernel
def _peak(state: BlockResiduals, k: int) -> float:
    peak = 1.0
    for j in range(state.layout.starts[k], state.layout.starts[k + 1]):
        if abs(state.x[j]) > peak * state.sd[j] and state.diagonal[j].real > 0:
            peak = abs(state.x[j]) / state.sd[j]
    return peak


@kernel
def _build_scores(state: BlockResiduals, k: int) -> None:
    """Multiply the first inverse by x, less its dropped entries; redo the drops."""
    start, size, offset = extent(state.layout, k)
    score, x = state.score[start : start + size], state.columns[:size]
    for i in range(size):
        x[i] = state.x[start + i] if state.diagonal[start + i].real > 0 else 0.0
    for i in range(size):
        row = state.inverse[offset + i * size : offset + i * size + i + 1]
        score[i] = dot(row, x[: i + 1])
        subtract(score[:i], -x[i], row)
    slots = state.history[0, start : start + size]
    for t in range(state.drops[k]):
        column = state.columns[state.history[1, start + t] :]
        weight = -over(score[slots[t]], column[t])
        for s in range(t + 1, size):
            score[slots[s]] = plus(score[slots[s]], times(weight, column[s]))
    state.peaks[k] = _peak(state, k)


@kernel
def _subtract_earlier(state: BlockResiduals, column: Reals, offsets: Ints) -> None:
    """Take the earlier drops' columns out, four at a time to save loads and stores."""
    count, stored = offsets.size, state.columns
    for t in range(0, count - 3, 4):
        a, b = stored[offsets[t] + count :], stored[offsets[t + 1] + count :]
        c, d = stored[offsets[t + 2] + count :], stored[offsets[t + 3] + count :]
        wa = -over(a[0], stored[offsets[t] + t])
        wb = -over(b[0], stored[offsets[t + 1] + t + 1])
        wc = -over(c[0], stored[offsets[t + 2] + t + 2])
        wd = -over(d[0], stored[offsets[t + 3] + t + 3])
        for i in range(column.size):
            first = plus(times(wa, a[i]), times(wb, b[i]))
            second = plus(times(wc, c[i]), times(wd, d[i]))
            column[i] = plus(column[i], plus(first, second))
    for t in range(count - count % 4, count):
        a = stored[offsets[t] + count :]
        subtract(column, over(a[0], stored[offsets[t] + t]), a)


@kernel
def eliminate(state: BlockResiduals, position: int) -> int:
    """Drop a coordinate. Returns the offset in `columns` of its plain column."""
    k = state.layout.owners[position]
    start, size, offset = extent(state.layout, k)
    j, used, count = position - start, state.drops[-1], state.drops[k]
    slots = state.history[0, start : start + size]
    offsets = state.history[1, start : start + count]
    if count == 0:
        for s in range(size):
            slots[s] = s
    slot = count
    while slots[slot] != j:
        slot += 1
    slots[slot], slots[count] = slots[count], j
    stored = state.columns
    for at in offsets:
        assume(at + count >= 0 and at + slot >= 0)
        stored[at + slot], stored[at + count] = stored[at + count], stored[at + slot]

    column, left = stored[used + count : used + size], slots[count:]
    for s in range(left.size):
        at = offset + max(left[s], j) * size + min(left[s], j)
        assume(at >= 0)
        column[s] = state.inverse[at]
    _subtract_earlier(state, column, offsets)
    state.history[1, start + count] = used
    state.drops[k] += 1
    state.drops[-1] += size

    score = state.score[start : start + size]
    diagonal = state.diagonal[start : start + size]
    plain, floor = stored[:size], _NEGLIGIBLE * column[0].real
    plain[:] = 0.0
    for s in range(left.size):
        at = left[s]
        assume(at >= 0)
        if column[s].real * column[s].real < floor * diagonal[at].real:
            column[s] = 0.0
        plain[at] = column[s]
    subtract(score, over(score[j], column[0]), plain)
    diagonal[j] = 0.0
    shrink = over(-1.0, column[0])
    for i in range(size):
        diagonal[i] = plus(diagonal[i], times(times(shrink, plain[i]), plain[i]))
    return 0


@kernel
def _pull_of_remaining(state: BlockResiduals, dropped: Ints, pulls: Floats) -> None:
    """The first inverse's dropped rows, times x with zeros for the dropped."""
    for t in range(dropped.size):
        start, size, offset = extent(state.layout, state.layout.owners[dropped[t]])
        j, total = dropped[t] - start, times(state.inverse[offset], 0.0)
        for i in range(size):
            if state.diagonal[start + i].real > 0:
                link = state.inverse[offset + max(i, j) * size + min(i, j)]
                total = plus(total, times(link, state.x[start + i]))
        pulls[t] = total.real


@kernel
def _solve_block(
    state: BlockResiduals, k: int, values: Reals, variances: Floats
) -> None:
    """The stored columns factorise the inverse's dropped part. Solve with them."""
    count, stored = values.size, state.columns
    offsets = state.history[1, state.layout.starts[k] :]
    for t in range(count):
        column = stored[offsets[t] + t :]
        values[t] = over(values[t], column[0])
        subtract(values[t + 1 :], values[t], column[1:])
    for t in range(count - 1, -1, -1):
        column = stored[offsets[t] + t :]
        if t + 1 < count:
            later = dot(values[t + 1 :], column[1 : count - t])
            values[t] = plus(values[t], -over(later, column[0]))
        unit, variance = stored[: count - t], 0.0
        unit[:] = 0.0
        unit[0] = 1.0
        for s in range(unit.size):
            column = stored[offsets[t + s] + t + s :]
            weight = over(unit[s], column[0])
            share = times(weight, unit[s]).real
            variance += share
            if share > _NEGLIGIBLE * variance:
                subtract(unit[s + 1 :], weight, column[1:])
        variances[t] = variance


@kernel
def _solve_blocks(state: BlockResiduals, values: Reals, variances: Floats) -> None:
    done = 0
    for k in range(state.peaks.size):
        stop = done + state.drops[k]
        if stop > done:
            _solve_block(state, k, values[done:stop], variances[done:stop])
        done = stop


def solve_dropped(
    state: BlockResiduals, dropped: Ints, right: Floats
) -> tuple[Floats, Floats]:
    """A⁻¹ @ right and diag A⁻¹, where A is the first inverse's dropped part.

    `dropped` holds every drop, in the order in which they were made.
    """
    by_block = state.layout.owners[dropped].argsort(kind="stable")
    values = right[by_block].astype(state.inverse.dtype)
    variances, solved = np.empty(dropped.size), np.empty((2, dropped.size))
    _solve_blocks(state, values, variances)
    solved[:, by_block] = values.real, variances
    return solved[0], solved[1]

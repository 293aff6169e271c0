"""Diagonal plus rank r: only an r × r system changes when a coordinate leaves.

In units of each test's own noise the covariance is I + AAᵀ, whose inverse is
I - A·core·Aᵀ with core = (I + AᵀA)⁻¹. Aᵀ is called `weights`.
"""

from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.inputs.arrays import (
    read_array,
    read_finite_vector,
    require_finite,
    require_variances,
)
from bsdlib._core.inputs.labels import locate, names_of, require_unique
from bsdlib._core.native.jit import kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.wide import WIDE, dot, over, plus, subtract, times
from bsdlib._core.types import Bools, Floats, Ints, Reals, Spans
from bsdlib._covariances.algebra.inversion import sweep
from bsdlib._covariances.base import (
    LEAST_EIGENVALUE,
    TIE,
    Covariance,
    Precision,
    Residuals,
    low_rank_precision,
)


@kernel
def _multiply(core: Reals, vector: Reals, result: Reals) -> None:
    for k in range(result.size):
        result[k] = dot(core[k * result.size : (k + 1) * result.size], vector)


@kernel
def _factorise(weights: Reals, core: Reals, diagonal: Reals, scratch: Reals) -> None:
    """Fill `core` and the inverse's diagonal."""
    rank = scratch.size
    for k in range(rank):
        for i in range(k + 1):
            core[k * rank + i] = plus(1.0 * (i == k), dot(weights[k], weights[i]))
    sweep(core, rank, scratch)
    for k in range(rank):
        for i in range(k):
            core[i * rank + k] = core[k * rank + i]
    for j in range(diagonal.size):
        _multiply(core, weights[:, j], scratch)
        diagonal[j] = plus(1.0, -dot(weights[:, j], scratch))


@kernel_methods
class _FactorResiduals(NamedTuple):
    x: Floats
    sd: Floats
    weights: Reals
    first_core: Reals
    first_diagonal: Reals
    core: Reals
    diagonal: Reals  # Not positive once dropped.
    z: Reals  # x / sd, and 0 once dropped.
    score: Reals
    scratch: Reals  # Two vectors of length r. The second holds the fitted factors.
    tie: float = TIE

    @kernel
    def load(self) -> Spans:
        for k in range(self.core.size):
            self.core[k] = self.first_core[k]
        for j in range(self.x.size):
            self.diagonal[j], self.z[j] = self.first_diagonal[j], self.x[j] / self.sd[j]
        return _refit(self)

    @kernel
    def drop(self, j: int) -> Spans:
        direction, rank = self.scratch[0], len(self.weights)
        _multiply(self.core, self.weights[:, j], direction)
        column = self.score  # Free until `_refit`.
        column[:] = 0.0
        for k in range(rank):
            subtract(column, direction[k], self.weights[k])
        gain = over(1.0, self.diagonal[j])
        self.diagonal[j] = self.z[j] = 0.0
        for i in range(self.x.size):
            change = times(times(gain, column[i]), column[i])
            self.diagonal[i] = plus(self.diagonal[i], -change)
        for k in range(rank):
            row = self.core[k * rank : (k + 1) * rank]
            subtract(row, times(-gain, direction[k]), direction)
        return _refit(self)

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        if self.diagonal[j].real <= 0:
            return 0.0, 0.0
        scale = self.sd[j] / self.diagonal[j].real
        return self.score[j].real * scale, self.sd[j] * scale

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        weights, sd = self.weights.real[:, dropped], self.sd[dropped]
        core = self.core.real.reshape(len(weights), -1)
        predicted = self.scratch[1].real @ weights
        uncertainty = (weights * (core @ weights)).sum(axis=0)
        return self.x[dropped] - sd * predicted, sd**2 * (1 + uncertainty)


@kernel
def _refit(state: _FactorResiduals) -> Spans:
    # Summed afresh, so a huge signal that has left leaves no rounding error.
    totals, factors = state.scratch[0], state.scratch[1]
    for k in range(totals.size):
        totals[k] = dot(state.weights[k], state.z) if state.z.size else 0.0
    _multiply(state.core, totals, factors)
    for j in range(state.z.size):
        state.score[j] = state.z[j]
    for k in range(factors.size):
        subtract(state.score, factors[k], state.weights[k])
    return 0, state.x.size, 0, 0


class Factor(Covariance):
    """A few common factors: ``np.diag(diagonal) + loadings @ loadings.T``.

    A stage costs O(nr) for r factors, whatever the data.

    Parameters
    ----------
    diagonal : array_like, shape (n,)
        Each test's own variance, which must be positive.
    loadings : array_like, shape (n, r) or (n,)
        Each test's weight on each standard normal factor.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.Factor([1, 1], [1, 2]).to_dense()
    array([[2., 2.],
           [2., 5.]])
    """

    def __init__(self, diagonal: Any, loadings: Any) -> None:
        own, shared, labels = _read(diagonal, loadings)
        with np.errstate(over="ignore"):
            explained = np.einsum("ij,ij->i", shared, shared)
        require_variances("diagonal", own, labels)
        require_variances("loadings", own + explained, labels)
        swamped = np.flatnonzero(own < LEAST_EIGENVALUE * explained)
        if swamped.size:
            raise ValueError(
                f"diagonal is below {LEAST_EIGENVALUE:g} of the variance at "
                f"{names_of(swamped, labels)}, too small for float64 to answer"
            )
        super().__init__(own.size, own + explained, labels)
        self._own, self._loadings, self._sd = own, shared, np.sqrt(own)
        # Strong factors cancel most digits of the inverse's diagonal.
        strength = explained / own
        wide = strength.max(initial=0) > 1e3 or strength.sum() > 1e7
        dtype, rank = WIDE if wide else np.float64, shared.shape[1]
        self._weights = np.ascontiguousarray(shared.T / self._sd, dtype)
        self._core = np.eye(rank, dtype=dtype).ravel()
        self._diagonal = np.empty(self.n, dtype)
        if self.n:
            _factorise(self._weights, self._core, self._diagonal, np.empty(rank, dtype))

    def _residuals(self, x: Floats) -> Residuals:
        first = self._core, self._diagonal
        vectors = np.empty((2, len(self._weights)), self._core.dtype)
        core, (diagonal, z, score) = (
            self._core.copy(),
            np.empty((3, self.n), self._core.dtype),
        )
        return _FactorResiduals(
            x, self._sd, self._weights, *first, core, diagonal, z, score, vectors
        )

    def _submatrix(self, rows: Ints, columns: Ints) -> Floats:
        shared = self._loadings[rows] @ self._loadings.take(columns, axis=0).T
        return np.where(rows[:, None] == columns, self._variances[columns], shared)

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        factors = rng.standard_normal((size, self._loadings.shape[1]))
        return (
            rng.standard_normal((size, self.n)) * self._sd + factors @ self._loadings.T
        )

    def _subset(self, keep: Bools) -> "Factor":
        return Factor(self._own[keep], self._loadings[keep])

    def _window(self, start: int, stop: int) -> "Factor":
        return Factor(self._own[start:stop], self._loadings[start:stop])

    def _precision(self) -> Precision:
        left = self._loadings / self._own[:, None]
        core = self._core.real.reshape(left.shape[1], -1)
        return low_rank_precision(1 / self._own, left, left @ core)

    def _one_factor(self) -> tuple[Floats, Floats] | None:
        if self._loadings.shape[1] > 1:
            return None
        return self._own, self._loadings[:, 0].copy()


def _read(diagonal: Any, loadings: Any) -> tuple[Floats, Floats, Any]:
    own, labels = read_finite_vector("diagonal", diagonal)
    shared, axes = read_array("loadings", loadings)
    require_finite("loadings", shared, axes)
    rows = axes[0] if axes else None
    if rows is not None and labels is not None:
        shared = shared[locate("diagonal", labels, "loadings", rows)]
    elif rows is not None:
        labels = rows
        require_unique("loadings", labels)
    if shared.ndim > 2 or len(shared) != own.size:
        raise ValueError(
            f"loadings must have one row for each of the {own.size} entries of "
            f"diagonal, not shape {shared.shape}"
        )
    if shared.size == 0:  # No factors is one factor that nothing loads on.
        shared = np.zeros((own.size, 1))
    return own, shared[:, None] if shared.ndim == 1 else shared, labels

"""What Dense and BlockDiagonal share: covariances given entry by entry."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bsdlib._core.inputs.arrays import (
    require_variances,
)
from bsdlib._core.native.threads import run_interruptibly
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.algebra.elimination import new_block_residuals
from bsdlib._covariances.algebra.inversion import invert, mirror, restored
from bsdlib._covariances.algebra.layout import (
    diagonal_offsets,
    new_layout,
    stacks,
)
from bsdlib._covariances.algebra.symmetry import symmetrise
from bsdlib._covariances.base import Covariance, Precision, Residuals, banded_precision

# After a product, the threads of BLAS spin for a while. Among small blocks, that would
# take more from the threads of a study than the product saves.
_BLAS_FROM = 300


def _product(left: Floats, right: Floats) -> Floats:
    return np.einsum("bij,bjk->bik", left, right)


class Blocks(Covariance):
    """The shared implementation. It takes over `flat`, which must be finite."""

    def __init__(
        self, name: str, flat: Floats, sizes: Ints, labels: pd.Index | None
    ) -> None:
        layout = new_layout(sizes)
        variances = flat[diagonal_offsets(layout)]
        require_variances(name, variances, labels)
        symmetrise(name, layout, flat, variances, labels)
        super().__init__(variances.size, variances, labels)
        self._layout, self._flat, self._sd = layout, flat, np.sqrt(variances)
        self._inverse, self._tie = run_interruptibly(
            lambda halt: invert(name, layout, flat, variances, labels, halt), self.n
        )

    def _entries(self) -> Floats:
        return restored(self._layout, self._flat, self._variances)

    def _inverse_entries(self) -> Floats:
        entries = self._inverse.real.copy()
        mirror(self._layout, entries, True)
        return entries

    @cached_property
    def _cholesky_factors(self) -> list[tuple[Ints, Floats]]:
        groups = stacks(self._layout, self._entries())
        return run_interruptibly(
            lambda _: [(at, np.linalg.cholesky(blocks)) for at, blocks in groups],
            self.n,
        )

    def _residuals(self, x: Floats) -> Residuals:
        return new_block_residuals(x, self._sd, self._layout, self._inverse, self._tie)

    def _submatrix(self, rows: Ints, columns: Ints) -> Floats:
        starts, offsets, owners = self._layout
        i, k = rows[:, None], owners[rows, None]
        start, size = starts[k], starts[k + 1] - starts[k]
        # Only the entries above the diagonal are still those of the covariance.
        first, second = np.minimum(i, columns) - start, np.maximum(i, columns) - start
        entries = self._flat.take(offsets[k] + first * size + second, mode="clip")
        entries[k != owners[columns]] = 0.0
        return np.where(i == columns, self._variances[columns], entries)

    def _reach(self, start: int, stop: int) -> tuple[int, int]:
        starts, _, owners = self._layout
        return int(starts[owners[start]]), int(starts[owners[stop - 1] + 1])

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((size, self.n))
        for positions, factors in self._cholesky_factors:
            multiply = np.matmul if factors.shape[1] >= _BLAS_FROM else _product
            noise.T[positions] = multiply(factors, noise.T[positions])
        return noise

    def _subset(self, keep: Bools) -> "Blocks":
        first, rows, entries = *self._band(), self._entries()
        columns = np.arange(entries.size) - np.repeat(
            np.cumsum(rows) - rows - first, rows
        )
        kept = entries[np.repeat(keep, rows) & keep[columns]]
        sizes = np.bincount(self._layout.owners[keep], minlength=1)
        return Blocks("cov", kept, sizes, None)

    def _window(self, start: int, stop: int) -> "Blocks":
        _, sizes = np.unique(self._layout.owners[start:stop], return_counts=True)
        parts = np.split(np.arange(start, stop), np.cumsum(sizes)[:-1])
        flat = np.concatenate([self._submatrix(part, part).ravel() for part in parts])
        return Blocks("cov", flat, sizes, None)

    def _band(self) -> tuple[Ints, Ints]:
        """For each row, the first column of its block and the block's width."""
        owners = self._layout.owners
        return self._layout.starts[owners], self._block_sizes()[owners]

    def _precision(self) -> Precision:
        return banded_precision(*self._band(), self._inverse_entries())

    def _block_sizes(self) -> Ints:
        return self._layout.sizes

    def _block_precisions(self) -> Iterator[tuple[Ints, Floats]]:
        return stacks(self._layout, self._inverse_entries())

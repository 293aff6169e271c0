"""Any positive definite matrix."""

from typing import Self

import numpy as np
import pandas as pd

from bsdlib._core.inputs.arrays import (
    read_square,
    require_finite,
)
from bsdlib._core.types import Floats, Matrix
from bsdlib._covariances.algebra.blocks import Blocks
from bsdlib._covariances.algebra.whitening import whiten_by_factor


class Dense(Blocks):
    """Any positive definite matrix, checked and inverted once.

    Passing a plain matrix as ``cov`` builds one of these, at O(n³). Build it yourself
    to test several vectors against one matrix: stage t then costs at most O(nt). A
    badly conditioned matrix is handled in the far slower double-double arithmetic.

    Parameters
    ----------
    matrix : array_like, sparse matrix or DataFrame
        The covariance, at most 20,000 × 20,000. Labels are kept.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.Dense([[1, 0.8], [0.8, 1]])
    >>> [bsdlib.mrd(x, cov).order.tolist() for x in ([1, 1], [1.5, -1])]
    [[], [0]]
    """

    def __init__(self, matrix: Matrix) -> None:
        self._adopt("matrix", *read_square("matrix", matrix))

    def _adopt(self, name: str, matrix: Floats, labels: pd.Index | None) -> Self:
        require_finite(name, matrix, (labels, labels))
        super().__init__(name, matrix.reshape(-1), np.array([len(matrix)]), labels)
        return self

    def _innovations(self, rows: Floats, rng: np.random.Generator) -> Floats:
        ((_, (factor,)),) = self._cholesky_factors
        return whiten_by_factor(factor, rows, rng)


def adopt_dense(name: str, matrix: Floats, labels: pd.Index | None) -> Dense:
    """A Dense that takes over a matrix already read, and calls it `name` in errors."""
    return Dense.__new__(Dense)._adopt(name, matrix, labels)

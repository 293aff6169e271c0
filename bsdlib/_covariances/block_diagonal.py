"""Independent groups of tests."""

from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import (
    read_array,
    read_square,
    require_finite,
)
from bsdlib._core.inputs.labels import require_unique
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra.blocks import Blocks


class BlockDiagonal(Blocks):
    """Consecutive groups of tests that are independent of each other.

    A stage costs at most O(b² + log n) for a block of size b.

    Parameters
    ----------
    blocks : sequence of matrices, or a 3-D array
        The covariance of each group. Sizes may differ. DataFrames give labels.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.BlockDiagonal([[[1, 0.5], [0.5, 1]], [[4]]]).to_dense()
    array([[1. , 0.5, 0. ],
           [0.5, 1. , 0. ],
           [0. , 0. , 4. ]])
    """

    def __init__(self, blocks: Any) -> None:
        is_array = hasattr(blocks, "shape") and getattr(blocks, "dtype", None) != "O"
        read = _read_stack if is_array or not np.iterable(blocks) else _read_each
        super().__init__("blocks", *read(blocks))


def _read_stack(blocks: Any) -> tuple[Floats, Ints, None]:
    shape = np.shape(blocks)
    if len(shape) != 3 or shape[1] != shape[2]:
        raise ValueError(
            "blocks must be a sequence of square matrices or an array of shape "
            f"(blocks, size, size), not of shape {shape}"
        )
    options.allow_dense("Each of blocks", shape[1])
    values, _ = read_array("blocks", blocks)
    require_finite("blocks", values)
    return values.reshape(-1), np.full(shape[0], shape[1]), None


def _read_each(blocks: Any) -> tuple[Floats, Ints, pd.Index | None]:
    read = [read_square(f"blocks[{k}]", block) for k, block in enumerate(blocks)]
    flat = np.concatenate([np.empty(0), *(matrix.ravel() for matrix, _ in read)])
    if not np.isfinite(flat).all():
        for k, (matrix, labels) in enumerate(read):
            require_finite(f"blocks[{k}]", matrix, (labels, labels))
    named = [labels for _, labels in read if labels is not None]
    if 0 < len(named) < len(read):
        raise ValueError("either all of blocks must have labels, or none")
    labels = named[0].append(named[1:]) if named else None
    require_unique("blocks", labels)
    return flat, np.array([len(matrix) for matrix, _ in read], dtype=np.int64), labels

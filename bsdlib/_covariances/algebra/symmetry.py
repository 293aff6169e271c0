"""Check a matrix pair by pair, and tell what rounding explains from what it cannot."""

import numpy as np
import pandas as pd

from bsdlib._core.inputs.arrays import require_finite, require_variances
from bsdlib._core.inputs.labels import name_of
from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats
from bsdlib._covariances.algebra.layout import Layout, block_of, extent, new_layout

_TILE = 32
# Rounding the entries of a singular matrix can push a correlation a little past 1.
_LARGEST_CORRELATION = 1.05


@kernel
def _unexplained(a: float, b: float, scale: float) -> float:
    """The gap between mirror entries as a correlation; 0 if it is just rounding."""
    gap = abs(a - b)
    if gap <= 1e-5 * scale:  # float32, or six significant digits
        return 0.0
    printed = abs(a * 1e6 - np.rint(a * 1e6)) + abs(b * 1e6 - np.rint(b * 1e6)) < 1e-2
    if printed and gap < 1.01e-6 and gap <= 1e-2 * scale:  # six decimals
        return 0.0
    return gap / scale


@kernel
def _average(layout: Layout, flat: Floats, sd: Floats, step: float) -> tuple[int, int]:
    """Average mirror entries that agree. Returns the worst pair that does not."""
    worst, pair = 0.0, (-1, -1)
    for k in range(layout.starts.size - 1):
        start, size, offset = extent(layout, k)
        for tile in range(0, size, _TILE):
            for i in range(tile, size):
                for j in range(tile, min(tile + _TILE, i)):
                    lower, upper = offset + i * size + j, offset + j * size + i
                    a, b = flat[lower], flat[upper]
                    if a == b:
                        continue
                    gap = _unexplained(a, b, sd[start + i] * sd[start + j])
                    if gap <= 1.01 * step:
                        flat[lower] = flat[upper] = a / 2 + b / 2
                    elif gap > worst:
                        worst, pair = gap, (start + j, start + i)
    return pair


def symmetrise(
    name: str,
    layout: Layout,
    flat: Floats,
    variances: Floats,
    labels: pd.Index | None,
    step: float = 0.0,
) -> None:
    """Make each block exactly symmetric, in place, or say why it is not.

    `step` is a further gap to allow, as a correlation, for entries known to be rounded.
    """
    i, j = _average(layout, flat, np.sqrt(variances), step)
    if i < 0:
        return
    k = layout.owners[i]
    block, start = block_of(layout, flat, k), layout.starts[k]
    row, column = name_of(i, labels), name_of(j, labels)
    message = (
        f"{name} is not symmetric: entry ({row}, {column}) is "
        f"{block[i - start, j - start]:.7g}, but ({column}, {row}) is "
        f"{block[j - start, i - start]:.7g}."
    )
    lopsided = block != block.T
    for filled, empty in (("upper", np.tril(block)), ("lower", np.triu(block))):
        if not empty[lopsided].any():
            message += (
                f" Only its {filled} triangle is filled; complete it with "
                "a + a.T - np.diag(np.diag(a))."
            )
    raise ValueError(message)


def require_pairwise_valid(name: str, matrix: Floats, labels: pd.Index | None) -> None:
    """All that can be checked of a covariance matrix without factorising it."""
    require_finite(name, matrix, (labels, labels))
    variances = matrix.diagonal().copy()
    require_variances(name, variances, labels)
    layout = new_layout(np.array([len(matrix)]))
    symmetrise(name, layout, matrix.reshape(-1), variances, labels)
    sd = np.sqrt(variances)
    for start in range(0, len(matrix), _TILE):
        rows = slice(start, start + _TILE)
        correlations = matrix[rows] / sd / sd[rows, None]
        i, j = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
        if abs(correlations[i, j]) > _LARGEST_CORRELATION:
            raise ValueError(
                f"{name} is not a covariance matrix: variables "
                f"{name_of(start + int(i), labels)} and {name_of(int(j), labels)} have "
                f"correlation {correlations[i, j]:.6g}. Correct it."
            )

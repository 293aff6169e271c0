"""Invert positive definite blocks, in the precision that their conditioning needs."""

from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import linalg

from bsdlib._core.inputs.labels import name_of, names_of
from bsdlib._core.native.jit import kernel
from bsdlib._core.native.lapack import cholesky_in_place, invert_factor_in_place
from bsdlib._core.native.wide import WIDE, over, subtract
from bsdlib._core.types import Bools, Floats, Ints, Reals
from bsdlib._covariances.algebra.layout import (
    Layout,
    block_of,
    diagonal_offsets,
    extent,
)
from bsdlib._covariances.base import LEAST_EIGENVALUE, TIE

# Past this norm of the inverse correlation matrix, float64 would lose the sixth
# digit of the residuals, so the work moves to double-double.
_FLOAT_LIMIT = 1e7
_LAPACK_FROM = 48
_ROUNDED_ZERO = 1e-4  # An eigenvalue of 0, after the entries were stored or printed.


@kernel
def sweep(block: Reals, size: int, column: Reals) -> bool:
    """Invert the lower triangle of a flat block. False if a pivot is not positive."""
    for k in range(size):
        for i in range(size):
            column[i] = block[max(i, k) * size + min(i, k)]
        pivot = column[k]
        if not pivot.real > 0:
            return False
        for i in range(size):
            subtract(block[i * size : i * size + i + 1], over(column[i], pivot), column)
        for i in range(size):
            block[max(i, k) * size + min(i, k)] = over(column[i], pivot)
        block[k * size + k] = over(-1.0, pivot)
    for i in range(size):
        for j in range(i * size, i * size + i + 1):
            block[j] = -block[j]
    return True


@kernel
def _sweep_blocks(
    layout: Layout, flat: Reals, blocks: Ints, column: Reals, halt: Bools
) -> int:
    for k in blocks:
        _, size, offset = extent(layout, k)
        if halt[0] or not sweep(flat[offset : offset + size * size], size, column):
            return k
    return -1


@kernel
def _add_row_norms(layout: Layout, inverse: Floats, sd: Floats, norms: Floats) -> None:
    for k in range(layout.starts.size - 1):
        start, size, offset = extent(layout, k)
        for i in range(size):
            total = 0.0
            for j in range(i + 1):
                term = (
                    abs(inverse[offset + i * size + j]) * sd[start + i] * sd[start + j]
                )
                norms[start + j] += term
                total += term if j < i else 0.0
            norms[start + i] += total


@kernel
def mirror(layout: Layout, flat: Floats, upward: bool) -> None:
    """Copy each block's lower triangle over its upper one, or the reverse."""
    for k in range(layout.starts.size - 1):
        _, size, offset = extent(layout, k)
        for i in range(size):
            for j in range(i):
                lower, upper = offset + i * size + j, offset + j * size + i
                flat[lower] = flat[upper] = flat[lower if upward else upper]


def restored(layout: Layout, flat: Floats, variances: Floats) -> Floats:
    """A full copy of the covariance blocks that `invert` has half overwritten."""
    entries = flat.copy()
    mirror(layout, entries, False)
    entries[diagonal_offsets(layout)] = variances
    return entries


def _invert_in_floats(layout: Layout, flat: Floats, halt: Bools) -> int:
    """Returns the first block found not to be positive definite, or -1."""
    large = layout.sizes >= _LAPACK_FROM
    for k in large.nonzero()[0].tolist():
        block = block_of(layout, flat, k)
        if halt[0] or not cholesky_in_place(block):
            return k
        if not halt[0]:
            invert_factor_in_place(block)
    (small,) = (~large).nonzero()
    if not small.size:
        return -1
    return _sweep_blocks(layout, flat, small, np.empty(_LAPACK_FROM), halt)


def invert(
    name: str,
    layout: Layout,
    flat: Floats,
    variances: Floats,
    labels: pd.Index | None,
    halt: Bools,
) -> tuple[Reals, float]:
    """Return an array with the inverses in its lower triangles, and their `tie`.

    As a rule the array is `flat` itself. Its strict upper triangles are left as they
    were, so that one array serves both the covariance and the precision.
    """
    sd = np.sqrt(variances)
    failed = _invert_in_floats(layout, flat, halt)
    norms = np.zeros(sd.size)
    if failed < 0:
        _add_row_norms(layout, flat, sd, norms)
    norm = float(norms.max(initial=0))
    tie = min(max(3e-14 * norm, TIE), 1e-8)
    if halt[0] or (failed < 0 and norm <= _FLOAT_LIMIT):
        return flat, tie

    entries = restored(layout, flat, variances)
    doubtful = np.unique(layout.owners[~(norms < 1 / LEAST_EIGENVALUE)])
    for k in [failed] if failed >= 0 else doubtful:
        positions = np.arange(layout.starts[k], layout.starts[k + 1])
        correlation = block_of(layout, entries, k) / sd[positions] / sd[positions, None]
        least, vector = linalg.eigh(correlation, subset_by_index=[0, 0])
        if failed >= 0 or least[0] < LEAST_EIGENVALUE:
            _refuse(name, correlation, least[0], vector[:, 0], positions, labels)
    inverse = entries.astype(WIDE)
    sizes = layout.sizes
    column = np.empty(sizes.max(), WIDE)
    _sweep_blocks(layout, inverse, np.arange(sizes.size), column, halt)
    return inverse, tie


def _refuse(
    name: str,
    correlation: Floats,
    least: float,
    vector: Floats,
    positions: Ints,
    labels: pd.Index | None,
) -> NoReturn:
    weights = np.abs(vector)
    involved = names_of(positions[weights > 0.1 * weights.max()], labels)
    apart = np.abs(np.triu(correlation, 1))
    i, j = np.unravel_index(apart.argmax(), apart.shape)
    pair = f"{name_of(positions[i], labels)} and {name_of(positions[j], labels)}"
    if abs(apart[i, j] - 1) <= LEAST_EIGENVALUE:
        advice = f"Variables {pair} are duplicates, up to scale. Remove one of them."
    elif apart[i, j] > 1:
        advice = (
            f"Variables {pair} have correlation {correlation[i, j]:.6g}. Correct it."
        )
    elif least < -LEAST_EIGENVALUE:
        advice = (
            f"A combination of {involved} would have a negative variance. Check those "
            "entries, or estimate the matrix with estimate_covariance, which takes "
            "missing values with nan_policy='omit'."
        )
    else:
        advice = (
            "That is singular, or too ill-conditioned for float64 to answer: a "
            f"combination of {involved} has next to no variance. Remove a redundant "
            "variable, or use estimate_covariance if there were fewer draws than "
            "tests."
        )
    if abs(least) < _ROUNDED_ZERO:
        advice += (
            " All pairwise contrasts of some groups are singular: test those against "
            "one control, or use `max_t` or `by`. So are the residuals of a "
            "regression: give `find_events` the response, with the predictors as "
            "covariates."
        )
    raise ValueError(
        f"{name} is not positive definite: the least eigenvalue of its correlation "
        f"matrix is {least:.4g}, and must be at least {LEAST_EIGENVALUE:g}. {advice}"
    )

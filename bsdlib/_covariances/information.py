"""Residuals from a given precision matrix, which may be singular."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import require_finite, require_variances
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.p_values import warn_of_p_values
from bsdlib._core.native.jit import kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.native.threads import run_interruptibly
from bsdlib._core.types import Floats, Ints, Spans
from bsdlib._core.warnings import warn
from bsdlib._covariances.algebra.contradiction import contradiction
from bsdlib._covariances.algebra.elimination import (
    BlockResiduals,
    eliminate,
    new_block_residuals,
    restart,
    solve_dropped,
)
from bsdlib._covariances.algebra.layout import new_layout
from bsdlib._covariances.algebra.rounding import apparent_rounding
from bsdlib._covariances.algebra.semidefinite import (
    COARSEST_STEP,
    Defect,
    coarseness,
    measure_defect,
)
from bsdlib._covariances.algebra.symmetry import symmetrise
from bsdlib._covariances.base import TIE, Residuals


@kernel_methods
class _InformationResiduals(NamedTuple):
    x: Floats  # The score.
    block: BlockResiduals
    noise: float  # The relative uncertainty of the matrix's entries.
    floors: Floats  # A diagonal entry below its floor is rounding error.
    tie: float = TIE

    @kernel
    def load(self) -> Spans:
        restart(self.block)
        for j in range(self.x.size):
            self.block.score[j] = self.x[j]
            self.floors[j] = self.noise * self.block.diagonal[j]
        return 0, self.x.size, 0, 0

    @kernel
    def drop(self, j: int) -> Spans:
        column = self.block.columns[eliminate(self.block, j) :]
        inherited = self.floors[j] / column[j] ** 2
        for i in range(self.x.size):
            self.floors[i] += inherited * column[i] ** 2
            if self.block.diagonal[i] <= self.floors[i]:  # The chosen ones span it.
                self.block.diagonal[i] = 0.0
        return 0, self.x.size, 0, 0

    @kernel
    def residual(self, j: int) -> tuple[float, float]:
        return self.block.residual(j)

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        return solve_dropped(self.block, dropped, self.x[dropped])


def check_information(
    score: Floats, matrix: Floats, labels: pd.Index | None, names: tuple[str, str]
) -> Defect:
    """Check and symmetrise `matrix`. `names` are the caller's for the first two."""
    name = names[1]
    require_finite(name, matrix, (labels, labels))
    diagonal = matrix.diagonal().copy()
    empty = diagonal == 0
    unexplained = empty & ((score != 0) | matrix.any(axis=0) | matrix.any(axis=1))
    bad = np.flatnonzero((diagonal < 0) | unexplained)
    if bad.size:
        raise ValueError(
            f"{name} is not positive semidefinite at {names_of(bad, labels)}: a "
            "diagonal entry must be positive, or zero along with its row and its score"
        )
    diagonal[empty] = 1.0
    require_variances(name, diagonal, labels)
    layout, scale = new_layout(np.array([score.size])), np.sqrt(diagonal)
    rounding = apparent_rounding(matrix, scale)
    step = rounding.step if rounding and rounding.step <= COARSEST_STEP else 0.0
    symmetrise(name, layout, matrix.reshape(-1), diagonal, labels, step)
    correlation = matrix / scale / scale[:, None]
    defect = run_interruptibly(
        lambda _: measure_defect(correlation, rounding, name), score.size
    )
    warn_of_p_values(names[0], score, diagonal, lambda j: matrix[j])
    return defect


def _doubt(
    z: Floats,
    correlation: Floats,
    defect: Defect,
    effect_sizes: Floats,
    labels: pd.Index | None,
) -> None:
    doubt = coarseness(z, defect) or run_interruptibly(
        lambda _: contradiction(z, correlation, defect.shift, effect_sizes, labels),
        z.size,
    )
    if doubt:
        warn(doubt)


def prepare_information(
    score: Floats,
    matrix: Floats,
    labels: pd.Index | None,
    effect_variances: Floats | float = 0.0,
) -> Callable[[Floats], Residuals]:
    """Check `matrix` and take it over. Returns the residuals of any score.

    A score that needs effects no larger than `effect_variances` allow is not doubted.
    """
    defect = check_information(score, matrix, labels, ("score", "information"))
    layout, flat = new_layout(np.array([score.size])), matrix.reshape(-1)
    scale = np.sqrt(np.where(matrix.diagonal() == 0, 1.0, matrix.diagonal()))
    if (np.abs(score) <= options.LARGEST * scale).all():  # The caller refuses the rest.
        sizes = np.sqrt(effect_variances) * scale
        _doubt(score / scale, matrix / scale / scale[:, None], defect, sizes, labels)

    def new_state(values: Floats) -> Residuals:
        block = new_block_residuals(values, scale, layout, flat, TIE)
        return _InformationResiduals(values, block, defect.noise, np.empty(values.size))

    return new_state

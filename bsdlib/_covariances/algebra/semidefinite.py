"""Check an information matrix, scaled to a unit diagonal, that may be rounded."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bsdlib._core.native.lapack import cholesky_in_place
from bsdlib._core.types import Floats
from bsdlib._covariances.algebra.rounding import Rounding

COARSEST_STEP = 0.02
# What is left of a spanned predictor's diagonal is within this many rounding steps.
_STEPS_OF_NOISE = 4
SLACK = 0.5  # A z-score that is off by less than this causes no false pick.


class Defect(NamedTuple):
    noise: float  # The relative uncertainty of the entries.
    shift: float  # Added to the diagonal, this makes the matrix positive definite.
    rounding: Rounding | None = None  # The cause, if that is known.


def shifted(correlation: Floats, shift: float) -> Floats:
    result = correlation.copy()
    result[np.diag_indices(len(result))] += shift
    return result


def measure_defect(
    correlation: Floats, rounding: Rounding | None, name: str = "information"
) -> Defect:
    """How far rounding has moved the entries, judged by any negative eigenvalue."""
    n = len(correlation)
    noise = 1e-13 * max(n, 10)
    if n == 0 or cholesky_in_place(shifted(correlation, noise)):
        return Defect(noise, noise)
    deficit = -float(linalg.eigvalsh(correlation, subset_by_index=[0, 0])[0])
    if deficit <= 1e-6 * np.sqrt(n):  # float32, or six decimals
        return Defect(max(noise, 4 * deficit), max(noise, 2 * deficit))
    problem = (
        f"{name} is not positive semidefinite: scaled to a unit diagonal, its "
        f"least eigenvalue is {-deficit:.4g}."
    )
    if rounding is None or deficit > rounding.step * (n - 1) / 2:
        raise ValueError(
            f"{problem} That is more than rounding explains. Compute all of it from "
            "one sample."
        )
    if rounding.step > COARSEST_STEP:
        raise ValueError(
            f"{problem} Its entries look rounded to {rounding.name}, and that rounding "
            "is too coarse to allow for. Give its correlations two decimals at least."
        )
    return Defect(_STEPS_OF_NOISE * rounding.step, 1.1 * deficit, rounding)


def coarseness(z: Floats, defect: Defect, name: str = "information") -> str | None:
    """A warning, if the rounding that was allowed for matters at this size of z."""
    largest = np.abs(z).max(initial=0)
    if defect.rounding is None or largest * defect.rounding.step / 2 <= SLACK:
        return None
    return (
        f"{name} looks rounded to {defect.rounding.name}, which is too coarse for "
        f"a z-score of {largest:.3g}: the rounding alone can move other z-scores by "
        f"{largest * defect.rounding.step / 2:.2g}, and cause false picks. Give it "
        "more digits."
    )

"""MRD's statistic, and its usual constants."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.native.jit import assume, kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Floats
from bsdlib._covariances.base import Residuals


@kernel_methods
class AbsoluteResidual(NamedTuple):
    stagewise: bool = False

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        for j in range(start, stop):
            assume(j >= 0)
            residual, variance = state.residual(j)
            size = abs(residual) / math.sqrt(variance)
            values[j] = size if variance > 0 else -np.inf


def two_sided_quantile(level: Floats | float) -> Floats:
    return -special.ndtri(level / 2)


def paper_constants(n: int, alpha: float, factor: float) -> Floats:
    constants = two_sided_quantile(alpha / np.arange(n, 0, -1))
    constants[1:] *= factor
    return constants


def gbs_quantiles(n: int, alpha: float) -> Floats:
    stage = np.arange(1, n + 1)
    return two_sided_quantile(stage * alpha / (n + 1 - stage * (1 - alpha)))

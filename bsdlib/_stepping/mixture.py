"""BSD's statistic, averaged over several values of V."""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.native.methods import kernel_methods
from bsdlib._core.types import Floats
from bsdlib._covariances.base import Residuals
from bsdlib._stepping.bayes_factor import coefficients


@kernel_methods
class MixedBayesFactor(NamedTuple):
    signal_vars: Floats
    stagewise: bool = False

    @kernel
    def post(
        self, state: Residuals, values: Floats, start: int, stop: int, stage: int
    ) -> None:
        for j in range(start, stop):
            residual, variance = state.residual(j)
            values[j] = -np.inf
            if variance > 0:
                for signal_var in self.signal_vars:
                    gain, penalty = coefficients(signal_var, variance)
                    values[j] = np.logaddexp(values[j], gain * residual**2 - penalty)
                values[j] -= math.log(self.signal_vars.size)

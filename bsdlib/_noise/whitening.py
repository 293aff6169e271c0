"""What stands for the noise when its correlation and its tails are measured."""

import numpy as np

from bsdlib._core.types import Floats
from bsdlib._covariances.base import Covariance


def whiten(
    cov: Covariance, rows: Floats, residuals: Floats, rng: np.random.Generator
) -> Floats:
    """Each row's errors of prediction from earlier entries, or NaN where it has none.

    Other structures than series and matrices have no order to predict in. Their
    standardised `residuals` serve instead: each is standard normal, and how they are
    correlated is left for a simulation to show.
    """
    white = cov._innovations(rows, rng)
    return residuals if white is None else white

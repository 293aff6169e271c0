"""A dense covariance that was estimated from draws of the noise."""

import pandas as pd

from bsdlib._core.types import Floats
from bsdlib._covariances.dense import Dense


class EstimatedCovariance(Dense):
    """The :class:`Dense` covariance that :func:`estimate_covariance` returns.

    Attributes
    ----------
    shrinkage : float
        The weight of the diagonal: 0 would be the sample covariance.
    scale : float
        The factor by which the shrunken matrix was then multiplied.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.estimate_covariance(bsdlib.AR1(50, 0.7).sample(100))
    >>> 0 < cov.shrinkage < 1
    True
    """

    shrinkage: float
    scale: float
    _sample_variances: Floats
    _df: int

    def _marginal_variances(self) -> Floats:
        # `scale` suits the residuals, and can leave the diagonal far too small.
        return self._sample_variances

    def __repr__(self) -> str:
        details = f"shrinkage={self.shrinkage:.2g}, scale={self.scale:.2f}"
        return f"EstimatedCovariance(n={self.n}, {details})"


def adopt_estimate(
    matrix: Floats,
    shrinkage: float,
    scale: float,
    *,
    labels: pd.Index | None,
    sample_variances: Floats,
    df: int,
) -> EstimatedCovariance:
    """It takes over the matrix. `df` is that of the sample variances."""
    estimate = EstimatedCovariance.__new__(EstimatedCovariance)
    estimate.shrinkage, estimate.scale = shrinkage, scale
    estimate._sample_variances, estimate._df = sample_variances, df
    return estimate._adopt("the covariance of null_samples", matrix, labels)

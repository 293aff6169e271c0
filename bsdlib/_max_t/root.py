"""A square root of a correlation matrix that may be singular."""

import numpy as np

from bsdlib._core.types import Floats

# A component with less variance than this moves no probability by as much as 1e-4.
_NEGLIGIBLE = 1e-8
# Rounding a singular matrix to three decimals can move its correlations this far.
_ROUNDING = 2e-3


def principal_root(correlation: Floats) -> Floats:
    """L with L Lᵀ = `correlation`: a column for each component, the largest first."""
    # Equal eigenvalues, and the signs of all eigenvectors, would leave L to the whim
    # of rounding, and with it every estimate. Uneven weights settle both.
    weights = np.random.default_rng(0).uniform(1, 1.1, len(correlation))
    variances, axes = np.linalg.eigh(correlation * weights * weights[:, None])
    axes *= np.copysign(1, weights @ axes) / weights[:, None]
    if (axes**2 @ np.minimum(variances, 0)).min(initial=0) < -_ROUNDING:
        raise ValueError(
            "cov is not a covariance matrix: the least eigenvalue of its correlations "
            f"is {np.linalg.eigvalsh(correlation)[0]:.4g}, so some combination of the "
            "tests would have a negative variance. If cov was rounded, give it more "
            "digits."
        )
    kept = np.flatnonzero(variances > _NEGLIGIBLE)[::-1]
    root = axes[:, kept] * np.sqrt(variances[kept])
    root[np.abs(root) < 1e-15] = 0  # In float32 they would give slow subnormal numbers.
    return root / np.linalg.norm(root, axis=1, keepdims=True)

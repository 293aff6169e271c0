"""What a finished walk says about each mean."""

from bsdlib._core.types import Ints
from bsdlib._covariances.base import Residuals, all_residuals
from bsdlib._stepping.path import Estimates


def estimate_means(state: Residuals, order: Ints, df: float | None = None) -> Estimates:
    """`state` has just been walked, and `order` lists what it dropped."""
    means, variances = all_residuals(state)
    scale = 1.0
    if df is not None:
        left = variances > 0
        distance = state.x[left] @ (means[left] / variances[left])
        scale = float(df + distance) / (df + state.x.size - order.size)
    if order.size:
        means[order], variances[order] = state.recall(order)
    return Estimates(means, variances, scale)

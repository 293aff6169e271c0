"""The Bayesian false discovery rate of sorted null probabilities.

Each function works along the last axis, on one data set or on many at once.
"""

import numpy as np

from bsdlib._core.types import Floats, Ints


def null_allowances(sorted_nulls: Floats, alpha: float) -> Floats:
    """The largest null probability at each rank that keeps the mean within alpha."""
    earlier = np.cumsum(sorted_nulls, axis=-1) - sorted_nulls
    return alpha * np.arange(1, sorted_nulls.shape[-1] + 1) - earlier


def bayesian_fdr_count(sorted_nulls: Floats, alpha: float) -> Ints:
    passes = sorted_nulls <= null_allowances(sorted_nulls, alpha)
    return (passes * np.arange(1, passes.shape[-1] + 1)).max(axis=-1, initial=0)

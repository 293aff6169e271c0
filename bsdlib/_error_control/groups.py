"""Divide the tests into groups, by their covariance alone."""

from itertools import pairwise

import numpy as np

from bsdlib._core.types import Ints
from bsdlib._covariances.base import Covariance
from bsdlib._error_control import tuning


def _even_cuts(start: int, stop: int, most: int) -> Ints:
    count = -((start - stop) // most)
    return start + (stop - start) * np.arange(count + 1) // max(count, 1)


def split_into_groups(cov: Covariance) -> list[tuple[int, int]]:
    """The start and stop of each. A block is cut only if it is very large."""
    cuts = _even_cuts(0, cov.n, tuning.GROUP)
    if not cov._in_time:
        ends = np.cumsum([0, *cov._block_sizes()])
        cuts = np.unique(ends[np.searchsorted(ends, cuts)])
    return [
        group
        for start, stop in pairwise(cuts.tolist())
        for group in pairwise(_even_cuts(start, stop, tuning.LARGE_GROUP).tolist())
    ]

"""Predict the values of X that were missing, and were filled in by the column's mean.

The response depends on the lost values. Related columns still know them, so they seem
to have effects of their own. Once each lost value is replaced by its regression on
those columns, they have nothing left to add.
"""

import math

import numpy as np

from bsdlib._core.inputs.design import Centred
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._core.warnings import warn

# In standard deviations. It allows for a genotype's mean, rounded to three decimals.
_NEAR = 2e-3
_LEVEL = 0.3  # A mean that is commoner than this in its column is a true value.
_WIDESPREAD = 0.01  # A part of X that chance does not put so near the means.
_SAMPLED_ROWS, _SAMPLED_VALUES = 12, 10_000  # With both, a sample can tell that.
_BLOCK = 1000  # Predictors come from so many adjacent columns, to keep the cost linear.
_PREDICTORS, _RIDGE = 8, 0.01  # The ridge shares the weight among copies.
_SWEEPS = 3  # The predictors have lost values too, which each sweep improves.
# True values at the mean have smaller residuals than the others. Lost values have a
# mean square at least this many times the others', and it takes so many to tell.
_OUT_OF_LINE, _FEWEST = 2.0, 30


def at_mean(centred: Floats, tolerance: Floats) -> Bools:
    """The values that look filled in."""
    near = np.abs(centred) < tolerance
    return near & (near.mean(axis=0) < _LEVEL)


def predict_filled(data: Centred) -> None:
    """Update the columns and their lengths in place, with a warning."""
    rows, width = data.columns.shape
    tolerance, count = _NEAR * data.lengths / math.sqrt(rows), 0
    step = max(rows // max(_SAMPLED_ROWS, _SAMPLED_VALUES // width), 1)
    if at_mean(data.columns[::step], tolerance).mean() < _WIDESPREAD:
        return
    for part in np.array_split(np.arange(width), math.ceil(width / _BLOCK)):
        block = data.columns[:, part[0] : part[-1] + 1]
        if (lost := at_mean(block, tolerance[part])).sum() >= _FEWEST:
            count += _predict(block, lost)
            data.lengths[part] = np.linalg.norm(block, axis=0)
    if count:
        warn(
            f"{count:,} values of X are at their column's mean, and seem to have been "
            "missing. That gives false sets, so they were predicted from related "
            "columns instead. If they are many, impute them from a reference panel."
        )


def _predict(block: Floats, lost: Bools) -> int:
    """Replace these values, if the rest contradict them. Returns how many it did."""
    (rows, columns), counts = np.nonzero(lost), lost.sum(axis=0)
    for sweep in range(_SWEEPS):
        lengths = np.linalg.norm(block, axis=0)
        units = block / lengths
        near, slopes, unexplained = _regress_on_closest(units.T @ units)
        predicted = (units[rows[:, None], near[columns]] * slopes[columns]).sum(axis=1)
        if sweep == 0:
            misfit = np.bincount(columns, predicted**2, counts.size)
            usual = (unexplained - misfit) / (len(block) - counts)
            if misfit.sum() <= _OUT_OF_LINE * usual @ counts:
                return 0
        block[rows, columns] = predicted * lengths[columns]
        block -= block.mean(axis=0)
    return rows.size


def _regress_on_closest(corr: Floats) -> tuple[Ints, Floats, Floats]:
    """Each column's predictors, their slopes, and the variance that they leave."""
    count = min(_PREDICTORS, len(corr) - 1)
    distance = 2 * np.eye(len(corr)) - np.abs(corr)
    near = np.argpartition(distance, count)[:, :count].astype(np.int64)
    among = corr[near[:, :, None], near[:, None, :]] + _RIDGE * np.eye(count)
    with_each = np.take_along_axis(corr, near, axis=1)
    slopes = np.linalg.solve(among, with_each[:, :, None])[:, :, 0].astype(float)
    return near, slopes, 1 - (slopes * with_each).sum(axis=1)

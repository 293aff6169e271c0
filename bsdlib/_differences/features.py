"""Read the table, and split each feature into its contrast and its noise."""

from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.inputs.arrays import read_array, require_finite, require_variances
from bsdlib._core.inputs.labels import names_of, require_unique
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats
from bsdlib._core.warnings import warn
from bsdlib._differences.design import Design, read_design
from bsdlib._differences.sample_sheet import Samples

_ROUNDING = 1e-22  # Of a feature's sum of squares: what an exact fit leaves.
_LARGEST_RATING = 10  # Whole numbers up to this are more likely scores than counts.
_MANY_FEATURES = 100  # Fewer may be measurements in units of their own.
_MANY_ZEROS = 1 / 3


class Features(NamedTuple):
    """Those that can be tested."""

    contrast: Floats  # Scaled so that its noise is that of one sample.
    noise: Floats  # The residuals of the model, with a row for each sample.
    variances: Floats
    design: Design
    hypotheses: Hypotheses


@np.errstate(over="ignore", invalid="ignore")  # require_variances reports those.
def read_features(Y: Any, groups: Any, covariates: Any, nan_policy: str) -> Features:
    values, samples = _read_values(Y)
    design = read_design(groups, covariates, samples)
    if np.isinf(values).any():
        advice = ". If it is the log of zero, add a small count before taking logs."
        axes = samples.rows, samples.columns
        require_finite("Y", np.where(np.isnan(values), 0, values), axes, advice)
    if nan_policy == "raise":
        advice = ". Pass nan_policy='omit' to leave such features untested."
        require_finite("Y", values, (samples.rows, samples.columns), advice)
    tested = np.flatnonzero(np.ptp(values, axis=0) > 0)  # False for NaN too.
    if not tested.size:
        raise ValueError(
            "Y has no feature to test: each is constant or has a missing value. If "
            "the gaps are in a few samples, drop those."
        )
    if tested.size < values.shape[1]:
        values = values.take(tested, axis=1)
    _doubt_scale(values)

    if groups is not None:
        values -= values[0].copy()  # So that a large level costs no digits.
    totals = np.einsum("ij,ij->j", values, values)
    names = None if samples.columns is None else samples.columns[tested]
    require_variances("Y", np.maximum(totals, np.finfo(float).tiny), names)
    coefficients = design.basis.T @ values
    values -= design.basis @ coefficients
    contrast, squares = coefficients[-1], np.einsum("ij,ij->j", values, values)

    # A feature that the covariates explain exactly is as good as constant.
    varies = squares + contrast**2 > _ROUNDING * totals
    exact = squares <= _ROUNDING * totals
    if 2 * (exact & varies).sum() >= varies.sum():
        raise ValueError(
            "Y has too little noise to estimate: the model fits half or more of the "
            f"features exactly, at {names_of(tested[exact], samples.columns)}. Are "
            "the samples copies of each other, or is groups a column of Y?"
        )
    if not varies.all():
        tested, values = tested[varies], values.compress(varies, axis=1)
        contrast, squares = contrast[varies], squares[varies]
    count, labels = samples.shape[1], samples.columns
    positions = None if tested.size == count else tested
    hypotheses = Hypotheses(count, labels, labels is not None, positions)
    return Features(contrast, values, squares / design.df, design, hypotheses)


def _read_values(Y: Any) -> tuple[Floats, Samples]:
    values, axes = read_array("Y", Y)
    if values.ndim != 2 or not values.size:
        raise ValueError(
            "Y must have a row for each sample and a column for each feature, not the "
            f"shape {values.shape}"
        )
    rows, columns = axes or (None, None)
    require_unique("the columns of Y", columns)
    return values, Samples(values.shape, rows, columns)


def _doubt_scale(values: Floats) -> None:
    """Warn of tables whose noise is far from normal."""
    if values.min() < 0:
        return
    largest, many = values.max(), values.shape[1] >= _MANY_FEATURES
    if largest > _LARGEST_RATING and not any((row % 1).any() for row in values):
        warn(
            "Y looks like raw counts, whose noise grows with their size. If so, drop "
            "the rare features, divide each sample by its total and take logs, as in "
            "np.log2((Y + 0.5).div(Y.sum(axis=1), axis=0) * 1e6)."
        )
    elif many and largest > 1000 and largest > 100 * np.median(values):
        warn(
            "Y spans several orders of magnitude, as intensities and normalised counts "
            "do. If it holds those, take logs first, as in np.log2(Y + 1)."
        )
    elif many and np.count_nonzero(values) < (1 - _MANY_ZEROS) * values.size:
        warn(
            "over a third of Y is zero, as in single-cell data, and then false "
            "discoveries can be more common than alpha. Drop the features that are "
            "mostly zero, or sum the cells of each subject before taking logs."
        )

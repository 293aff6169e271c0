"""Estimate a covariance that BSD can safely invert."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_array, require_finite
from bsdlib._core.inputs.labels import names_of, require_unique
from bsdlib._core.types import Bools, Floats, Matrix, Seed
from bsdlib._covariances.estimated import EstimatedCovariance, adopt_estimate

_FOLDS = 10
_FEWEST_DRAWS = 5
_FILLING_ROUNDS = 5
_SHRINKAGES = np.concatenate(
    [np.geomspace(1e-6, 0.05, 16)[:-1], np.linspace(0.05, 1, 20)]
)


def _held_out_errors(train: Floats, test: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each shrinkage, each test's summed squares of U and of its residual."""
    mean, sd = train.mean(axis=0), train.std(axis=0, ddof=1)
    # The factor removes the variance that subtracting an estimated mean adds.
    z = (test - mean) / sd / np.sqrt(1 + 1 / len(train))
    _, singular, axes = np.linalg.svd((train - mean) / sd, full_matrices=False)
    eigenvalues, along, squares = singular**2 / (len(train) - 1), z @ axes.T, axes**2
    for shrinkage in _SHRINKAGES:
        # The inverse is (I - axes.T diag(removed) axes) / shrinkage.
        kept = (1 - shrinkage) * eigenvalues
        removed = kept / (kept + shrinkage)
        diagonal = 1 - removed @ squares
        errors = (((z - (along * removed) @ axes) / diagonal) ** 2).sum(axis=0)
        yield errors * diagonal / shrinkage, errors * sd**2


def _read(null_samples: Any, nan_policy: str) -> tuple[Floats, pd.Index | None]:
    shape: Any = getattr(null_samples, "shape", ())
    if len(shape) == 2:
        options.allow_dense("estimate_covariance", shape[1])
    samples, axes = read_array("null_samples", null_samples)
    if samples.ndim != 2 or len(samples) < _FEWEST_DRAWS:
        raise ValueError(
            f"null_samples must have at least {_FEWEST_DRAWS} rows, one a draw, "
            f"not shape {samples.shape}. To test the means of a table of samples, use "
            "find_differences."
        )
    options.allow_dense("estimate_covariance", samples.shape[1])
    labels = axes[1] if axes else None
    require_unique("the columns of null_samples", labels)
    missing = np.isnan(samples)
    require_finite("null_samples", np.where(missing, 0, samples), axes)
    if not missing.any():
        return samples, labels
    if nan_policy == "raise":
        advice = ". Pass nan_policy='omit' to use the values that are there."
        require_finite("null_samples", samples, axes, advice)
    scarce = np.flatnonzero((~missing).sum(axis=0) < _FEWEST_DRAWS)
    if scarce.size:
        raise ValueError(
            f"null_samples has fewer than {_FEWEST_DRAWS} values that are not missing "
            f"in the columns with {names_of(scarce, labels)}. Remove those columns."
        )
    return samples[~missing.all(axis=1)], labels


def _cross_validate(samples: Floats, labels: pd.Index | None) -> tuple[float, float]:
    totals = np.zeros((_SHRINKAGES.size, 2, samples.shape[1]))
    for fold in np.array_split(np.arange(len(samples)), min(_FOLDS, len(samples))):
        train = np.delete(samples, fold, axis=0)
        constant = np.flatnonzero(np.ptp(train, axis=0) == 0)
        if constant.size:
            raise ValueError(
                "null_samples has zero variance, in all or nearly all draws, in the "
                f"columns with {names_of(constant, labels)}. Remove constant variables."
            )
        totals += np.array(list(_held_out_errors(train, samples[fold])))
    best = np.log(totals[:, 1]).mean(axis=1).argmin()
    return float(_SHRINKAGES[best]), float(totals[best, 0].mean() / len(samples))


def _fit(samples: Floats, labels: pd.Index | None) -> tuple[Floats, float, float]:
    """The matrix, its shrinkage and its scale."""
    shrinkage, scale = _cross_validate(samples, labels) if samples.size else (1.0, 1.0)
    centred = samples - samples.mean(axis=0)
    matrix = centred.T @ centred
    diagonal = matrix.diagonal().copy()
    matrix *= 1 - shrinkage
    np.fill_diagonal(matrix, diagonal)
    matrix *= scale / (len(samples) - 1)
    return matrix, shrinkage, scale


def _redraw(
    samples: Floats, missing: Bools, matrix: Floats, rng: np.random.Generator
) -> None:
    """Draw each row's missing entries, given its others, under this covariance."""
    sd = np.sqrt(matrix.diagonal())
    precision = np.linalg.inv(matrix / sd / sd[:, None])
    scores = (samples - samples.mean(axis=0)) / sd @ precision
    for i in np.flatnonzero(missing.any(axis=1)):
        gaps = np.flatnonzero(missing[i])
        block = precision[np.ix_(gaps, gaps)]
        noise = np.linalg.cholesky(block) @ rng.standard_normal(gaps.size)
        samples[i, gaps] += sd[gaps] * np.linalg.solve(block, noise - scores[i, gaps])


def _fill(samples: Floats, labels: pd.Index | None, rng: np.random.Generator) -> None:
    """Stochastic EM. Filling with predictions would understate the residuals."""
    missing = np.isnan(samples)
    lowest, highest = np.nanmin(samples, axis=0), np.nanmax(samples, axis=0)
    mean = np.clip(np.nanmean(samples, axis=0), lowest, highest)
    sd = np.where(lowest < highest, np.nanstd(samples, axis=0, ddof=1), 0)
    samples[missing] = rng.normal(mean, sd, samples.shape)[missing]
    for _ in range(_FILLING_ROUNDS):
        _redraw(samples, missing, _fit(samples, labels)[0], rng)


def estimate_covariance(
    null_samples: Matrix, *, nan_policy: str = "raise", rng: Seed = 0
) -> EstimatedCovariance:
    """Estimate ``cov`` from draws without signals, even from fewer draws than tests.

    BSD regresses each test on all the others, and a sample covariance overfits those
    regressions. So the correlations are shrunk toward zero, by the amount that best
    predicts each test from the others in ten-fold cross-validation. The matrix is then
    scaled so that the held-out standardised residuals have unit variance. Its diagonal
    therefore does not estimate the marginal variances. Procedures that look at each
    test alone, such as :func:`bh`, use the draws' own variances in its place.

    If ``x`` is a mean of these same rows, or a difference between two groups of them,
    use :func:`find_differences` instead. BSD takes this estimate for the truth, and on
    such samples it makes too many false discoveries.

    Parameters
    ----------
    null_samples : array_like or DataFrame, shape (draws, n)
        Independent draws of the noise in ``x``, one in each row, at least five.
        Column labels are kept.
    nan_policy : {"raise", "omit"}
        With "omit", every value that is there is used: the gaps in a row are drawn
        from its other entries, and the estimate is repeated a few times. Whether a
        value is missing must not depend on its size.
    rng : int or Generator
        Used only for those gaps.

    Examples
    --------
    >>> import bsdlib
    >>> truth = bsdlib.AR1(50, 0.7)
    >>> cov = bsdlib.estimate_covariance(truth.sample(200, rng=1))
    >>> x = truth.sample(1, rng=2)[0]
    >>> x[7] += 6
    >>> bsdlib.bsd(x, cov, signal_prob=0.02, signal_var=10).order
    array([7])
    """
    generator = options.generator(rng)
    samples, labels = _read(null_samples, options.nan_policy(nan_policy))
    variances = np.nanvar(samples, axis=0, ddof=1)
    fewest = int(np.isfinite(samples).sum(axis=0).min(initial=len(samples)))
    if fewest < len(samples):
        _fill(samples, labels, generator)
    return adopt_estimate(
        *_fit(samples, labels), labels=labels, sample_variances=variances, df=fewest - 1
    )

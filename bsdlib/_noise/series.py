"""Estimate the covariance of one series from the series itself, signals and all."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.inputs.dates import warn_of_irregular_dates
from bsdlib._core.types import Bools, Floats, Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.algebra.autoregression import error_filters
from bsdlib._covariances.ar import AR, is_nearly_singular
from bsdlib._covariances.ar1 import AR1
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.ma1 import MA1
from bsdlib._noise.likelihoods import Autoregressions, Estimate, best_ma1
from bsdlib._paper.prior import fitting as prior
from bsdlib._paper.prior.mixture import BETA, VAR_SCALE
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor
from bsdlib._stepping.engine import walk
from bsdlib._stepping.problem import read_observations

_FEWEST_VALUES, _FEWEST_PAIRS = 20, 10
_HIGHEST_ORDER, _VALUES_PER_COEFFICIENT = 30, 10
_MOST_ROUNDS = 12
_SETTLED_SHARE = 0.02  # Of the values set aside. If no more change, the rounds end.
_HIGHEST_PROB = 0.2  # `_signal_prob` says why.
# A robust correlation can be out of range. These keep the start a little inside it.
_START_BOUNDS = {"AR": 0.99, "AR1": 0.99, "MA1": 0.45}
# The starting variance falls by this multiple of the share of signals, to this floor.
_INFLATION, _LEAST_START_VARIANCE = 4, 0.6
_OF_DIFFERENCES = -0.5  # The correlation of the differences of independent values.
_NEAR_DIFFERENCES = -0.4  # An MA(1) that is fitted below this may be such differences.
_CAUCHY_WIDTH = 2  # In standard deviations of the noise: the scale of a signal.
# More values than enough barely improve a fit. They are sampled in long stretches.
_ENOUGH, _STRETCH = 50_000, 2_000
_FEWEST_SAMPLED = _ENOUGH // 10
# A line must be this many standard deviations in size, and have this p-value.
_SIZEABLE, _CLEAR = 0.2, 3e-4
_ROUNDING = 1e-6  # Less noise than this about a line is none: the line is certain.
# Removing a line from slow noise makes it look worth more independent values than it
# is. So the t test of the line has only this share of them as degrees of freedom.
_TRUSTED_SHARE = 1 / 3
_CLIP = 1e30  # A larger value is set aside anyway, and its square could overflow.
_QUARTILE = float(special.ndtri(0.75))
_REMOVE_IT = (
    "Subtract its level, trend and cycles first (the residuals of a regression will "
    "do), or test its differences."
)


class _Fit(NamedTuple):
    estimate: Estimate
    noise: Floats  # The series, with NaN also where signals were set aside.
    signal_prob: float


def _structure(model: str, n: int, shape: Floats, sd: float) -> Covariance:
    if model == "MA1":
        return MA1(n, shape[0], sd=sd)
    if not math.isfinite(sd) or is_nearly_singular(shape):
        raise ValueError(
            "x can be predicted from its past almost exactly, which leaves no noise to "
            f"fit. {_REMOVE_IT}"
        )
    if model == "AR1":
        return AR1(n, shape[0], sd=sd)
    return AR(n, -error_filters(shape)[-1, 1:], sd=sd)


def _of_seen(
    model: str, series: Floats, estimate: Estimate
) -> tuple[Floats, Covariance]:
    """The values that are not NaN, and their covariance."""
    seen = ~np.isnan(series)
    cov = _structure(model, series.size, estimate.shape, math.sqrt(estimate.variance))
    return (series, cov) if seen.all() else (series[seen], cov._subset(seen))


def robust_sd(values: Floats) -> float:
    """For mean-zero normal values, their standard deviation. Outliers barely count."""
    return float(np.median(np.abs(values[~np.isnan(values)]))) / _QUARTILE


def _robust_correlation(series: Floats) -> float:
    """At lag 1, from the sizes of neighbours' sums and differences."""
    sums = robust_sd(series[1:] + series[:-1]) ** 2
    differences = robust_sd(series[1:] - series[:-1]) ** 2
    return (sums - differences) / (sums + differences or 1)


def _maximise(model: str, noise: Floats, start: Floats) -> Estimate:
    if model == "MA1":
        return best_ma1(noise)
    if model == "AR1":
        return Autoregressions(noise).maximise(start)
    seen = int((~np.isnan(noise)).sum())
    usual = int(10 * math.log10(seen))  # The limit that R's `ar` sets.
    highest = min(usual, seen // _VALUES_PER_COEFFICIENT, _HIGHEST_ORDER)
    return Autoregressions(noise).choose(np.append(start, np.zeros(highest))[:highest])


def _signal_prob(model: str, series: Floats, estimate: Estimate) -> float:
    """The p with which BSD is to set signals aside.

    V is held at a large value, and p below a cap. Left free, they can come to count the
    tails of the noise as signals, whose removal shrinks the noise, round after round.
    """
    values, cov = _of_seen(model, series, estimate)
    units, given = VAR_SCALE * cov._variances, (math.nan, 0.0)
    return min(prior.fit(cov._residuals(values), units, given).prob, _HIGHEST_PROB)


def _set_aside(model: str, series: Floats, estimate: Estimate, prob: float) -> Floats:
    """The series, with NaN for BSD's rejections. At most half are taken."""
    values, cov = _of_seen(model, series, estimate)
    statistic = bayes_factor(VAR_SCALE * cov._variances)
    path = walk(cov._residuals(values), statistic, critical_bayes_factor(prob, 1.0))
    noise = series.copy()
    noise[np.flatnonzero(~np.isnan(series))[path.order[: values.size // 2]]] = np.nan
    _require_variation(noise)
    return noise


def _alternate(model: str, series: Floats, estimate: Estimate) -> _Fit:
    """Set signals aside and fit the rest, until nearly the same ones come again."""
    earlier: list[Bools] = []
    for _ in range(_MOST_ROUNDS):
        prob = _signal_prob(model, series, estimate)
        noise = _set_aside(model, series, estimate, prob)
        aside = np.isnan(noise) & ~np.isnan(series)
        if any((aside ^ old).sum() <= _SETTLED_SHARE * aside.sum() for old in earlier):
            break
        earlier.append(aside)
        estimate = _maximise(model, noise, estimate.shape)
        fit = _Fit(estimate, noise, prob)
    return fit


def _implausibility(fit: _Fit, series: Floats) -> float:
    """A deviance for the whole series, with a Cauchy density for what is set aside."""
    aside = series[np.isnan(fit.noise) & ~np.isnan(series)]
    kept = int((~np.isnan(fit.noise)).sum())
    width = _CAUCHY_WIDTH**2 * fit.estimate.variance
    of_values = np.log(np.pi * (width + aside**2) / math.sqrt(width)).sum()
    of_places = -special.betaln(aside.size + BETA[0], kept + BETA[1])
    of_noise = fit.estimate.deviance + kept * (1 + math.log(2 * math.pi))
    return float(of_noise + 2 * (of_values + of_places))


def _fit(model: str, series: Floats) -> _Fit:
    """`series` has been scaled to a typical size of 1."""
    bound = _START_BOUNDS[model]
    rho = np.clip([_robust_correlation(series)], -bound, bound)
    start = Estimate(rho, 1.0, math.inf)
    # Signals inflate even a median. From too large a variance they hide each other, and
    # from too small a one noise passes for signals; so deflate by a first count.
    prob = _signal_prob(model, series, start)
    start = start._replace(variance=max(1 - _INFLATION * prob, _LEAST_START_VARIANCE))
    fit = _alternate(model, series, start)
    if model == "MA1" and _OF_DIFFERENCES < fit.estimate.shape[0] < _NEAR_DIFFERENCES:
        # A step that is left in pulls rho away from that of differences, and so hides.
        start = fit.estimate._replace(shape=np.array([_OF_DIFFERENCES]))
        fits = fit, _alternate(model, series, start)
        return min(fits, key=lambda found: _implausibility(found, series))
    return fit


def _fit_long(model: str, series: Floats) -> _Fit:
    """Settle on evenly spread stretches, and make one last round on the whole."""
    places = np.arange(series.size)
    sample = series[places // _STRETCH % max(series.size // _ENOUGH, 1) == 0]
    # Gaps keep one stretch from predicting the next.
    sample[places[: sample.size] % _STRETCH < _HIGHEST_ORDER] = np.nan
    if np.count_nonzero(np.abs(np.diff(sample)) > 0) < _FEWEST_SAMPLED:
        return _fit(model, series)  # The stretches fell in gaps.
    estimate, _, prob = _fit(model, sample)
    noise = _set_aside(model, series, estimate, prob)
    return _Fit(_maximise(model, noise, estimate.shape), noise, prob)


def _require_enough(series: Floats) -> None:
    seen = ~np.isnan(series)
    if (count := int(seen.sum())) < _FEWEST_VALUES:
        raise ValueError(
            f"x has {count} values, and fitting a covariance takes at least "
            f"{_FEWEST_VALUES}. Give cov from what you know of the noise, or from "
            "other data (see estimate_covariance)."
        )
    if (pairs := int((seen[1:] & seen[:-1]).sum())) < _FEWEST_PAIRS:
        raise ValueError(
            f"x has {pairs} pairs of neighbouring values, and fitting a covariance "
            f"takes at least {_FEWEST_PAIRS}. Put x on a coarser grid, with fewer gaps."
        )


def _require_variation(series: Floats) -> None:
    values = series[~np.isnan(series)]
    if 2 * np.count_nonzero(values == 0) >= values.size or np.ptp(values) == 0:
        raise ValueError(
            "x is constant, or mostly so, which leaves no noise to fit. Check that it "
            "is the right column; if it is, give cov from what you know of the noise."
        )


def _warn_of_line(fit: _Fit, scale: float) -> None:
    """Warn if the noise has a level or a slope that is both sizeable and clear."""
    times = np.flatnonzero(~np.isnan(fit.noise))
    values, centred = fit.noise[times], times - times.mean()
    lines = np.stack([np.ones(times.size), centred / centred.std()])
    sizes = lines @ values / times.size
    rest = fit.noise.copy()
    rest[times] -= sizes @ lines
    spread = float(rest[times].std())
    large = np.abs(sizes) > _SIZEABLE * spread
    if large.any() and spread > _ROUNDING:
        # Against noise fitted around the line, or the line would pass for correlation.
        _, cov = _of_seen("AR", rest, _maximise("AR", rest, np.empty(0)))
        weights = np.stack([cov._score(line)[0] for line in lines])
        errors = np.linalg.inv(weights @ lines.T)
        t = errors @ weights @ values / np.sqrt(errors.diagonal())
        worth = cov._variances[0] / errors[0, 0]  # In independent values.
        df = np.clip(_TRUSTED_SHARE * worth, 2, times.size - 2)
        large &= 2 * special.stdtr(df, -np.abs(t)) < _CLEAR
    if large.any():
        rise = scale * sizes[1] * np.ptp(lines[1])
        found = f"a level of about {scale * sizes[0]:.3g}"
        if large[1]:
            found = f"a trend, of about {rise:.3g} from end to end"
        warn(
            f"x has {found}, but most of its means should be zero, so the fitted "
            f"covariance is unreliable. {_REMOVE_IT}"
        )


def fit_covariance(
    x: Vector, model: str = "AR", *, nan_policy: str = "raise"
) -> Covariance:
    """Estimate the covariance of a series from the series itself, signals and all.

    Signals corrupt a sample variance and autocorrelation. So this starts from robust
    ones, and then alternates two steps: set aside what BSD rejects, and fit the rest
    by maximum likelihood. Nothing is random. The noise must be stationary with mean
    zero, and the signals isolated and at most about a quarter of the values. A run of
    them is taken for correlated noise. Check the result with :func:`diagnose`.

    Parameters
    ----------
    x : array_like or Series, shape (n,)
        At least 20 values, evenly spaced and in order of time. Below about 50 the fit
        is rough, and pure noise often gives a rejection.
    model : {"AR", "AR1", "MA1"}
        "AR" is an autoregression whose order, up to 30 and to n / 10, is chosen by BIC.
        "MA1" has a correlation from -0.5 to 0.5, and suits the differences of a series.
    nan_policy : {"raise", "omit"}
        Whether missing entries are an error, or gaps. Pass the same to :func:`bsd`.

    Returns
    -------
    AR, AR1 or MA1
        For all n times, gaps included. Pass it as ``cov``.

    Warns
    -----
    BsdWarning
        If `x` has a clear level or trend, or unevenly spaced dates.

    Examples
    --------
    >>> import bsdlib
    >>> x = bsdlib.AR1(2000, 0.7).sample(1)[0]
    >>> x[::20] += 6
    >>> cov = bsdlib.fit_covariance(x)
    >>> cov.order, cov.coefficients.round(1), round(cov.sd, 1)
    (1, array([0.7]), 1.0)
    >>> bool(bsdlib.bsd(x, cov).rejected[::20].all())
    True
    """
    options.choice("model", model, ("AR", "AR1", "MA1"))
    values, labels, _ = read_observations("x", x, nan_policy)
    warn_of_irregular_dates("x", labels)
    _require_enough(values)
    _require_variation(values)
    scale = robust_sd(values)
    if not options.SMALLEST < scale * scale < options.LARGEST:
        raise ValueError(
            f"x has values of about {scale:.1g}, whose squares are beyond the range in "
            "which float64 can compute. Change the units."
        )
    series = np.clip(values, -_CLIP * scale, _CLIP * scale) / scale
    fit = (_fit if series.size < 2 * _ENOUGH else _fit_long)(model, series)
    _warn_of_line(fit, scale)
    sd = scale * math.sqrt(fit.estimate.variance)
    cov = _structure(model, values.size, fit.estimate.shape, sd)
    cov._fitted_to = int(np.count_nonzero(~np.isnan(values)))
    return cov

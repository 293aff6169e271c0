"""Fit a series' events, check what is left, and fit again where that can help."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._events import sweep
from bsdlib._events.alternation import Fit, Model, fit_model, on_grid, typical_size
from bsdlib._events.cycles import find_period, waves
from bsdlib._events.prior import EventPrior
from bsdlib._events.scan import BEND, SHIFT, SPIKE, TREND
from bsdlib._events.shocks import whitener_of
from bsdlib._noise.variation import clipped_sizes, local_scales, unevenness

_FALSE_ALARMS = 0.01  # Of each check.
_HIGHEST_DEGREE = 10
_EVENT_COST = 30.0  # More log evidence than any event has to pay.
# Values on a lattice are noisy by at least this share of its step, if they take that
# step often: a single step is then no surprise.
_LEAST_SD_IN_STEPS, _OFTEN = 0.7, 5
_NO_NOISE = 1e-8  # Of the series' typical size.
_TOO_NOISY = 1.3
# Heavy tails give spikes that are mostly within this many standard errors.
_BORDERLINE = 6.0
# A cycle that comes round so often is a season, even if a high order could mimic it.
_SURE_CYCLES = 12
_MOST_UNNAMED = 2  # As for the day and the week.
_CROWDED = 0.15  # With more spikes than this for each point, they are no exceptions.


class Outcome(NamedTuple):
    fit: Fit
    centre: float
    unit: float  # y = centre + unit * fit.model.y
    periods: tuple[float, ...]
    remarks: list[str]  # What to warn of.


def _lattice_step(y: Floats) -> float:
    """The step between the values of counts or rounded readings, or else 0."""
    gaps = np.diff(np.unique(y))
    if gaps.size == 0 or 2 * gaps.size > y.size:
        return 0.0
    taken = np.isclose(np.abs(np.diff(y)), gaps.min(), rtol=1e-3, atol=0).sum()
    return float(gaps.min()) if taken >= _OFTEN else 0.0


def _independent(times: Ints, columns: Floats) -> Floats:
    """Orthogonal rows of mean square 1 that span the columns, less their means."""
    if not columns.size:
        return columns
    centred = columns - columns.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T / times.size)
    kept = values > 1e-10
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ centred


def _with_seasons(model: Model, periods: tuple[float, ...]) -> Model:
    columns = np.vstack([model.columns, waves(model.times, periods)])
    return model._replace(columns=_independent(model.times, columns))


def has_room(model: Model) -> bool:
    """Whether a third of the values are left, at least, to fit the noise."""
    return 3 * (len(model.columns) + model.degree + 1) <= 2 * model.y.size


def _better(fit: Fit, model: Model) -> Fit:
    if not has_room(model):
        return fit
    return max(fit, fit_model(model), key=Fit.merit)


def _brief_part(fit: Fit) -> Floats:
    """What the spikes and runs add to the fitted values."""
    part = np.zeros(fit.model.y.size)
    for (kind, start, stop), size, *_ in fit.found.estimates:
        if kind < SHIFT:
            part[start:stop] += size
    return part


def _unnamed_period(fit: Fit, named: tuple[float, ...]) -> float | None:
    """A cycle may be left in the residuals, or have been taken for brief events."""
    period = find_period(on_grid(fit.model.times, fit.residuals), named)
    if period or sum(event.kind < SHIFT for event in fit.found.events) < _OFTEN:
        return period
    return find_period(
        on_grid(fit.model.times, fit.residuals + _brief_part(fit)), named
    )


def _curve_degree(fit: Fit) -> int:
    """That of a polynomial which might replace the bends and shifts, or else 0."""
    model, whitener = fit.model, fit.task.whitener
    kinds = [event.kind for event in fit.found.events]
    highest = min(_HIGHEST_DEGREE, model.y.size // 6)
    if (BEND not in kinds and kinds.count(SHIFT) < 2) or highest < 2 or model.given:
        return 0
    slow = model.y - fit.found.seasonal - _brief_part(fit)
    white = whitener.whiten(
        np.vstack([sweep.polynomials(whitener.times, highest), slow])
    )
    r = np.linalg.cholesky(white @ white.T + 1e-9 * np.diag((white**2).sum(axis=1)))
    misfits = np.cumsum(r[-1, :0:-1] ** 2)[::-1] / 2
    costs = misfits + np.log(r.diagonal()[:-1]).cumsum()
    degree, left = int(costs[2:].argmin()) + 2, whitener.whiten(fit.residuals)
    lasting = sum(kind >= SHIFT for kind in kinds)
    return degree if misfits[degree] < left @ left / 2 + _EVENT_COST * lasting else 0


def _follow_variance(fit: Fit, periods: tuple[float, ...]) -> Fit:
    white, times = fit.white(), fit.model.times
    own = find_period(clipped_sizes(white))
    for _ in range(2):  # False spikes hide the loudest shocks from the first pass.
        grid = white * on_grid(times, fit.model.scales)
        scales = local_scales(grid, [*periods, own] if own else periods)
        scales = scales[times - times[0]]
        model = fit.model._replace(scales=scales / np.sqrt(np.mean(scales**2)))
        spikes, fit = fit.spikes, fit_model(model)
        if fit.spikes == spikes:
            break
        white = fit.white()
    return fit


def _centred(fit: Fit) -> Fit:
    """With the level and any trend drawn through the data, if the noise wanders.

    The likelihood then hangs them on the two ends, and may pass above all the rest.
    Plain least squares is nearly as precise, and the events stay as they are.
    """
    if fit.noise is None or not fit.noise.wanders:
        return fit
    has_trend = any(event.kind == TREND for event in fit.found.events)
    rows = sweep.polynomials(fit.task.whitener.times, fit.model.degree or has_trend)
    sizes = np.linalg.solve(rows @ rows.T, rows @ fit.residuals)
    fitted = fit.found.fitted + sizes @ rows
    return fit._replace(found=fit.found._replace(fitted=fitted))


def _remarks_on_events(fit: Fit) -> list[str]:
    """Reasons to doubt the events that were found."""
    white, model = fit.white(), fit.model
    squares = white[~np.isnan(white)] ** 2
    if fit.noise is not None and fit.noise.shock_sd == model.least_sd:
        if squares.mean() < 0.01 and model.least_sd < 1e-3:
            return [_NOISELESS]
        return [_COARSE]
    remarks = []
    most = _TOO_NOISY**2 + 4 / math.sqrt(squares.size)
    if fit.noise is None and squares.mean() > most:
        remarks.append(_NOISIER.format(math.sqrt(squares.mean())))
    z = [
        abs(e.size) / e.std_error for e in fit.found.estimates if e.event.kind == SPIKE
    ]
    if (near := sum(each < _BORDERLINE for each in z)) > max(2, len(z) / 3):
        lenient = model.prior.threshold < 1
        remarks.append(_HEAVY.format(near, _LENIENT if lenient else _TAILS))
    elif len(z) > max(_CROWDED * model.y.size, _OFTEN):
        remarks.append(_SKEWED.format(len(z) / model.y.size))
    turns = [e.size > 0 for e in fit.found.estimates if e.event.kind == BEND]
    if len(turns) > 2 and len(set(turns)) == 1:
        remarks.append(_CURVED)
    return remarks


def fit_events(
    y: Floats,
    times: Ints,
    cov: Covariance | None,
    covariates: Floats,
    periods: tuple[float, ...],
    kinds: frozenset[int],
    threshold: float,
    tick: Callable[[int], object],
) -> Outcome:
    """`y`, `cov` and the rows of `covariates` have an entry for each of `times`."""
    centre = float(np.median(y))
    spread = float(np.abs(y - centre).max())
    unit = typical_size(y) or spread or 1.0
    given = None
    if cov is not None:
        whitener = whitener_of(cov, times)
        whitener.weights[:] *= unit
        given = whitener, float(np.median(cov.diagonal())) / unit**2
    rounding = 8 * np.spacing(abs(centre) + spread)
    least = max(_LEAST_SD_IN_STEPS * _lattice_step(y), _NO_NOISE * unit, rounding)
    prior = EventPrior(kinds | {TREND}, y.size, float(times[-1] - times[0]), threshold)
    scaled, equal = (y - centre) / unit, np.ones(y.size)
    ranges = np.ptp(covariates, axis=1, keepdims=True)
    covariates = covariates / np.where(ranges > 0, ranges, np.inf)
    model = Model(scaled, times, covariates, prior, least / unit, tick, equal, 0, given)
    model = _with_seasons(model, periods)
    if not has_room(model):
        raise ValueError(
            f"y has {y.size} values, too few to fit {len(model.columns)} seasonal "
            "terms and covariates besides its noise. Name fewer."
        )
    fit, remarks = fit_model(model), []

    for _ in range(_MOST_UNNAMED):
        if not (period := _unnamed_period(fit, periods)):
            break
        last, seasonal = fit, _with_seasons(fit.model, (period,))
        sure = y.size > _SURE_CYCLES * period and has_room(seasonal)
        fit = fit_model(seasonal) if sure else _better(fit, seasonal)
        remarks.append(_CYCLE.format(period, _FITTED * (fit is not last)))
        if fit is last:
            break
        periods += (period,)
    while (degree := _curve_degree(fit)) > fit.model.degree:
        last, fit = fit, _better(fit, fit.model._replace(degree=degree))
        if fit is last:
            break
    floored = fit.noise is not None and fit.noise.shock_sd == model.least_sd
    if not floored and unevenness(fit.white()[None])[0] > -math.log(_FALSE_ALARMS):
        fit = fit if given else _follow_variance(fit, periods)
        remarks.append(_UNEVEN.format(_NOT_IN_COV if given else _FOLLOWED))
    if any(event.kind != TREND for event in fit.found.events):
        remarks += _remarks_on_events(fit)
    return Outcome(_centred(fit), centre, unit, periods, remarks)


_CYCLE = (
    "has a cycle of about {0:.4g} steps that period does not name.{1} If it is a "
    "season, add {0:.4g} to period."
)
_FITTED = " It has been fitted."
_UNEVEN = (
    "has a variance that changes, {} If the noise grows with the level, take "
    "logarithms, or the square roots of counts."
)
_FOLLOWED = (
    "so events were judged against a local estimate of it, and the odds are rough."
)
_NOT_IN_COV = "in a way that cov misses, so some events may be noise. Leave cov out."
_NOISIER = (
    "is {:.1f} times as noisy as cov allows, so some events may be noise. Check cov, "
    "or leave it out."
)
_HEAVY = "has {:,} spikes that barely stand clear of the noise. {}"
_TAILS = (
    "Either weak spikes are common, or the noise has heavy tails and they are noise. "
    "In that case transform it, or raise threshold."
)
_LENIENT = "threshold is the odds to exceed, not an error rate: try 1 or more."
_SKEWED = (
    "has spikes at {:.0%} of its points, so they may be its usual noise, as for "
    "rainfall or sales that are often zero. Transform it, or sum over longer periods."
)
_COARSE = (
    "moves in steps that are as large as its noise, as small counts and rounded "
    "readings do, so the odds are rough. Sum or average it over longer periods."
)
_NOISELESS = (
    "has no noise around its events, so their odds and standard errors mean nothing. "
    "If it is a rounded or repeated reading, use the raw values."
)
_CURVED = (
    "bends the same way again and again, so its trend may be a smooth curve. If it "
    "grows by a steady percentage, take logarithms."
)

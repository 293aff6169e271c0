"""Fit a series' events, check what is left, and fit again where that can help."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._events import moves, sweep
from bsdlib._events.alternation import (
    Fit,
    Model,
    alternate,
    by_evidence,
    on_grid,
    polished,
    search,
    typical_size,
)
from bsdlib._events.cycles import find_period, waves
from bsdlib._events.prior import SHIFT, TREND, EventPrior
from bsdlib._events.remarks import CYCLE, REPEATS, Remark, doubts
from bsdlib._events.shocks import whitener_of
from bsdlib._events.starts import fit_model
from bsdlib._events.stretch import CROWD
from bsdlib._events.weighing import Weighed, weigh

_OFTEN = 8  # What happens so many times is a habit of the series.
_NO_NOISE = 1e-8  # Of the series' typical size.
_MOST_UNNAMED = 2  # As for the day and the week.
_STEEPEST = 25.0  # In factors of e: the most that an exponential trend can grow.
_CLEAR = 4.0  # In standard errors.


class Settings(NamedTuple):
    periods: tuple[float, ...]
    kinds: frozenset[int]
    threshold: float
    heavy: bool


class Outcome(NamedTuple):
    weighed: Weighed
    fitted: Floats  # In the units of y.
    unit: float  # What 1 in the fit is in those units.
    swells: bool  # Whether the seasons grow with the level.
    remarks: list[Remark]


def _usual_step(y: Floats) -> float:
    """For a series that mostly stands still but often moves, how far. Otherwise 0.

    Its noise is no smaller, or each of its moves would be an event.
    """
    steps = np.abs(np.diff(y))
    steps = steps[steps > 0]
    # Of normal steps, this quantile is the standard deviation.
    repeats = steps.size < y.size / 2 or not typical_size(y)
    return float(np.quantile(steps, 0.68)) if repeats and steps.size >= _OFTEN else 0


def _with_columns(model: Model, columns: Floats) -> Model:
    """Its columns become orthogonal, with mean 0 and mean square 1."""
    columns = np.vstack([model.columns, columns])
    columns -= columns.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(columns @ columns.T / model.y.size)
    kept = values > 1e-10
    return model._replace(
        columns=(vectors[:, kept] / np.sqrt(values[kept])).T @ columns
    )


def _has_room(model: Model) -> bool:
    """Whether a third of the values are left, at least, to fit the noise."""
    return 3 * (len(model.columns) + 1 + 2 * bool(model.growth)) <= 2 * model.y.size


def _better(fits: list[Fit], model: Model) -> list[Fit]:
    others = _with_curve(fit_model(model)) if _has_room(model) else []
    return sorted(fits + others, key=by_evidence, reverse=True)


def _unnamed_period(fit: Fit) -> float | None:
    """A cycle may be left in the residuals, or have been taken for brief events."""
    model, left = fit.model, fit.residuals
    if model.periods and fit.noise:  # What a sharp season leaves at its edges is noisy.
        left = left / fit.noise.scales
    period = find_period(on_grid(model.clock, left), model.periods)
    if period or sum(event.kind < SHIFT for event in fit.events) < _OFTEN / 2:
        return period
    with_brief = fit.residuals + fit.brief_part()
    return find_period(on_grid(model.clock, with_brief), model.periods)


def _swelling(fit: Fit) -> Floats | None:
    """The seasons times the level, if what is left of the series clearly follows that.

    It works with steps, since the fitted noise may have mimicked a growing season.
    """
    y, columns = fit.model.y - fit.brief_part(), fit.model.columns
    steps = np.diff(columns)
    seasonal = np.linalg.lstsq(steps @ steps.T, steps @ np.diff(y))[0] @ columns
    width = min(round(max(fit.model.periods)), y.size)
    sums = np.append(0, (y - seasonal).cumsum())
    level = (sums[width:] - sums[:-width]) / width
    level = np.pad(level, (width // 2, (width - 1) // 2), "reflect", reflect_type="odd")
    column = seasonal * (level - level.mean())
    own, left = np.diff(column), np.diff(y - seasonal)
    clear = (own @ left) ** 2 * own.size > _CLEAR**2 * (own @ own) * (left @ left)
    return column / column.std() if clear else None


def _turns(fit: Fit) -> int:
    return sum(event.kind > SHIFT for event in fit.events)


def _growth(fit: Fit) -> float:
    """The rate of the exponential curve that is nearest to the series' slow part."""
    whitener = fit.task.whitener
    times, span = whitener.times, np.ptp(whitener.times)
    slow = whitener.whiten(fit.model.y - fit.found.seasonal - fit.brief_part())

    def misfit(total: float) -> float:
        curve = np.expm1(total * (times - times.mean()) / span)
        white = whitener.whiten(np.array([np.ones(times.size), curve / np.ptp(curve)]))
        return float(np.sum((slow - np.linalg.lstsq(white.T, slow)[0] @ white) ** 2))

    return optimize.minimize_scalar(misfit, bounds=(-_STEEPEST, _STEEPEST)).x / span


def _is_one_way(fit: Fit) -> bool:
    """Whether its trend only rises or only falls. A turning point is an event."""
    trend = fit.found.fitted - fit.found.seasonal - fit.brief_part()
    for event, size, _, _ in fit.found.estimates:
        if event.kind >= SHIFT:
            trend -= size * event.direction(fit.task.whitener.times)
    assert fit.noise is not None
    return bool(np.ptp(trend) < abs(trend[-1] - trend[0]) + fit.noise.shock_sd)


def _with_curve(fits: list[Fit]) -> list[Fit]:
    """Growth that speeds up or slows down is one trend, and no series of bends."""
    fit = fits[0]
    # Nor is a crowd of jumps searched again for the sake of a few turns.
    jumps = len(fit.events) - len(fit.spikes) - _turns(fit)
    if fit.noise is None or not _turns(fit) or jumps > CROWD:
        return fits
    prior = fit.model.prior._replace(kinds=fit.model.prior.kinds - {TREND})
    model = fit.model._replace(growth=_growth(fit), prior=prior)
    if not _has_room(model):
        return fits
    kept = [event for event in fit.events if event.kind <= SHIFT]
    curved = search(model, fit.noise, moves.not_at_all, kept, fit)
    curved = alternate(curved, moves.roughly)
    if _turns(curved) >= _turns(fit) or not _is_one_way(curved := polished(curved)):
        return fits
    return sorted([*fits, curved], key=by_evidence, reverse=True)


def _centred(fit: Fit) -> Floats:
    """The fitted values, with the level and trend drawn through noise that wanders.

    The likelihood then hangs them on the two ends, and may pass above all the rest.
    Plain least squares is nearly as precise, and the events stay as they are.
    """
    if fit.noise is None or not fit.noise.wanders:
        return fit.found.fitted
    has_trend = any(event.kind == TREND for event in fit.found.events)
    rows = sweep.baseline(fit.task.whitener.times, fit.model.growth, has_trend)
    sizes = np.linalg.solve(rows @ rows.T, rows @ fit.residuals)
    return fit.found.fitted + sizes @ rows


def fit_events(
    y: Floats,
    times: Ints,
    clock: Ints,
    cov: Covariance | None,
    covariates: Floats,
    settings: Settings,
    tick: Callable[[int], object],
) -> Outcome:
    """`y`, `clock`, `cov` and the rows of `covariates` have an entry for each time."""
    periods, kinds, threshold, heavy = settings
    centre = float(np.median(y))
    spread = float(np.abs(y - centre).max())
    unit = typical_size(y) or spread or 1.0
    given, step = None, _usual_step(y)
    if cov is not None:
        whitener = whitener_of(cov, times)
        whitener.weights[:] *= unit
        given, step = (whitener, float(np.median(cov.diagonal())) / unit**2), 0
    least = max(step, _NO_NOISE * unit, 8 * np.spacing(abs(centre) + spread)) / unit
    prior = EventPrior(kinds | {TREND}, y.size, float(times[-1] - times[0]), threshold)
    ranges = np.ptp(covariates, axis=1, keepdims=True)
    covariates = covariates / np.where(ranges > 0, ranges, np.inf)
    scaled = (y - centre) / unit
    model = Model(
        scaled, times, clock, periods, covariates, prior, least, heavy, given, tick
    )
    if step:  # A drift under fast noise never stands still, and would absorb a shift.
        model = model._replace(highest_order=1)
    model = _with_columns(model, waves(clock, periods))
    if not _has_room(model):
        raise ValueError(
            f"y has {y.size} values, too few to fit {len(model.columns)} seasonal "
            "terms and covariates besides its noise. Name fewer."
        )
    fits, remarks = _with_curve(fit_model(model)), [Remark(REPEATS, step)] * (step > 0)

    for _ in range(_MOST_UNNAMED):
        if not (period := _unnamed_period(fits[0])):
            break
        seasonal = _with_columns(model, waves(clock, [period]))
        seasonal = seasonal._replace(periods=(*model.periods, period))
        # A cycle that comes round often is a season, even if the noise could mimic it.
        sure = y.size >= _OFTEN * period and _has_room(seasonal)
        fits = _better([] if sure else fits, seasonal)
        if period not in fits[0].model.periods:
            break
        model = seasonal
        remarks.append(Remark(CYCLE, period))
    if model.periods and (column := _swelling(fits[0])) is not None:
        fits = _with_curve(fit_model(_with_columns(model, column)))
    swells = len(fits[0].model.columns) > len(model.columns)
    weighed = weigh(fits)
    fitted = centre + unit * _centred(weighed.fit)
    return Outcome(weighed, fitted, unit, swells, remarks + doubts(weighed.fit))

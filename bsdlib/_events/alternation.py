"""Fit a series' events and its autoregressive noise in turn, from several starts."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._events import sweep
from bsdlib._events.prior import EventPrior
from bsdlib._events.scan import SPIKE, TREND
from bsdlib._events.shocks import Autoregression, fit_shape
from bsdlib._events.sweep import Found, Task
from bsdlib._events.whitener import Whitener

_MOST_ROUNDS = 10
_SETTLED = 1e-3  # Of log likelihood, for each point. It is 3% of the shocks' size.
# Events may take up this share of the points, or any misfit could be explained by them.
# Noise that is only a guess gets less.
_SHARE, _FIRST_SHARE = 0.25, 0.04
_GUESSED_RHO = 0.7
# Events' sizes are judged against the noise's variance, up to this many times that of
# the series. Otherwise a huge event would be made likelier by noise near a unit root.
_MOST_VARIANCE = 4.0
# Enough runs, shifts and bends can mimic any slow noise, and a curve can mimic them.
# So between fits, each after the first and each degree must earn this much more.
_CAUTION = 2.0
_PILOT = 20_000  # The starts are compared on this many points of a longer series.
_SD_PER_MEDIAN = 1.4826


class Model(NamedTuple):
    """A series without its gaps, and all that is assumed about it."""

    y: Floats  # Centred, and of typical size 1.
    times: Ints
    columns: Floats  # A row for each seasonal wave and covariate.
    prior: EventPrior
    least_sd: float  # Of the shocks.
    tick: Callable[[int], object]
    scales: Floats  # The relative size of each shock.
    degree: int = 0  # Of a polynomial trend that is always held.
    given: tuple[Whitener, float] | None = None  # Known noise, and its variance.


class Fit(NamedTuple):
    model: Model
    noise: Autoregression | None
    task: Task
    found: Found
    evidence: float  # The log of the marginal likelihood times the prior.

    @property
    def residuals(self) -> Floats:
        return self.model.y - self.found.fitted

    @property
    def spikes(self) -> list[int]:
        return [event.start for event in self.found.events if event.kind == SPIKE]

    def merit(self) -> float:
        lasting = sum(SPIKE < event.kind < TREND for event in self.found.events)
        return self.evidence - _CAUTION * (max(lasting - 1, 0) + self.model.degree)

    def white(self) -> Floats:
        """The standardised shocks, with NaN at gaps and spikes."""
        white = self.task.whitener.whiten(self.residuals)
        white[self.spikes] = np.nan
        return on_grid(self.model.times, white)


def on_grid(times: Ints, rows: Floats) -> Floats:
    grid = np.full((*rows.shape[:-1], times[-1] - times[0] + 1), np.nan)
    grid[..., times - times[0]] = rows
    return grid


def typical_size(values: Floats) -> float:
    """Their standard deviation if they are normal. Outliers barely count."""
    return _SD_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def _regression(model: Model, y: Floats, whitener: Whitener) -> tuple[Floats, Floats]:
    """The columns' part of y by least squares, and then the trend's."""
    trend = sweep.polynomials(whitener.times, max(model.degree, 1))
    white = whitener.whiten(np.vstack([model.columns, trend]))
    sizes = np.linalg.lstsq(white @ white.T, white @ whitener.whiten(y))[0]
    own = len(model.columns)
    return sizes[:own] @ model.columns, sizes[own:] @ trend


def _fit_noise(model: Model, rows: Floats, spikes: list[int]) -> Autoregression:
    """For `rows`, see `fit_shape`."""
    kept = np.ones(model.y.size, dtype=bool)
    kept[spikes] = False
    times, rows, scales = model.times[kept], rows[:, kept], model.scales[kept]
    if np.abs(rows[0]).max() <= model.least_sd:  # There is no noise to have a shape.
        return Autoregression(np.empty(0), model.least_sd)
    shape = fit_shape(on_grid(times, rows), on_grid(times, scales**-2))
    shocks = shape.whitener(times).whiten(rows) / scales
    sd = math.sqrt(np.vdot(shocks, shocks) / times.size)
    return shape._replace(shock_sd=max(sd, model.least_sd))


def _evidence(
    model: Model, noise: Autoregression | None, task: Task, found: Found
) -> float:
    """By Laplace's approximation, with the size of fitted shocks at its best."""
    white = task.whitener.whiten(model.y - found.fitted)
    # The columns' sizes have a prior of variance 1, which adds nothing here.
    total = np.log(task.whitener.weights[0]).sum() - found.log_det
    total += task.prior.log_density(found.events, [e.size for e in found.estimates], 0)
    free, variance = white.size - len(found.errors), 1.0
    if noise is not None:
        least = (model.least_sd / noise.shock_sd) ** 2
        variance = max(float(white @ white) / free, least)
        total -= noise.price(white.size)
    return float(total - (free * math.log(variance) + white @ white / variance) / 2)


def _search(
    model: Model, noise: Autoregression | None, last: Fit | None, guessed: bool = False
) -> Fit:
    """One search for events, which goes on from the `last` fit."""
    if noise is None:
        assert model.given is not None
        whitener, variance = model.given
    else:
        whitener = noise.whitener(model.times)
        variance = min(noise.variance, _MOST_VARIANCE)
        whitener.weights[:] /= model.scales
    prior = model.prior._replace(noise_var=variance)
    share = _FIRST_SHARE if guessed else _SHARE
    task = Task(model.y, whitener, prior, model.degree, share, not guessed, model.tick)
    if sweep.is_whole(whitener):
        found = sweep.search_whole(
            task, model.columns, last.found.events if last else []
        )
    else:
        seasonal, rest = np.zeros(model.y.size), model.y
        if last and last.model is model:
            rest = last.residuals + last.found.seasonal
        if model.columns.size:
            seasonal = _regression(model, rest, whitener)[0]
        rate = len(last.spikes) / last.model.y.size if last else 0.0
        found = sweep.search_in_stretches(task, seasonal, rate)
    return Fit(model, noise, task, found, _evidence(model, noise, task, found))


def _refitted_noise(fit: Fit) -> Autoregression:
    return _fit_noise(
        fit.model, np.vstack([fit.residuals, fit.found.errors]), fit.spikes
    )


def _alternate(fit: Fit, settled: list[Fit]) -> Fit | None:
    """None if it arrives where an earlier start has settled.

    The same events are not enough. Noise that once had to explain an event can stay
    near a unit root, since the level is then so uncertain that EM barely moves.
    """
    for _ in range(_MOST_ROUNDS):
        noise, last = _refitted_noise(fit), fit
        alike = [end.noise for end in settled if end.found.events == fit.found.events]
        if any(other and noise.divergence(other) < _SETTLED for other in alike):
            return None
        assert fit.noise is not None
        change = noise.divergence(fit.noise)
        if change < _SETTLED and fit.task.thorough:
            return fit._replace(noise=noise)
        fit = _search(fit.model, noise, fit)
        if fit.found.events == last.found.events and change < 10 * _SETTLED:
            break
    return fit


def _starts(model: Model) -> Iterator[Fit]:
    """Events and strong correlation can explain the same data, so there are optima."""
    independent = Autoregression(np.empty(0), 1.0).whitener(model.times)
    seasonal, trend = _regression(model, model.y, independent)
    rest = model.y - seasonal - (trend if model.degree else trend.mean())
    yield _search(model, _fit_noise(model, rest[None], []), None)
    spread = typical_size(rest / model.scales)
    steps = typical_size(np.diff(rest) / model.scales[1:])
    # In noise that is guessed too large, a trend would take the place of a shift.
    flat = model._replace(prior=model.prior._replace(kinds=model.prior.kinds - {TREND}))
    guess = Autoregression(np.empty(0), max(spread, model.least_sd))
    yield _search(flat, guess, None, guessed=True)._replace(model=model)
    sd = max(steps * math.sqrt((1 + _GUESSED_RHO) / 2), model.least_sd)
    yield _search(
        model, Autoregression(np.array([_GUESSED_RHO]), sd), None, guessed=True
    )


def _pilot(model: Model) -> Model:
    middle = slice((model.y.size - _PILOT) // 2, (model.y.size + _PILOT) // 2)
    y, times = model.y, model.times
    if model.columns.size:
        y = (
            y
            - _regression(model, y, Autoregression(np.empty(0), 1.0).whitener(times))[0]
        )
    return model._replace(
        y=y[middle],
        times=times[middle],
        columns=np.empty((0, _PILOT)),
        scales=model.scales[middle],
    )


def fit_model(model: Model) -> Fit:
    if model.given is not None:
        fit = _search(model, None, None)
        return fit if sweep.is_whole(model.given[0]) else _search(model, None, fit)
    starts = _starts(model)
    if model.y.size > 2 * _PILOT:
        pilot = fit_model(_pilot(model))
        starts = iter([_search(model, pilot.noise, pilot)])
    fits: list[Fit] = []
    for start in starts:
        if end := _alternate(start, fits):
            fits.append(end)
    return max(fits, key=Fit.merit)

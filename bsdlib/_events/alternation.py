"""Fit a series' events and its autoregressive noise in turn."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._events import moves, sweep
from bsdlib._events.prior import SHIFT, SPIKE, TREND, Event, EventPrior
from bsdlib._events.shocks import HIGHEST_ORDER, Autoregression, fit_shape
from bsdlib._events.stretch import CROWD, Stretch
from bsdlib._events.sweep import Found, Task
from bsdlib._events.whitener import Whitener
from bsdlib._noise.series import robust_sd
from bsdlib._noise.variation import local_scales

MOST_ROUNDS = 10
_SETTLED = 0.3  # A round that gains less log evidence for each event is the last.
# With more events for each point, spikes aside, nobody reads them one by one. Merging
# neighbours would then take a third of the time, and change a few percent of them.
_DENSE = 0.05
_HEAVY_DF = 4  # Heavy tails are those of t, with so many degrees of freedom.


class Model(NamedTuple):
    """A series without its gaps, and all that is assumed about it."""

    y: Floats  # Centred, and of typical size 1.
    times: Ints  # As the noise and the events count them. They rise.
    clock: Ints  # As the seasons count them. It may repeat or skip a value.
    periods: tuple[float, ...]
    columns: Floats  # A row for each seasonal wave and covariate.
    prior: EventPrior
    least_sd: float  # Of the shocks.
    heavy: bool  # Whether their tails are.
    given: tuple[Whitener, float] | None  # Known noise, and its variance.
    tick: Callable[[int], object]
    growth: float = 0.0  # The rate, for each step, of an exponential trend.
    rough: bool = False  # Whether the noise may be no smoother than a random walk.
    highest_order: int = HIGHEST_ORDER  # Of its autoregression.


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

    @property
    def events(self) -> list[Event]:
        return [event for event in self.found.events if event.kind != TREND]

    @property
    def is_crowded(self) -> bool:
        return len(self.events) > CROWD

    def brief_part(self) -> Floats:
        """What the spikes, runs and decays add to the fitted values."""
        part = np.zeros(self.model.y.size)
        for estimate in self.found.estimates:
            if estimate.event.kind < SHIFT:
                sweep.add_brief(part, estimate)
        return part


def by_evidence(fit: Fit) -> float:
    return fit.evidence


def on_grid(times: Ints, rows: Floats) -> Floats:
    grid = np.full((*rows.shape[:-1], np.ptp(times) + 1), np.nan)
    grid[..., times - times.min()] = rows
    return grid


def typical_size(values: Floats) -> float:
    """Their standard deviation if they are normal. Outliers barely count."""
    return robust_sd(values - np.median(values))


def regression(model: Model, y: Floats, whitener: Whitener) -> tuple[Floats, Floats]:
    """The columns' part of y by least squares, and then the trend's."""
    trend = sweep.baseline(whitener.times, model.growth, sloped=True)
    white = whitener.whiten(np.vstack([model.columns, trend]))
    sizes = np.linalg.lstsq(white @ white.T, white @ whitener.whiten(y))[0]
    own = len(model.columns)
    return sizes[:own] @ model.columns, sizes[own:] @ trend


def _for_heavy_tails(shocks: Floats) -> Floats:
    """The scales at which a normal is as surprised by each shock as t would be."""
    squares = (shocks / (typical_size(shocks) or 1)) ** 2 + 1e-9
    return np.sqrt(squares / ((_HEAVY_DF + 1) * np.log1p(squares / _HEAVY_DF)))


def fit_noise(fit: Fit) -> Autoregression:
    """To the residuals, with gaps at the spikes."""
    model, kept = fit.model, np.ones(fit.model.y.size, dtype=bool)
    kept[fit.spikes] = False
    rows = np.vstack([fit.residuals, fit.found.errors])[:, kept]
    times = model.times[kept]
    if np.abs(rows[0]).max() <= model.least_sd / 2:  # There is nothing to have a shape.
        return Autoregression(np.empty(0), model.least_sd)
    assert fit.noise is not None
    weights = np.ones(model.y.size) / fit.noise.scales**2
    grids = on_grid(times, rows), on_grid(times, weights[kept])
    shape = fit_shape(*grids, model.rough, model.highest_order)
    shocks = shape.whitener(times).whiten(rows)
    own, brief = np.full(model.y.size, np.nan), fit.brief_part()
    own[kept] = shocks[0]
    level = model.y - brief - np.nan_to_num(own)
    scales = local_scales(own, level, model.clock, model.periods)
    if model.heavy:
        raw = shape.whitener(model.times).whiten(fit.residuals + brief)
        scales *= _for_heavy_tails(raw / scales)
    sd = math.sqrt(np.sum((shocks / scales[kept]) ** 2) / times.size)
    sds = np.maximum(sd * scales, model.least_sd)
    sd = max(sd, model.least_sd)
    return shape._replace(shock_sd=sd, scales=sds / sd)


def _evidence(
    model: Model, noise: Autoregression | None, task: Task, found: Found
) -> float:
    """By Laplace's approximation, with the size of fitted shocks at its best."""
    white = task.whitener.whiten(model.y - found.fitted)
    # The columns' sizes have a prior of variance 1, which adds nothing here.
    total = np.log(task.whitener.weights[0]).sum() - found.log_det
    total += task.prior.log_density(found.events, [e.size for e in found.estimates])
    free, variance = white.size - len(found.errors), 1.0
    if noise is not None:
        least = (model.least_sd / noise.shock_sd) ** 2
        variance = max(float(white @ white) / free, least)
        total -= noise.price(white.size)
        # A gross error's size is no evidence that the noise is large.
        sizes = np.array([e.size for e in found.estimates if e.event.kind == SPIKE])
        huge = np.sum(sizes**2 > 2 * task.prior.signal_vars()[SPIKE])
        total -= min(huge, model.prior.gross) * math.log(noise.variance) / 2
    return float(total - (free * math.log(variance) + white @ white / variance) / 2)


def search(
    model: Model,
    noise: Autoregression | None,
    improve: Callable[[Stretch], Stretch],
    held: list[Event],
    last: Fit | None = None,
) -> Fit:
    """One search for events. In stretches, it takes its seasons from the `last` fit."""
    if noise is None:
        assert model.given is not None
        whitener, variance = model.given
    else:
        whitener, variance = noise.whitener(model.times), noise.variance
    prior = model.prior._replace(noise_var=variance)
    task = Task(model.y, whitener, prior, model.growth, improve, model.tick)
    if sweep.is_whole(whitener, held):
        found = sweep.search_whole(task, model.columns, held)
    else:
        seasonal = np.zeros(model.y.size)
        if model.columns.size:
            rest = last.residuals + last.found.seasonal if last else model.y
            seasonal = regression(model, rest, whitener)[0]
        found = sweep.search_in_stretches(task, model.columns, seasonal, held)
    return Fit(model, noise, task, found, _evidence(model, noise, task, found))


def _next_round(fit: Fit, improve: Callable[[Stretch], Stretch]) -> Fit:
    noise = fit.noise and fit_noise(fit)
    return search(fit.model, noise, improve, fit.found.events, fit)


def alternate(
    fit: Fit, improve: Callable[[Stretch], Stretch], until_crowded: bool = False
) -> Fit:
    """The best of some rounds, each of which refits the noise and `improve`s events."""
    rounds = []
    for _ in range(MOST_ROUNDS):
        last, fit = fit, _next_round(fit, improve)
        rounds.append(fit)
        count = max(len(fit.events) - fit.model.prior.gross, 1)
        settled = max(_SETTLED * count, fit.model.y.size / 1000)
        if fit.evidence < last.evidence + settled or (until_crowded and fit.is_crowded):
            break
    return max(reversed(rounds), key=by_evidence)


def polished(fit: Fit) -> Fit:
    """A thorough search of a crowd takes long, so it comes last and only once."""
    if len(fit.found.events) > 1 and not fit.is_crowded:
        fit = alternate(fit, moves.thoroughly, until_crowded=True)
    if not fit.is_crowded:
        return fit
    fit = alternate(fit, moves.roughly)
    if len(fit.events) - len(fit.spikes) > CROWD + _DENSE * fit.model.y.size:
        return fit
    return _next_round(fit, moves.thoroughly)

"""Fit a series' events and its autoregressive noise in turn, from several starts."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsdlib._core.types import Floats, Ints
from bsdlib._events import moves, sweep
from bsdlib._events.prior import Event, EventPrior
from bsdlib._events.scan import DECAY, RUN, SHIFT, SPIKE, TREND
from bsdlib._events.shocks import Autoregression, fit_shape
from bsdlib._events.stretch import Stretch
from bsdlib._events.sweep import Found, Task
from bsdlib._events.whitener import Whitener
from bsdlib._noise.variation import local_scales

_MOST_ROUNDS = 10
_SETTLED = 0.3  # A round that gains less log evidence is the last.
_GUESSED_RHO = 0.7
_LOCAL = 201  # So many steps give a first guess of the size of the noise among them.
# Events' sizes are judged against the noise's variance, up to this many times that of
# the series. Otherwise a huge event would be made likelier by noise near a unit root.
_MOST_VARIANCE = 4.0
_KEPT_SHARE = 0.7  # Of a smooth path's typical step. See `_against_paths`.
_HEAVY_DF = 4  # Heavy tails are those of t, with so many degrees of freedom.
_PILOT = 20_000  # The starts are compared on this many points of a longer series.
_SD_PER_MEDIAN = 1.4826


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
    degree: int = 0  # Of a polynomial trend that is always held.
    rough: bool = False  # Whether the noise may be no smoother than a random walk.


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
    return _SD_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def _regression(model: Model, y: Floats, whitener: Whitener) -> tuple[Floats, Floats]:
    """The columns' part of y by least squares, and then the trend's."""
    trend = sweep.polynomials(whitener.times, max(model.degree, 1))
    white = whitener.whiten(np.vstack([model.columns, trend]))
    sizes = np.linalg.lstsq(white @ white.T, white @ whitener.whiten(y))[0]
    own = len(model.columns)
    return sizes[:own] @ model.columns, sizes[own:] @ trend


def _for_heavy_tails(shocks: Floats) -> Floats:
    """The scales at which a normal is as surprised by each shock as t would be."""
    squares = (shocks / (typical_size(shocks) or 1)) ** 2 + 1e-9
    return np.sqrt(squares / ((_HEAVY_DF + 1) * np.log1p(squares / _HEAVY_DF)))


def _fit_noise(fit: Fit) -> Autoregression:
    """To the residuals, with gaps at the spikes."""
    model, kept = fit.model, np.ones(fit.model.y.size, dtype=bool)
    kept[fit.spikes] = False
    rows = np.vstack([fit.residuals, fit.found.errors])[:, kept]
    times = model.times[kept]
    if np.abs(rows[0]).max() <= model.least_sd / 2:  # There is nothing to have a shape.
        return Autoregression(np.empty(0), model.least_sd)
    assert fit.noise is not None
    weights = np.ones(model.y.size) / fit.noise.scales**2
    shape = fit_shape(on_grid(times, rows), on_grid(times, weights[kept]), model.rough)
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
    total += task.prior.log_density(found.events, [e.size for e in found.estimates], 0)
    free, variance = white.size - len(found.errors), 1.0
    if noise is not None:
        least = (model.least_sd / noise.shock_sd) ** 2
        variance = max(float(white @ white) / free, least)
        total -= noise.price(white.size)
    return float(total - (free * math.log(variance) + white @ white / variance) / 2)


def search(
    model: Model,
    noise: Autoregression | None,
    improve: Callable[[Stretch], Stretch],
    held: list[Event],
    last: Fit | None = None,
) -> Fit:
    """One search for events. A long series takes its seasons from the `last` fit."""
    if noise is None:
        assert model.given is not None
        whitener, variance = model.given
    else:
        whitener = noise.whitener(model.times)
        variance = min(noise.variance, _MOST_VARIANCE)
    prior = model.prior._replace(noise_var=variance)
    task = Task(model.y, whitener, prior, model.degree, improve, model.tick)
    if sweep.is_whole(whitener):
        found = sweep.search_whole(task, model.columns, held)
    else:
        seasonal, rest = np.zeros(model.y.size), model.y
        if last and last.model is model:
            rest = last.residuals + last.found.seasonal
        if model.columns.size:
            seasonal = _regression(model, rest, whitener)[0]
        rate = len(last.spikes) / last.model.y.size if last else 0.0
        found = sweep.search_in_stretches(task, seasonal, rate)
    return Fit(model, noise, task, found, _evidence(model, noise, task, found))


def alternate(fit: Fit, improve: Callable[[Stretch], Stretch]) -> Fit:
    """Refit the noise and `improve` the events, while the evidence rises."""
    if fit.noise is None:
        return search(fit.model, None, improve, fit.found.events, fit)
    settled = max(_SETTLED, fit.model.y.size / 1000)
    for _ in range(_MOST_ROUNDS):
        last = fit
        fit = search(fit.model, _fit_noise(fit), improve, fit.found.events, fit)
        if fit.evidence < last.evidence + settled:
            break
    return fit


def _against_paths(plain: Fit) -> Model:
    """If the series follows a smooth path, leave its turns to the events.

    The noise is then no smoother than a random walk, and keeps some of the path's
    steps as its shocks, or every slight curve would be cut into bends.
    """
    model = plain.model
    rest = plain.residuals - _regression(model, plain.residuals, plain.task.whitener)[1]
    shape = fit_shape(
        on_grid(model.times, rest[None]), np.ones(np.ptp(model.times) + 1)
    )
    if not shape.is_a_path(rest.size):
        return model
    least = _KEPT_SHARE * typical_size(np.diff(rest))
    return model._replace(rough=True, least_sd=max(model.least_sd, least))


def _starts(plain: Fit) -> Iterator[Fit]:
    """Events and strong correlation can explain the same data, so there are optima."""
    model = plain.model
    yield search(model, _fit_noise(plain), moves.roughly, [])
    steps = typical_size(np.diff(plain.residuals))
    # Or a noisy part would begin as hundreds of spikes, which take long to drop.
    sizes = np.abs(np.diff(plain.residuals, append=plain.residuals[-2]))
    local = ndimage.median_filter(sizes, _LOCAL, mode="mirror")
    scales = np.maximum(local / (np.median(sizes) or np.inf), 1)
    # With runs, a staircase would begin as a heap of them, and with a trend as a slope.
    plainer = model.prior._replace(kinds=model.prior.kinds - {RUN, DECAY, TREND})
    guesses = [([], plainer), ([_GUESSED_RHO], model.prior)]
    if not sweep.is_whole(plain.task.whitener):
        del guesses[0]  # It would make a false staircase in each stretch.
    for partials, prior in guesses:
        sd = max(steps * math.sqrt((1 + sum(partials)) / 2), model.least_sd)
        guess = Autoregression(np.array(partials), sd, scales=scales)
        fit = search(model._replace(prior=prior), guess, moves.roughly, [])
        if fit.events:
            yield fit._replace(model=model)


def _pilot(model: Model) -> Model:
    middle = slice((model.y.size - _PILOT) // 2, (model.y.size + _PILOT) // 2)
    independent = Autoregression(np.empty(0), 1.0).whitener(model.times)
    y = model.y - _regression(model, model.y, independent)[0]
    return model._replace(
        y=y[middle],
        times=model.times[middle],
        clock=model.clock[middle],
        columns=np.empty((0, _PILOT)),
    )


def fit_model(model: Model) -> list[Fit]:
    """Where each start ends, the best first."""
    plain = search(model, Autoregression(np.empty(0), 1.0), moves.not_at_all, [])
    model = model if model.given else _against_paths(plain)
    starts = _starts(plain._replace(model=model))
    if model.given is not None:
        starts = iter([search(model, None, moves.thoroughly, [])])
    elif model.y.size > 2 * _PILOT:
        pilot = fit_model(_pilot(model))[0]
        assert pilot.noise is not None
        noise = pilot.noise._replace(scales=1.0)
        starts = iter([search(model, noise, moves.roughly, [], pilot)])
    ends = sorted((alternate(fit, moves.roughly) for fit in starts), key=by_evidence)
    fits = [
        alternate(end, moves.thoroughly) if len(end.found.events) > 1 else end
        for end in {tuple(end.found.events): end for end in ends}.values()
    ]
    return sorted(fits, key=by_evidence, reverse=True)

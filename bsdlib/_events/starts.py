"""Events and strong correlation can explain the same data, so try several starts."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from bsdlib._core.types import Floats
from bsdlib._events import moves, sweep
from bsdlib._events.alternation import (
    MOST_ROUNDS,
    Fit,
    Model,
    alternate,
    by_evidence,
    fit_noise,
    on_grid,
    polished,
    regression,
    search,
    typical_size,
)
from bsdlib._events.candidates import NEAR
from bsdlib._events.prior import DECAY, RUN, SPIKE, TREND, Event
from bsdlib._events.shocks import Autoregression, fit_shape

_GUESSED_RHO = 0.7  # Between the other two starts, whose noise is slow or independent.
_LOCAL = 201  # So many steps give a first guess of the size of the noise among them.
_GROSS = 7.0  # A gross error lies so many typical steps from the median near it.
_FEW = 4  # So many cannot hide each other, and the search will find them.
_KEPT_SHARE = 0.7  # Of a smooth path's typical step. See `_against_paths`.
_PILOT = 10_000  # The starts are compared on this many points of a far longer series.
_INDEPENDENT = Autoregression(np.empty(0), 1.0)


def _plain(model: Model) -> Fit:
    """By least squares, with no events."""
    return search(model, _INDEPENDENT, moves.not_at_all, [])


def _steps(plain: Fit) -> tuple[float, Floats]:
    """The typical size of a step, and how many times larger the steps are locally.

    Without the second, a noisy part would begin as hundreds of spikes.
    """
    sizes = np.abs(np.diff(plain.residuals, append=plain.residuals[-2]))
    local = ndimage.median_filter(sizes, _LOCAL, mode="mirror")
    scales = np.maximum(local / (np.median(sizes) or np.inf), 1)
    return typical_size(np.diff(plain.residuals)), scales


def _departures(left: Floats) -> Floats:
    return np.abs(left - ndimage.median_filter(left, 2 * NEAR + 1, mode="mirror"))


def _resistant(plain: Fit) -> Fit:
    """With little weight on outliers, which would leave copies in every cycle."""
    for _ in range(MOST_ROUNDS if plain.model.columns.size else 0):
        last, left = plain, plain.residuals
        step = max(typical_size(np.diff(left)), plain.model.least_sd)
        noise = _INDEPENDENT._replace(scales=np.maximum(_departures(left) / step, 1))
        plain = search(plain.model, noise, moves.not_at_all, [])
        if np.abs(plain.found.seasonal - last.found.seasonal).max() < step / 10:
            break
    return plain


def _gross_errors(plain: Fit) -> list[Event]:
    """As spikes, or as runs where they are level. None, unless they are many."""
    step, scales = _steps(plain)
    left, kinds = plain.residuals, plain.model.prior.kinds
    limits = _GROSS * np.maximum(step * scales, plain.model.least_sd)
    groups = ndimage.find_objects(ndimage.label(_departures(left) > limits)[0])
    events = []
    for (at,) in groups:
        size = at.stop - at.start
        if size > 1 and RUN in kinds and np.ptp(left[at]) < limits[at.start]:
            events.append(Event(RUN, at.start, at.stop))
        elif size < _FEW and SPIKE in kinds:  # More may be a decay.
            events += [Event(SPIKE, t, t + 1) for t in range(at.start, at.stop)]
    return events if len(groups) > _FEW else []


def _filled(plain: Fit, gross: list[Event]) -> Floats:
    """The series, with its seasons and a straight line across each gross error."""
    times, kept = plain.model.times, np.ones(plain.model.y.size, dtype=bool)
    for _, start, stop in gross:
        kept[start:stop] = False
    return plain.found.fitted + np.interp(times, times[kept], plain.residuals[kept])


def _against_paths(plain: Fit) -> Model:
    """If the series follows a smooth path, leave its turns to the events.

    The noise is then no smoother than a random walk, and keeps some of the path's
    steps as its shocks, or every slight curve would be cut into bends.
    """
    model = plain.model
    rest = plain.residuals - regression(model, plain.residuals, plain.task.whitener)[1]
    shape = fit_shape(
        on_grid(model.times, rest[None]), np.ones(np.ptp(model.times) + 1)
    )
    if not shape.is_a_path(rest.size):
        return model
    least = _KEPT_SHARE * typical_size(np.diff(rest))
    return model._replace(rough=True, least_sd=max(model.least_sd, least))


def _starts(model: Model, plain: Fit, held: list[Event]) -> Iterator[Fit]:
    yield search(model, fit_noise(plain), moves.roughly, held, plain)
    step, scales = _steps(plain)
    # With runs, a staircase would begin as a heap of them, and with a trend as a slope.
    barred = {RUN, DECAY, TREND} - {event.kind for event in held}
    plainer = model.prior._replace(kinds=model.prior.kinds - barred)
    guesses = [([], plainer), ([_GUESSED_RHO], model.prior)]
    if not sweep.is_whole(plain.task.whitener, []):
        del guesses[0]  # It would make a false staircase in each stretch.
    for partials, prior in guesses:
        sd = max(step * math.sqrt((1 + sum(partials)) / 2), model.least_sd)
        guess = Autoregression(np.array(partials), sd, scales=scales)
        fit = search(model._replace(prior=prior), guess, moves.roughly, held, plain)
        if fit.events:
            yield fit._replace(model=model)


def _pilot_noise(model: Model, plain: Fit) -> Autoregression:
    """That of the middle of a long series, but larger where the steps are."""
    middle = slice((model.y.size - _PILOT) // 2, (model.y.size + _PILOT) // 2)
    y = model.y - regression(model, model.y, _INDEPENDENT.whitener(model.times))[0]
    pilot = model._replace(
        y=y[middle],
        times=model.times[middle],
        clock=model.clock[middle],
        columns=np.empty((0, _PILOT)),
    )
    noise = fit_model(pilot)[0].noise
    assert noise is not None
    scales = _steps(plain)[1]
    return noise._replace(scales=np.maximum(scales / np.median(scales[middle]), 1))


def fit_model(model: Model) -> list[Fit]:
    """Where each start ends, the best first."""
    y, plain = model.y, _plain(model)
    if held := _gross_errors(resistant := _resistant(plain)):
        prior = model.prior._replace(gross=sum(e.kind == SPIKE for e in held))
        model = model._replace(prior=prior)
        plain = _plain(model._replace(y=_filled(resistant, held)))
    if model.given:
        return [polished(search(model, None, moves.thoroughly, held, plain))]
    plain = plain._replace(model=_against_paths(plain))
    model = plain.model._replace(y=y)
    if y.size > 4 * _PILOT:
        fit = search(model, _pilot_noise(model, plain), moves.roughly, held, plain)
        return [polished(fit) if fit.is_crowded else alternate(fit, moves.thoroughly)]
    starts = _starts(model, plain, held)
    ends = [alternate(fit, moves.roughly, until_crowded=True) for fit in starts]
    ends.sort(key=by_evidence)
    few = {tuple(end.found.events): end for end in ends if not end.is_crowded}
    # A crowd takes long, and the starts that reach one mostly reach the same.
    ends = [*few.values(), *[end for end in ends if end.is_crowded][-1:]]
    return sorted(map(polished, ends), key=by_evidence, reverse=True)

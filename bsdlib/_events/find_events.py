"""Spikes, runs, decays, shifts, ramps and bends in a raw series."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.alignment import match_rows
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.tables import is_pandas
from bsdlib._core.native.progress import progress_bar
from bsdlib._core.native.threads import core_count, one_blas_thread
from bsdlib._core.types import Bools, Floats, Ints, Matrix, Vector
from bsdlib._covariances.algebra.autoregression import error_filters
from bsdlib._covariances.ar import AR
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._covariances.dense import Dense, adopt_dense
from bsdlib._events.alternation import typical_size
from bsdlib._events.fitting import Outcome, Settings, fit_events
from bsdlib._events.found import Series
from bsdlib._events.prior import KINDS, TREND
from bsdlib._events.reading import (
    Table,
    name_column,
    read_kinds,
    read_periods,
    read_table,
)
from bsdlib._events.remarks import Remark, warn_once_each
from bsdlib._events.result import EventsResult
from bsdlib._events.scan import RESOLUTION
from bsdlib._events.sweep import Estimate
from bsdlib._stepping.problem import read_with_matrix

Answer = tuple[Series, list[Remark]]  # With what to warn of.

_FEWEST_VALUES, _FEWEST_WITH_COV = 10, 3
# The work of a call is counted in values, with this many more for each series. A long
# one takes some seconds: enough to show its progress, and to repay starting processes.
_OVERHEAD, _LONG = 2000, 400_000
_BATCH = _LONG // 4  # What a process does between two updates of the progress.


def find_events(
    y: Vector | Matrix,
    cov: CovarianceLike | None = None,
    *,
    kinds: str | Iterable[str] = ("spike", "run", "shift", "bend", "ramp", "decay"),
    period: float | Iterable[float] | None = None,
    covariates: Vector | Matrix | None = None,
    threshold: float = 1.0,
    tails: str = "normal",
    nan_policy: str = "raise",
) -> EventsResult:
    """Find the spikes, runs, decays, shifts, ramps and bends in a series, as it is.

    It fits a level, a straight or exponential trend if the data favour one, any seasons
    and covariates, and autoregressive noise, together with the events. The noise's size
    may change with time or with the level, and the seasons may grow with the level. An
    event is scored by BSD's odds, extended from one coordinate to its whole shape, and
    the search may move or drop an event that it has picked. Nothing is random, and the
    units of `y` do not matter.

    The odds are no proved error rate. On 200 values of stationary normal noise there
    is a false event in about one series in 30, or in 10 if it drifts slowly. Noise
    that is smoother than a random walk, and swings only a few times, is reported as
    ramps and bends. A faint shift may be taken for a trend.

    Parameters
    ----------
    y : array_like, Series or DataFrame
        At least 10 values, or a table with one series in each column. If the labels are
        dates or years, the rows may come in any order, and a missing date is a gap.
        Otherwise the rows are taken to be evenly spaced, in order of time. The result
        prints which it was. A large table is shared among all cores, by joblib.
    cov : Covariance or array_like, optional
        The noise's covariance, if you know it. By default it is fitted.
    kinds : str or sequence of str
        What to look for. A "spike" is one value that is out of line, and a "run" is
        several in a row. A "decay" is a jump that fades, by the same share in each row.
        A "shift" is a lasting change of level, and a "ramp" is one that takes several
        steps. A "bend" is a lasting change of slope.
    period : float or sequence of float, optional
        The lengths of any seasons, in steps: 12 for months, 5 for business days, or
        (24, 168) for hours. In a time zone, they follow the wall clock.
    covariates : array_like, Series or DataFrame, optional
        Columns that move `y` in proportion to their values, with a row for each of its.
    threshold : float
        The odds that an event must exceed. Raise it for fewer events.
    tails : {"normal", "heavy"}
        With "heavy", the fitted noise has the tails of t with 4 degrees of freedom, so
        that a spike must be some 15 times its typical size.
    nan_policy : {"raise", "omit"}
        Whether missing entries of `y` and `covariates` are an error, or gaps.

    Returns
    -------
    EventsResult

    Warns
    -----
    BsdWarning
        Of a cycle that `period` does not name, heavy tails, a code for missing values,
        values that mostly repeat, or a `cov` that does not fit. Each warning gives
        the remedy.

    Examples
    --------
    >>> import bsdlib
    >>> y = 100 + bsdlib.AR1(200, 0.7).sample(1)[0]
    >>> y[50:70] += 5
    >>> y[150] -= 6
    >>> bsdlib.find_events(y).to_frame()[["kind", "start", "end"]]
        kind  start  end
    0    run     50   69
    1  spike    150  150
    """
    if isinstance(cov, int | float):
        raise ValueError(
            f"cov must be a covariance, not {cov!r}. For a season, pass period={cov!r}."
        )
    table = read_table(y, covariates, nan_policy)
    n, count = table.values.shape
    names = [name_column("y", table.columns, k) for k in range(count)]
    for name, values in zip(names, table.values.T):
        _require_usable(
            name, values, table, _FEWEST_VALUES if cov is None else _FEWEST_WITH_COV
        )
    settings = Settings(
        read_periods(period, table.places[-1] + 1),
        read_kinds(kinds, KINDS),
        options.positive("threshold", threshold),
        options.choice("tails", tails, ("normal", "heavy")) == "heavy",
    )
    if settings.heavy and cov is not None:
        raise ValueError("tails='heavy' is for noise that is fitted. Leave cov out.")
    noises = [_read_noise(cov, table, ~np.isnan(values)) for values in table.values.T]
    titles = [getattr(y, "name", None)] if table.columns is None else table.columns

    jobs = [
        partial(_analyse, table.column(k), titles[k], noises[k], settings)
        for k in range(count)
    ]
    with one_blas_thread():
        done = _run_all(jobs, n)

    warn_once_each(names, [remarks for _, remarks in done])
    series = tuple(found for found, _ in done)
    if cov is not None:
        series = tuple(found._replace(cov=partial(_same, cov)) for found in series)
    return EventsResult(
        series,
        table.places,
        table.order,
        table.labels,
        table.columns,
        table.ordering,
        is_pandas(y),
    )


def _run_all(jobs: Sequence[Callable[..., Answer]], n: int) -> list[Answer]:
    """Threads would gain little, since most of a search is spent in Python."""
    long = len(jobs) * (n + _OVERHEAD) > _LONG
    with progress_bar(len(jobs) * n, None if long else False) as bar:
        bar.unit = " values"

        def tick(done: int) -> None:
            """How many passes one series will take is not known, so each shows."""
            bar.update(done) if bar.n < n else bar.reset()

        if len(jobs) == 1:
            return [jobs[0](tick)]
        from joblib import Parallel, delayed

        workers, done = min(core_count(), len(jobs)) if long else 1, []
        # In batches, since not every backend can hand over answers as they come.
        size = workers * math.ceil(_BATCH / (n + _OVERHEAD))
        with Parallel(workers) as processes:
            for first in range(0, len(jobs), size):
                done += processes(delayed(job)() for job in jobs[first : first + size])
                bar.update(len(done) * n - bar.n)
        return done


def _same(cov: Any) -> Any:
    return cov


def _require_usable(name: str, values: Floats, table: Table, fewest: int) -> None:
    seen = np.flatnonzero(~np.isnan(values))
    if seen.size < fewest:
        raise ValueError(
            f"{name} has {seen.size} values, and finding events takes at least "
            f"{_FEWEST_VALUES}, or {_FEWEST_WITH_COV} if you give cov"
        )
    sizes = np.abs(values[seen] - np.median(values[seen]))
    typical = typical_size(values[seen])
    if typical and (huge := seen[sizes * RESOLUTION > typical]).size:
        raise ValueError(
            f"{name} is over {1 / RESOLUTION:.0e} times its typical size at "
            f"{names_of(table.order[huge], table.labels)}. If that is a code for a "
            "missing value, make it NaN. If the series grows so much, take logarithms."
        )


def _read_noise(cov: Any, table: Table, seen: Bools) -> Covariance | None:
    """The covariance of the seen values, in order of time."""
    if cov is None:
        return None
    rows, labels = table.order, table.labels
    if isinstance(cov, Covariance) and cov._in_time and cov.labels is None:
        # Its entries are times. If it is long enough, the gaps have theirs too.
        if cov.n == table.places[-1] + 1:
            rows, labels = table.places, None
        else:
            labels = None if labels is None else labels[rows]
            rows = np.arange(seen.size)
    present = np.isin(np.arange(rows.max() + 1), rows[seen])
    if isinstance(cov, Covariance):
        # A series needs a place for each missing entry, or its gap would close.
        needed, shape = None if cov._in_time else present, (cov.n, cov.n)
        at = match_rows(
            "y", present.size, labels, "cov", shape, cov.labels, needed, True
        )
        wanted = rows[seen] if at is None else at[rows[seen]]
        if wanted.size < cov.n:
            cov = cov._subset(np.isin(np.arange(cov.n), wanted))
        order = wanted.argsort().argsort()
    else:
        blank = np.where(present, 0, np.nan)
        y = blank if labels is None else pd.Series(blank, labels)
        values, matrix, tested = read_with_matrix("y", y, "cov", cov, "omit")
        cov = adopt_dense("cov", matrix, tested.tested_names())
        places = pd.Index(tested.original(np.arange(values.size)))
        order = places.get_indexer(rows[seen])
    in_order = (np.diff(order) > 0).all()
    return cov if in_order else Dense(cov.to_dense()[np.ix_(order, order)])


def _analyse(
    table: Table,
    title: Hashable,
    cov: Covariance | None,
    settings: Settings,
    tick: Callable[[int], None] = lambda done: None,
) -> Answer:
    (y,) = table.values.T
    rows = np.flatnonzero(~np.isnan(y))
    known, times = table.covariates[:, rows], table.places[rows]
    outcome = fit_events(y[rows], times, table.clock[rows], cov, known, settings, tick)
    fit, odds, near_miss = outcome.weighed
    noise, unit = fit.noise, outcome.unit
    fitted, seasonal = np.full((2, y.size), np.nan)
    fitted[rows], seasonal[rows] = outcome.fitted, unit * fit.found.seasonal
    structure: Callable[[], Any] = partial(_same, cov)
    if noise is not None:
        coefficients = -error_filters(noise.partials)[-1, 1:]
        sd = unit * math.sqrt(noise.variance)
        structure = partial(AR, int(table.places[-1]) + 1, coefficients, sd=sd)
    found = [(e, odds[e.event]) for e in fit.found.estimates if e.event in odds]
    series = Series(
        title,
        y,
        fitted,
        seasonal,
        wanders=noise is not None and noise.wanders,
        events=_columns(found, outcome, rows),
        near_miss=_columns([near_miss] if near_miss else [], outcome, rows),
        model=_describe(outcome, len(known)),
        cov=structure,
    )
    return series, outcome.remarks


def _columns(
    found: list[tuple[Estimate, float]], outcome: Outcome, rows: Ints
) -> dict[str, np.ndarray]:
    numbers = [(*e.event, *e.start_range()) for e, _ in found]
    kinds, starts, stops, lows, highs = np.array(numbers, dtype=int).reshape(-1, 5).T
    threshold = outcome.weighed.fit.model.prior.threshold
    return {
        "kind": np.array(KINDS)[kinds],
        "start": rows[starts],
        "end": rows[stops - 1],
        "size": outcome.unit * np.array([e.size for e, _ in found]),
        "std_error": outcome.unit * np.array([e.std_error for e, _ in found]),
        "log_odds": math.log(threshold) + np.array([odds for _, odds in found]),
        "start_low": rows[lows],
        "start_high": rows[highs],
    }


def _describe(outcome: Outcome, covariates: int) -> str:
    fit, parts = outcome.weighed.fit, ["a level"]
    if fit.model.growth:
        parts.append("a curved trend")
    elif any(event.kind == TREND for event in fit.found.events):
        parts.append("a trend")
    grows = " that follows the level" * outcome.swells
    parts += [f"a season of {period:.4g}{grows}" for period in fit.model.periods]
    parts += [f"{covariates} covariate{'s' * (covariates > 1)}"] * (covariates > 0)
    noise = "the given noise"
    if fit.noise is not None:
        order = fit.noise.partials.size
        sd = outcome.unit * math.sqrt(fit.noise.variance)
        size = f"sd {sd:.3g}"
        if fit.model.heavy:
            size = "heavy tails"
        elif np.ptp(fit.noise.scales):
            size = "a changing sd"
        elif fit.noise.wanders:  # Its own sd would take a far longer series to show.
            size = f"shocks of sd {outcome.unit * fit.noise.shock_sd:.3g}"
        shape = "ARMA(1, 1)" if fit.noise.drifts else f"AR({order})"
        noise = f"{shape if order else 'independent'} noise with {size}"
        noise = noise if sd > 1e-6 * outcome.unit else "no noise"
    return f"Fitted with {', '.join(parts)} and {noise}"

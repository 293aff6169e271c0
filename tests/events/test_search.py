"""The fast search, against the slow one and against least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg

import bsdlib
from bsdlib._events.shocks import Autoregression, fit_shape
from bsdlib.literal._events import direction, events_by_enumeration

pytestmark = pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
N = 48
COVARIANCES = [
    bsdlib.AR1(N, 0.0),
    bsdlib.AR1(N, 0.8, sd=np.linspace(0.7, 1.3, N)),
    bsdlib.AR(N, [0.5, -0.2, 0.3]),
    bsdlib.MA1(N, -0.4),
    bsdlib.Intraclass(N, 0.3),
    bsdlib.Dense(bsdlib.AR1(N, 0.6).to_dense() + 0.2 * np.eye(N)),
]


def planted(rng, n):
    """Two events, of any kinds."""
    mean, t = np.zeros(n), np.arange(n)
    for start in (rng.integers(5, n // 3), rng.integers(n // 2, n - 9)):
        shapes = t == start, (t >= start) & (t < start + 6), t >= start
        since = np.maximum(t - start, 0)
        shapes += since / 8, np.minimum(since / 5, 1), (t >= start) * 0.6**since
        shape = shapes[rng.integers(len(shapes))]
        mean += rng.choice([-1, 1]) * rng.uniform(4, 14) * shape
    return mean


def listed(result):
    frame = result.to_frame()
    return list(zip(frame["kind"], frame["start"], frame["end"]))


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("cov", COVARIANCES, ids=str)
def test_it_finds_what_trying_every_candidate_finds(cov, gaps):
    """From nothing, the slow search can stick at more events: it never exchanges."""
    rng = np.random.default_rng(0)
    for noise in cov.sample(2):
        y = 7 + noise + planted(rng, N)
        y[rng.choice(N, 6 * gaps, replace=False)] = np.nan
        t = np.flatnonzero(~np.isnan(y))
        problem = y[t], cov.to_dense()[np.ix_(t, t)], 1.0 * t
        result = bsdlib.find_events(y, cov, nan_policy="omit")
        fast = [(kind, *t.searchsorted(ends)) for kind, *ends in listed(result)]
        slow = events_by_enumeration(*problem)
        if len(slow) > len(fast):
            slow = events_by_enumeration(*problem, begin_with=fast)
        assert slow and set(fast) == set(slow)
        numbers = result.to_frame()[["size", "std_error", "log_odds"]]
        np.testing.assert_allclose(numbers, [slow[k] for k in fast], 1e-6)


def test_sizes_and_fitted_values_are_those_of_generalised_least_squares():
    cov, t = bsdlib.AR(120, [0.4, 0.2]), np.arange(120)
    price = np.random.default_rng(1).normal(size=120)
    y = cov.sample(1)[0] + 3 * price + 5 * (t % 4 == 1) + 9 * (t >= 80) - 9 * (t == 30)
    result = bsdlib.find_events(y, cov, period=4, covariates=price)
    assert listed(result) == [("spike", 30, 30), ("shift", 80, 119)]
    design = np.column_stack([t == 30, t >= 80, price, np.eye(4)[t % 4]])
    fit = sm.GLS(y, design, sigma=cov.to_dense()).fit(cov_type="fixed scale")
    frame = result.to_frame()
    np.testing.assert_allclose(frame["size"], fit.params[:2])
    np.testing.assert_allclose(frame["std_error"], fit.bse[:2])
    np.testing.assert_allclose(result.fitted, fit.fittedvalues)
    assert result.cov is cov


def test_the_range_of_a_start_holds_the_likeliest_95_percent():
    cov, t = bsdlib.AR1(150, 0.2), np.arange(150.0)
    y = cov.sample(1, 3)[0] + 1.6 * (t >= 60)
    (event,) = bsdlib.find_events(y, cov, kinds="shift").to_frame().itertuples()
    starts, white = np.arange(2, 149), np.linalg.inv(np.linalg.cholesky(cov.to_dense()))
    odds = []
    for start in starts:
        step = white @ direction(("shift", start, 149), t)
        design = np.column_stack([white.sum(axis=1), step])
        fit = sm.OLS(white @ y, design).fit(cov_type="fixed scale")
        a, b = fit.params[1] / fit.bse[1] ** 2, fit.bse[1] ** -2
        odds.append(np.exp(8 * a * a / (1 + 16 * b)) / np.sqrt(1 + 16 * b))
    shares = pd.Series(odds / np.sum(odds), starts).sort_values(ascending=False)
    inside = shares.index[shares.cumsum() - shares < 0.95]
    assert (event.start_low, event.start_high) == (inside.min(), inside.max())
    assert event.start_low < event.start_high


@pytest.mark.parametrize(
    ("partials", "times"),
    [([0.6, -0.3, 0.4], np.arange(12)), ([0.8], np.array([0, 1, 4, 5, 6, 9, 11]))],
)
def test_fitted_noise_is_whitened_exactly(partials, times):
    noise = Autoregression(np.array(partials), 2.0)
    coefficients = sm.tsa.stattools.levinson_durbin_pacf([1, *partials])[0]
    cov = noise.variance * bsdlib.AR(12, coefficients).to_dense()[np.ix_(times, times)]
    factor = noise.whitener(times).whiten(np.eye(times.size))
    np.testing.assert_allclose(factor @ factor.T, linalg.inv(cov), atol=1e-12)


def test_the_autoregression_is_burgs():
    x = bsdlib.AR(500, [0.5, -0.4]).sample(1)[0]
    expected = sm.tsa.stattools.pacf_burg(x, 2, demean=False)[0][1:]
    np.testing.assert_allclose(fit_shape(x[None], np.ones(500)).partials, expected)


def test_a_changing_variance_adds_no_lags():
    rng = np.random.default_rng(0)
    for _ in range(10):
        sds = np.exp(np.repeat(rng.normal(0, 1.5, 200), 5))
        shape = fit_shape(rng.normal(0, sds)[None], sds**-2)
        assert shape.partials.size <= 1


def test_a_drift_under_fast_noise_is_fitted_as_arma():
    process = sm.tsa.ArmaProcess([1, -0.97], [1, -0.7])
    x = process.generate_sample(5000, distrvs=np.random.default_rng(0).standard_normal)
    shape = fit_shape(x[None], np.ones(5000))
    assert shape.drifts
    np.testing.assert_allclose(shape.partials[:8], process.pacf(9)[1:], atol=0.06)


@pytest.mark.slow
def test_a_long_series_is_searched_in_stretches_without_a_seam():
    """Events lie on the stretches' borders, and two are longer than a stretch."""
    n = 12_000
    t, cov = np.arange(n), bsdlib.AR1(n, 0.5)
    events = [("spike", 1023, 1023), ("run", 2040, 2059), ("shift", 3072, n - 1)]
    events += [("run", 4000, 6499), ("spike", 5120, 5120), ("decay", 7165, 7178)]
    events += [("ramp", 8189, 8195), ("bend", 9000, n - 1)]
    mean = [9, 6, -7, 8, -9, 40, 40, 0.01] @ np.array([direction(e, t) for e in events])
    mean += 2 * np.sin(2 * np.pi * t / 24)
    y = mean + cov.sample(1)[0]
    for given in (None, cov):
        result = bsdlib.find_events(y, given, period=24)
        *exact, bend = result.to_frame().itertuples()
        assert listed(result)[:-1] == events[:-1] and bend.kind == "bend"
        assert bend.start_low <= 9000 <= bend.start_high
        assert np.abs(result.fitted - mean).mean() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 30])
def test_a_crowd_is_shared_among_stretches_and_each_event_found_once(order):
    """At a high order, a spike at the very start of a stretch still reaches into it."""
    rng, t = np.random.default_rng(0), np.arange(900)
    cov = bsdlib.AR(t.size, np.full(order, 0.5 / order))
    spikes = np.arange(5, t.size, 10) + rng.integers(-3, 4, 90)
    mean = 1e4 * np.isin(t, spikes) + 12 * (t >= 450)
    result = bsdlib.find_events(mean + cov.sample(1)[0], cov)
    expected = [("shift", 450, 899), *(("spike", k, k) for k in spikes)]
    assert sorted(listed(result)) == expected
    assert np.abs(result.fitted - mean)[mean < 100].max() < 0.5


@pytest.mark.slow
def test_a_shift_too_faint_for_one_stretch_is_found_in_a_wider_one():
    y = np.random.default_rng(0).normal(size=50_000) + 0.1 * (
        np.arange(50_000) >= 30_000
    )
    y[::977] += np.random.default_rng(1).choice([-9, 0, 9], 52)
    frame = bsdlib.find_events(y).to_frame()
    (shift,) = frame[frame["kind"] != "spike"].itertuples()
    assert shift.kind == "shift" and shift.start_low <= 30_000 <= shift.start_high
    assert abs(shift.size - 0.1) < 3 * shift.std_error

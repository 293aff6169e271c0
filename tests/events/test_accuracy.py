"""With nothing known: false alarms, wrong points, and noise outside the model."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats

import bsdlib
from bsdlib._events.cycles import find_period

T = np.arange(200)


def arma(rng, phi, theta=0.0, n=200):
    x = signal.lfilter([1, theta], [1, -phi], rng.standard_normal(n + 300))[300:]
    return x / np.sqrt((1 + 2 * phi * theta + theta**2) / (1 - phi**2))


def garch(rng, n=600):
    x, variance = rng.standard_normal(n), 1.0
    for t in range(n):
        x[t] *= np.sqrt(variance)
        variance = 0.05 + 0.15 * x[t] ** 2 + 0.8 * variance
    return x


def weekly(rng):
    return rng.poisson(np.where(np.arange(364) % 7 < 5, 100, 10))


def events_and_warnings(y, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = bsdlib.find_events(y, **options).to_frame()
    assert all(warning.category is bsdlib.BsdWarning for warning in caught)
    return frame, " ".join(str(warning.message) for warning in caught)


def covered(frame):
    return ((frame[["start"]].to_numpy() <= T) & (frame[["end"]].to_numpy() >= T)).any(
        0
    )


@pytest.mark.slow
def test_pure_noise_seldom_gives_an_event_or_a_warning():
    rng, found = np.random.default_rng(0), []
    for _ in range(6):
        noises = [arma(rng, 0), arma(rng, 0.7), arma(rng, 0.9), arma(rng, 0.96, -0.58)]
        found += map(events_and_warnings, [*noises, arma(rng, 0.7) + T / 50])
        found.append(events_and_warnings(arma(rng, 0.7) + 3 * (T % 12 < 4), period=12))
    most = stats.binom.ppf(0.95, len(found), 0.05)
    assert sum(len(frame) > 0 for frame, _ in found) <= most
    assert sum(bool(said) for _, said in found) <= most


@pytest.mark.parametrize(
    ("rho", "size", "start", "stop", "most"),
    [
        (0, 4, 60, 80, 2),
        (0.7, 4, 60, 80, 2),
        (0.9, 4, 60, 80, 2),
        (0, 3, 120, 200, 1),
        (0.7, 3, 120, 200, 11),
    ],
)
@pytest.mark.slow
def test_runs_and_shifts_are_placed(rho, size, start, stop, most):
    rng, truth = np.random.default_rng(1), (start <= T) & (stop > T)
    frames = [events_and_warnings(arma(rng, rho) + size * truth)[0] for _ in range(10)]
    wrong = [(covered(frame) != truth).sum() for frame in frames]
    assert np.mean(wrong) <= most
    ranges = [(f["start_low"] <= start) & (start <= f["start_high"]) for f in frames]
    held = [inside.any() for inside in ranges if inside.size]
    assert np.mean(held) >= 0.9


@pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
@pytest.mark.slow
def test_scattered_spikes_cost_little_more_than_with_bsd():
    rows, truth = bsdlib.draw(bsdlib.AR1(200, 0.7), 20, signal_prob=0.06, signal_var=10)
    ours = [covered(bsdlib.find_events(x).to_frame()) for x in rows]
    theirs = [bsdlib.bsd(x, bsdlib.fit_covariance(x)).rejected for x in rows]
    assert (ours != truth).sum() <= 1.15 * (theirs != truth).sum()


AWKWARD = {
    "weekly counts": weekly,
    "small counts": lambda rng: rng.poisson(0.3, 500),
    "rounded sensor": lambda rng: np.round(2 * arma(rng, 0.995, n=500)),
    "GARCH": garch,
    "growth": lambda rng: np.exp(T / 50) + rng.normal(size=200),
    "smooth growth": lambda rng: np.exp(T / 50) + 0.01 * rng.normal(size=200),
    "filled in": lambda rng: np.repeat(rng.normal(size=43).cumsum(), 7),
    "random walk": lambda rng: rng.normal(size=200).cumsum(),
}


@pytest.mark.parametrize("make", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.slow
def test_it_copes_with_awkward_noise(make):
    rng = np.random.default_rng(2)
    assert np.mean([len(events_and_warnings(make(rng))[0]) for _ in range(3)]) <= 1


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (weekly, {}, "cycle of about 7 steps"),
        (lambda rng: arma(rng, 0.5) + 2 * np.sin(T / 2), {}, "cycle of about 12.5"),
        (garch, {"cov": bsdlib.AR1(600, 0)}, "that cov misses"),
        (lambda rng: rng.standard_t(3, 600), {}, "tails='heavy'"),
        (lambda rng: rng.standard_t(3, 1500).cumsum(), {}, "tails='heavy'"),
        (lambda rng: 3 * arma(rng, 0), {"cov": np.eye(200)}, "as noisy as cov"),
        (lambda rng: rng.poisson(0.3, 200) + 9 * (T == 5), {}, "small counts"),
        (lambda rng: np.repeat(arma(rng, 0.9, n=40), 7), {}, "filled-in"),
        (lambda rng: np.where(T % 37 == 9, -9999, arma(rng, 0)), {}, "make it NaN"),
        (lambda rng: arma(rng, 0), {"threshold": 0.01}, "not an error rate"),
    ],
)
@pytest.mark.slow
def test_it_says_what_is_wrong(make, options, words):
    assert words in events_and_warnings(make(np.random.default_rng(3)), **options)[1]


@pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
@pytest.mark.parametrize(
    "mean", [5 * (T >= 120), 1e8 * (T == 7)], ids=["shift", "spike"]
)
@pytest.mark.slow
def test_an_event_leaves_no_trace_in_the_fitted_noise(mean):
    rng = np.random.default_rng(5)
    covs = [bsdlib.find_events(arma(rng, 0) + mean).cov for _ in range(10)]
    assert max(abs(cov.diagonal()[0] - 1) for cov in covs) < 0.4  # 4 standard errors.


@pytest.mark.slow
def test_both_the_day_and_the_week_are_found():
    hours = np.arange(24 * 7 * 8)
    y = 3 * np.sin(hours * np.pi / 12) + 3 * (hours % 168 >= 120)
    _, said = events_and_warnings(y + arma(np.random.default_rng(6), 0, n=y.size))
    assert "add 24 to" in said and "add 168 to" in said


def test_a_short_daily_job_is_a_cycle_though_each_harmonic_is_slight():
    t = np.arange(6000)
    assert find_period(np.random.default_rng(0).normal(30 * (t % 288 < 6))) == 288


def test_a_clean_cycle_is_not_taken_for_its_harmonic():
    """The lengths move its peak from one frequency to halfway to the next."""
    rng = np.random.default_rng(0)
    for n in range(960, 984):
        assert find_period(np.arange(n) % 24 + rng.normal(0, 0.3, n)) == 24


@pytest.mark.slow
def test_no_event_in_a_crowd_falls_short_of_the_threshold():
    rng = np.random.default_rng(0)
    for _ in range(3):
        frame, _ = events_and_warnings(rng.standard_t(2, 2000).cumsum(), threshold=2)
        assert len(frame) > 24 and frame["log_odds"].min() >= np.log(2)


def test_a_quiet_weekend_shows_a_spike_that_a_weekday_would_hide():
    y = weekly(np.random.default_rng(4))
    y[[7 * 20 + 5, 7 * 30]] = 35, 125
    assert events_and_warnings(y, period=7)[0]["start"].tolist() == [7 * 20 + 5]


def test_the_nile_has_one_shift():
    nile = sm.datasets.nile.load_pandas().data.astype(int).set_index("year")["volume"]
    (event,) = bsdlib.find_events(nile).to_frame().itertuples()
    assert (event.kind, event.start, event.end) == ("shift", 1899, 1970)


def test_the_fitted_trend_passes_through_a_series_that_wanders():
    output = np.log(sm.datasets.macrodata.load_pandas().data["realgdp"])
    result = bsdlib.find_events(output, kinds="spike")
    line = sm.OLS(output, sm.add_constant(np.arange(output.size))).fit().fittedvalues
    assert not len(result) and "a trend" in repr(result)
    np.testing.assert_allclose(result.fitted, line)


@pytest.mark.slow
def test_carbon_dioxide_is_not_cut_into_steps():
    co2 = sm.datasets.co2.load_pandas().data["co2"]
    frame, _ = events_and_warnings(co2, period=365.25 / 7, nan_policy="omit")
    assert len(frame) <= 1 and set(frame["kind"]) <= {"bend", "ramp"}

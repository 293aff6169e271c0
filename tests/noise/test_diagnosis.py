import numpy as np
import pytest
from carbon import carbon_dioxide
from scipy import stats

import bsdlib
from bsdlib import literal

OMIT = {"nan_policy": "omit"}


def test_the_spread_is_the_root_mean_square_without_the_clear_signals():
    matrix = bsdlib.AR1(12, 0.7).to_dense()
    x = bsdlib.Dense(matrix).sample(1)[0]
    u, _ = literal.residuals(x[1:], matrix[1:, 1:])
    x[0] = 50
    expected = np.sqrt(np.mean(u**2))
    assert bsdlib.residual_spread(x, matrix) == pytest.approx(expected)


def test_it_flags_both_directions():
    cov = bsdlib.AR1(200, 0.7)
    x = cov.sample(1)[0]
    reports = [repr(bsdlib.diagnose(c * x, cov)) for c in (0.5, 1, 2)]
    assert [
        "quieter" in reports[0],
        "no sign" in reports[1],
        "noisier" in reports[2],
    ] == [True] * 3


@pytest.mark.slow
def test_it_flags_a_first_order_model_of_carbon_dioxide():
    x = carbon_dioxide()
    found = bsdlib.diagnose(x, bsdlib.AR1(len(x), x.autocorr(), sd=x.std()), **OMIT)
    assert "correlation" in found.failed and "fit_covariance" in repr(found)
    found = bsdlib.diagnose(x, bsdlib.fit_covariance(x, **OMIT), **OMIT)
    assert "correlation" not in found.failed


@pytest.mark.parametrize(
    "cov",
    [
        bsdlib.AR1(400, 0.3),
        bsdlib.MA1(400, 0.3),
        bsdlib.AR(400, [0.3]),
        bsdlib.Dense(bsdlib.AR1(400, 0.3).to_dense()),
        bsdlib.Intraclass(400, 0.1),
    ],
    ids=str,
)
def test_a_missed_season_is_flagged_under_every_kind_of_structure(cov):
    x = bsdlib.AR(400, [0.2, *[0] * 10, 0.5]).sample(1)[0]
    assert "correlation" in bsdlib.diagnose(x, cov).failed


@pytest.mark.parametrize(
    ("shocks", "word"),
    [(stats.laplace(), "heavier"), (stats.uniform(-1, 2), "lighter")],
)
def test_it_flags_tails_of_both_kinds(shocks, word):
    cov = bsdlib.AR1(1000, 0.7)
    white = shocks.rvs(1000, random_state=0) / shocks.std()
    found = bsdlib.diagnose(np.linalg.cholesky(cov.to_dense()) @ white, cov)
    assert found.failed == ("tails",) and word in repr(found)


@pytest.mark.parametrize(
    ("signal_prob", "signal_var"), [(1e-9, 1), (0.1, 3), (0.1, 99)]
)
@pytest.mark.slow
def test_signals_raise_few_false_alarms(signal_prob, signal_var):
    cov = bsdlib.AR1(60, 0.7)
    rows, _ = bsdlib.draw(cov, 60, signal_prob=signal_prob, signal_var=signal_var)
    alarms = sum(bsdlib.diagnose(x, cov, rng=k + 1).suspect for k, x in enumerate(rows))
    assert alarms <= stats.binom.ppf(0.99, 60, 0.05)


@pytest.mark.parametrize("n", [5, 9, 50])
def test_zeros_and_tiny_series_give_numbers(n):
    found = bsdlib.diagnose(np.zeros(n), bsdlib.AR1(n, 0.5))
    assert "spread" in found.failed and "nan" not in repr(found)


def test_three_values_cannot_tell():
    found = bsdlib.diagnose([8, 0.3, -0.5], np.eye(3))
    assert not found.suspect and "cannot tell" in repr(found)


def test_quiet_weekends_show_within_thirty_weeks():
    sd, cov = np.where(np.arange(200) % 7 < 5, 1.15, 0.4), bsdlib.AR1(200, 0)
    flagged = ["variance" in bsdlib.diagnose(sd * x, cov).failed for x in cov.sample(9)]
    assert np.mean(flagged) > 0.5


def test_it_flags_a_variance_that_follows_the_week_or_comes_in_bursts():
    noise, cov = np.random.default_rng(0).standard_normal(700), bsdlib.AR1(700, 0)
    sd = np.where(np.arange(700) % 7 < 5, 1.12, 0.6)
    garch, variance = noise.copy(), 1.0
    for t in range(700):
        garch[t] *= np.sqrt(variance)
        variance = 0.05 + 0.1 * garch[t] ** 2 + 0.85 * variance
    for x in (sd * noise, garch):
        found = bsdlib.diagnose(x, cov)
        assert "variance" in found.failed and "find_events" in repr(found)
    assert not bsdlib.diagnose(sd * noise, bsdlib.AR1(700, 0, sd=sd)).suspect


@pytest.mark.parametrize("fault", [{"spread": 2.0}, {"correlation": 0.5}])
def test_it_points_whoever_holds_samples_to_find_differences(fault):
    fine = dict(spread=1.0, low=0.8, high=1.2, correlation=0.0, correlation_high=0.1)
    assert "find_differences" in repr(bsdlib.Diagnosis(**fine | fault))
    assert "find_differences" not in repr(bsdlib.Diagnosis(**fine))

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from carbon import carbon_dioxide
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.arima_process import arma_generate_sample

import bsdlib

each_model = pytest.mark.parametrize("model", ["AR", "AR1", "MA1"])
NOISE = bsdlib.AR1(200, 0.4).sample(1)[0]


def with_signals(cov, signal_prob=0.06):
    signal_var = 10 * cov.diagonal()[0]
    return bsdlib.draw(cov, 1, signal_prob=signal_prob, signal_var=signal_var)[0][0]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("model", "cov"),
    [
        ("AR1", bsdlib.AR1(5000, 0.7, sd=3)),
        ("AR1", bsdlib.AR1(5000, -0.9)),
        ("MA1", bsdlib.MA1(5000, 0.3, sd=0.01)),
        ("MA1", bsdlib.MA1(5000, -0.5)),
        ("AR", bsdlib.AR(5000, [])),
        ("AR", bsdlib.AR(5000, [1.2, -0.6])),
        ("AR", bsdlib.AR(5000, [0, 0, 0, 0, 0, 0, 0.7])),
    ],
    ids=str,
)
@pytest.mark.slow
def test_it_recovers_the_noise_under_signals(model, cov, gaps):
    x = with_signals(cov)
    if gaps:
        x[np.arange(cov.n) % 28 >= 20] = np.nan
    fitted = bsdlib.fit_covariance(x, model, nan_policy="omit")
    assert type(fitted) is type(cov) and fitted.n == cov.n
    # Signals add 60% to the variance. Sampling error in it reaches 5%.
    variance = cov.diagonal()[0]
    assert_allclose(fitted._row(0) / variance, cov._row(0) / variance, atol=0.12)


def test_it_reaches_the_correlation_of_differences():
    flow = sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
    x = flow.diff().dropna()
    cov = bsdlib.fit_covariance(x, "MA1")
    assert cov.rho == -0.5
    assert x.index[bsdlib.bsd(x, cov).rejected].tolist() == [1899]


def test_long_memory_without_spikes_gives_few_rejections():
    normal, false = np.random.default_rng(0).standard_normal, 0
    for _ in range(5):
        x = arma_generate_sample(
            [1, -0.95], [1, -0.5], 2000, distrvs=normal, burnin=500
        )
        false += bsdlib.bsd(x, bsdlib.fit_covariance(x)).order.size
    assert false <= 5


@each_model
def test_units_sign_and_direction_do_not_matter(model):
    x = with_signals(bsdlib.AR1(200, 0.4))
    given = x.copy()
    expected = bsdlib.fit_covariance(x, model).to_dense()
    assert_array_equal(x, given)
    found = bsdlib.fit_covariance(-1e20 * x[::-1], model).to_dense()
    assert_allclose(found / 1e40, expected, atol=1e-4)


@each_model
def test_the_size_of_a_huge_signal_does_not_matter(model):
    fits = [
        bsdlib.fit_covariance(np.insert(NOISE, 50, size), model)._row(0)
        for size in (1e3, 1e300)
    ]
    assert_allclose(*fits, atol=0.01)


@each_model
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (NOISE[:19], "19 values.*at least 20"),
        ([], "0 values"),
        (np.where(np.arange(200) % 2, NOISE, np.nan), "0 pairs.*coarser grid"),
        (np.zeros(50), "constant"),
        (np.full(50, 3.0), "constant"),
        (np.where(np.arange(200) % 3, 0, NOISE), "constant, or mostly so"),
        (np.append(np.full(50, 3.0), 90), "constant, or mostly so"),
        (NOISE * 1e-200, "Change the units"),
        (NOISE * 1e200, "Change the units"),
        (np.append(NOISE, np.inf), "infinite at position 200"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(model, x, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.fit_covariance(x, model, nan_policy="omit")


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="'AR', 'AR1', 'MA1', not 'ARMA'"):
        bsdlib.fit_covariance(NOISE, "ARMA")
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        bsdlib.fit_covariance(np.append(NOISE, np.nan))


@pytest.mark.parametrize("x", [np.sin(np.arange(200.0)), np.arange(200.0)])
def test_a_series_without_noise_is_refused(x):
    with pytest.raises(ValueError, match="no noise to fit. Subtract"):
        bsdlib.fit_covariance(x)


@each_model
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (1.0, "level of about 1"),
        (-500.0, "level of about -500"),
        (np.linspace(-2, 2, 200), "trend"),
        (np.linspace(1000, 0, 200), r"trend, of about -1e\+03"),
    ],
)
def test_a_level_or_a_trend_is_named(model, line, message):
    with pytest.warns(bsdlib.BsdWarning, match=f"{message}.*Subtract"):
        bsdlib.fit_covariance(NOISE + line, model)


def test_slow_noise_is_not_taken_for_a_level():
    rows = bsdlib.AR1(100, 0.95).sample(30)
    assert (np.abs(rows.mean(axis=1)) > rows.std(axis=1)).any()
    assert all(bsdlib.fit_covariance(x, "AR1").rho > 0.6 for x in rows)


def test_uneven_dates_are_noticed():
    days = pd.date_range("2020-01-01", periods=400)
    x = pd.Series(NOISE, days[np.arange(400) % 20 < 10])
    with pytest.warns(bsdlib.BsdWarning, match="asfreq|reindex"):
        bsdlib.fit_covariance(x)
    assert bsdlib.fit_covariance(x.asfreq("D"), nan_policy="omit").n == 390


@pytest.mark.parametrize("model", ["AR1", "MA1"])
def test_a_long_series_is_fitted_as_a_whole(model):
    cov = getattr(bsdlib, model)(200_000, 0.4)
    x = cov.sample(1)[0]
    x[::50] += 20
    before = bsdlib.fit_covariance(x, model)
    assert before.rho == pytest.approx(0.4, abs=0.01)
    # The first rounds see only every fourth stretch, and so none of these.
    x[np.arange(cov.n) // 2000 % 4 == 2] *= 0.9
    ratio = bsdlib.fit_covariance(x, model).diagonal()[0] / before.diagonal()[0]
    assert ratio == pytest.approx(0.75 + 0.81 / 4, abs=0.01)


def test_the_noise_of_carbon_dioxide_is_not_set_aside():
    x = carbon_dioxide()
    cov = bsdlib.fit_covariance(x, nan_policy="omit")
    assert cov.order > 1 and cov.sd == pytest.approx(x.std(), rel=0.05)
    assert bsdlib.residual_spread(x, cov, nan_policy="omit") < 1.05


@pytest.mark.parametrize("model", ["AR", "AR1", "MA1"])
def test_a_fitted_covariance_and_its_parts_know_how_many_values_it_saw(model):
    known = bsdlib.AR1(40, 0.3)
    x = known.sample(1)[0]
    x[[3, 17]] = np.nan
    cov = bsdlib.fit_covariance(x, model, nan_policy="omit")
    assert cov._fitted_to == cov._subset(~np.isnan(x))._window(2, 9)._fitted_to == 38
    assert known._fitted_to is None

"""What statsmodels returns goes in as it is."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from alarms import alarms
from cases import PRIOR
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.discrete.discrete_model import MNLogit
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.vector_ar.var_model import VAR

import bsdlib


def regression(seed, effects, size=400, noise=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(size, len(effects)))).add_prefix("x")
    return OLS(X @ effects + noise * rng.normal(size=size), X.assign(const=1.0)).fit()


FIT = regression(0, [0.3, 0, 0, 0.15, 0, 0], size=200)
TERMS = ["x3", "x0", "x1"]
MARGINAL = [bsdlib.bh, bsdlib.by, bsdlib.sds, bsdlib.storey]


def test_some_coefficients_get_the_p_values_of_the_fit():
    for cov in (FIT.cov_params(), FIT.bse**2):
        frame = bsdlib.bh(FIT.params[TERMS], cov, df=FIT.df_resid).to_frame()
        assert_allclose(frame.p_value, FIT.pvalues[TERMS])
    frame = bsdlib.bh(FIT.tvalues[TERMS], df=FIT.df_resid).to_frame()
    assert_allclose(frame.p_value, FIT.pvalues[TERMS])


@pytest.mark.parametrize(
    ("settings", "expected_df"),
    [
        ({}, 193),
        ({"cov_type": "HC1"}, 193),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) % 6}}, 5),
    ],
)
def test_the_recipe_for_df_gives_the_p_values_of_the_fit(settings, expected_df):
    fit = OLS(FIT.model.data.orig_endog, FIT.model.data.orig_exog)
    fit = fit.fit(use_t=True, **settings)
    df = getattr(fit, "df_resid_inference", fit.df_resid)
    assert df == expected_df
    for run in (bsdlib.bh, bsdlib.max_t, bsdlib.control_fdr):
        frame = run(fit.params[TERMS], fit.cov_params(), df=df).to_frame()
        assert_allclose(frame.p_value, fit.pvalues[TERMS])


def test_a_table_of_coefficients_is_flattened_in_the_order_of_its_covariance():
    data = FIT.model.data.orig_exog
    choices = MNLogit(np.arange(200) % 3, data[["const", "x0"]]).fit(disp=False)
    series = VAR(data[TERMS]).fit(1)
    for fit, order in ((choices, "F"), (series, "C")):
        cov = fit.cov_params()
        x = pd.Series(np.ravel(fit.params, order), cov.index)
        assert_allclose(
            bsdlib.bh(x, cov).to_frame().p_value, np.ravel(fit.pvalues, order)
        )


def test_leaving_out_dates_does_not_close_their_gap():
    days = pd.date_range("2021-01-01", periods=9)
    cov = bsdlib.AR1(9, 0.9, sd=pd.Series(1.0, days))
    seen = [7, 0, 1, 2, 8]
    x = pd.Series([3, 0.1, 0.2, -0.3, 2.9], days[seen])
    exact = bsdlib.mrd(x, cov.to_dense()[np.ix_(seen, seen)])
    assert_frame_equal(bsdlib.mrd(x, cov).to_frame(), exact.to_frame())
    with pytest.raises(ValueError, match="x has length 5"):
        bsdlib.mrd(x, bsdlib.AR1(9, 0.9))


def test_a_score_must_cover_the_whole_information():
    information = FIT.model.data.orig_exog.T @ FIT.model.data.orig_exog
    with pytest.raises(ValueError, match="Extra in information: 'const'"):
        bsdlib.bsd_from_information(FIT.params.drop("const"), information)


@pytest.mark.parametrize("run", [*MARGINAL, bsdlib.mgn, bsdlib.xcml])
def test_variances_alone_or_no_covariance_will_do(run):
    options = {} if run in MARGINAL else PRIOR
    x, variances = pd.Series([1.0, 9, -7], list("abc")), [2.0, 3, 4]
    named = pd.Series([4.0, 7, 2, 3], list("czab"))
    expected = run(x, np.diag(variances), **options).to_frame()
    for cov in (
        variances,
        np.c_[variances],
        named,
        named.to_frame(),
        xr.DataArray(named),
        pl.DataFrame({"term": list(named.index), "variance": named.to_numpy()}),
        pl.DataFrame(named.to_dict()),
    ):
        result = run(x, cov, **options)
        assert_frame_equal(result.to_frame(), expected)
        assert "not as standard errors" in repr(result)
    assert repr(run(x, **options)) == repr(run(x, np.eye(3), **options))


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (FIT.cov_params()["x0"], "one column of a matrix"),
        (FIT.cov_params()[["x0"]], "one column of a matrix"),
        (FIT.cov_params().to_numpy().ravel(), r"cov has shape \(49,\)"),
        (0.05, "cov must be an array"),
        (-FIT.bse, "negative variance at labels 'x0'"),
        (FIT.bse.mask(FIT.bse.index == "x2"), "NaN.*label 'x2'"),
        (FIT.bse.drop("x1"), "Missing from cov: 'x1'"),
    ],
)
def test_other_things_are_not_taken_for_variances(cov, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.bh(FIT.params, cov)


def test_each_test_may_have_its_own_degrees_of_freedom():
    t = pd.Series([4.0, -3, np.nan, 2.5, 0.2], list("abcde"))
    df = pd.Series([9, 2, np.inf, np.nan, 30, 5], list("zabcde"))
    result = bsdlib.bh(t, df=df[::-1], alpha=0.05, nan_policy="omit")
    p = 2 * stats.t.sf(t.dropna().abs(), df[list("abde")])
    frame = result.to_frame().drop("c")
    assert_allclose(frame.p_value, p)
    assert_allclose(frame.p_adjusted, stats.false_discovery_control(p))
    assert result.order.tolist() == [1, 3]  # The largest t is not among them.
    levels = 0.05 * np.arange(1, 4) / 4
    assert_allclose(result.critical, stats.t.isf(levels / 2, [np.inf, 30, 2]))
    with pytest.raises(ValueError, match="df must be positive.*label 'c'"):
        bsdlib.bh(t.fillna(0), df=df)
    with pytest.raises(ValueError, match="df must be one number here.*bh"):
        bsdlib.bsd(t.fillna(0), np.eye(5), df=[3] * 5)


def test_infinite_degrees_of_freedom_mean_a_known_scale():
    x, cov = FIT.params, FIT.cov_params()
    for run in (bsdlib.bh, bsdlib.bsd, bsdlib.control_fdr):
        assert_frame_equal(run(x, cov, df=np.inf).to_frame(), run(x, cov).to_frame())
    draws = np.random.default_rng(0).normal(size=(12, 2))
    frame = bsdlib.bh([2, 3], bsdlib.estimate_covariance(draws), df=np.inf).to_frame()
    assert_allclose(frame.p_value, 2 * stats.norm.sf(frame.statistic.to_numpy(float)))


@pytest.mark.parametrize(("noise", "size"), [(0.2, "large"), (1000, "small")])
def test_t_values_with_the_covariance_of_the_estimates_are_noticed(noise, size):
    fit = regression(1, noise * np.array([0.2, 0.2, *[0] * 10]), noise=noise)
    for run in (bsdlib.bh, bsdlib.mrd):
        (message,) = alarms(run, fit.tvalues, fit.cov_params())
        assert f"implausibly {size}" in message and "fit.params" in message
        assert not alarms(run, fit.params, fit.cov_params())


def test_t_values_of_a_small_fit_in_mixed_units_are_noticed():
    errors = np.array([0.29, 0.15, 0.15, 0.15, 0.005])  # The last is per year of age.
    t, cov = np.array([0.4, 0.9, 6.1, 0.3, 3.6]), np.diag(errors**2)
    assert not alarms(bsdlib.max_t, t * errors, cov)
    assert "fit.params" in alarms(bsdlib.max_t, t, cov)[0]


def test_most_slips_are_noticed_and_honest_fits_bring_no_warning():
    rng, noticed = np.random.default_rng(0), []
    for seed in range(40):
        effects = rng.choice([0.3, 0.5, 1, 2, -0.5, -1], rng.integers(3, 10))
        effects *= rng.random(effects.size) < (0.5, 1)[seed % 2]
        fit = regression(seed, effects, size=rng.choice([100, 200, 500]))
        x, cov = fit.params.drop("const"), fit.cov_params()
        assert not alarms(bsdlib.bh, x, cov)
        slip = fit.tvalues.drop("const"), cov
        noticed.append(
            bool(alarms(bsdlib.bh, *slip)) or "Note" in repr(bsdlib.bh(*slip))
        )
    assert np.mean(noticed) > 0.5


def test_a_few_precise_signals_among_vague_ones_are_not_taken_for_t_values():
    sd = np.exp(np.random.default_rng(0).normal(size=200))
    rows, _ = bsdlib.draw(np.diag(sd**2), 20, signal_prob=0.9, signal_var=10)
    assert not any(alarms(bsdlib.bh, x, sd**2) for x in rows)


def test_values_that_could_be_either_get_a_note():
    variances = np.full(3, 0.05**2)
    shown = repr(bsdlib.bh([1.5, 4.3, 5.6], variances))
    assert "fit.tvalues" in shown and "not as standard errors" in shown
    assert "fit.tvalues" not in repr(bsdlib.bh([0.02, -0.05, 2.1], variances))


@pytest.mark.parametrize(
    "effects",
    [[1, 2, 0, 0.5, 0], [1, -1, 2, 0], [1, 2], [30] * 8, [0.1] * 8, [0.8] * 8],
)
def test_strong_effects_are_not_taken_for_t_values(effects):
    fit = regression(2, effects, size=5000)
    assert not alarms(bsdlib.bh, fit.params.drop("const"), fit.cov_params())


def test_correlated_noise_near_zero_is_not_taken_for_t_values():
    cov = bsdlib.Intraclass(10, 0.99, sd=10)
    near = [x for x in cov.sample(200) if np.abs(x).max() < 3]
    assert len(near) > 10 and not any(alarms(bsdlib.bh, x, cov) for x in near)


def test_residuals_are_sent_to_find_events():
    X = FIT.model.exog[:30, -3:]
    projection = np.eye(30) - X @ np.linalg.pinv(X)
    for cov in (projection, projection.astype(np.float32), projection.round(6)):
        with pytest.raises(ValueError, match="find_events.*covariates"):
            bsdlib.bsd(projection @ FIT.model.endog[:30], cov)


def test_a_level_may_be_called_alpha_or_fdr():
    result = bsdlib.posterior([5, 2.5, 0], np.eye(3), **PRIOR)
    for chosen in (result.select(0.3), result.select(alpha=0.3)):
        assert_array_equal(chosen.rejected, result.select(fdr=0.3).rejected)
        assert chosen.rejected.sum() > result.select().rejected.sum()
    with pytest.raises(ValueError, match="FDR of 0.95 is unreachable"):
        bsdlib.calibrate([[1]], **PRIOR, alpha=0.95)
    with pytest.raises(ValueError, match="give only one"):
        result.select(alpha=0.1, fdr=0.2)

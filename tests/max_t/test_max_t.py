"""What max_t accepts, and what its result offers."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import structures
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bsdlib

X = np.array([0.4, -2.4, 3.6])
COV = bsdlib.Intraclass(3, 0.5)


def test_the_seed_decides_the_answer():
    first, again = bsdlib.max_t(X, COV), bsdlib.max_t(X, COV)
    other = bsdlib.max_t(X, COV, rng=np.random.default_rng(1))
    assert first.to_frame().equals(again.to_frame())
    assert not first.to_frame().equals(other.to_frame())
    copy = pickle.loads(pickle.dumps(other))
    assert_array_equal(other.confidence_interval(), copy.confidence_interval())


@pytest.mark.parametrize("name", ["AR1-sds", "AR", "BlockDiagonal", "Factor-3"])
def test_a_structure_is_the_same_as_its_matrix(name):
    cov, matrix = structures(5)[name]
    x = np.array([2, np.nan, -3, 0.5, 5])
    ours, dense = (bsdlib.max_t(x, c, nan_policy="omit") for c in (cov, matrix))
    pd.testing.assert_frame_equal(ours.to_frame(), dense.to_frame(), rtol=1e-4)


def test_a_fitted_model_goes_in_without_its_intercept():
    data = sm.datasets.stackloss.load_pandas()
    fit = sm.OLS(data.endog, sm.add_constant(data.exog)).fit()
    result = bsdlib.max_t(fit.params[1:], fit.cov_params(), df=fit.df_resid)
    assert_allclose(result.to_frame()["p_value"].astype(float), fit.pvalues[1:])
    low, high = result.confidence_interval()
    assert (low < fit.conf_int()[0][1:]).all() and (high > fit.conf_int()[1][1:]).all()


def test_estimated_variances_do_not_share_a_scale():
    """Independent t statistics follow Šidák's law. A shared scale would be liberal."""
    draws = np.random.default_rng(1).normal(size=(6, 12))
    cov = bsdlib.estimate_covariance(draws)
    x = np.linspace(0, 5, 12) * draws.std(axis=0, ddof=1)
    result = bsdlib.max_t(x, cov, step_down=False)
    raw, found = result.to_frame()[["p_value", "p_adjusted"]].to_numpy(float).T
    assert_allclose(raw, 2 * stats.t.sf(np.linspace(0, 5, 12), 5))
    assert_allclose(found, 1 - (1 - raw) ** 12, rtol=0.03)
    assert bsdlib.max_t(0 * x, cov, df=np.inf).df is None


def test_intervals_side_with_the_verdict_in_a_close_call():
    result = bsdlib.max_t(X, COV, step_down=False)
    p = result.to_frame()["p_adjusted"][1]
    assert result.confidence_interval(1 - p * 1.000001).high[1] < 0
    assert result.confidence_interval(1 - p * 0.999999).high[1] > 0


def test_equal_statistics_get_equal_p_values():
    result = bsdlib.max_t([2, -2, 1, 5, 5], bsdlib.AR1(5, 0.9))
    p = result.to_frame()["p_adjusted"]
    assert p[0] == p[1] and p[3] == p[4]


def test_one_test_is_the_t_test_and_none_is_no_error():
    result = bsdlib.max_t([5], [[4]], df=9)
    assert result.to_frame()["p_adjusted"][0] == pytest.approx(2 * stats.t.sf(2.5, 9))
    assert_allclose(
        np.ravel(result.confidence_interval()), stats.t.interval(0.95, 9, 5, 2)
    )
    assert bsdlib.max_t([], []).confidence_interval().low.shape == (0,)


def test_a_rounded_singular_matrix_is_accepted():
    x, cov = bsdlib.contrasts([0, 1, 2, 4], np.diag([1 / 3, 1 / 7, 2 / 3, 1]), "pairs")
    sd = np.sqrt(np.diag(cov))
    x, cov = x / sd, cov / np.outer(sd, sd)
    assert np.linalg.eigvalsh(cov.round(3))[0] < -1e-4
    exact, rounded = (bsdlib.max_t(x, c).to_frame() for c in (cov, cov.round(3)))
    pd.testing.assert_frame_equal(exact, rounded, atol=2e-3)


@pytest.mark.parametrize(
    ("x", "cov", "options", "message"),
    [
        (X, 1.8 * np.eye(3) - 0.8, {}, "least eigenvalue .* is -0.6,"),
        (np.zeros(3001), bsdlib.AR1(3001, 0.5), {}, "at most 3,000 .*control_fwer"),
        (X, COV, {"df": 0.5}, "df must be at least 1"),
        (X, COV, {"df": [3, 4, 5]}, "df must be one number"),
        (X, COV, {"step_down": "no"}, "step_down"),
        (X, COV, {"alpha": 5}, "alpha"),
        (X, COV, {"alternative": "larger"}, "alternative"),
    ],
)
def test_bad_input_is_named(x, cov, options, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.max_t(x, cov, **options)


@pytest.mark.slow
def test_the_advice_for_too_many_pairs_can_be_followed():
    x, cov = bsdlib.contrasts(np.r_[9.0, np.zeros(78)], np.eye(79), "pairs")
    with pytest.raises(ValueError, match="bsdlib.bh.*alpha / len.*not for all pairs"):
        bsdlib.max_t(x, cov)
    assert (bsdlib.bh(x, cov).to_frame()["p_value"] <= 0.05 / len(x)).sum() == 78


def test_the_result_prints_and_draws():
    x = pd.Series({"<b>$a$": 5e-6, "gone": np.nan, "c": -1e-6})
    result = bsdlib.max_t(
        x, 1e-12 * np.eye(3), alternative="greater", nan_policy="omit"
    )
    assert "greater, step-down" in repr(result) and "5e-06" in repr(result)
    assert "<b>" not in result._repr_html_()
    with pytest.raises(ValueError, match="confidence_level"):
        result.confidence_interval(95)
    low, high = result.confidence_interval()
    assert_allclose(low, x - 1e-6 * stats.norm.ppf(0.95**0.5), rtol=2e-3)
    assert_array_equal(high, [np.inf, np.nan, np.inf])
    assert repr(result.confidence_interval()).split()[:2] == ["low", "high"]
    ax = result.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"<b>\$a\$", "c"]
    starts = [lines.get_segments()[0][0, 0] for lines in ax.collections]
    assert_allclose(starts, low.dropna())
    plt.close(ax.figure)

from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR, assert_path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import bsdlib

P_VALUE_RULES = {
    f.__name__: f for f in (bsdlib.bh, bsdlib.by, bsdlib.sds, bsdlib.storey)
}


@pytest.fixture(params=range(20))
def problem(request):
    rng = np.random.default_rng(request.param)
    n = int(rng.integers(1, 60))
    cov = bsdlib.AR1(n, 0.5, sd=rng.uniform(0.5, 2, n))
    x = bsdlib.draw(cov, 1, signal_prob=0.4, signal_var=10, rng=rng)[0][0]
    return x, cov, 2 * stats.norm.sf(abs(x), scale=np.sqrt(cov.diagonal()))


def null_probabilities(x, cov):
    null = 0.8 * stats.norm.pdf(x, scale=np.sqrt(cov.diagonal()))
    return null / (null + 0.2 * stats.norm.pdf(x, scale=np.sqrt(cov.diagonal() + 10)))


@pytest.mark.parametrize("name", ["bh", "by"])
def test_bh_and_by_match_scipy_and_statsmodels(problem, name):
    x, cov, _ = problem
    z = x / np.sqrt(cov.diagonal())
    for df, law in [(None, stats.norm), (7.5, stats.t(7.5))]:
        tails = {
            "two-sided": 2 * law.sf(abs(z)),
            "greater": law.sf(z),
            "less": law.cdf(z),
        }
        for alternative, p in tails.items():
            result = P_VALUE_RULES[name](
                x, cov, alpha=0.2, alternative=alternative, df=df
            )
            frame = result.to_frame()
            rejected, adjusted, *_ = multipletests(p, 0.2, f"fdr_{name}")
            assert_array_equal(result.rejected, rejected)
            assert_allclose(frame.p_value, p, rtol=1e-12)
            assert_allclose(frame.p_adjusted, adjusted, rtol=1e-12)
            assert_allclose(
                frame.p_adjusted, stats.false_discovery_control(p, method=name)
            )


def test_one_sided_t_tests_match_scipy_from_the_raw_samples():
    samples = np.random.default_rng(0).normal([0, 1, -1], size=(8, 3))
    x, cov = samples.mean(axis=0), np.cov(samples.T) / 8
    for run in P_VALUE_RULES.values():
        for alternative in ("two-sided", "greater", "less"):
            frame = run(x, cov, alternative=alternative, df=7).to_frame()
            expected = stats.ttest_1samp(samples, 0, alternative=alternative)
            assert_allclose(frame.p_value, expected.pvalue)


@pytest.mark.parametrize("run", P_VALUE_RULES.values(), ids=P_VALUE_RULES)
def test_an_adjusted_p_value_is_the_least_alpha_that_rejects(run):
    x, cov = np.random.default_rng(1).normal(2, 1.5, 25), np.eye(25)
    adjusted = run(x, cov).to_frame().p_adjusted
    assert (adjusted < 1).sum() > 10
    for j, alpha in adjusted[adjusted < 1].items():
        assert run(x, cov, alpha=alpha).rejected[j]
        assert not run(x, cov, alpha=alpha * (1 - 1e-9)).rejected[j]


@pytest.mark.parametrize(
    "run",
    [
        *P_VALUE_RULES.values(),
        partial(bsdlib.mgn, **PRIOR),
        partial(bsdlib.xcml, **PRIOR),
    ],
)
def test_all_pairwise_contrasts_are_tested_without_factorising(run, monkeypatch):
    monkeypatch.delattr("bsdlib._covariances.algebra.blocks.invert")
    contrasts = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    assert run(contrasts @ [0, 0, 6], contrasts @ contrasts.T).order.tolist() == [1, 2]


def test_bsd_refuses_all_pairwise_contrasts_and_offers_a_way_out():
    contrasts = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    with pytest.raises(ValueError, match="pairwise contrasts.*one control.*`by`"):
        bsdlib.bsd(contrasts @ [0, 0, 6], contrasts @ contrasts.T, **PRIOR)


def test_sds_stops_at_the_first_failure(problem):
    x, cov, p = problem
    expected = []
    for rank, j in enumerate(np.argsort(p), start=1):
        if p[j] > rank * 0.1 / p.size:
            break
        expected.append(j)
    assert_array_equal(bsdlib.sds(x, cov).order, expected)


def test_bh_and_sds_differ():
    x = stats.norm.isf(np.array([0.04, 0.05, 0.9]) / 2)
    assert bsdlib.bh(x, np.eye(3)).rejected.tolist() == [True, True, False]
    assert not bsdlib.sds(x, np.eye(3)).rejected.any()


def test_storey_is_its_definition(problem):
    x, cov, p = problem
    nulls = min(1, max(1, (p > 0.5).sum()) / (p.size * 0.5))
    cut = max((t for t in p if nulls * p.size * t / (p <= t).sum() <= 0.1), default=-1)
    assert_array_equal(bsdlib.storey(x, cov).rejected, p <= cut)


def test_mgn_and_xcml_are_their_definitions(problem):
    x, cov, _ = problem
    nulls = null_probabilities(x, cov)
    assert_array_equal(bsdlib.mgn(x, cov, **PRIOR, threshold=3).rejected, nulls < 0.25)
    order = np.argsort(nulls)
    count = max(k for k in range(x.size + 1) if nulls[order[:k]].sum() <= 0.1 * k)
    assert_array_equal(bsdlib.xcml(x, cov, **PRIOR).order, order[:count])


def test_bsd_is_mgn_for_a_diagonal_covariance(problem):
    x, cov, _ = problem
    diagonal = np.diag(cov.diagonal())
    assert_path(bsdlib.bsd(x, diagonal, **PRIOR), bsdlib.mgn(x, cov, **PRIOR))


def test_each_test_may_have_its_own_signal_variance():
    rng, names = np.random.default_rng(0), list("abcdefghijkl")
    x, own = rng.normal(0, 3, 12), pd.Series(rng.uniform(1, 100, 12), names)
    null = 0.8 * stats.norm.pdf(x)
    nulls = null / (null + 0.2 * stats.norm.pdf(x, scale=np.sqrt(1 + own)))
    for run in (bsdlib.mgn, bsdlib.xcml):
        result = run(
            pd.Series(x, names), np.eye(12), signal_prob=0.2, signal_var=own[::-1]
        )
        assert_allclose(result.to_frame().statistic, np.log(1 / nulls - 1), atol=1e-6)
        assert_array_equal(result.signal_vars, own)


def test_gbs_constants_match_statsmodels_under_independence(problem):
    x, cov, p = problem
    result = bsdlib.mrd(
        x, np.diag(cov.diagonal()), critical=bsdlib.gbs_constants(x.size)
    )
    assert_array_equal(result.rejected, multipletests(p, 0.1, "fdr_gbs")[0])


def test_critical_values_are_on_the_scale_of_the_statistic():
    result = bsdlib.bh([5, 4, 0, 0], np.eye(4))
    assert_allclose(2 * stats.norm.sf(result.critical), [0.025, 0.05, 0.075])
    result = bsdlib.by([-9, -8, 0], np.eye(3), alternative="less", df=5)
    assert_allclose(stats.t.sf(result.critical, 5), np.array([1, 2, 3]) / 30 / (11 / 6))
    assert result.statistic_name == "-t" and result.statistic.tolist() == [9, 8, 0]


def test_a_level_above_one_has_a_finite_critical_value():
    result = bsdlib.storey(np.full(50, 3), np.eye(50), alternative="greater")
    assert result.rejected.all() and np.isfinite(result.critical).all()

"""The default call: a prior fitted from BSD's own residuals."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR, structures
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bsdlib
from bsdlib import literal


def from_information(x, cov):
    precision = np.linalg.inv(cov)
    return bsdlib.bsd_from_information(precision @ x, precision)


DEFAULTS = {
    "bsd": bsdlib.bsd,
    "student": partial(bsdlib.bsd, df=30),
    "posterior": partial(bsdlib.posterior, method="exact"),
    "information": from_information,
}
each_default = pytest.mark.parametrize("run", DEFAULTS.values(), ids=DEFAULTS)


def found(result):
    return np.flatnonzero(result.rejected).tolist()


@pytest.mark.parametrize(("n", "tolerance"), [(3, 0.02), (60, 0.002), (2000, 0.005)])
def test_the_fit_is_the_posterior_mean_on_a_fine_grid(n, tolerance):
    # Independent tests are their own residuals, whatever is rejected.
    z = bsdlib.draw(bsdlib.AR1(n, 0), 1, **PRIOR)[0][0]
    reach = 1 if n > 1000 else 12
    logits, log_vars = -1.4 + np.linspace(-reach, reach, 81), np.linspace(1, 4, 61)
    if n < 1000:
        log_vars = np.linspace(np.log(4), np.log(1e4), 401)
    p, v = special.expit(logits)[:, None], np.exp(log_vars)
    height = stats.beta(0.9, 8).logpdf(p) + np.log(p * (1 - p))
    height = height + stats.invgamma(1, scale=9).logpdf(v) + log_vars
    slab = stats.norm.pdf(z[:, None], scale=np.sqrt(1 + v))
    signal = 0.97 * slab + 0.03 * stats.cauchy.pdf(z, scale=np.sqrt(10))[:, None]
    for null, row in zip(stats.norm.pdf(z), signal):
        height += np.log((1 - p) * null + p * row)
    height[:, 0] -= np.log(2)  # The trapezoid rule, at V's lower limit.
    weights = special.softmax(height)
    fit = bsdlib.fit_prior(z, bsdlib.AR1(n, 0))
    assert_allclose(
        [special.logit(fit.signal_prob), np.log(fit.signal_var)],
        [weights.sum(axis=1) @ logits, weights.sum(axis=0) @ log_vars],
        atol=tolerance,
    )


@each_default
def test_the_units_of_any_one_estimate_change_nothing(run):
    for s in (1, 100, 1e-7):
        x, cov = [4 * s, -4, 0.3, -0.5, 0.1, 0.6, -0.2, 0.4], np.diag([s * s] + [1] * 7)
        assert found(run(x, cov)) == [0, 1]
    matrix, rng = structures(12)["Factor-3"][1], np.random.default_rng(0)
    for x in bsdlib.draw(matrix, 20, **PRIOR)[0]:
        units = rng.choice([-1, 1], 12) * 10 ** rng.uniform(-2, 2, 12)
        plain, scaled = run(x, matrix), run(units * x, np.outer(units, units) * matrix)
        assert found(plain) == found(scaled)
        assert_allclose(scaled.signal_vars, units**2 * plain.signal_vars, rtol=1e-6)


@each_default
@pytest.mark.parametrize("huge", [10, 30, 100, 1e4, 1e8])
def test_a_huge_signal_hides_no_others(run, huge):
    rest = [4, -4, 4] + [0.5, -0.5] * 8
    assert found(run(np.array([huge, *rest]), np.eye(20))) == [0, 1, 2, 3]
    cov = bsdlib.AR1(20, 0.3).to_dense()
    assert found(run(np.array([huge, *rest]), cov)) == [0, 1, 2, 3]


def test_a_crowd_of_huge_signals_hides_no_clear_one():
    x = [1e9] * 8 + [5, -5] + [0.5, -0.5] * 15
    assert found(bsdlib.bsd(x, np.eye(40))) == list(range(10))


@each_default
@pytest.mark.slow
def test_few_tests_drag_no_nulls_in(run):
    x = np.array([4, -4, 4, -4, 4, 0.1, -0.4, 1.2, 0.8, -1])
    assert found(run(x, np.eye(10))) == [0, 1, 2, 3, 4]
    means = np.array([4, -4, 4, -4, 4, -4, 4, 0, 0, 0])
    rows = means + np.random.default_rng(0).normal(size=(150, 10))
    false = [run(row, np.eye(10)).rejected[7:].mean() for row in rows]
    assert np.mean(false) + 2 * stats.sem(false) < 0.1


def alarms_on_noise(cov, size, df):
    rows, _ = bsdlib.draw(cov, size, signal_prob=1e-12, signal_var=1, df=df)
    return np.array([bsdlib.bsd(x, cov, df=df).rejected.any() for x in rows])


@pytest.mark.parametrize("n", [5, 30, 200])
@pytest.mark.parametrize("df", [None, 10])
@pytest.mark.slow
def test_noise_seldom_gives_a_discovery(n, df):
    cov = bsdlib.AR1(n, 0.7)
    assert alarms_on_noise(cov, 200 if df else 600, df).mean() < 0.1


@pytest.mark.parametrize("df", [None, 10])
@pytest.mark.slow
def test_independent_noise_seldom_gives_a_discovery(df):
    # The rate is near its bound, so plain sampling would take many thousands of fits.
    # By symmetry it is n times that of an alarm that begins with x[0]. So that one
    # is drawn from far out, given the rest: twice in each stratum, with weights.
    n, strata = 200, 250
    cov, rng = bsdlib.AR1(n, 0.0), np.random.default_rng(0)
    rows, _ = bsdlib.draw(cov, 2 * strata, signal_prob=1e-12, signal_var=1, df=df)
    given, proposal = stats.norm, stats.expon(scale=0.15)  # Of n times its p-value.
    if df:
        squares = (rows[:, 1:] ** 2).sum(axis=1)
        given = stats.t(df + n - 1, scale=np.sqrt((df + squares) / (df + n - 1)))
    drawn = proposal.ppf((np.arange(2 * strata) // 2 + rng.random(2 * strata)) / strata)
    rows[:, 0] = given.isf(drawn / n / 2)
    alarms = [bsdlib.bsd(x, cov, df=df).order[:1].tolist() == [0] for x in rows]
    terms = alarms / proposal.pdf(drawn)
    error = np.linalg.norm(terms[::2] - terms[1::2]) / terms.size
    assert 0 < terms.mean() < 0.1 - 2 * error


@pytest.mark.parametrize("n", [200, 3000])
@pytest.mark.slow
def test_neither_the_seed_nor_the_order_matters(n):
    cov = bsdlib.AR1(n, 0.7)
    for x in bsdlib.draw(cov, 20, signal_prob=0.1, signal_var=10)[0]:
        forward, backward = bsdlib.bsd(x, cov, rng=1), bsdlib.bsd(x[::-1], cov, rng=2)
        assert_array_equal(forward.order, n - 1 - backward.order)
        assert forward.signal_prob == pytest.approx(backward.signal_prob, rel=1e-9)


@pytest.mark.slow
def test_sparse_signals_cost_little():
    covs, fitted = {"": bsdlib.AR1(200, 0.7)}, {"BSD": "BSD", "fitted": bsdlib.bsd}
    table = bsdlib.simulate(covs, [0.01], procedures=fitted, replicates=2000)
    assert table.misclassification_diff[1] < 0.06 * table.misclassification[0]


@pytest.mark.parametrize("name", ["Intraclass-sds", "AR1-sd", "MA1-sds", "Dense"])
def test_a_fitted_run_can_be_repeated_with_given_values(name):
    cov, matrix = structures(40)[name]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    result, fit = bsdlib.bsd(x, cov), bsdlib.fit_prior(x, cov)
    assert type(result.signal_var) is float and result.order.size
    assert result.signal_var == np.median(result.signal_vars) == fit.signal_var
    assert_allclose(np.ptp(result.signal_vars / matrix.diagonal()), 0, atol=1e-12)
    for source in (result, fit):
        given = {"signal_prob": source.signal_prob, "signal_var": source.signal_vars}
        assert_array_equal(bsdlib.bsd(x, cov, **given).statistic, result.statistic)


@pytest.mark.parametrize("name", ["Intraclass-sd", "Intraclass-sds", "AR1-high"])
@pytest.mark.slow
def test_a_v_for_each_test_is_a_change_of_units(name):
    cov, matrix = structures(8)[name]
    rng = np.random.default_rng(0)
    for x in bsdlib.draw(matrix, 5, signal_prob=0.5, signal_var=30)[0]:
        sd = np.exp(rng.uniform(-1, 3, 8))
        scaled = x / sd, matrix / np.outer(sd, sd)
        each, unit = ({"signal_prob": 0.2, "signal_var": v} for v in (sd**2, 1))
        for df in (None, 5):
            order, winners = literal.bsd_by_densities(*scaled, **unit, df=df)
            result = bsdlib.bsd(x, cov, **each, df=df)
            assert_array_equal(result.order, order)
            assert_allclose(result.statistic, winners, rtol=1e-6)
        exact = literal.posterior_by_enumeration(*scaled, **unit)
        assert_allclose(bsdlib.posterior(x, cov, **each).prob, exact, atol=1e-7)
        assert_allclose(
            bsdlib.chen_sarkar(x, cov, **each).statistic,
            bsdlib.chen_sarkar(*scaled, **unit).statistic,
            rtol=1e-6,
        )
        if name != "AR1-high":
            sampled = bsdlib.posterior(x, cov, **each, method="gibbs")
            assert_allclose(sampled.prob, exact, atol=0.02)


def test_a_v_for_each_test_is_aligned_and_checked():
    x = pd.Series([3.0, 3, None], list("abc"))
    run = partial(bsdlib.bsd, x, np.eye(3), signal_prob=0.2, nan_policy="omit")
    result = run(signal_var=pd.Series([np.nan, 1e-3, 10], list("cba")))
    assert found(result) == [0] and result.signal_vars["b"] == 1e-3
    for bad, message in [
        ([1, 2], "one for each of the 3"),
        ([1, 0, 1], "positive.*label 'b'"),
        ([np.nan, 1, 1], "signal_var must be finite.*label 'a'"),
        (pd.Series([1, 1, 1], list("abd")), "Missing from signal_var: 'c'"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(signal_var=bad)


@pytest.mark.parametrize("run", [bsdlib.bsd, bsdlib.fit_prior, bsdlib.posterior])
def test_a_fitted_share_above_one_half_warns(run):
    x, cov = np.tile([6.0, -7, 9, 0.3], 25), bsdlib.Intraclass(100, 0)
    with pytest.warns(bsdlib.BsdWarning, match="a rejection means little"):
        run(x, cov)
    with warnings.catch_warnings(action="error"):
        run(x, cov, signal_prob=0.6)


def test_what_is_given_is_kept():
    cov = bsdlib.AR1(3000, 0.7)
    x = bsdlib.draw(cov, 1, **PRIOR)[0][0]
    for given in ({}, {"signal_prob": 0.2}, {"signal_var": 10.0}):
        result = bsdlib.bsd(x, cov, **given)
        assert set(result.fitted) == set(PRIOR) - set(given)
        assert all(getattr(result, name) == value for name, value in given.items())
        assert_allclose([result.signal_prob, result.signal_var], [0.2, 10], rtol=0.2)


@pytest.mark.parametrize("signal_prob", [1e-9, 0.002, 0.1])
@pytest.mark.parametrize("rho", [-0.5, 0.3])
def test_the_fit_finds_the_share_among_many_tests(signal_prob, rho):
    cov = bsdlib.MA1(30_000, rho)
    x = bsdlib.draw(cov, 1, signal_prob=signal_prob, signal_var=10)[0][0]
    fitted = bsdlib.fit_prior(x, cov).signal_prob
    assert fitted == pytest.approx(signal_prob, rel=0.1, abs=0.001)


@pytest.mark.parametrize(("n", "excess"), [(10**6, 1.0), (50_000, 1.1)])
def test_excess_noise_among_many_tests_is_not_a_crowd_of_tiny_signals(n, excess):
    cov = bsdlib.AR1(n, 0.7)
    x = excess * bsdlib.draw(cov, 1, signal_prob=0.05, signal_var=10)[0][0]
    fit = bsdlib.fit_prior(x, cov)
    assert 0.04 < fit.signal_prob < 0.1 and 7 < fit.signal_var < 13


def test_cai_jin_is_the_printed_formula():
    cov = bsdlib.AR1(500, 0.2, sd=2)
    x = bsdlib.draw(cov, 1, signal_prob=0.3, signal_var=40)[0][0]
    p = 1 - np.cos(np.sqrt(0.2 * np.log(500)) * x / 2).sum() / 500**0.9
    fit = bsdlib.cai_jin(x, cov, gamma=0.1)
    assert_allclose([fit.signal_prob, fit.signal_var], [p, (np.mean(x**2) - 4) / p])
    with pytest.warns(bsdlib.BsdWarning, match="out of range"):
        assert not bsdlib.cai_jin(np.zeros(500), cov).converged

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from regressions import enumerated, problem, summary
from scipy import stats

import bsdlib
from bsdlib import select_from_summary, select_variables


def always_draw(monkeypatch):
    monkeypatch.setattr("bsdlib._selection.draws.MOST_ENUMERATED", 0)


@pytest.mark.parametrize(
    ("effects", "rows", "rho", "prior"),
    [
        ({}, 30, 0.5, {}),
        ({2: 5}, 30, 0.95, {}),
        ({1: 4, 6: -3}, 30, 0.8, {}),
        ({3: 8, 4: -8}, 30, 0.9, {}),
        ({2: 9}, 6, 0.5, {}),
        ({0: 4, 3: 4, 7: 3}, 30, 0.9, {"signal_prob": 0.1, "signal_var": 20}),
        ({5: 2}, 30, 0.3, {"signal_prob": 0.7, "signal_var": 2}),
    ],
)
def test_the_probabilities_are_exact(effects, rows, rho, prior, monkeypatch):
    X, y = problem(0, effects, rows, 9, rho)
    X[:, 8] = 3 - 2 * X[:, 2]
    result = select_variables(X, y, **prior)
    exact = enumerated(X, y, result.signal_prob, result.signal_var)
    assert_allclose(result.prob, exact, atol=1e-7)
    assert not result.mc_error.any()
    always_draw(monkeypatch)
    drawn = select_variables(X, y, **prior)
    assert_allclose(drawn.prob, exact, atol=0.035)
    assert (np.abs(drawn.prob - exact) < 5 * drawn.mc_error + 1e-3).all()


def test_the_draws_have_no_bias(monkeypatch):
    always_draw(monkeypatch)
    X, y = problem(1, {1: 3, 4: 3}, 30, 7, 0.8)
    prior = {"signal_prob": 0.3, "signal_var": 10}
    runs = np.array([select_variables(X, y, **prior, rng=k).prob for k in range(30)])
    gaps = runs.mean(axis=0) - enumerated(X, y, *prior.values())
    assert (np.abs(gaps) < 4 * stats.sem(runs)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_seed_moves_no_set_and_the_probabilities_little(seed):
    X, y = problem(seed, {10: 7, 25: 4, 300: -6}, columns=400)
    first, second, again = (select_variables(X, y, rng=k) for k in (0, 1, 0))
    assert first.sets and first.sets == second.sets
    assert 0 < np.abs(first.prob - second.prob).max() < 0.05
    assert_array_equal(first.prob, again.prob)


def test_the_shortlist_gives_what_all_the_columns_give(monkeypatch):
    X, y = problem(4, {10: 7, 150: 4, 300: -6}, columns=400, rho=0.98)
    short = select_variables(X, y)
    monkeypatch.setattr("bsdlib._selection.draws._OWN_PLACES", 400)
    assert_allclose(short.prob, select_variables(X, y).prob, atol=0.03)


@pytest.mark.parametrize("copies", [2, 30, 520])
def test_equal_columns_share_equally(copies):
    X, y = problem(6, {0: 9}, rows=100, columns=600, rho=0.0)
    X[:, :copies] = X[:, :1] * (-1.5) ** (np.arange(copies) % 5)
    result = select_variables(X, y, signal_prob=1e-5)
    assert result.sets == [list(range(copies))]
    assert np.ptp(result.prob[:copies]) < 1e-12
    assert result.prob[:copies].sum() == pytest.approx(1, abs=0.02)


def test_each_column_may_have_its_own_prior(monkeypatch):
    X, y = problem(0, {2: 7}, 30, 8, 0.8)
    X[:, 7], prior = X[:, 2], np.geomspace(0.002, 0.3, 8)
    result = select_variables(X, y, signal_prob=prior)
    exact = enumerated(X, y, prior, result.signal_var)
    assert_allclose(result.prob, exact, atol=1e-7)
    assert result.sets == [[7]] and result.fitted == ("signal_var",)
    always_draw(monkeypatch)
    assert_allclose(select_variables(X, y, signal_prob=prior).prob, exact, atol=0.035)


def test_covariates_are_as_if_their_dimensions_were_removed():
    X, y = problem(1, {2: 6}, 30, 7, 0.8)
    known = np.random.default_rng(0).normal(size=(30, 2)) + X[:, [0, 5]]
    covariates = np.c_[known, known.sum(axis=1), np.ones(30)]  # Their rank is 2.
    result = select_variables(X, y + known @ [50, -9], covariates=covariates)
    # The same problem in 28 rows, which sum to zero.
    free = np.linalg.svd(covariates)[0][:, 3:] @ np.linalg.svd(np.ones((1, 28)))[2][1:]
    prior = result.signal_prob, result.signal_var
    assert_allclose(result.prob, enumerated(free.T @ X, free.T @ y, *prior), atol=1e-7)
    reduced = select_variables(free.T @ X, free.T @ y)
    assert_allclose(result.picks.effect, reduced.picks.effect, rtol=1e-6)


def test_the_draws_and_the_enumeration_temper_alike(monkeypatch):
    given = summary(*problem(2, {1: 12, 6: 5}, 2000, 9, 0.8))
    exact = select_from_summary(*given, panel_size=100).prob
    assert np.abs(exact - select_from_summary(*given).prob).max() > 0.2
    always_draw(monkeypatch)
    assert_allclose(select_from_summary(*given, panel_size=100).prob, exact, atol=0.035)


def test_sets_and_probabilities_do_not_disagree_in_silence(monkeypatch):
    monkeypatch.setattr("bsdlib._selection.search.best_pair", lambda _: None)
    X, y = problem(0, {3: 150, 4: -150}, columns=10, rho=0.995)
    X[:, 5:] = np.random.default_rng(1).normal(size=(200, 5))
    with pytest.warns(bsdlib.BsdWarning, match="disagree at positions 3, 4"):
        select_variables(X, y, signal_prob=0.001, signal_var=1e4)

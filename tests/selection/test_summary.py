import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from regressions import labelled, problem, summary

import bsdlib
from bsdlib import select_from_summary, select_variables


@pytest.mark.parametrize("rows", [40, 400])
@pytest.mark.parametrize("strongest", [7, 60])
def test_the_summary_agrees_with_the_data(rows, strongest):
    X, y = problem(11, {10: strongest, 40: -7}, rows)
    data, summarised = select_variables(X, y), select_from_summary(*summary(X, y))
    assert data.sets == summarised.sets and len(data.picks) == 2
    assert_allclose(data.prob, summarised.prob, atol=1e-6)
    standard = data.picks.effect * X.std(axis=0)[data.picks.lead] / y.std()
    assert_allclose(summarised.picks.effect, standard, rtol=1e-6)


def test_a_summary_is_matched_by_label():
    X, y = labelled()
    z = pd.Series(summary(X.to_numpy(), y.to_numpy())[0], X.columns)[::-1]
    result = select_from_summary(z, X.corr(), 200)
    assert result.sets == [["<i>$c$"], ["h"]] and result.prob.index.equals(z.index)


@pytest.mark.filterwarnings("ignore:the sets and prob disagree")
def test_rounding_is_allowed_for_until_it_matters():
    z, corr, n = summary(*problem(12, {10: 9, 70: -9}, rows=80, columns=100, rho=0.9))
    rounded = select_from_summary(z.round(2), corr.round(2), n)
    assert rounded.sets == select_from_summary(z, corr, n).sets != []
    with pytest.raises(ValueError, match="corr is not positive .* too coarse"):
        select_from_summary(z, corr.round(1), n)
    z, corr, n = summary(*problem(12, {10: 50, 70: -50}, 1000, 100, 0.998))
    with pytest.warns(bsdlib.BsdWarning, match="corr looks rounded"):
        select_from_summary(z, corr.round(2), n)


@pytest.mark.parametrize(
    ("z", "corr", "n", "message"),
    [
        ([1, 5], np.eye(2), 2, "n is the number of rows, at least 3"),
        ([1, 5], np.eye(2), None, "n must be a real number"),
        ([1, np.nan], np.eye(2), 50, r"z must be finite.*position 1$"),
        ([1, 5], [[1, np.nan], [np.nan, np.nan]], 50, "corr must be finite.*constant"),
        ([1, 5], np.diag([1, 4]), 50, "diagonal is not 1 at position 1"),
        ([1, 5], [[1, 2], [2, 1]], 50, "corr is not positive semidefinite"),
        ([1, 5], [[1, 0.5], [0, 1]], 50, "corr is not symmetric"),
        ([1, 5], np.eye(3), 50, "z has length 2"),
        ([], np.eye(0), 50, "z is empty"),
        (pd.Series([1, 5], ["a", "b"]), pd.DataFrame(np.eye(2)), 50, "do not match"),
    ],
)
def test_a_bad_summary_is_named(z, corr, n, message):
    with pytest.raises(ValueError, match=message):
        select_from_summary(z, corr, n)


@pytest.mark.parametrize("flips", [[31], [28, 33], [25, 29, 32]])
@pytest.mark.parametrize("rows", [50, 500])
def test_reversed_signs_are_named_and_left_out(flips, rows):
    z, corr, n = summary(*problem(13, {30: 10}, rows))
    z, kept = pd.Series(z).add_prefix("rs"), np.delete(np.arange(60), flips)
    expected = select_from_summary(z.iloc[kept], corr[np.ix_(kept, kept)], n)
    z.iloc[flips] *= -1
    with pytest.warns(bsdlib.BsdWarning, match=f"'rs{flips[0]}'.*reversed sign"):
        result = select_from_summary(z, corr, n)
    assert (
        result.contradicted
        == z.index[flips].tolist()
        == z.index[result.untested].tolist()
    )
    assert result.sets == expected.sets and "rs30" in result.sets[0]
    assert_allclose(result.prob.iloc[kept], expected.prob)
    assert f"{len(flips)} contradicted" in repr(result) and "constant" not in repr(
        result
    )


def test_two_reversed_near_copies_do_not_vouch_for_each_other():
    X, y = problem(13, {30: 10}, rows=500)
    X[:, 0] = X[:, 32] + 0.03 * X[:, 0]
    z, corr, n = summary(X, y)
    z[[0, 32]] *= -1
    with pytest.warns(bsdlib.BsdWarning, match="reversed sign"):
        assert select_from_summary(z, corr, n).contradicted == [0, 32]


def test_opposite_effects_on_loosely_related_columns_are_no_reversal():
    result = select_from_summary([6, -6], [[1, 0.5], [0.5, 1]], 1e4)
    assert result.contradicted == [] and sorted(result.sets) == [[0], [1]]


@pytest.mark.filterwarnings("ignore:z contradicts corr")
@pytest.mark.parametrize("z", [[10, 10], [10, 9.5], [200, 199.97]])
def test_perfectly_correlated_columns_share_a_set(z):
    result = select_from_summary(z, np.ones((2, 2)), 1e6)
    assert result.sets == [[0, 1]] and result.prob[0] == pytest.approx(result.prob[1])


def from_a_panel(rng):
    population = bsdlib.AR1(100, 0.95)
    z = population.to_dense()[[20, 80]].T @ [30, 10] + population.sample(1, rng)[0]
    return z, np.corrcoef(population.sample(300, rng).T), 1e5


@pytest.mark.slow
def test_a_panel_is_noticed_and_allowed_for():
    rng = np.random.default_rng(0)
    with pytest.warns(bsdlib.BsdWarning) as caught:
        assert len(select_from_summary(*from_a_panel(rng)).sets) > 2
    assert "pass its size as panel_size" in str(caught[0].message)
    for _ in range(3):
        first, second = select_from_summary(*from_a_panel(rng), panel_size=300).sets
        assert 20 in first and 80 in second
    with pytest.raises(ValueError, match="panel_size is the number of rows"):
        select_from_summary(*from_a_panel(rng), panel_size=0)


def test_the_search_does_not_run_away(monkeypatch):
    z, corr, n = summary(*problem(13, {30: 20}, rows=500))
    shuffled = np.random.default_rng(0).permutation(z)
    with pytest.warns(bsdlib.BsdWarning, match="z contradicts corr.*order"):
        assert len(select_from_summary(shuffled, corr, 1e6).picks) < 5
    monkeypatch.setattr("bsdlib._selection.select._MOST_SUMMARY_PICKS", 4)
    with pytest.warns(bsdlib.BsdWarning) as caught:
        assert len(select_from_summary([10] * 6, np.eye(6), 1e6).picks) == 4
    assert "stopped at 4 picks" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore:the draws", "ignore:the sets and prob")
def test_other_contradictions_are_named():
    with pytest.warns(bsdlib.BsdWarning, match="no 100 rows could give.*position 1"):
        select_from_summary([30, 20], np.eye(2), 100)
    z, corr, n = summary(*problem(13, {30: 9}, rows=500, rho=-0.9))
    with pytest.warns(bsdlib.BsdWarning, match="If it holds r², pass r"):
        assert select_from_summary(z, corr**2, n).contradicted == []
    pair = [3.7, 2.3], [[1, 0.99], [0.99, 1]], 1e4
    with pytest.warns(bsdlib.BsdWarning, match="unless huge effects cancel"):
        select_from_summary(*pair)
    assert len(select_from_summary(*pair, signal_var=5000).sets) == 2

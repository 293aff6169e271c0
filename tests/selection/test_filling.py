import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from regressions import problem, summary

import bsdlib
from bsdlib import select_from_summary, select_variables
from bsdlib._core.inputs.design import read_design
from bsdlib._selection.filling import predict_filled


def with_means(X, share):
    lost = np.random.default_rng(0).random(X.shape) < share
    return np.where(lost, X.mean(axis=0, where=~lost), X), lost


@pytest.mark.parametrize(("share", "digits"), [(0.05, 15), (0.05, 3), (0.15, 15)])
def test_means_give_no_false_sets(share, digits):
    X, y = problem(0, {10: 40}, rows=600, rho=0.98)
    filled = with_means(X, share)[0].round(digits)
    kept = filled.copy()
    # A summary has the same regression, but nothing to predict the values from.
    assert len(select_from_summary(*summary(filled, y)).picks) > 1
    with pytest.warns(bsdlib.BsdWarning, match="predicted from related columns"):
        result = select_variables(filled, y)
    assert result.sets == [[10]]
    assert_array_equal(filled, kept)


def test_predictions_are_nearly_as_good_as_the_true_model_gives():
    X, y = problem(1, {}, rows=400, columns=1100, rho=0.95)
    filled, lost = with_means(X, 0.05)
    data = read_design(filled, y)
    with pytest.warns(bsdlib.BsdWarning, match="seem to have been missing"):
        predict_filled(data)
    errors = data.columns - (X - X.mean(axis=0))
    given_both_neighbours = (1 - 0.95**2) / (1 + 0.95**2)
    assert np.mean(errors[lost] ** 2) < 1.3 * given_both_neighbours
    assert_allclose(data.columns.mean(axis=0), 0, atol=1e-12)
    assert_allclose(data.lengths, np.linalg.norm(data.columns, axis=0))


@pytest.mark.parametrize("columns", [1, 20])
def test_true_values_at_the_mean_are_kept(columns):
    X, y = problem(2, {}, rows=400, columns=columns)
    scores = np.round(2 * np.vstack([X[:200], -X[:200]]))  # A fifth are 0, the mean.
    data = read_design(scores, y)
    predict_filled(data)
    assert_allclose(data.columns, scores, atol=1e-12)


def test_a_pick_that_alone_was_filled_in_is_named():
    X, y = problem(0, {10: 20})
    X[:, 10], X[:, 0] = with_means(X, 0.05)[0][:, 10], 1.0
    with pytest.warns(bsdlib.BsdWarning, match="filled in by the column's mean.*10"):
        select_variables(X, y, covariates=X[:, 50])

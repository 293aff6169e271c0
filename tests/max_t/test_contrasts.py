import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bsdlib

X = pd.Series({"A": 1.0, "B": 5.0, "C": 2.0})
COV = pd.DataFrame([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]], X.index, X.index)


@pytest.mark.parametrize(
    ("weights", "options", "names", "matrix"),
    [
        (
            "pairs",
            {},
            ["B - A", "C - A", "C - B"],
            [[-1, 1, 0], [-1, 0, 1], [0, -1, 1]],
        ),
        ("control", {}, ["B - A", "C - A"], [[-1, 1, 0], [-1, 0, 1]]),
        ("control", {"control": "B"}, ["A - B", "C - B"], [[1, -1, 0], [0, -1, 1]]),
        ([[1, -2, 1], [1, 0, 0]], {}, [0, 1], [[1, -2, 1], [1, 0, 0]]),
        ([1, -2, 1], {}, [0], [[1, -2, 1]]),
        ({"C": 1, "A": -1}, {}, [0], [[-1, 0, 1]]),
        (pd.Series({"C": 1, "A": -1}, name="gain"), {}, ["gain"], [[-1, 0, 1]]),
        (pd.DataFrame({"C": [1], "B": [2]}, ["sum"]), {}, ["sum"], [[0, 2, 1]]),
        (pd.DataFrame([[1, -2, 1]], ["bend"]), {}, ["bend"], [[1, -2, 1]]),
    ],
)
def test_weights_are_applied_by_label(weights, options, names, matrix):
    matrix, shuffled = np.array(matrix), COV.iloc[[2, 0, 1], [2, 0, 1]]
    for given in (COV.to_numpy(), shuffled, bsdlib.Dense(shuffled)):
        x, cov = bsdlib.contrasts(X, given, weights, **options)
        assert list(x.index) == list(cov.index) == list(cov.columns) == names
        assert_allclose(x, matrix @ X)
        assert_allclose(cov, matrix @ COV.to_numpy() @ matrix.T, atol=1e-12)


def test_positions_serve_as_labels():
    x, _ = bsdlib.contrasts([1, 5, 2], bsdlib.AR1(3, 0.5), "control", control=2)
    assert x.to_dict() == {"0 - 2": -1, "1 - 2": 3}


def test_dates_and_tuples_are_written_plainly():
    for labels, name in (
        (pd.date_range("2020-01-01", periods=2), "2020-01-02 - 2020-01-01"),
        (pd.MultiIndex.from_product([["a", "b"], [1]]), "b, 1 - a, 1"),
    ):
        x = pd.Series([1, 2], labels)
        for kind, control in (("pairs", None), ("control", labels[0])):
            found, _ = bsdlib.contrasts(x, np.eye(2), kind, control=control)
            assert found.index.tolist() == [name]


def test_a_reference_level_is_compared_like_any_other():
    x, cov = bsdlib.contrasts([0, 5, 2], np.diag([0, 3, 4]), "pairs")
    assert_allclose(x, [5, 2, -3])
    assert_allclose(cov, [[3, 0, -3], [0, 4, 4], [-3, 4, 7]])


def test_the_groups_of_a_model_with_a_covariate():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(30, 2)), columns=["y", "age"])
    data["group"] = np.repeat(list("abc"), 10)
    fit = smf.ols("y ~ 0 + group + age", data).fit()
    x, cov = bsdlib.contrasts(fit.params.drop("age"), fit.cov_params(), "control")
    coded = smf.ols("y ~ group + age", data).fit()
    assert_allclose(x, coded.params[1:3])
    assert_allclose(cov, coded.cov_params().iloc[1:3, 1:3])


def test_an_estimated_covariance_gives_the_variances_of_its_draws():
    draws = bsdlib.AR1(3, 0.7).sample(30)
    _, cov = bsdlib.contrasts(X, bsdlib.estimate_covariance(draws), np.eye(3))
    assert_allclose(np.diag(cov), draws.var(axis=0, ddof=1))


def test_precise_group_means_are_not_taken_for_z_scores():
    x, _ = bsdlib.contrasts([1.2, 1.5, 0.9], 1e-6 * np.eye(3), "control")
    assert_allclose(x, [0.3, -0.3])


@pytest.mark.parametrize(
    ("x", "cov", "weights", "options", "message"),
    [
        (X, COV, "tukey", {}, "weights must be one of 'pairs', 'control'"),
        (X, COV, "control", {"control": "a"}, "label 'a', which x lacks.*'A', 'B'"),
        (X, COV, "control", {"control": ["A"]}, "control must be one label"),
        (X, COV, "pairs", {"control": "A"}, "control is used only"),
        (X, COV, pd.DataFrame({"A": [1], "D": [-1]}), {}, "label 'D', which x lacks"),
        (X, COV, pd.DataFrame([{"A": 1}, {"B": 1}]), {}, "NaN.*column 'B'.*Give 0"),
        (X, COV, pd.DataFrame([[1, 2]], columns=["A", "A"]), {}, "duplicate.*'A'"),
        (X, COV, pd.DataFrame({"A": [1, 2]}, ["u", "u"]), {}, "duplicate.*'u'"),
        (X, COV, [[1, -1]], {}, r"3 entries of x, but has shape \(1, 2\)"),
        (X, COV, np.ones((2, 3, 3)), {}, "shape"),
        (X, COV, [[1, 0, 0], [0, 0, 0]], {}, "position 1 has no variance"),
        (X, np.full((3, 3), 0.1), "control", {}, "'B - A', 'C - A' has no variance"),
        (X[:1], COV, "pairs", {}, "at least two"),
        (X.where(X > 1), COV, "pairs", {}, "missing value .* label 'A'$"),
    ],
)
def test_bad_input_is_named(x, cov, weights, options, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.contrasts(x, cov, weights, **options)


def test_a_dict_of_dicts_names_each_contrast():
    weights = {"late": {"c": 1, "b": -1}, "early": {"b": 1, "a": -1}}
    x, cov = bsdlib.contrasts(pd.Series([1, 3, 8], list("abc")), np.eye(3), weights)
    assert list(x.items()) == [("late", 5), ("early", 2)]
    assert cov.to_numpy().tolist() == [[2, -1], [-1, 2]]

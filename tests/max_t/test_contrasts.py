import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from alarms import alarms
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
    x, cov = bsdlib.contrasts([0, 5, 2], np.diag([0, 3, 4]), "pairs", reference=0)
    assert_allclose(x, [5, 2, -3])
    assert_allclose(cov, [[3, 0, -3], [0, 4, 4], [-3, 4, 7]])


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("levels", ["abcd", "dabc", "adbc"])
@pytest.mark.parametrize("formula", ["y ~ 0 + g", "y ~ 0 + g + age"])
def test_a_group_with_no_rows_is_not_taken_for_a_reference(formula, levels):
    """With a covariate, its estimate and variance may be 0 only to rounding."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(5, size=(30, 2)), columns=["y", "age"])
    data["g"] = pd.Categorical(np.repeat(list("abc"), 10), list(levels))
    fit = smf.ols(formula, data).fit()
    x, cov = fit.params.filter(like="g["), fit.cov_params()
    (message,) = alarms(bsdlib.contrasts, x, cov, "pairs")
    assert "label 'g[d]'" in message and "no rows" in message
    assert not alarms(bsdlib.contrasts, x, cov, {"g[a]": 1, "g[b]": -1})
    assert not alarms(bsdlib.contrasts, x.drop("g[d]"), cov, "pairs")


def test_naming_one_reference_does_not_excuse_another_zero():
    with pytest.warns(bsdlib.BsdWarning, match="at position 2. Least"):
        bsdlib.contrasts(
            [0, 5, 0], np.diag([0, 3, 0]), "control", control=1, reference=0
        )


@pytest.mark.parametrize("weights", ["pairs", "control"])
def test_a_missing_group_can_be_left_out(weights):
    cov = COV.copy()
    cov["B"] = cov.loc["B"] = np.nan
    found = bsdlib.contrasts(X.where(X < 5), cov, weights, nan_policy="omit")
    expected = bsdlib.contrasts(X.drop("B"), COV, weights)
    assert found[0].equals(expected[0]) and found[1].equals(expected[1])


def test_the_contrasts_that_are_left_keep_their_row_numbers():
    x, _ = bsdlib.contrasts(X.where(X > 1), COV, np.eye(3), nan_policy="omit")
    assert x.to_dict() == {1: 5, 2: 2}


def test_long_labels_are_kept_whole_and_shown_by_what_differs():
    term = "C(assigned_arm_of_the_trial, Treatment(reference='none'))"
    labels = pd.MultiIndex.from_product([[term], ["low", "middle", "high"]])
    x, cov = bsdlib.contrasts(pd.Series([0, 9, 20], labels), np.eye(3), "pairs")
    assert x.index[0] == f"{term}, middle - {term}, low"
    result = bsdlib.max_t(x, cov)
    ticks = [tick.get_text() for tick in result.plot().get_yticklabels()]
    plt.close("all")
    for tick, pair in zip(
        ticks, ["middle.*low", "high.*low", "high.*middle"], strict=True
    ):
        assert re.search(pair, tick) and len(tick) <= 40 and tick in repr(result)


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
        (X.where(X > 1), COV, "pairs", {}, "missing value .* label 'A'.*'omit'"),
        (X.where(X > 1), COV, "control", {"nan_policy": "omit"}, "no contrast is left"),
        (X, COV, "pairs", {"nan_policy": "drop"}, "nan_policy must be"),
        (X, COV, "pairs", {"reference": "D"}, "reference has the label 'D'"),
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

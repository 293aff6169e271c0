import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from regressions import labelled, problem
from scipy import sparse

import bsdlib
from bsdlib import select_from_summary, select_variables


def test_units_and_the_intercept_change_only_the_effects():
    X, y = problem(5, {10: 8, 40: -8})
    units = np.geomspace(1e-20, 1e20, 60) * (-1) ** np.arange(60)
    moved_X, moved_y = (X + 1e4) * units, 1e9 * (y - 50)
    kept = moved_X.copy(), moved_y.copy()
    plain, moved = select_variables(X, y), select_variables(moved_X, moved_y)
    assert plain.sets == moved.sets
    assert_allclose(plain.prob, moved.prob, atol=1e-6)
    expected = plain.picks.effect * 1e9 / units[plain.picks.lead]
    assert_allclose(moved.picks.effect, expected, rtol=1e-6)
    assert_array_equal(moved_X, kept[0])
    assert_array_equal(moved_y, kept[1])


def test_labels_indicators_and_constants():
    X, y = labelled()
    X = X.assign(a=0.1, b=X.b > 0, i=X.h)
    result = select_variables(X, y.sample(frac=1, random_state=0))
    assert result.sets == [["<i>$c$"], ["h", "i"]] == result.picks.members.tolist()
    assert result.prob.equals(select_variables(X, y).prob)
    table = result.to_frame()
    assert table.loc["a"].tolist()[:2] == ["untested", 0.0]
    assert table["set"].dropna().to_dict() == {"<i>$c$": 0, "h": 1, "i": 1}
    assert "2 credible sets" in repr(result) and "1 constant" in repr(result)
    assert "&lt;i&gt;" in result._repr_html_() and "<i>" not in result._repr_html_()
    repeated = np.arange(200) // 2
    assert select_variables(X.set_axis(repeated), y.set_axis(repeated)).sets


def test_the_plot_gives_each_set_a_colour():
    result = select_variables(*labelled())
    first, second, rest = result.plot(Figure().subplots()).lines
    assert_allclose(first.get_xydata(), [[2, result.prob.iloc[2]]])
    assert len({line.get_color() for line in (first, second, rest)}) == 3
    assert len(rest.get_xdata()) == 7 and first.get_label().endswith(r"<i>\$c\$")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X.assign(d=np.nan), y), "missing value.*row 0, column 'd'"),
        (lambda X, y: (X, y.mask(y.index == 4)), "y must be finite.*label 4"),
        (lambda X, y: (X, y.set_axis(y.index + 1)), "labels .* do not match"),
        (lambda X, y: (X, y.to_numpy()[1:]), "y has length 199, but X has 200 rows"),
        (lambda X, y: (X[:2], y[:2]), "at least 3 rows"),
        (lambda X, y: (X, 0 * y + 0.1), "y is constant"),
        (lambda X, y: (0 * X, y), "no column that varies"),
        (lambda X, y: (X.a, y), "a column for each predictor"),
        (lambda X, y: (y, X), "swapped"),
        (lambda X, y: (X, X), "one response"),
        (lambda X, y: (X.rename(columns={"a": "b"}), y), "duplicate labels"),
        (lambda X, y: (X.assign(d="x"), y), "real numbers"),
        (lambda X, y: (X.assign(d=X.d * 1e-200), y), "'d'. Change the units"),
        (lambda X, y: (X, y * 1e200), "Change the units"),
    ],
)
def test_bad_data_are_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        select_variables(*spoil(*labelled()))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X.assign(d=2 * y), y), "X holds y itself.*'d'"),
        (lambda X, y: (X, y.mask(y.index == 4, 9999)), "one row, at label 4"),
        (lambda X, y: (X.cumsum(), y[::-1].to_numpy().cumsum()), "successive rows"),
    ],
)
def test_doubtful_data_bring_a_warning(spoil, message):
    with pytest.warns(bsdlib.BsdWarning, match=message):
        select_variables(*spoil(*labelled()))


def test_error_rates_in_the_wrong_place_are_noticed():
    with pytest.warns(bsdlib.BsdWarning, match="give 0.95"):
        select_variables(*labelled(), level=0.05)
    assert "as p-values do" in repr(select_from_summary([1e-8, 0.4], np.eye(2), 100))
    with pytest.warns(bsdlib.BsdWarning, match="as p-values do"):
        select_from_summary(np.linspace(0, 1, 20), np.eye(20), 100)


@pytest.mark.parametrize(
    "option", [{"level": 1}, {"signal_prob": 0}, {"signal_var": 1e20}, {"rng": "a"}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        select_variables(*labelled(), **option)


def test_covariates_and_priors_are_matched_by_label():
    X, y = labelled()
    prior = pd.Series(np.linspace(0.01, 0.3, 9), X.columns)
    plain = select_variables(X, y, covariates=X.h.to_numpy(), signal_prob=list(prior))
    turned = select_variables(X, y, covariates=X[["h"]][::-1], signal_prob=prior[::-1])
    assert plain.sets == [["<i>$c$"]] and plain.untested.h and plain.contradicted == []
    assert_allclose(turned.prob, plain.prob)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (lambda X, y: {"covariates": y}, "explain all of y"),
        (lambda X, y: {"covariates": X}, "explain every column"),
        (lambda X, y: {"covariates": np.eye(200)}, "199 covariates need at least 202"),
        (lambda X, y: {"covariates": np.ones(7)}, "covariates has length 7"),
        (lambda X, y: {"covariates": X.a.shift()}, "covariates must be finite"),
        (lambda X, y: {"signal_prob": [0.1, 0.2]}, "each of the 9 columns"),
        (lambda X, y: {"signal_prob": np.arange(9) / 9}, "is not at label 'a'"),
    ],
)
def test_bad_covariates_and_priors_are_named(option, message):
    with pytest.raises(ValueError, match=message):
        select_variables(*labelled(), **option(*labelled()))


@pytest.mark.parametrize("kind", [pl.DataFrame, sparse.csr_array, sparse.coo_matrix])
def test_booleans_are_indicators(kind):
    X, y = (table.to_numpy() > 0 for table in labelled())
    expected = select_variables(1.0 * X, 1.0 * y).prob
    assert_allclose(select_variables(kind(X), pl.Series(y)).prob, expected)


def test_categories_that_are_not_coded_bring_a_warning():
    X, y = labelled()
    with pytest.warns(bsdlib.BsdWarning, match="label 'd'.*get_dummies"):
        select_variables(X.assign(d=pd.Categorical(np.arange(200) % 3)), y)
    with pytest.warns(bsdlib.BsdWarning, match=r"to_dummies\('sex'\)"):
        select_variables(pl.DataFrame({"sex": ["f", "m"] * 100, "a": list(X.a)}), y)
    names = [f"row {k}" for k in range(200)]
    result = select_variables(pl.DataFrame({"id": names, "h": list(X.h)}), list(y))
    assert result.prob.shape == (1,)


def test_long_labels_stay_distinct():
    X, y = labelled()
    result = select_variables(X.add_prefix("x" * 30).add_suffix("x" * 30), y)
    ax = result.plot(Figure().subplots())
    assert len({label.get_text() for label in ax.get_xticklabels()}) == 9
    assert len({line.get_label().split("led by")[-1] for line in ax.lines}) == 3
    assert "xhx" in repr(result)

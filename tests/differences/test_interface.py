"""What `find_differences` reads, refuses and shows."""

import pickle
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bsdlib
from bsdlib import find_differences

rng = np.random.default_rng(0)
SHEET = pd.DataFrame(
    {
        "arm": ["treated", "control"] * 6,
        "batch": list("xxxxxyyyzzzz"),
        "age": rng.uniform(20, 60, 12),
        "smokes": np.arange(12) % 3 == 0,
    },
    index=[f"s{k}" for k in range(12)],
)
ARM, OTHERS = SHEET["arm"], SHEET.drop(columns="arm")
Y = pd.DataFrame(rng.normal(size=(12, 20)), SHEET.index, [f"g{k}" for k in range(20)])
Y["g3"] += 10 * (ARM == "treated")
COUNTS = rng.poisson(rng.lognormal(3, 2, 200), (12, 200))


def as_polars(frame):
    return pl.DataFrame({"id": list(frame.index)} | frame.to_dict("list"))


def test_estimates_are_least_squares():
    data = SHEET.assign(y=Y["g0"])
    for groups, covariates, formula, term in [
        (ARM, OTHERS, "arm + batch + age + smokes", "arm[T.treated]"),
        (SHEET["age"], ARM, "age + arm", "age"),
        (None, OTHERS, "C(batch, Sum) + age + smokes", "Intercept"),
    ]:
        fit = smf.ols(f"y ~ {formula}", data).fit()
        found = find_differences(Y[["g0"]], groups, covariates=covariates).to_frame()
        expected = fit.params[term], fit.bse[term], fit.pvalues[term]
        assert_allclose(found.iloc[0, 1:4].astype(float), expected)


@pytest.mark.parametrize(
    ("groups", "contrast", "size"),
    [
        (ARM, "treated minus control", 10),
        (list(ARM), "treated minus control", 10),
        (pd.Index(ARM), "treated minus control", 10),
        (SHEET[["arm"]][::-1], "treated minus control", 10),
        (xr.DataArray(ARM[::-1]), "treated minus control", 10),
        (pl.Series(list(ARM)), "treated minus control", 10),
        (as_polars(SHEET[["arm"]][::-1]), "treated minus control", 10),
        (
            pd.Categorical(ARM, ["treated", "x", "control"]),
            "control minus treated",
            -10,
        ),
        (
            pl.Series(list(ARM), dtype=pl.Enum(["treated", "control"])),
            "control minus treated",
            -10,
        ),
        (ARM == "treated", "True minus False", 10),
        ([2, 1] * 6, "2 minus 1", 10),
        (pd.Series([5, 0] * 6, Y.index, "Int64", "dose"), "the slope on dose", 2),
    ],
)
def test_the_result_says_what_was_subtracted(groups, contrast, size):
    result = find_differences(Y, groups)
    assert result.contrast.startswith(contrast) and contrast in repr(result)
    assert result.to_frame().loc["g3", "estimate"] == pytest.approx(size, rel=0.15)


def test_rows_are_matched_by_label_and_nothing_is_changed():
    expected, before = find_differences(Y, ARM, covariates=OTHERS), Y.copy()
    assert expected.contrast.endswith("given batch (3 labels), age, smokes")
    for table, groups, covariates in [
        (Y, ARM[::-1], OTHERS.sort_values("age")),
        (Y, ARM, OTHERS.assign(again=OTHERS["age"] * 1e9, one=0.1, site="here")),
        (Y, ARM, dict(OTHERS[::-1].items())),
        (Y, ARM, OTHERS.to_numpy()),
        (Y, ARM, pd.get_dummies(OTHERS)),
        (Y, ARM, as_polars(OTHERS).drop("id")),
        (as_polars(Y), ARM[::-1], as_polars(OTHERS[::-1])),
    ]:
        found = find_differences(table, groups, covariates=covariates)
        assert_frame_equal(found.to_frame(), expected.to_frame())
    assert_frame_equal(Y, before)


def test_labelled_groups_and_covariates_must_agree_when_y_has_no_labels():
    with pytest.raises(ValueError, match="labelled differently"):
        find_differences(Y.to_numpy(), ARM, covariates=OTHERS[::-1])


def test_features_without_information_are_untested():
    gap = Y["g0"].mask(Y.index == "s2")
    messy = Y.assign(flat=0.1, gap=gap, aged=3 * SHEET["age"] + 1)
    result = find_differences(messy, ARM, covariates=OTHERS, nan_policy="omit")
    assert list(messy.columns[result.untested]) == ["flat", "gap", "aged"]
    assert "3 untested" in repr(result) and not result.rejected[result.untested].any()
    expected = find_differences(Y, ARM, covariates=OTHERS).to_frame()
    assert_frame_equal(result.to_frame()[:20], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": SHEET["batch"]}, "has 3: x, y, z. Keep the rows of two groups"),
        ({"groups": ["a"] * 12}, "only one value.*leave groups out"),
        ({"groups": "arm"}, "a value for each sample"),
        ({"groups": SHEET}, "one column"),
        ({"groups": list(ARM)[1:]}, "length 11, but Y has 12 rows"),
        ({"groups": ARM[1:]}, "Missing from groups: 's0'"),
        ({"groups": ARM.reset_index(drop=True)}, "to_numpy"),
        ({"groups": ARM.mask(ARM.index == "s4")}, "missing value.*'s4'. Drop"),
        ({"groups": [np.inf, *range(11)]}, "infinite value at label 's0'"),
        ({"groups": pd.date_range("2020", periods=12)}, "Convert it to numbers"),
        ({"covariates": SHEET}, r"\(arm\) determine the groups.*Leave"),
        ({"covariates": list("abcdabcdabcd")}, "determine the groups.*average"),
        (
            {"covariates": {"a": SHEET["age"], "b": SHEET["age"] + (ARM > "d")}},
            r"\(a, b\) determine",
        ),
        ({"covariates": SHEET.index}, "another label in every row"),
        ({"covariates": Y}, "too few rows.*fewer covariates"),
        ({"groups": None, "covariates": OTHERS.assign(c=1)}, r"\(c\) hold a constant"),
        ({"Y": Y.T}, "Y.T"),
        ({"Y": Y.T.to_numpy()}, "Y.T"),
        ({"Y": Y.iloc[:, :12].T}, "Y.T"),
        ({"Y": Y["g0"]}, "a column for each feature"),
        ({"Y": Y[:3], "groups": ARM[:3]}, "too few rows: 3 samples"),
        ({"Y": Y.assign(arm=ARM)}, "text.*column 'arm'"),
        ({"Y": Y.rename(columns={"g1": "g0"})}, "duplicate labels.*'g0'"),
        ({"Y": Y.assign(g1=np.nan)}, "column 'g1'.*nan_policy='omit'"),
        ({"Y": Y.assign(g1=-np.inf), "nan_policy": "omit"}, "log of zero"),
        ({"Y": Y.drop("s1").reindex(Y.index), "nan_policy": "omit"}, "no feature"),
        ({"Y": Y * 0}, "no feature to test"),
        ({"Y": Y.to_numpy()[[0, 1] * 6]}, "too little noise"),
        ({"Y": Y * 1e200}, "Change the units"),
        ({"Y": Y * 1e-200}, "Change the units"),
        ({"evidence": "both"}, "evidence must be one of"),
        ({"alpha": 5}, "alpha must lie"),
        ({"nan_policy": "drop"}, "nan_policy must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        find_differences(**{"Y": Y, "groups": ARM} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": COUNTS}, "raw counts.*take logs"),
        ({"Y": COUNTS * 1.01}, "orders of magnitude.*take logs"),
        ({"Y": np.log1p(COUNTS * (COUNTS % 2))}, "single-cell"),
        ({"covariates": np.arange(12) // 2}, r"astype\(str\)"),
    ],
)
def test_doubtful_input_brings_a_warning(change, message):
    with pytest.warns(bsdlib.BsdWarning, match=message):
        find_differences(**{"Y": Y, "groups": ARM} | change)


@pytest.mark.parametrize("table", [np.log2(COUNTS + 1), COUNTS % 5 + 1])
def test_logs_and_ratings_bring_none(table):
    assert isinstance(find_differences(table, ARM).rejected, np.ndarray)


def test_it_prints_plots_and_pickles():
    result = find_differences(Y.rename(columns={"g3": "<b>"}), ARM, alpha=0.01)
    assert "1 of 20" in repr(result) and "measured, not proved" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "0 of 19" in repr(find_differences(Y.drop(columns="g3"), ARM, alpha=1e-6))
    ax = result.plot()
    p = result.to_frame().loc["<b>", ["p_marginal", "p_conditional"]].astype(float)
    assert_allclose(ax.lines[1].get_xydata(), [-np.log10(p)])
    plt.close(ax.figure)


def test_memory_is_a_few_copies_of_the_table():
    wide = np.random.default_rng(0).normal(size=(12, 30_000))
    tracemalloc.start()
    find_differences(wide, ARM)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * wide.nbytes

"""Every public function that takes x and cov treats them alike."""

import copy
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import bsdlib

TESTERS = {
    **{
        f.__name__: f
        for f in (bsdlib.mrd, bsdlib.bh, bsdlib.by, bsdlib.sds, bsdlib.storey)
    },
    **{
        f.__name__: partial(f, **PRIOR)
        for f in (
            bsdlib.bsd,
            bsdlib.mgn,
            bsdlib.xcml,
            bsdlib.posterior,
            bsdlib.chen_sarkar,
        )
    },
    "control_fdr": bsdlib.control_fdr,
    "control_fwer": bsdlib.control_fwer,
    "max_t": bsdlib.max_t,
    "student": partial(bsdlib.bsd, **PRIOR, df=30),
    "hierarchical": partial(bsdlib.bsd_hierarchical, signal_vars=[10]),
    "step_down": partial(bsdlib.step_down, statistic=lambda u, v, t: u, critical=2),
}
OTHERS = {
    "literal": partial(bsdlib.literal.bsd_by_inversion, **PRIOR),
    "fit_prior": bsdlib.fit_prior,
    "cai_jin": bsdlib.cai_jin,
    "diagnose": bsdlib.diagnose,
    "residual_spread": bsdlib.residual_spread,
    "acceptance_interval": partial(bsdlib.acceptance_interval, index=0, **PRIOR),
    "scan_line": partial(bsdlib.scan_line, bsdlib.bh, index=0),
}
each_tester = pytest.mark.parametrize("run", TESTERS.values(), ids=TESTERS)
X = np.array([1.0, 9, 0, -7])
COV = np.array([[2.0, 1, 0, 0], [1, 3, -1, 0], [0, -1, 2, 1], [0, 0, 1, 4]])
NAMES = ["age", "dose", "sex", "site"]
SERIES, FRAME = pd.Series(X, NAMES), pd.DataFrame(COV, NAMES, NAMES)
REFERENCE = FRAME * np.outer(X != 0, X != 0)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def changed(values, index, value, dtype=float):
    values = values.astype(dtype)
    values[index] = value
    return values


FORMS = {
    "lists": (X.tolist(), COV.tolist()),
    "integers": (X.astype(np.int8), COV.astype(int)),
    "float32": (X.astype(np.float32), COV.astype(np.float32)),
    "big-endian": (X.astype(">f8"), COV.astype(">f8")),
    "read-only": (read_only(X), read_only(COV)),
    "strided": (np.repeat(X, 2)[::2], np.asfortranarray(COV)),
    "nullable": (SERIES.astype("Int64"), FRAME.astype("Float64")),
    "objects": ([Decimal(v) for v in X], FRAME.astype(object)),
    "sparse": (sparse.csr_matrix(X[:, None]), sparse.csr_array(COV)),
    "column": (X[:, None], COV),
    "table": (SERIES.to_frame(), FRAME),
    "unmasked": (np.ma.array(X), np.ma.array(COV)),
    "shuffled": (SERIES, FRAME.iloc[[2, 0, 3, 1], [1, 3, 0, 2]]),
    "shuffled structure": (SERIES, bsdlib.Dense(FRAME.iloc[[2, 0, 3, 1]])),
    "shuffled columns only": (X, FRAME.iloc[:, ::-1]),
}


def assert_same(result, expected):
    ours, theirs = (r.to_frame().reset_index(drop=True) for r in (result, expected))
    pd.testing.assert_frame_equal(ours, theirs)


@each_tester
def test_every_form_is_the_same_as_clean_float64(run):
    expected = run(X, COV)
    assert expected.rejected.any() and not expected.rejected.all()
    for x, cov in FORMS.values():
        before = repr(copy.deepcopy((x, cov)))
        result = run(x, cov)
        assert_same(result, expected)
        assert repr((x, cov)) == before
        labelled = isinstance(x, pd.Series | pd.DataFrame)
        assert isinstance(result.rejected, pd.Series) == labelled
        assert not labelled or result.rejected.index.tolist() == NAMES


def test_structures_copy_their_input_and_keep_labels():
    matrix = COV.copy()
    dense = bsdlib.Dense(matrix)
    matrix[:] = 0
    dense.to_dense()[:] = 0
    assert_array_equal(dense.to_dense(), COV)
    for cov in (
        bsdlib.BlockDiagonal([FRAME.iloc[2:, 2:], FRAME.iloc[:2, :2]]),
        bsdlib.Factor(SERIES[::-1] ** 2 + 1, FRAME.iloc[:, :2]),
        bsdlib.AR1(4, 0.5, sd=SERIES[::-1].abs() + 1),
    ):
        frame = pd.DataFrame(cov.to_dense(), cov.labels, cov.labels)
        for x in (SERIES, SERIES.where(X != 0)):
            run = partial(bsdlib.mrd, x, nan_policy="omit")
            assert_same(run(cov), run(frame))
    assert_array_equal(cov.labels, NAMES[::-1])


BAD_X = [
    (COV, "x must be one-dimensional"),
    (3.0, "x must be an array"),
    (SERIES.where(X > 0), "missing.*labels 'sex', 'site'.*omit"),
    (SERIES.astype("Float64").where(X != 0), "missing.*label 'sex'"),
    (np.ma.masked_equal(X, 9), "masked.*position 1"),
    (changed(X, 2, -np.inf), "infinite at position 2"),
    ([1, 10**400, 3, 4], "infinite at position 1"),
    (changed(X, 3, 1j, complex), "complex.*position 3"),
    ([1, 2, "3", 4], r"text \('3'\) at position 2"),
    (changed(SERIES, "sex", "n/a", object), "text.*label 'sex'"),
    (X > 0, "bool value"),
    (X.astype("datetime64[ns]"), "datetime64 value"),
    (SERIES.rename({"sex": "age"}), "duplicate labels in x: 'age'"),
]
BAD = [
    *((x, COV, message) for x, message in BAD_X),
    (X[:3], COV, r"x has length 3, but cov has shape \(4, 4\)"),
    (X, COV[:3], "cov must be a square matrix"),
    (X, [[1, 2], [3]], "cov is ragged"),
    (X, changed(COV, (1, 2), np.nan), "cov.*NaN.*row 1, column 2"),
    (X, np.ma.masked_equal(COV, 4), "cov.*NaN.*row 3, column 3"),
    (SERIES, FRAME.replace(4, np.inf), "infinite.*row 'site', column 'site'"),
    (SERIES[:2].rename({"dose": "dos"}), FRAME, "Missing from cov: 'dos'"),
    (SERIES.filter(like="dosage"), FRAME, "x has length 0"),
    (pd.Series(X[1:]), pd.DataFrame(COV), "x has length 3.*labels other than 0, 1"),
    (SERIES[:3], COV, "x has length 3.*give both labels"),
    (X, REFERENCE, "0 with a variance of 0 at label 'sex'.*nan_policy='omit'"),
    (SERIES, FRAME.iloc[1:, 1:], "Missing from cov: 'age'"),
    (SERIES.rename({"age": " Age"}), FRAME, "case, spaces or type: ' Age' and 'age'"),
    (pd.Series(X, list("0123")), pd.DataFrame(COV), "type: '0' and 0"),
    (X, FRAME.rename(columns={"sex": "SEX"}), "rows of cov.*'sex' and 'SEX'"),
    (X, FRAME + changed(0 * COV, (0, 3), 0.1), r"\('age', 'site'\) is 0.1.* is 0\."),
    (X * 1e-6, changed(COV, (0, 1), 0.9) * 1e-12, r"not symmetric: entry \(0, 1\)"),
    (X, np.triu(COV), "Only its upper triangle"),
    (X, np.tril(COV), "Only its lower triangle"),
    (X, FRAME.replace(4, 0), "zero or negative variance at label 'site'"),
    (X, 2 - np.eye(4), "have correlation 2"),
]
NOT_DEFINITE = [
    (
        X,
        pd.DataFrame(COV[:, [0, 1, 2, 1]][[0, 1, 2, 1]], NAMES, NAMES),
        "'dose' and 'site' are dup",
    ),
    (X, np.eye(4) - 0.25, "least eigenvalue.*singular.*Remove"),
    (X, 1.5 * np.eye(4) - 0.5, "least eigenvalue.* is -0.5,.*negative variance"),
]
NOT_JOINT = [(X, X**2 + 1, r"np.diag\(variances\)"), (X, None, "cov must be an array")]
MARGINAL = {"bh", "by", "sds", "storey", "mgn", "xcml", "cai_jin"}


@pytest.mark.parametrize("name", [*TESTERS, *OTHERS])
def test_bad_input_is_named(name):
    run = (TESTERS | OTHERS)[name]
    cases = BAD + NOT_JOINT * (name not in MARGINAL)
    for x, cov, message in cases + NOT_DEFINITE * (name not in {*MARGINAL, "max_t"}):
        with pytest.raises(ValueError, match=message):
            run(x, cov)


def test_fit_covariance_names_the_same_faults_of_x():
    for x, message in BAD_X:
        with pytest.raises(ValueError, match=message):
            bsdlib.fit_covariance(x)


def test_the_literal_definitions_align_labels_too():
    found = bsdlib.literal.residuals(*FORMS["shuffled structure"])
    assert_allclose(found, bsdlib.literal.residuals(X, COV))


def test_dates_are_not_matched_to_text():
    dates = pd.date_range("2020-01-01", periods=4)
    with pytest.raises(ValueError, match="case, spaces or type"):
        bsdlib.bh(pd.Series(X, dates.astype(str)), pd.DataFrame(COV, dates, dates))


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_asymmetry_from_rounding_is_accepted(scale):
    printed = (COV * scale / 3).round(6)
    printed[0, 1] += 1e-6
    single = np.linalg.inv(np.linalg.inv(COV * scale / 3).astype(np.float32))
    for matrix in (printed, single):
        assert_allclose(bsdlib.Dense(matrix).to_dense(), COV * scale / 3, atol=1e-6)


def test_conditioning_is_judged_on_the_correlation_scale():
    sd = np.array([1e-6, 1e6, 1, 1e-6])
    result = bsdlib.mrd(X * sd, COV * np.outer(sd, sd))
    assert_allclose(result.statistic, bsdlib.mrd(X, COV).statistic)


@each_tester
def test_omitted_entries_are_untested_and_their_rows_are_ignored(run):
    frame = FRAME.copy()
    frame.loc["age"] = frame["age"] = np.nan
    result = run(SERIES.where(X != 1), frame, nan_policy="omit")
    pd.testing.assert_frame_equal(
        result.to_frame()[1:], run(SERIES[1:], FRAME.iloc[1:, 1:]).to_frame()
    )
    assert result.to_frame().verdict["age"] == "untested"
    assert not (result.accepted["age"] or result.rejected["age"])
    assert "of 3 hypotheses rejected; 1 untested" in repr(result)


@each_tester
def test_x_may_hold_only_some_of_the_labels(run):
    some = ["site", "dose", "sex"]
    expected = run(SERIES[some], FRAME.loc[some, some])
    for cov in (FRAME, bsdlib.Dense(FRAME)):
        assert_same(run(SERIES[some], cov), expected)


@each_tester
def test_a_reference_level_is_untested(run):
    expected = run(SERIES.where(X != 0), FRAME, nan_policy="omit")
    assert_same(run(SERIES, REFERENCE[::-1], nan_policy="omit"), expected)


@each_tester
def test_an_aliased_coefficient_needs_no_row(run):
    x, rest = SERIES.where(X != 1), FRAME.iloc[:0:-1, 1:]
    expected = run(x, FRAME, nan_policy="omit")
    for given in [
        (x, rest),
        (x, bsdlib.Dense(rest)),
        (x.to_numpy(), FRAME.iloc[1:, 1:]),
    ]:
        assert_same(run(*given, nan_policy="omit"), expected)
    with pytest.raises(ValueError, match="Missing from cov: 'dose'\\."):
        run(x, FRAME.iloc[2:, 2:], nan_policy="omit")
    with pytest.raises(ValueError, match="x has length 4"):  # The gap would be lost.
        run(x, bsdlib.AR1(3, 0.5), nan_policy="omit")


@pytest.mark.parametrize("run", [*TESTERS.values(), bsdlib.bsd, bsdlib.posterior])
def test_the_edges_give_normal_results(run):
    empty = [np.empty((0, 0)), [], bsdlib.BlockDiagonal([]), bsdlib.Factor([], [])]
    empty += [kind(0, 0.3) for kind in (bsdlib.AR1, bsdlib.MA1, bsdlib.Intraclass)]
    for cov in empty:
        result = run([], cov)
        assert result.rejected.shape == (0,) and result.to_frame().empty
        assert "0 of 0" in repr(result)
    for cov in (np.eye(2), bsdlib.Dense(np.eye(2)), bsdlib.MA1(2, 0.3)):
        assert run([None, None], cov, nan_policy="omit").untested.all()
    assert run([40], [[1]]).rejected.tolist() == [True]
    assert run([40, -4e4, 4e2], np.eye(3)).rejected.all()


WITHOUT_ORDER = {"posterior", "control_fdr", "control_fwer", "max_t"}


@pytest.mark.parametrize("name", sorted(set(TESTERS) - WITHOUT_ORDER))
def test_extreme_z_is_finite_and_ranked(name):
    result = TESTERS[name]([40, -4e6, 0, 4e3], np.eye(4))
    assert result.order.tolist() == [1, 3, 0] and np.isfinite(result.statistic).all()
    assert result.ordered_labels.tolist() == [1, 3, 0]


@pytest.mark.parametrize("name", sorted(set(TESTERS) - WITHOUT_ORDER))
def test_the_order_is_also_given_in_labels(name):
    x = pd.Series({"site": 40, "age": np.nan, "sex": 0, "dose": -4e3})
    result = TESTERS[name](x, bsdlib.Dense(FRAME * np.eye(4)), nan_policy="omit")
    assert result.order.tolist() == [3, 0]
    assert result.ordered_labels.tolist() == ["dose", "site"]


@pytest.mark.parametrize(
    ("run", "name", "values"),
    [
        (bsdlib.bsd, "signal_prob", [0, 1, np.nan, "0.1", True, [0.1]]),
        (bsdlib.bsd, "signal_var", [0, -1, np.inf, 1e200]),
        (bsdlib.bsd, "threshold", [0, np.nan, None]),
        (bsdlib.bsd, "df", [0, -1, -np.inf]),
        (bsdlib.bsd, "nan_policy", ["propagate", None]),
        (bsdlib.bsd, "rng", [-1, 0.5, "0"]),
        (bsdlib.mrd, "critical", [-1, [1, 2], [1, 2, np.nan, 3], "2"]),
        (bsdlib.mrd, "factor", [0]),
        (bsdlib.bh, "alpha", [0, 1, 5]),
        (bsdlib.bh, "alternative", ["larger", "two_sided", None]),
        (bsdlib.bh, "df", [0, np.nan, "3", [3, 4, 5], [3, 4, 0, 6]]),
        (bsdlib.posterior, "tolerance", [0]),
        (bsdlib.diagnose, "alpha", [1e-4]),
        (TESTERS["hierarchical"], "beta", [(1,), (0, 1)]),
        (TESTERS["hierarchical"], "signal_vars", [[], [0]]),
    ],
)
def test_bad_options_are_named(run, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            run(X, COV, **{name: value})

"""Labels as files, xarray and polars carry them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bsdlib

X = np.array([1.0, 9, -7])
COV = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]])
NAMES, TURNED = ["age", "dose", "sex"], [2, 0, 1]
SERIES, FRAME = pd.Series(X, NAMES), pd.DataFrame(COV, NAMES, NAMES)
DATES = pd.date_range("2020-01-01", periods=3)
TERMS = xr.DataArray(X, {"term": ("i", NAMES)}, "i")


def assert_aligned(x, cov, labels):
    for run in (bsdlib.mrd, bsdlib.bh):
        frame = run(x, cov).to_frame()
        assert_allclose(frame.statistic, run(X, COV).to_frame().statistic)
        assert frame.index.tolist() == list(labels)


def through_csv(table, written=None, **read):
    return pd.read_csv(io.StringIO(table.to_csv(**written or {})), **read)


def test_one_labelled_axis_names_both():
    turned = FRAME.iloc[TURNED, TURNED].reset_index(drop=True)
    for cov in (turned, turned.T, bsdlib.Dense(turned)):
        assert_aligned(SERIES, cov, NAMES)
    bare = pd.DataFrame(COV, columns=NAMES)
    assert_aligned(X, bare, NAMES)
    assert_aligned(pd.Series(X), bare, range(3))


@pytest.mark.parametrize(
    "labels", [range(3), [30, 10, 20], [0.5, 1.0, 2.5], DATES, NAMES]
)
def test_a_matrix_survives_a_csv_file(labels):
    frame = pd.DataFrame(COV, labels, labels)
    options = {"parse_dates": True} if labels is DATES else {}
    cov = through_csv(frame.iloc[TURNED], index_col=0, **options)
    assert_aligned(pd.Series(X, labels), cov, labels)
    for cov in (through_csv(frame, index_col=0), through_csv(frame, {"index": False})):
        assert_aligned(pd.Series(X, cov.columns), cov, cov.columns)
        assert_array_equal(bsdlib.Dense(cov).to_dense(), COV)


@pytest.mark.parametrize(
    ("x", "cov", "message"),
    [
        (X, through_csv(FRAME), "cov.*'Unnamed: 0'.*index_col=0"),
        (X, through_csv(pd.DataFrame(COV)), "cov.*index_col=0"),
        (X, through_csv(FRAME.rename_axis("term")), "cov.*'term'.*index_col=0"),
        (X, through_csv(pd.DataFrame(COV).rename_axis("id")), "square.*index_col=0"),
        (through_csv(SERIES), COV, "x must.*index_col=0"),
        (X, through_csv(FRAME, {"header": False, "index": False}), "header=None"),
        (X, through_csv(FRAME, {"sep": ";"}), "sep=';'"),
        (
            X,
            through_csv(FRAME, {"sep": ";", "decimal": ","}, sep=";", index_col=0),
            "decimal=','",
        ),
        (X, pd.DataFrame(COV, columns=list("201")), "unclear which row is which"),
        (X, pd.DataFrame(COV, TURNED, NAMES), "rows of cov and of its columns"),
        (X, pd.DataFrame(COV, columns=[1, 2, 3]), "rows of cov and of its columns"),
        (X, pd.DataFrame(COV, columns=list("aab")), "duplicate labels"),
        (SERIES, pl.DataFrame(COV, schema=list("abc")), "Missing from cov: 'age'"),
        (X, pl.DataFrame(COV[:2], schema=NAMES, orient="row"), "square"),
        (xr.DataArray(SERIES), xr.DataArray(FRAME.iloc[:2, :2]), "Missing.*'sex'"),
        (TERMS.assign_coords(code=("i", list("abc"))), FRAME, "'term' and 'code'"),
        (pl.DataFrame({"z": DATES.date.tolist()}), COV, "x must hold real.*date"),
        (pl.DataFrame({"z": X, "on": DATES.to_numpy()}), COV, "x must hold real.*date"),
        (pl.DataFrame({"real": X > 0, "z": X}), COV, "x must hold real.*bool"),
        (pl.Series([True, None, False]), COV, "x must hold real.*bool"),
        (pl.Series(DATES.date.tolist()), COV, "x must hold real.*date"),
        (X, pl.DataFrame({"a": X, "b": X, "c": X > 0}), "cov must hold real.*bool"),
        (xr.Dataset({"z": SERIES}), COV, "x is a Dataset"),
    ],
)
def test_what_is_misread_or_ambiguous_is_named(x, cov, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.bh(x, cov)


def test_a_files_row_numbers_are_not_taken_for_draws():
    with pytest.raises(ValueError, match="null_samples.*index_col=0"):
        bsdlib.estimate_covariance(through_csv(pd.DataFrame(np.eye(9))))


def test_xarray_and_polars_are_aligned_with_each_other_and_with_pandas():
    turned = FRAME.iloc[TURNED, TURNED]
    vectors = [
        SERIES,
        xr.DataArray(SERIES),
        TERMS,
        TERMS.set_xindex("term"),
        pl.DataFrame({"term": NAMES, "estimate": X}),
        pl.DataFrame([X, X], schema=NAMES, orient="row").mean(),
    ]
    matrices = [
        turned,
        xr.DataArray(FRAME.iloc[TURNED, ::-1]),
        xr.DataArray(turned.to_numpy(), {"i": list(turned)}, ("i", "j")),
        xr.DataArray(
            turned.to_numpy(), {"a": ("i", list(turned))}, ("i", "j")
        ).set_xindex("a"),
        pl.DataFrame(turned.to_dict("list")),
        pl.read_csv(io.StringIO(FRAME.iloc[TURNED].to_csv())),
    ]
    for x in vectors:
        for cov in matrices:
            assert_aligned(x, cov, NAMES)
            assert_aligned(x, bsdlib.Dense(cov), NAMES)
    assert type(bsdlib.bh(vectors[1], turned).rejected) is np.ndarray


def test_xarray_and_polars_without_labels_go_by_position():
    for cov in (xr.DataArray(COV), pl.DataFrame(COV)):
        assert_aligned(SERIES, cov, NAMES)
    for x in (xr.DataArray(X), pl.Series(X), pl.DataFrame({"z": X})):
        assert_aligned(x, FRAME, NAMES)
    result = bsdlib.bh(pl.Series([None, 9, 0]), COV, nan_policy="omit")
    assert result.untested.tolist() == [True, False, False]


def test_draws_keep_their_labels():
    draws = bsdlib.AR1(3, 0.5).sample(20)
    for table in (
        pl.DataFrame(draws, schema=NAMES),
        xr.DataArray(draws, {"term": NAMES}, ("draw", "term")),
    ):
        assert bsdlib.estimate_covariance(table).labels.tolist() == NAMES


def test_polars_keeps_its_time_zone():
    times = DATES.tz_localize("Asia/Tokyo")
    x = pl.DataFrame({"time": times.to_pydatetime().tolist(), "z": X})
    assert_aligned(x, pd.DataFrame(COV, times, times).iloc[TURNED], times)


def test_levels_are_matched_by_their_names():
    # Swapped, these pairs are the same three, so matching them as they are would pass.
    pairs = pd.MultiIndex.from_tuples([(0, 1), (1, 0), (1, 1)], names=["arm", "site"])
    x, cov = pd.Series(X, pairs), pd.DataFrame(COV, pairs, pairs).iloc[TURNED]
    swapped = cov.swaplevel().swaplevel(axis=1)
    for matrix in (swapped, cov.swaplevel(), bsdlib.Dense(swapped)):
        assert_aligned(x, matrix, pairs)
    unnamed = pd.MultiIndex.from_arrays([NAMES, range(3)])
    with pytest.raises(ValueError, match="give them the same names.$"):
        bsdlib.bh(
            pd.Series(X, unnamed.swaplevel()), pd.DataFrame(COV, unnamed, unnamed)
        )


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("1600", periods=3, freq="Y"),
        pd.IntervalIndex.from_breaks([0, 1, 2, 3], closed="both"),
        pd.IntervalIndex.from_arrays([0, 1, 2], [5, 6, 7]),
    ],
)
def test_old_periods_and_overlapping_intervals_are_labels(labels):
    x = pd.Series(X, labels)
    assert_aligned(x, pd.DataFrame(COV, labels, labels).iloc[TURNED], labels)
    assert bsdlib.mrd(x, bsdlib.AR1(3, 0.5)).rejected.index.equals(labels)

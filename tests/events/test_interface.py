"""What `find_events` accepts and refuses, and how its result is shown."""

import pickle

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bsdlib
from bsdlib._events import find_events as events

N = 120
COV = bsdlib.AR1(N, 0.5)
Y = COV.sample(1, 1)[0] + np.repeat([0, 9, 0, 7, 0, -8], [20, 1, 29, 10, 30, 30])
STARTS = [20, 50, 90]
DAYS = pd.date_range("2021-03-01", periods=N)
NUMBERS = ["size", "std_error", "log_odds"]
CLEAN = bsdlib.find_events(Y).to_frame()
OMIT = {"nan_policy": "omit"}


def test_an_array_gives_positions_with_both_ends_included():
    assert CLEAN["kind"].tolist() == ["spike", "run", "shift"]
    assert (CLEAN["start"].tolist(), CLEAN["end"].tolist()) == (STARTS, [20, 59, N - 1])


@pytest.mark.parametrize(("unit", "zero"), [(1e-200, 0), (-1e200, 0), (1, 1e9)])
def test_units_and_origin_change_nothing(unit, zero):
    found = bsdlib.find_events(unit * Y + zero).to_frame()
    assert found["start"].tolist() == STARTS
    np.testing.assert_allclose(
        found[NUMBERS] / [unit, abs(unit), 1], CLEAN[NUMBERS], 1e-4
    )


@pytest.mark.parametrize(
    "labels",
    [
        DAYS,
        DAYS.tz_localize("Europe/London"),
        DAYS.strftime("%Y-%m-%d"),
        pd.Index(np.arange(N) + 1900),
        pd.period_range("1990-01", periods=N, freq="M"),
        pd.bdate_range("2021-03-01", periods=N),
    ],
    ids=["days", "zone", "text", "years", "months", "business"],
)
def test_shuffled_dates_give_the_events_of_the_clean_series(labels):
    y = pd.Series(Y, labels).sample(frac=1, random_state=0)
    result = bsdlib.find_events(y)
    assert result.to_frame()["start"].tolist() == labels[STARTS].tolist()
    np.testing.assert_allclose(result.to_frame()[NUMBERS], CLEAN[NUMBERS])
    assert result.fitted.index.equals(y.index) and result.fitted.idxmax() == labels[20]
    (data, _, rings) = result.plot().lines
    assert (np.diff(data.get_xdata()) > 0).all() and rings.get_ydata() == [Y[20]]
    plt.close()


@pytest.mark.parametrize("cov", [None, COV])
def test_a_missing_date_is_a_gap(cov):
    y = pd.Series(Y, DAYS, copy=True)
    y.iloc[[5, 6, 7, 33, 70, 101]] = np.nan
    marked = bsdlib.find_events(y, cov, **OMIT)
    dropped = bsdlib.find_events(y.dropna(), cov)
    pd.testing.assert_frame_equal(marked.to_frame(), dropped.to_frame())
    assert dropped.to_frame()["start"].tolist() == DAYS[STARTS].tolist()
    assert marked.fitted.isna().equals(y.isna()) and dropped.cov.n == N


def test_cov_and_covariates_are_matched_by_label():
    price = pd.Series(np.random.default_rng(0).normal(size=N), DAYS)
    y, mixed = Y + 5 * price, DAYS[np.random.default_rng(1).permutation(N)]
    matrix = pd.DataFrame(COV.to_dense(), DAYS, DAYS).loc[mixed, mixed]
    expected = bsdlib.find_events(y, COV, covariates=price).to_frame()
    assert expected["start"].tolist() == DAYS[STARTS].tolist()
    for cov in (COV, matrix, bsdlib.Dense(matrix), COV.to_dense()):
        found = bsdlib.find_events(y[::-1], cov, covariates=price[mixed])
        pd.testing.assert_frame_equal(found.to_frame(), expected)


def test_redundant_covariates_are_harmless():
    t = np.arange(N)
    needed = bsdlib.find_events(Y, period=4).to_frame()
    extra = np.column_stack([np.ones(N), 1e9 * (t % 2), t % 4 == 0])
    found = bsdlib.find_events(Y, period=(2, 4), covariates=extra).to_frame()
    pd.testing.assert_frame_equal(found, needed, rtol=1e-4)


def test_kinds_and_threshold_limit_the_events():
    spikes = bsdlib.find_events(Y[:45], kinds="spike").to_frame()
    assert spikes["start"].tolist() == [20]
    assert not len(bsdlib.find_events(Y[:45], kinds=["bend"]))
    cov = bsdlib.AR1(45, 0.5)
    (odds,) = np.exp(bsdlib.find_events(Y[:45], cov).to_frame()["log_odds"])
    found = bsdlib.find_events(Y[:45], cov, threshold=0.9 * odds).to_frame()
    assert found["log_odds"].tolist() == pytest.approx([np.log(odds)])
    with pytest.warns(bsdlib.BsdWarning, match="as noisy"):  # The spike is left in.
        assert not len(bsdlib.find_events(Y[:45], cov, threshold=1.1 * odds))


def test_a_table_gives_each_columns_events():
    table = pd.DataFrame({"<b>": Y, "calm": COV.sample(1)[0], "$x": -Y}, DAYS)
    result = bsdlib.find_events(table)
    assert result.to_frame()["column"].tolist() == ["<b>"] * 3 + ["$x"] * 3
    alone = bsdlib.find_events(table["$x"])
    pd.testing.assert_frame_equal(result["$x"].to_frame(), alone.to_frame())
    assert result.fitted["$x"].equals(alone.fitted)
    assert repr(result.cov["$x"]) == repr(alone.cov)
    assert "6 events in 3 columns" in repr(result) and "<b>" not in result._repr_html_()
    axes = result.plot()
    axes[0].figure.canvas.draw()
    legend = {text.get_text() for text in axes[0].get_legend().get_texts()}
    assert len(axes) == 3 and {"spike", "run", "shift"} <= legend
    plt.close()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.slow
def test_a_large_table_is_shared_among_processes(monkeypatch):
    table = pd.DataFrame({"up": Y, "down": -Y}, DAYS)
    expected = bsdlib.find_events(table)
    monkeypatch.setattr(events, "_LONG", 0)
    monkeypatch.setattr(events, "core_count", lambda: 2)
    monkeypatch.setattr(events, "fit_events", None)  # Only other processes have it.
    found = bsdlib.find_events(table)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    assert repr(found.cov) == repr(expected.cov)


@pytest.mark.slow
def test_a_table_can_use_a_backend_that_gives_all_answers_at_once(monkeypatch):
    monkeypatch.setattr(events, "_LONG", 0)
    monkeypatch.setattr(events, "core_count", lambda: 2)
    with joblib.parallel_config("multiprocessing"):
        assert len(bsdlib.find_events(np.c_[Y, -Y])) == 6


def test_the_first_level_of_columns_picks_several():
    columns = pd.MultiIndex.from_tuples([("a", 1), ("b", 1), ("a", 2)])
    result = bsdlib.find_events(pd.DataFrame(np.c_[Y, Y, -Y], columns=columns))
    assert "6 events in 2 columns" in repr(result["a"]) and len(result["a", 2]) == 3
    assert "a" in result and "c" not in result and "a" not in result["a", 2]


def test_a_flag_is_a_covariate():
    weekend = pd.Series(DAYS.day_of_week > 4, DAYS)
    found = bsdlib.find_events(Y + 9 * weekend, covariates=weekend).to_frame()
    assert found["start"].tolist() == DAYS[STARTS].tolist()


def test_a_clean_step_is_a_shift():
    with pytest.warns(bsdlib.BsdWarning, match="no noise"):
        (event,) = bsdlib.find_events(np.repeat([0, 1], 30)).to_frame().itertuples()
    assert (event.kind, event.start, event.size) == ("shift", 30, pytest.approx(1))


def test_columns_share_one_warning():
    table = COV.sample(3).T + 9 * (np.arange(N) % 6 < 2)[:, None]
    with pytest.warns(
        bsdlib.BsdWarning, match=r"y\[0\].*6 steps.*y\[1\], y\[2\]"
    ) as said:
        bsdlib.find_events(table)
    assert len(said) == 1 and said[0].filename == __file__


@pytest.mark.parametrize("y", [np.zeros(30), np.full(30, 0.1), np.arange(30) / 3])
def test_a_constant_or_a_line_has_no_events(y):
    result = bsdlib.find_events(y)
    assert "No events" in repr(result) and "no noise" in repr(result)
    assert list(result.to_frame()) == list(CLEAN)
    np.testing.assert_allclose(result.fitted, y, atol=1e-12)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (Y[:9], {}, "9 values.*at least 10"),
        ([], {}, "0 values"),
        (pd.Series(Y, DAYS.delete(9).insert(0, DAYS[4])), {}, "duplicate.*2021-03-05"),
        (
            pd.Series(Y, DAYS[1:].insert(0, pd.Timestamp("1970"))),
            {},
            "mostly gaps.*1970",
        ),
        (pd.DataFrame({"a": Y, "b": np.nan}), {}, r"y\['b'\].*missing.*omit"),
        (pd.DataFrame({"a": Y, "b": np.nan}), OMIT, r"y\['b'\] has 0 values"),
        (np.append(Y, np.inf), OMIT, "infinite at position 120"),
        (np.append(Y, 9.97e36), {}, "position 120.*missing value"),
        (pd.DataFrame({"day": DAYS, "y": Y}), {}, r"set_index\('day'\)"),
        (Y, {"cov": 7}, "period=7"),
        (Y, {"kinds": "dip"}, "kinds must be one of"),
        (Y, {"tails": "fat"}, "tails must be one of"),
        (Y, {"tails": "heavy", "cov": COV}, "Leave cov out"),
        (Y, {"period": 61}, "at least twice"),
        (Y, {"period": "7D"}, "period, in steps"),
        (Y, {"threshold": 0}, "positive"),
        (Y, {"covariates": Y[1:]}, "120 rows.*119"),
        (Y, {"covariates": np.eye(N)}, "too few"),
        (Y, {"cov": np.eye(5)}, "y has length 120"),
    ],
)
def test_bad_input_is_named(y, options, words):
    with pytest.raises(ValueError, match=words):
        bsdlib.find_events(y, **options)

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bsdlib
from bsdlib import select_from_summary, select_variables


def problem(seed, effects, rows=200, columns=60, rho=0.95):
    """`effects` gives the size of each, in standard errors."""
    rng = np.random.default_rng(seed)
    X = bsdlib.AR1(columns, rho).sample(rows, rng)
    sizes = np.array(list(effects.values())) / rows**0.5
    return X, X[:, list(effects)] @ sizes + rng.normal(size=rows)


def summary(X, y):
    corr = np.corrcoef(X.T, y)
    fits = corr[-1, :-1]
    return fits * np.sqrt((len(y) - 2) / (1 - fits**2)), corr[:-1, :-1], len(y)


def log_posterior(X, y, model, signal_prob, signal_var):
    """From the density of y, whose covariance is σ²(I + V U Uᵀ) for unit columns U."""
    centred, y = X[:, model] - X[:, model].mean(axis=0), y - y.mean()
    units = centred / np.linalg.norm(centred, axis=0)
    cov = np.eye(len(y)) + signal_var * units @ units.T
    misfit = (len(y) - 1) * np.log(y @ np.linalg.solve(cov, y))
    prior = len(model) * special.logit(signal_prob)
    return prior - (np.linalg.slogdet(cov)[1] + misfit) / 2


def enumerated(X, y, *prior):
    models = np.array(list(itertools.product([False, True], repeat=X.shape[1])))
    logs = [log_posterior(X, y, np.flatnonzero(model), *prior) for model in models]
    return special.softmax(logs) @ models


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


def test_a_pick_is_described_by_its_definitions():
    X, y = problem(2, {10: 7, 40: -9}, rows=80)
    result = select_variables(X, y, level=0.9)
    prior, leads = (result.signal_prob, result.signal_var), result.picks.lead.tolist()
    assert len(result.sets) == len(leads) == 2
    for pick, other in zip(result.picks.itertuples(), leads[::-1]):
        models = [[other] if j == other else [other, j] for j in range(60)]
        shares = special.softmax([log_posterior(X, y, m, *prior) for m in models])
        held = shares[pick.members]
        assert pick.lead == shares.argmax() and held.sum() - held.min() < 0.9
        assert pick.coverage == pytest.approx(held.sum(), abs=1e-3) and held.sum() > 0.9
        assert pick.least_corr == pytest.approx(np.corrcoef(X.T[pick.members]).min())
    centred, y = X[:, leads] - X[:, leads].mean(axis=0), y - y.mean()
    gram = centred.T @ centred
    inverse = np.linalg.inv(gram + np.diag(gram.diagonal()) / result.signal_var)
    means = inverse @ centred.T @ y
    variances = inverse.diagonal() * (y @ (y - centred @ means)) / 79
    assert_allclose(result.picks.effect, means, rtol=1e-6)
    assert_allclose(result.picks.std_error**2, variances, rtol=1e-6)


def test_sets_cover_and_noise_gives_few():
    rng, right = np.random.default_rng(3), []
    X = bsdlib.AR1(100, 0.95).sample(150, rng)
    for _ in range(100):
        true = rng.choice(100, 3, replace=False)
        y = X[:, true] @ rng.normal(0, 0.7, 3) + rng.normal(size=150)
        right += [np.isin(true, found).any() for found in select_variables(X, y).sets]
    assert len(right) > 100
    assert stats.binom.cdf(sum(right), len(right), 0.95) > 0.01
    for rows, columns in [(150, 100), (150, 1), (8, 100)]:
        noise = rng.normal(size=(60, rows))
        alarms = sum(bool(select_variables(X[:rows, :columns], y).sets) for y in noise)
        assert alarms <= 3


def test_a_column_like_the_sum_of_two_true_ones_is_taken_back():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40))
    X[:, 1] = 0.9 * X[:, 0] + 0.44 * X[:, 1]
    X[:, 2] = X[:, 0] - X[:, 1] + 0.45 * X[:, 2]
    y = X[:, 0] - X[:, 1] + rng.normal(size=300)
    assert np.abs(summary(X, y)[0]).argmax() == 2
    assert sorted(select_variables(X, y).sets) == [[0], [1]]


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


@pytest.mark.parametrize("copies", [2, 30, 520])
def test_equal_columns_share_equally(copies):
    X, y = problem(6, {0: 9}, rows=100, columns=600, rho=0.0)
    X[:, :copies] = X[:, :1] * (-1.5) ** (np.arange(copies) % 5)
    result = select_variables(X, y, signal_prob=1e-5)
    assert result.sets == [list(range(copies))]
    assert np.ptp(result.prob[:copies]) < 1e-12
    assert result.prob[:copies].sum() == pytest.approx(1, abs=0.02)


def test_there_is_no_cap_on_the_effects():
    X, y = problem(7, dict.fromkeys(range(25), 15), columns=100, rho=0.0)
    assert sorted(select_variables(X, y).sets)[:25] == [[j] for j in range(25)]


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3])
def test_an_exact_fit_takes_only_its_columns(noise):
    X, y = problem(8, {}, rho=0.99)
    result = select_variables(X, X[:, [5, 30, 50]] @ [3, 2, 1] + noise * y)
    assert result.sets == [[5], [30], [50]]
    assert_allclose(result.picks.effect, [3, 2, 1], atol=1e-3)


def test_wide_data_need_no_square_matrix():
    X, y = problem(9, {12_345: 12}, rows=100, columns=20_000, rho=0.5)
    select_variables(X[:, :50], y)  # Compiling takes memory too.
    tracemalloc.start()
    result = select_variables(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.sets == [[12_345]] and peak < 2 * X.nbytes


def test_picks_without_a_credible_set_are_reported():
    prior = {"signal_prob": 1e-3, "signal_var": 25}
    unalike = select_from_summary([4.1] * 60, bsdlib.Intraclass(60, 0.45), 1e5, **prior)
    weak = select_from_summary([3.0, 0, 0, 0], np.eye(4), 1000)
    for result, status in [(unalike, "diffuse"), (weak, "weak")]:
        assert result.sets == [] and status in result.picks.status.tolist()
        assert f"{status}: " in repr(result) and result.to_frame()["set"].isna().all()


def test_a_pick_that_another_model_does_without_is_contested():
    draws = np.random.default_rng(0).normal(size=(400, 4))
    a, b, c, noise = np.linalg.qr(np.c_[np.ones(400), draws])[0].T[1:]
    X = np.c_[a, b, (a + b) / 2 + 0.9 * c, (a + b) / 2 - 0.9 * c]  # Two equal sums.
    y = 12 * (a + b) + 20 * noise
    result = select_variables(X, y, signal_prob=0.01)
    assert result.sets == [] and result.picks.status.tolist() == ["contested"] * 2
    assert "contested: " in repr(result)
    exact = enumerated(X, y, 0.01, result.signal_var)
    assert_allclose(result.picks.coverage, exact[result.picks.lead], atol=0.01)


def labelled():
    X, y = problem(10, {2: 12, 7: -8}, columns=9, rho=0.5)
    names = ["a", "b", "<i>$c$", *"defghi"]
    return pd.DataFrame(X, columns=names), pd.Series(y)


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


def test_rounding_is_allowed_for_until_it_matters():
    z, corr, n = summary(*problem(12, {10: 9, 70: -9}, rows=80, columns=100, rho=0.9))
    rounded = select_from_summary(z.round(2), corr.round(2), n)
    assert rounded.sets == select_from_summary(z, corr, n).sets != []
    with pytest.raises(ValueError, match="corr is not positive .* too coarse"):
        select_from_summary(z, corr.round(1), n)
    z, corr, n = summary(*problem(12, {10: 50, 70: -50}, 1000, 100, 0.998))
    with pytest.warns(bsdlib.BsdWarning, match="corr looks rounded"):
        select_from_summary(z, corr.round(2), n)


@pytest.mark.filterwarnings("ignore:no .* rows could give", "ignore:the draws")
def test_contradictions_are_named():
    z, corr, n = summary(*problem(13, {30: 9}, rows=500, rho=0.9))
    with pytest.warns(bsdlib.BsdWarning, match="z contradicts corr.*31 .*reversed"):
        select_from_summary(np.where(np.arange(60) == 31, -z, z), corr, n)
    with pytest.warns(bsdlib.BsdWarning, match="no 100 rows could give.*position 1"):
        select_from_summary([30, 20], np.eye(2), 100)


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

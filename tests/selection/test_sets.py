import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from regressions import enumerated, log_posterior, problem, summary
from scipy import special, stats

import bsdlib
from bsdlib import select_from_summary, select_variables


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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the sets and prob disagree")
def test_sets_cover_and_noise_gives_few():
    rng, right = np.random.default_rng(3), []
    X = bsdlib.AR1(100, 0.95).sample(150, rng)
    for _ in range(70):
        true = rng.choice(100, 3, replace=False)
        y = X[:, true] @ rng.normal(0, 0.7, 3) + rng.normal(size=150)
        right += [np.isin(true, found).any() for found in select_variables(X, y).sets]
    assert len(right) > 100
    assert stats.binom.cdf(sum(right), len(right), 0.95) > 0.01
    for rows, columns in [(150, 100), (150, 1), (8, 100)]:
        noise = rng.normal(size=(40, rows))
        alarms = sum(bool(select_variables(X[:rows, :columns], y).sets) for y in noise)
        assert alarms <= 2


def test_a_column_like_the_sum_of_two_true_ones_is_taken_back():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40))
    X[:, 1] = 0.9 * X[:, 0] + 0.44 * X[:, 1]
    X[:, 2] = X[:, 0] - X[:, 1] + 0.45 * X[:, 2]
    y = X[:, 0] - X[:, 1] + rng.normal(size=300)
    assert np.abs(summary(X, y)[0]).argmax() == 2
    assert sorted(select_variables(X, y).sets) == [[0], [1]]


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


@pytest.mark.parametrize(("columns", "partner"), [(10, 1), (200, 170), (1500, 900)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_close_pair_with_opposite_effects_is_found(columns, partner, sign):
    X, y = problem(0, {5: 14}, columns=columns, rho=0.0)
    X[:, partner] = sign * (0.99 * X[:, 0] + 0.141 * X[:, partner])
    assert select_variables(X, y).sets == [[5]]
    result = select_variables(X, y + 7 * (X[:, 0] - sign * X[:, partner]))
    assert sorted(result.sets) == sorted([[0], [5], [partner]])
    assert result.prob[[0, partner]].min() > 0.99

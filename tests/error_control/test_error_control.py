import _thread
import pickle
import signal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import STRUCTURE_NAMES, random_problem, structures
from guarantee_parts import ALL_TAILS, ladders, random_z, use_small_groups, visited
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import bsdlib
from bsdlib import literal
from bsdlib._core.native.progress import progress_bar
from bsdlib._error_control import budgets, tuning
from bsdlib._error_control import control as public
from bsdlib._error_control.groups import split_into_groups
from bsdlib._error_control.ladders import _likely_needs
from bsdlib._error_control.normal_tail import normal_tail
from bsdlib._error_control.rule import reject_rows
from bsdlib._stepping.tails import Tails

PRIOR = {"signal_prob": 0.2, "signal_var": 10}
either = pytest.mark.parametrize("control", [bsdlib.control_fdr, bsdlib.control_fwer])


def columns(result):
    return result.to_frame()[["p_value", "p_adjusted", "threshold"]].to_numpy(float).T


def test_the_polynomial_gives_the_normal_tail():
    z = np.linspace(-8, 8, 1999)
    assert_allclose([normal_tail(v) for v in z], special.ndtr(-z), rtol=1e-6)


def assert_literal(z, cov, tails, alpha, seed):
    x, shift = z * np.sqrt(cov.diagonal()), np.random.default_rng(seed).random()
    settings, rows = {"alpha": alpha, "rng": seed, **tails._asdict()}, visited(z, tails)
    expected = literal.fdr_ladders(x, cov, **settings)[rows]
    assert_allclose(ladders(z, cov, tails, alpha, shift)[rows], expected, rtol=1e-5)
    return x, settings


@pytest.mark.parametrize("tails", ALL_TAILS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_the_ladders_and_verdicts_are_the_literal_ones(seed, tails):
    z, cov = random_z(seed + 10 * ALL_TAILS.index(tails), 8)
    x, settings = assert_literal(z, cov, tails, (0.1, 0.01, 0.4)[seed % 3], seed)
    rejected = bsdlib.control_fdr(x, cov, **settings).rejected
    assert_array_equal(rejected, literal.fdr_by_ladders(x, cov, **settings))


@pytest.mark.parametrize("tails", ALL_TAILS[:3], ids=str)
def test_groups_and_batches_give_the_literal_ladders(tails, monkeypatch):
    use_small_groups(monkeypatch)
    monkeypatch.setattr(budgets, "_TASK_WORK", 60)
    blocks = [bsdlib.Intraclass(size, 0.6).to_dense() for size in (2, 6, 2)]
    for cov in (bsdlib.AR1(10, 0.7), bsdlib.BlockDiagonal(blocks)):
        z = bsdlib.draw(cov, 1, signal_prob=0.6, signal_var=10)[0][0]
        assert_literal(z, cov, tails, 0.2, 0)


def test_groups_keep_blocks_whole_unless_they_are_very_large():
    assert split_into_groups(bsdlib.AR1(450, 0.5)) == [(0, 150), (150, 300), (300, 450)]
    assert split_into_groups(bsdlib.Intraclass(1000, 0.5)) == [(0, 1000)]
    assert split_into_groups(bsdlib.Intraclass(1002, 0.5)) == [(0, 501), (501, 1002)]
    blocks = bsdlib.BlockDiagonal(np.tile(np.eye(70), (5, 1, 1)))
    assert split_into_groups(blocks) == [(0, 210), (210, 350)]


@pytest.mark.parametrize("name", [s for s in STRUCTURE_NAMES if "strong" not in s])
def test_every_structure_gives_the_ladders_of_its_matrix(name):
    cov, matrix = structures(12)[name]
    if np.linalg.cond(matrix) > 1e3 and isinstance(cov, bsdlib.Factor):
        cov = bsdlib.Dense(matrix)  # Wide arithmetic would be one more compilation.
    x = bsdlib.draw(matrix, 1, signal_prob=0.4, signal_var=10)[0][0]
    z = x / np.sqrt(matrix.diagonal())
    own, dense = (ladders(z, form, Tails()) for form in (cov, bsdlib.Dense(matrix)))
    assert_allclose(own, dense, rtol=1e-6)


@either
@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.slow
def test_the_rejections_are_nested_and_the_frame_explains_them(
    control, alternative, df
):
    settings = {"alternative": alternative, "df": df}
    for seed in range(6):
        x, cov = random_problem(seed, 30)
        before, (p, adjusted, _) = False, columns(control(x, cov, **settings))
        for alpha in np.unique(np.r_[0.01, 0.1, 0.5, adjusted[:4].clip(1e-9, 0.9)]):
            result = control(x, cov, alpha=alpha, **settings)
            assert (result.rejected >= before).all()
            assert_array_equal(result.rejected, adjusted <= alpha)
            assert_array_equal(result.rejected, p <= columns(result)[2])
            before = result.rejected
        floor = bsdlib.by(x, cov, alpha=0.1 * tuning.FLOOR, **settings)
        assert_allclose(p, floor.to_frame()["p_value"].to_numpy(float))
        assert control is bsdlib.control_fwer or (adjusted[floor.rejected] <= 0.1).all()


def test_a_higher_level_keeps_clear_signals():
    chain = bsdlib.AR1(50, 0.8)
    x = chain.sample(1, rng=7)[0]
    x[np.random.default_rng(7).choice(50, 8, replace=False)] += 3
    small = [-2.5, -3.6, 0.8, -2.4, -2.8, 0.3], bsdlib.Intraclass(6, 0.5)
    for problem in ((x, chain), small):
        results = [bsdlib.control_fdr(*problem, alpha=a) for a in (0.05, 0.1, 0.2)]
        counts = [result.rejected.sum() for result in results]
        assert 0 < counts[0] <= counts[1] <= counts[2]


@either
def test_units_order_and_signs_do_not_matter(control):
    for seed in range(10):
        x, cov = random_problem(seed, 20)
        rng = np.random.default_rng(seed)
        units, order = 10 ** rng.uniform(-30, 30, x.size), rng.permutation(x.size)
        other = (x * units)[order], (cov * np.outer(units, units))[order][:, order]
        expected = columns(control(x, cov))[:, order]
        assert_allclose(columns(control(*other)), expected, rtol=1e-6)
        less = control(-x, cov, alternative="less")
        assert_array_equal(
            columns(less), columns(control(x, cov, alternative="greater"))
        )


def test_a_changed_sign_only_mirrors_the_nodes():
    for seed in range(10):
        z, cov = random_z(seed, 20)
        signs = np.random.default_rng(seed).choice([-1, 1], z.size)
        plain, mirrored = (ladders(z, cov, Tails(), shift=u) for u in (0.3, 0.7))
        other = z * signs, bsdlib.Dense(cov.to_dense() * np.outer(signs, signs))
        expected = np.where(signs[:, None] > 0, plain, mirrored)
        assert_allclose(ladders(*other, Tails(), shift=0.3), expected, rtol=1e-6)


@either
@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.parametrize("x", [1.7, -2.0, 0.3])
def test_one_hypothesis_gets_the_usual_test(control, df, x):
    law = stats.norm() if df is None else stats.t(df)
    usual = {"two-sided": 2 * law.sf(abs(x)), "greater": law.sf(x), "less": law.cdf(x)}
    for alternative, p in usual.items():
        result = control([x], [[1]], alpha=0.05, df=df, alternative=alternative)
        assert_allclose(columns(result), [[p], [p], [0.05]])
        assert result.rejected[0] == (p <= 0.05)


def test_a_need_is_kept_only_if_no_higher_slice_has_a_lower_level():
    counts, ratios = np.array([[1.0, 6, 0, 0]]), np.array([1.0, 4, 6, 20])
    # The needs 1, 2, 8, 8 have the levels 1, 2, 0.75, 2.5.
    assert _likely_needs(counts, ratios).tolist() == [[8] * 5]
    assert _likely_needs(counts / 3, ratios).tolist() == [[1, 3, 3, 3, 3]]


@pytest.mark.parametrize("df", [None, 50])
def test_many_weak_and_strongly_correlated_signals_are_found(df):
    """At the probe the nulls look like signals, but must not be waited for."""
    cov, real = bsdlib.Intraclass(100, 0.9), np.arange(100) < 60
    own = np.random.default_rng(0).normal(size=100)
    x = 2 * real + 0.7 + np.sqrt(0.1) * own
    assert bsdlib.control_fdr(x, cov, df=df).rejected[real].mean() > 0.8


@either
def test_the_seed_moves_the_thresholds(control):
    x, cov = [-0.6, -1.1, 2.2, -0.9, -0.4], bsdlib.AR1(5, 0.8)
    first, again, other = (columns(control(x, cov, rng=i))[2, 2] for i in (1, 1, 2))
    assert first == again != other


@either
@pytest.mark.parametrize("df", [None, 1, 1e308])
@pytest.mark.parametrize("alpha", [1e-300, 0.1, 1 - 1e-12])
def test_extreme_values_and_ties_give_finite_answers(control, alpha, df):
    cov = bsdlib.AR1(6, 0.9)
    for x in ([0] * 6, [4] * 6, [1e99, 0, -1e99, 1, 1e40, 3], [1e-300] * 6):
        for alternative in ("two-sided", "greater"):
            result = control(x, cov, alpha=alpha, df=df, alternative=alternative)
            numbers = columns(result)
            assert ((numbers >= 0) & (numbers <= 1)).all()
            assert result.rejected[numbers[0] == 0].all()


@either
def test_threads_and_rows_give_the_same_verdicts(control):
    cov = bsdlib.AR1(1000, 0.7)
    rows = bsdlib.draw(cov, 2, signal_prob=0.05, signal_var=10)[0]
    shifts = [np.random.default_rng(seed).random() for seed in range(2)]
    threaded = [control(x, cov, alpha=0.1, rng=i).rejected for i, x in enumerate(rows)]
    family_wise = control is bsdlib.control_fwer
    assert_array_equal(reject_rows(cov, rows, 0.1, shifts, family_wise), threaded)
    assert np.sum(threaded) > 20


@either
def test_labels_and_missing_values(control):
    names = ["a", "<b>", "c", "d"]
    cov = pd.DataFrame(4 * bsdlib.AR1(4, 0.5).to_dense(), names, names)
    x = pd.Series([0.4, np.nan, 12.0, 0.2], names[::-1])
    result = pickle.loads(pickle.dumps(control(x, cov, nan_policy="omit", df=30)))
    frame = result.to_frame()
    assert list(frame["verdict"]) == ["accepted", "untested", "rejected", "accepted"]
    assert frame.loc["<b>", ["estimate", "t"]].tolist() == [12, 6]
    assert frame.loc["c"].drop("verdict").isna().all()
    assert "two-sided, df = 30" in repr(result) and "1.4e-06" in repr(result)
    assert result.proved and "proved" not in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    drawn = sum(len(line.get_xdata()) for line in result.plot().lines[:-1])
    assert drawn == 3
    nothing = control([np.nan], [[1]], nan_policy="omit")
    assert nothing.untested.all() and nothing.plot() is not None
    plt.close("all")


@either
def test_an_estimated_covariance_keeps_the_p_values_of_bh(control):
    truth = bsdlib.AR1(60, 0.95)
    cov = bsdlib.estimate_covariance(truth.sample(20))
    x = truth.sample(1, rng=1)[0] + 6 * (np.arange(60) == 30)
    result = control(x, cov)
    assert_allclose(columns(result)[0], bsdlib.bh(x, cov).to_frame()["p_value"])
    assert np.flatnonzero(result.rejected).tolist() == [30] and result.df == 19
    assert not result.proved and "not proved" in repr(result)


@either
def test_a_fitted_covariance_is_not_proved_and_warns_if_the_series_is_short(control):
    long = bsdlib.AR1(200, 0.5).sample(1)[0]
    assert "not proved" in repr(control(long, bsdlib.fit_covariance(long, "AR1")))
    fitted = bsdlib.fit_covariance(long[:100], "AR1")
    with pytest.warns(bsdlib.BsdWarning, match="fitted to only 100 values"):
        assert not control(long[:100], fitted).proved


def test_a_singular_covariance_is_sent_to_max_t():
    with pytest.raises(ValueError, match="max_t"):
        bsdlib.control_fwer([1, 2, 1], [[2, 1, -1], [1, 2, 1], [-1, 1, 2]])


@either
@pytest.mark.parametrize(
    "settings, message",
    [
        ({"alpha": 1}, "alpha must lie"),
        ({"alternative": "up"}, "alternative must be one of"),
        ({"df": 0.5}, "df must be at least 1"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_settings_are_named(control, settings, message):
    with pytest.raises(ValueError, match=message):
        control([1.0], [[1.0]], **settings)


@pytest.mark.parametrize("structure, df", [(bsdlib.Intraclass, None), (bsdlib.AR1, 9)])
def test_a_problem_beyond_the_limit_is_sent_to_by(structure, df):
    with pytest.raises(ValueError, match="too long.*bsdlib.by"):
        bsdlib.control_fdr(np.zeros(100_001), structure(100_001, 0.5), df=df)


def test_a_long_call_shows_progress_and_obeys_ctrl_c(monkeypatch, capsys, request):
    # A background job ignores SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    bars = []

    def interrupting_bar(total, show):
        bar = progress_bar(total, True)
        update = bar.update

        def first_update(points):
            if bar.n == 0:
                _thread.interrupt_main()
            update(points)

        bar.update = first_update
        bars.append(bar)
        return bar

    monkeypatch.setattr(public, "progress_bar", interrupting_bar)
    cov = bsdlib.AR1(100_000, 0.7)
    with pytest.raises(KeyboardInterrupt):
        bsdlib.control_fdr(bsdlib.draw(cov, 1, **PRIOR)[0][0], cov)
    assert bars[0].n < bars[0].total / 4 and "%" in capsys.readouterr().err


def test_a_large_call_gives_blas_its_threads_back():
    cov = bsdlib.AR1(600, 0.7)
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        bsdlib.control_fdr(cov.sample(1)[0], cov)
        assert threadpool_info() == before

"""The conditions of the theorem, exactly: a simulation would miss a small leak."""

import numpy as np
import pytest
from guarantee_parts import (
    ALL_TAILS,
    ladder,
    ladders,
    moved,
    random_z,
    shares_at,
    shares_on_line,
    spent,
    use_small_groups,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bsdlib
from bsdlib import literal
from bsdlib._error_control import tuning
from bsdlib._error_control.budgets import nodes
from bsdlib._error_control.rule import Rule
from bsdlib._error_control.step_up import adjusted_p_values
from bsdlib._stepping.tails import Tails

every_test = pytest.mark.parametrize("tails", ALL_TAILS, ids=str)
either_rate = pytest.mark.parametrize("family_wise", [False, True])
SHIFT = 0.37


def null_law(df):
    return stats.norm() if df is None else stats.t(df)


def floor_of(n, family_wise):
    """The part of the level that needs no share. For a single test that is all."""
    return 1 if n == 1 else 0 if family_wise else tuning.FLOOR


@every_test
def test_the_shares_sum_to_one_at_any_point(tails, monkeypatch):
    for seed in range(30):
        if seed == 20:
            use_small_groups(monkeypatch)
        z, cov = random_z(seed, 25)
        for point in (z, 0 * z, 30 * z, 0 * z + 5):
            shares = shares_at(point, cov, tails)
            assert (shares >= 0).all() and shares.sum() == pytest.approx(1, abs=1e-8)


def assert_depends_only_on_the_line(z, cov, j, tails):
    for steps in [(1.2, 2.2, 9), (-1.3, -4)][: tails.sides]:
        first, *others = (
            ladders(moved(z, cov, j, t, tails.df), cov, tails, 0.3)[j] for t in steps
        )
        for other in others:
            assert_allclose(other, first, rtol=1e-7)


@every_test
def test_a_ladder_depends_only_on_its_line_and_its_side(tails):
    for seed in range(15):
        z, cov = random_z(seed)
        assert_depends_only_on_the_line(z, cov, seed % z.size, tails)


@every_test
@pytest.mark.slow
def test_that_holds_when_the_line_moves_other_groups(tails, monkeypatch):
    use_small_groups(monkeypatch)
    blocks = [bsdlib.Intraclass(size, 0.6).to_dense() for size in (2, 7, 3)]
    for cov in (bsdlib.AR1(12, -0.8), bsdlib.BlockDiagonal(blocks)):
        z = bsdlib.draw(cov, 1, signal_prob=0.6, signal_var=10)[0][0]
        for j in range(2, 7):
            assert_depends_only_on_the_line(z, cov, j, tails)


@every_test
def test_a_line_passes_through_the_data_that_might_have_been_seen(tails):
    for seed in range(15):
        z, cov = random_z(seed)
        j, steps, sd = seed % z.size, [-4, -0.7, 0.2, 1.9], np.sqrt(cov.diagonal())
        visited = shares_on_line(z, cov, j, steps, tails).sum(axis=1)
        data = [moved(z, cov, j, t, tails.df) * sd for t in steps]
        seen = [literal.fdr_shares(x, cov, **tails._asdict())[j] for x in data]
        assert_allclose(visited, seen, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("df", [None, 1.0, 6.0])
@pytest.mark.parametrize("edge", [-2.5, 0.3, 3.5])
def test_the_nodes_are_unbiased_for_the_null_law(edge, df, alternative):
    """For a share that is 1 below an edge: every share is a sum of such."""
    law, top = null_law(df), np.inf if alternative == "two-sided" else tuning.LEAST_Z

    def estimate(shift):
        t, weight = nodes(Tails(alternative, df), shift)
        return weight * (t < edge).sum()

    chance = law.cdf(min(edge, top))
    jump = -chance / law.cdf(top) * tuning.NODES % 1
    assert integrate.quad(estimate, 0, 1, points=[jump])[0] == pytest.approx(chance)


@either_rate
@every_test
@pytest.mark.slow
def test_each_side_spends_no_more_than_its_budget(tails, family_wise):
    t, weight, used = *nodes(tails, SHIFT), []
    for seed in range(24):
        z, cov = random_z(seed)
        j, alpha = seed % z.size, (0.01, 0.1, 0.6)[seed % 3]
        floor = floor_of(z.size, family_wise)
        budgets = weight * shares_on_line(z, cov, j, t, tails).sum(axis=0)
        for side, budget in zip((1, -1)[: tails.sides], budgets):
            chances = ladder(z, cov, j, side, tails, alpha, SHIFT, family_wise)
            allowed = (1 - floor) * budget + floor / z.size / tails.sides
            assert (np.diff(chances, prepend=0) >= 0).all()
            used.append(spent(chances / tails.sides) / (alpha * allowed))
    # The floor and the ladder overlap, so a little of the floor's part is not used.
    assert 1 - tuning.FLOOR < max(used) <= 1 + 1e-8


@either_rate
@pytest.mark.parametrize("df", [None, 5.0])
def test_a_negative_mean_spends_no_more_than_it_earns(df, family_wise):
    tails, law = Tails("greater", df), null_law(df)
    (t, weight), grid = nodes(tails, SHIFT), np.linspace(0, 0.5, 20001)
    middles = law.isf((grid[1:] + grid[:-1]) / 2)

    def likelihood_ratio(t, mean):
        """Given the anchor and the sum of squares, but for a constant."""
        return np.exp(mean * (t if df is None else 3 * t / np.sqrt(df + t**2)))

    for seed in range(30):
        z, cov = random_z(seed)
        if z.size == 1:  # It gets the usual test, which needs no anchor.
            continue
        j, alpha = seed % z.size, (0.1, 0.6)[seed % 2]
        rule = Rule(moved(z, cov, j, 2.0, df), cov, tails, SHIFT, family_wise)
        rule._floor_step = 0  # The floor needs no anchor: a p-value is just larger.
        own = [rule.thresholds(alpha, r + 1)[j] for r in range(z.size)]
        shares = shares_on_line(z, cov, j, t, tails)[:, 0]
        # This is why: all that is earned lies below all that is spent.
        assert t.max() <= law.isf(max(own)) + 1e-9
        for mean in (0, -0.01, -0.3, -1, -3):
            below = np.r_[0, likelihood_ratio(middles, mean).cumsum() * grid[1]]
            earned = weight * shares @ likelihood_ratio(t, mean)
            assert spent(np.interp(own, grid, below)) <= alpha * earned * (1 + 1e-9)


def largest_set(passes):
    """passes[j, r - 1] says whether test j passes among r rejections."""
    counts = [r for r in range(1, len(passes) + 1) if passes[:, r - 1].sum() >= r]
    return passes[:, max(counts) - 1] if counts else np.zeros(len(passes), dtype=bool)


def test_an_adjusted_p_value_is_the_least_level_that_rejects():
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 12, 150):
        needs, counts = rng.integers(1, n + 2, n).astype(float), np.arange(1, n + 1)
        costs, ratios = rng.integers(9, size=n) / 8, rng.integers(40, size=n) / 8
        adjusted = adjusted_p_values(needs, costs, ratios)
        edges = np.r_[adjusted, adjusted - 1e-9, rng.random(5)]
        for alpha in edges[(edges >= 0) & (edges < 1)]:
            by_ladder = (costs <= alpha)[:, None] & (needs[:, None] <= counts)
            passes = by_ladder | (ratios[:, None] / counts <= alpha)
            assert_array_equal(adjusted <= alpha, largest_set(passes))


@either_rate
@every_test
def test_the_verdicts_change_where_the_ladders_say(tails, family_wise):
    """Just beside each adjusted p-value, where a threshold too high would show."""
    cov = bsdlib.AR1(12, 0.6)
    for z in bsdlib.draw(cov, 4, signal_prob=0.4, signal_var=10)[0]:
        rule = Rule(z, cov, tails, SHIFT, family_wise)
        adjusted = rule.adjusted()
        for alpha in np.outer(adjusted[adjusted < 0.99], [0.9999, 1.0001]).flat:
            thresholds = [rule.thresholds(alpha, r + 1) for r in range(z.size)]
            passes = rule.p_values[:, None] <= np.transpose(thresholds)
            assert_array_equal(adjusted <= alpha, largest_set(passes))

import numpy as np
import pytest
from regressions import problem
from scipy import special, stats

import bsdlib
from bsdlib import select_variables
from bsdlib._selection.tails import chernoff_exponent


def rare_variants(rng):
    return rng.binomial(2, 0.002, (2000, 200)).astype(float)


def test_the_exponent_is_the_binomial_one_for_a_binary_trait():
    carriers, cases = np.zeros((2, 1000))
    carriers[:10], cases[6:26] = 1, 1  # Of ten carriers, four are cases.
    exponent = chernoff_exponent(carriers / carriers.std(), stats.zscore(cases))
    expected = 10 * special.rel_entr([0.4, 0.6], [0.02, 0.98]).sum()
    assert exponent == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the evidence at")
@pytest.mark.parametrize("binary", [True, False])
def test_skewed_noise_gives_no_set(binary):
    rng = np.random.default_rng(0)
    X, noise = rare_variants(rng), rng.lognormal(size=(6, 2000))
    results = [select_variables(X, y > 10.2 if binary else y) for y in noise]
    assert sum(bool(each.sets) or each.rejected.any() for each in results) == 0


def test_real_effects_of_rare_variants_are_kept():
    rng = np.random.default_rng(1)
    X, noise = rare_variants(rng), rng.normal(size=2000)
    assert X[:, 0].sum() > 5
    assert select_variables(X, 3 * X[:, 0] + noise).sets == [[0]]
    with pytest.warns(bsdlib.BsdWarning, match="the evidence at"):
        assert select_variables(X, 9 * X[:, 0] + noise > 2.3).sets == [[0]]


@pytest.mark.filterwarnings("ignore:one row")
@pytest.mark.parametrize("rows", [1, 2])
def test_one_or_two_rows_make_no_set(rows):
    X, y = problem(0, {}, columns=5, rho=0.0)
    X[:, 3] = np.arange(200) < rows
    with pytest.warns(bsdlib.BsdWarning, match="position 3 rests on a few rows"):
        result = select_variables(X, y + 10 * X[:, 3])
    assert result.sets == [] and result.prob[3] < 0.5

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR
from numpy.testing import assert_allclose
from scipy import stats

import bsdlib


@pytest.mark.parametrize(
    ("cov", "signal_prob", "fdr"),
    [
        (bsdlib.AR1(200, 0.7), 0.2, 0.05),
        (bsdlib.Intraclass(30, 0.5), 0.5, 0.2),
        (bsdlib.AR1(200, 0.7), 0.05, 0.8),
    ],
)
@pytest.mark.slow
def test_the_threshold_gives_the_target_on_fresh_draws(cov, signal_prob, fdr):
    prior = {"signal_prob": signal_prob, "signal_var": 10}
    threshold = bsdlib.calibrate(cov, **prior, fdr=fdr)
    rows, signals = bsdlib.draw(cov, 3000, **prior, rng=99)
    rejected = np.array(
        [bsdlib.bsd(x, cov, **prior, threshold=threshold).rejected for x in rows]
    )
    shares = (rejected & ~signals).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
    assert abs(shares.mean() - fdr) < 0.01


def test_units_change_neither_the_draws_nor_the_threshold():
    sd = pd.Series(np.geomspace(0.01, 100, 30), [f"t{j}" for j in range(30)])
    plain, scaled = bsdlib.Intraclass(30, 0.5), bsdlib.Intraclass(30, 0.5, sd=sd)
    follows = PRIOR | {"signal_var": (PRIOR["signal_var"] * sd**2)[::-1]}
    assert_allclose(
        bsdlib.draw(scaled, 5, **follows)[0] / sd.to_numpy(),
        bsdlib.draw(plain, 5, **PRIOR)[0],
    )
    assert_allclose(
        bsdlib.calibrate(scaled, **follows), bsdlib.calibrate(plain, **PRIOR)
    )


def test_unequal_signal_vars_give_a_structure_its_matrix_threshold():
    cov = bsdlib.Intraclass(20, 0.5)
    prior = PRIOR | {"signal_var": np.geomspace(1, 100, 20)}
    assert_allclose(
        bsdlib.calibrate(cov, **prior), bsdlib.calibrate(cov.to_dense(), **prior)
    )


def test_one_test_has_a_closed_form():
    threshold = bsdlib.calibrate([[1]], signal_prob=0.2, signal_var=10)
    cut = np.sqrt(2.2 * np.log(threshold * 4 * np.sqrt(11)))
    assert abs(0.8 * 2 * stats.norm.sf(cut) - 0.1) < 0.01


def test_signals_that_are_always_found_have_a_closed_form():
    threshold = bsdlib.calibrate(
        np.eye(20), signal_prob=0.2, signal_var=10, signals=stats.uniform(50, 1)
    )
    cut = np.sqrt(2.2 * np.log(threshold * 4 * np.sqrt(11)))
    false = 0.8 * 2 * stats.norm.sf(cut)  # Each test's chance of a false rejection.
    # Given any rejection, each is false with the same chance.
    fdr = false / (false + 0.2) * (1 - (0.8 - false) ** 20)
    assert abs(fdr - 0.1) < 0.006  # Four of its stated standard errors.


@pytest.mark.parametrize(
    ("fdr", "reason"), [(0.6, "rejecting everything.*0.5"), (1e-9, "by simulation")]
)
def test_an_unreachable_target_says_why(fdr, reason):
    with pytest.raises(ValueError, match=f"unreachable.*{reason}"):
        bsdlib.calibrate(np.eye(5), signal_prob=0.5, signal_var=10, fdr=fdr)

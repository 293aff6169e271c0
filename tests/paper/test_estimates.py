"""Estimated means are those of generalised least squares."""

from functools import partial

import numpy as np
import pytest
from cases import PRIOR, STRUCTURE_NAMES, structures
from numpy.testing import assert_allclose
from statsmodels import api as sm

import bsdlib


def by_regression(x, matrix, accepted):
    for j in range(x.size):
        rest = accepted & (np.arange(x.size) != j)
        slopes = np.linalg.solve(matrix[np.ix_(rest, rest)], matrix[rest, j])
        yield x[j] - slopes @ x[rest], np.sqrt(matrix[j, j] - slopes @ matrix[rest, j])


def columns(result):
    return result.to_frame()[["estimate", "std_error"]].astype(float).to_numpy()


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
@pytest.mark.parametrize("gaps", [[], [0, 7, 8, 20]])
@pytest.mark.slow
def test_each_estimate_is_a_residual_on_the_accepted(name, gaps):
    cov, matrix = structures(24)[name]
    x = bsdlib.draw(matrix, 1, signal_prob=0.5, signal_var=30)[0][0]
    x[gaps] = np.nan
    kept = ~np.isnan(x)
    for critical in (0, 1, 3, 1e9):
        result = bsdlib.mrd(x, cov, critical=critical, nan_policy="omit")
        part = x[kept], matrix[np.ix_(kept, kept)], result.accepted[kept]
        assert_allclose(columns(result)[kept], list(by_regression(*part)), atol=1e-6)
        assert result.to_frame().estimate[gaps].isna().all()


@pytest.mark.parametrize(
    "run",
    [
        bsdlib.bsd,
        partial(bsdlib.bsd_hierarchical, signal_vars=[10]),
        partial(bsdlib.step_down, statistic=lambda u, v, t: u, critical=3),
    ],
)
def test_a_huge_signal_leaves_the_other_estimates_alone(run):
    matrix = structures(12)["AR1-sds"][1]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    x[3:5] = 1e30, 20
    result = run(x, matrix)
    assert_allclose(columns(result), list(by_regression(x, matrix, result.accepted)))


def test_from_information_they_are_least_squares():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(30, 50)) + rng.normal(size=(30, 1))
    y = design[:, [4, 9]] @ [3.0, -2] + rng.normal(size=30)
    result = bsdlib.bsd_from_information(design.T @ y, design.T @ design)
    assert {4, 9} <= set(result.order)
    refit = sm.OLS(y, design[:, result.order]).fit()
    expected = np.column_stack([refit.params, refit.bse / np.sqrt(refit.scale)])
    assert_allclose(columns(result)[result.order], expected)


def test_t_data_scale_the_errors_by_the_accepted():
    x = np.array([60, 2.0, -3, 1])
    result = bsdlib.bsd(x, np.eye(4), signal_prob=0.2, signal_var=100, df=5)
    assert result.order.tolist() == [0]
    assert_allclose(columns(result)[:, 1], np.sqrt((5 + 14) / (5 + 3)))
